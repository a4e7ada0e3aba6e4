"""The changes that the live page makes to a scenario."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.pose import Pose
from covantage.scenario.frames import shifted
from covantage.scenario.model import (
    BoxTarget,
    Pair,
    PolygonTarget,
    RobotType,
    Scenario,
    Target,
    VirtualSensor,
)
from covantage.world.model import World

_ROOM = 0.2  # m around a new start
_REACH = 6.0  # m from the type's first start
_AROUND = np.array([Pose(0, 0, 0, yaw).camera_to_world[:, 0] for yaw in np.linspace(0, math.tau, 48)])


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
    taken = [(start, member.radius + member.margin) for member in scenario.fleet for start in member.start]
    fleet = []
    for member, count in zip(scenario.fleet, counts, strict=True):
        starts = member.start[:count]
        if member.start and count > member.count:
            starts += _new_starts(scenario, world, member, count - member.count, taken)
        fleet += [replace(member, count=count, start=starts)] if count else []
    resized = replace(scenario, fleet=tuple(fleet))
    faults = tuple(fault for fault in scenario.sim.faults if fault.robot in resized.robots)
    return replace(resized, sim=replace(scenario.sim, faults=faults))


def _new_starts(
    scenario: Scenario, world: World | None, member: RobotType, count: int, taken: list[tuple[Pair, float]]
) -> tuple[Pair, ...]:
    first, clear = member.start_poses(scenario.floor)[0].position, member.radius + member.margin + _ROOM
    steps = np.arange(-_REACH, _REACH, 0.15)
    offsets = np.stack(np.meshgrid(steps, steps, [0.0]), axis=-1).reshape(-1, 3)
    distances = np.linalg.norm(offsets, axis=1)
    order = np.argsort(distances, kind="stable")[1:]
    places, distances = (first + offsets[order]).round(2), distances[order]
    if world:  # in sight of the first, and so in its free space
        in_sight = world.cast(first, offsets[order] / distances[:, None]).distance > distances
        places = places[in_sight & world.known_free(places)]
    zones = np.array([(box.min[:2], box.max[:2]) for box in scenario.keep_out]).reshape(-1, 2, 2)
    heights = (
        np.linspace(scenario.floor + 0.1, first[2], 4)
        if member.is_ground
        else first[2] + np.array([-1, 0, 1]) * member.radius
    )
    found: list[Pair] = []
    for x, y, _ in places.tolist():
        if (
            all(math.dist((x, y), other) > clear + radius + _ROOM for other, radius in taken)
            and np.all(np.linalg.norm(np.clip((x, y), zones[:, 0], zones[:, 1]) - (x, y), axis=1) > clear)
            and not (
                world
                and any(world.cast(np.array([x, y, z]), _AROUND).distance.min() < clear for z in heights)
            )
        ):
            found.append((x, y))
            taken.append(((x, y), member.radius + member.margin))
            if len(found) == count:
                return tuple(found)
    raise InputError(f"there is room for only {member.count + len(found)} of '{member.name}' to start")
