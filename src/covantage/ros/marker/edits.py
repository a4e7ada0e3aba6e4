"""What dragging a handle or choosing from the menu does to a target."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from covantage.scenario.model import Box, BoxTarget, Point, PolygonTarget, Scenario, Target, VirtualSensor

BODY = "target"  # the handle that moves all of it
CORNERS = ("min", "max")  # those that resize a box
SMALLEST_BOX = 0.05

_SHARPNESS = {"Twice as sharp": 2.0, "A quarter sharper": 1.25, "A fifth coarser": 0.8, "Half as sharp": 0.5}
_FIELDS_OF_VIEW = (15, 25, 35, 45, 60, 75, 90)


def aimed(sensor: VirtualSensor, position: Sequence[float], quat_xyzw: Sequence[float]) -> VirtualSensor:
    with warnings.catch_warnings(action="ignore"):  # looking straight down, any split of roll and yaw will do
        rpy = Rotation.from_quat(quat_xyzw).as_euler("xyz", degrees=True)
    return replace(sensor, position=_tidy(position), rpy_deg=_tidy(rpy))


def handles(target: Target, floor: float) -> dict[str, np.ndarray]:
    """Where each handle stands."""
    if isinstance(target, VirtualSensor):
        return {BODY: np.array(target.position)}
    if isinstance(target, PolygonTarget):
        return {BODY: np.array([*np.mean(target.polygon, axis=0), floor])}
    corners = np.array([target.box.min, target.box.max])
    return {BODY: corners.mean(axis=0), **dict(zip(CORNERS, corners, strict=True))}


def dragged(target: Target, handle: str, position: Sequence[float], quat_xyzw: Sequence[float]) -> Target:
    if isinstance(target, VirtualSensor):
        return aimed(target, position, quat_xyzw)
    shift = position - handles(target, 0.0)[BODY]
    if isinstance(target, PolygonTarget):
        return replace(target, polygon=tuple(_tidy(np.add((x, y, 0), shift))[:2] for x, y in target.polygon))
    low, high = np.array([target.box.min, target.box.max])
    if handle == BODY:
        low, high = low + shift, high + shift
    elif handle == CORNERS[0]:
        low = np.minimum(position, high - SMALLEST_BOX)
    else:
        high = np.maximum(position, low + SMALLEST_BOX)
    return replace(target, box=Box(_tidy(low), _tidy(high)))


def is_at_rest(target: Target, handle: str, position: Sequence[float], quat_xyzw: Sequence[float]) -> bool:
    """Whether the handle is where it was drawn, give or take RViz's single precision."""
    turn = target.camera_to_world if isinstance(target, VirtualSensor) else np.eye(3)
    drawn = handles(target, floor=position[2]).get(handle, position)
    turned = np.abs(Rotation.from_quat(quat_xyzw).as_matrix() - turn).max()
    return bool(max(math.dist(drawn, position), turned) < 1e-3)


def menus(target: Target) -> dict[str, dict[str, Callable[[], Target]]]:
    """The targets on offer, by menu and entry."""
    offered: dict[str, dict[str, Callable[[], Target]]] = {
        "Sharpness": {title: partial(_sharpened, target, factor) for title, factor in _SHARPNESS.items()}
    }
    if isinstance(target, VirtualSensor):
        offered["Field of view"] = {
            f"{wide} degrees wide": partial(_widened, target, wide) for wide in _FIELDS_OF_VIEW
        }
    return offered


def budget(target: Target, scenario: Scenario) -> str:
    """Pixels asked for against those the fleet has. A box is reckoned as a solid standing on the floor."""
    if isinstance(target, VirtualSensor):
        needed = float(math.prod(target.camera.image_size))
    elif isinstance(target, BoxTarget):
        x, y, z = np.subtract(target.box.max, target.box.min)
        needed = target.density * (x * y + 2 * z * (x + y))
    else:
        x, y = (np.array(target.polygon) - target.polygon[0]).T
        needed = target.density * abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2
    cameras = sorted((math.prod(robot.camera.image_size) for robot in scenario.robots.values()), reverse=True)
    fewest = int(np.searchsorted(np.cumsum(cameras), needed)) + 1
    if fewest > len(cameras):
        return f"{needed / 1e6:.3g} Mpx\nmore than the fleet's {sum(cameras) / 1e6:.3g} Mpx"
    return f"{needed / 1e6:.3g} Mpx\n{fewest} or more of {len(cameras)} cameras"


def _sharpened(target: Target, factor: float) -> Target:
    if isinstance(target, VirtualSensor):
        return replace(target, focal_px=target.focal_px * factor)
    return replace(target, density=target.density * factor**2)


def _widened(sensor: VirtualSensor, degrees: float) -> Target:
    half_width, half_height = sensor.camera.half_tangents
    vertical = 2 * math.atan(math.tan(math.radians(degrees) / 2) * half_height / half_width)
    return replace(sensor, fov_deg=(float(degrees), round(math.degrees(vertical), 3)))


def _tidy(values: Sequence[float] | np.ndarray) -> Point:
    x, y, z = (round(float(value), 4) + 0.0 for value in values)
    return x, y, z
