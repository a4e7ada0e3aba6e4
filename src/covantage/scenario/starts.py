"""Sets robots that share a start down around it, and refuses starts from which none could legally move."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from covantage.errors import InputError
from covantage.scenario.model import BODY_ABOVE_CAMERA, Pair, RobotType, Scenario
from covantage.scenario.parsing.fields import Record

_ROOMS = (0.2, 0.05)  # m kept around a new start: enough to drive off in any order, or else just to fit
_REACH = 6.0  # m from the shared start, or more where the fleet needs it
_STEPS = 60  # places tried along that reach
_TRIED_AT_ONCE = 400

# Which of (n, 2) places, reached from a first one, leave a robot of this type this many metres of room.
Fits = Callable[[RobotType, Pair, np.ndarray, float], np.ndarray]


def with_starts_apart(scenario: Scenario, records: tuple[Record, ...]) -> Scenario:
    """`records` are the fleet's sections, which say where a mistake was written."""
    fleet = tuple(
        replace(member, start=member.start * member.count) if len(member.start) == 1 else member
        for member in scenario.fleet
    )
    placed = [
        (name, member, record, pose)
        for member, record in zip(fleet, records, strict=True)
        for name, pose in zip(member.robot_names, member.start_poses(scenario.floor), strict=False)
    ]
    places = np.array([pose[:3] for *_, pose in placed])
    radii = np.array([member.radius for _, member, *_ in placed])
    tops = np.array(
        [pose.z + BODY_ABOVE_CAMERA if kind.is_ground else -np.inf for _, kind, _, pose in placed]
    )
    zones = np.array([(box.min, box.max) for box in scenario.keep_out]).reshape(-1, 2, 3)
    sharing = []
    for index, (name, member, record, pose) in enumerate(placed):
        gaps = places[:index] - places[index]
        gaps[(places[:index, 2] <= tops[index]) | (pose.z <= tops[:index]), 2] = 0  # beside a cylinder
        touched = np.flatnonzero(np.linalg.norm(gaps, axis=1) < radii[:index] + member.radius - 1e-9)
        if not gaps[touched, :2].any(axis=1).all():
            sharing.append((name, (pose.x, pose.y)))
            continue
        for other in touched:
            apart = radii[other] + member.radius
            record.fail("start", f"{name} touches {placed[other][0]}; put them at least {apart:g} m apart")

        outside = np.maximum(zones[:, 0] - places[index], places[index] - zones[:, 1])
        if member.is_ground:
            level = (zones[:, 0, 2] < tops[index]) & (zones[:, 1, 2] > scenario.floor)
            outside = outside[level, :2]
        clear = member.radius + member.margin
        near = np.linalg.norm(np.maximum(outside, 0), axis=1) < clear - 1e-9
        if (near | (outside < 0).all(axis=1)).any():
            record.fail(
                "start",
                f"{name} is in a keep_out zone or outside allowed_area; keep it {clear:g} m from their edges",
            )
    return set_down(replace(scenario, fleet=fleet, spread=tuple(sharing)))


def set_down(scenario: Scenario, fits: Fits | None = None) -> Scenario:
    """Gives the robots of `scenario.spread` the nearest free places. Raises InputError if it cannot."""
    if not scenario.spread:
        return scenario
    for room in _ROOMS:
        starts = _starts(scenario, fits, room)
        if not (stranded := [name for name, _ in scenario.spread if name not in starts]):
            fleet = (
                replace(member, start=tuple(starts[name] for name in member.robot_names if name in starts))
                for member in scenario.fleet
            )
            return replace(scenario, fleet=tuple(fleet))
    raise InputError(
        f"{scenario.path or scenario.name}: start: there is no room for {stranded[0]} near the start that it "
        "shares; move that start into the open, or give each robot its own"
    )


def spread_starts_text(scenario: Scenario) -> str:
    starts = _by_name(scenario)
    return ", ".join(
        f"{name} at [{starts[name][0]:.12g}, {starts[name][1]:.12g}]" for name, _ in scenario.spread
    )


def _by_name(scenario: Scenario) -> dict[str, Pair]:
    return {
        name: at
        for member in scenario.fleet
        for name, at in zip(member.robot_names, member.start, strict=False)
    }


def _starts(scenario: Scenario, fits: Fits | None, room: float) -> dict[str, Pair]:
    """Of the robots that have their own, and of the others as far as there is room."""
    robots, moving = scenario.robots, dict(scenario.spread)
    starts = {name: place for name, place in _by_name(scenario).items() if name not in moving}
    reaches = {name: member.radius + member.margin + room for name, member in robots.items()}
    reach = max(_REACH, 2 * math.hypot(*reaches.values()))
    taken = np.array([(*place, reaches[name]) for name, place in starts.items()])

    @cache  # robots of one type go on from where the last of them stopped
    def candidates(member: RobotType, around: Pair) -> Iterator[np.ndarray]:
        steps = np.linspace(-reach, reach, 2 * _STEPS + 1)
        offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        places = (offsets[np.argsort(np.linalg.norm(offsets, axis=1), kind="stable")[1:]] + around).round(2)
        for some in np.array_split(places, len(places) // _TRIED_AT_ONCE):
            some = some[_outside_zones(scenario, member, around, some, room)]
            yield from some[fits(member, around, some, room)] if fits and len(some) else some

    for name, around in moving.items():
        for place in candidates(robots[name], around):
            if (np.linalg.norm(taken[:, :2] - place, axis=1) > taken[:, 2] + reaches[name] - 1e-9).all():
                starts[name] = float(place[0]), float(place[1])
                taken = np.vstack([taken, (*place, reaches[name])])
                break
    return starts


def _outside_zones(
    scenario: Scenario, member: RobotType, around: Pair, places: np.ndarray, room: float
) -> np.ndarray:
    """(n,) which places are clear of the keep-out zones, with none on the way to them."""
    clear, height = member.radius + member.margin + room, scenario.floor + member.camera_height[0]
    bottom = scenario.floor if member.is_ground else height - clear
    low, high = np.minimum(places.min(axis=0), around) - clear, np.maximum(places.max(axis=0), around) + clear
    way = np.linspace(around, places, 12)
    free = np.ones(len(places), bool)
    for zone in scenario.keep_out:
        if (
            zone.min[2] < height + clear
            and zone.max[2] > bottom
            and (low < zone.max[:2]).all()
            and (high > zone.min[:2]).all()
        ):
            gaps = np.linalg.norm(np.clip(way, zone.min[:2], zone.max[:2]) - way, axis=2)
            free &= (gaps[-1] >= clear) & gaps.all(axis=0)
    return free
