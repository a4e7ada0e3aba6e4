"""The changes that the live page makes to a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covantage.coverage.gathering import set_down_in
from covantage.errors import InputError
from covantage.pose import Pose
from covantage.scenario.frames import shifted
from covantage.scenario.model import (
    BoxTarget,
    PolygonTarget,
    Scenario,
    Target,
    VirtualSensor,
)
from covantage.world.model import World


class Controls(NamedTuple):
    position: tuple[float, ...]  # of the handle
    wxyz: tuple[float, ...]
    sharpness: float  # times the scenario's, along a side
    counts: tuple[int, ...]  # of each type


def controls_of(scenario: Scenario) -> Controls:
    """Those that change nothing."""
    target, counts = scenario.target, tuple(member.count for member in scenario.fleet)
    if isinstance(target, VirtualSensor):
        from scipy.spatial.transform import Rotation

        x, y, z, w = Rotation.from_matrix(target.camera_to_world).as_quat().tolist()
        return Controls(target.position, (w, x, y, z), 1.0, counts)
    if isinstance(target, BoxTarget):
        centre = np.mean([target.box.min, target.box.max], axis=0).tolist()
    else:
        centre = [*np.mean(target.polygon, axis=0).tolist(), scenario.floor]
    return Controls(tuple(centre), (1.0, 0.0, 0.0, 0.0), 1.0, counts)


def edited_target(scenario: Scenario, controls: Controls) -> Target:
    """A box or a polygon only slides."""
    offset = np.round(np.subtract(controls.position, controls_of(scenario).position), 3)
    target = shifted(scenario, offset).target
    if isinstance(target, BoxTarget | PolygonTarget):
        return replace(target, density=target.density * controls.sharpness**2)
    target = replace(target, focal_px=target.focal_px * controls.sharpness)
    if np.allclose(controls.wxyz, controls_of(scenario).wxyz, atol=1e-5):
        return target
    w, x, y, z = np.divide(controls.wxyz, np.linalg.norm(controls.wxyz))
    roll = math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = math.asin(min(max(2 * (w * y - x * z), -1), 1))
    yaw = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    if abs(pitch) > math.radians(89.99):  # roll and yaw are then one turn
        roll, yaw = 0.0, Pose.from_quaternion(target.position, (x, y, z, w)).yaw
    roll, pitch, yaw = (round(math.degrees(angle), 2) + 0.0 for angle in (roll, pitch, yaw))
    return replace(target, rpy_deg=(roll, pitch, yaw))


def with_counts(scenario: Scenario, world: World | None, counts: Sequence[int]) -> Scenario:
    """Added robots start near their own kind. Raises InputError."""
    if not any(counts):
        raise InputError("the fleet needs at least one robot")
    fleet, added = [], []
    for member, count in zip(scenario.fleet, counts, strict=True):
        starts = (*member.start, *member.start[:1] * count)[:count]
        fleet += [replace(member, count=count, start=starts)] if count else []
        added += [(name, starts[0]) for name in fleet[-1].robot_names[member.count :]] if starts else []
    resized = set_down_in(world, replace(scenario, fleet=tuple(fleet), spread=tuple(added)))
    faults = tuple(fault for fault in scenario.sim.faults if fault.robot in resized.robots)
    return replace(resized, sim=replace(scenario.sim, faults=faults))
