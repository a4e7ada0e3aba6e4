"""Makes robots wait for one another, so that none touches another or stands in its picture.

Robots are timed in turn, each around those before it. Every route keeps clear of every start, so a robot can
always wait at its own until the rest are home: there is always a timetable.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from covantage.planning.tours.motion import Rows, poses_at
from covantage.planning.tours.sharing import Sortie
from covantage.pose import Pose
from covantage.scenario.model import BODY_ABOVE_CAMERA, RobotType

STRIDE = 0.1  # m that the fastest robot moves in one tick; bodies keep this much farther apart
_LONGEST_TICK = 0.5  # s, so that slow robots do not wait much longer than they must


class Shot(NamedTuple):
    time: float
    pose: Pose
    depth: float  # m to the farthest of the target that it shows; a body beyond that hides nothing


class Outing(NamedTuple):
    """A sortie, tick by tick."""

    type: RobotType
    first: int  # the tick of its first position
    places: cKDTree  # of the camera at each tick
    shots: list[Shot]


def gap_between(one: RobotType, other: RobotType) -> float:
    """Metres that two robots keep between their cameras, or their axes; 0 if either is a point."""
    if not (one.radius and other.radius):
        return 0.0
    return one.radius + other.radius + max(one.margin + other.margin, STRIDE)


def in_picture(
    member: RobotType, pose: Pose, depth: float, body: RobotType, places: np.ndarray, floor: float
) -> np.ndarray:
    """(n,) whether a `body` with its camera at these (n, 3) places may show, up to that depth."""
    centres, radius = places, body.radius + STRIDE
    if body.is_ground:  # the sphere around its cylinder
        half = (places[:, 2:] + BODY_ABOVE_CAMERA - floor) / 2
        centres, radius = np.hstack([places[:, :2], floor + half]), np.hypot(radius, half[:, 0])
    ahead, *aside = ((centres - pose.position) @ pose.camera_to_world).T
    shows = (ahead > -radius) & (ahead < depth + radius) & (body.radius > 0)
    for offset, tangent in zip(aside, member.camera.half_tangents, strict=True):
        shows &= np.abs(offset) - ahead * tangent < radius * math.hypot(1, tangent)
    return shows


class Timetable:
    def __init__(self, top_speed: float, floor: float) -> None:
        self._tick, self._floor = min(STRIDE / top_speed, _LONGEST_TICK), floor
        self._booked: list[Outing] = []

    def book(self, member: RobotType, sortie: Sortie, shots: Sequence[Shot], ready: float) -> Sortie:
        """The sortie in mission time, with its waits, launched no sooner than `ready`.

        `shots` are its photos, in order. Waits away from the start count against the endurance.
        """
        tick, first = self._tick, math.ceil(ready / self._tick)
        mine = self._outing(member, sortie.rows, shots, 0)
        barred: dict[int, set[int]] = defaultdict(set)  # for each tick of the sortie, the delays that clash
        for other in (one for one in self._booked if one.first + one.places.n > first):
            for steps, times in self._clashes(mine, other):
                for step, delay in zip(steps.tolist(), (times + other.first - steps).tolist(), strict=True):
                    barred[step].add(delay)
        spare = (member.endurance - sortie.rows[-1][0]) / tick
        delays = _least_delays(barred, mine.places.n, first)
        while (excess := delays[-1] - delays[0] - spare) > 0:
            delays = _least_delays(barred, mine.places.n, delays[0] + math.ceil(excess))

        def delayed(time: float) -> float:
            return time + tick * float(delays[int(time / tick)])

        rows = [(delayed(time), pose) for time, pose in sortie.rows]
        waits = np.flatnonzero(np.diff(delays)) + 1
        for step, pose in zip(waits, poses_at(sortie.rows, waits * tick).tolist(), strict=True):
            rows += [(float(tick * (step + delay)), Pose(*pose)) for delay in delays[step - 1 : step + 1]]
        rows.sort(key=lambda row: row[0])
        shots = [shot._replace(time=delayed(shot.time)) for shot in shots]
        self._booked.append(self._outing(member, rows, shots, int(delays[0])))
        return Sortie(rows, [(delayed(time), number) for time, number in sortie.photos])

    def _outing(self, member: RobotType, rows: Rows, shots: Sequence[Shot], first: int) -> Outing:
        ticks = np.arange(first, int(rows[-1][0] / self._tick) + 2)
        return Outing(member, first, cKDTree(poses_at(rows, ticks * self._tick)[:, :3]), list(shots))

    def _clashes(self, mine: Outing, other: Outing) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Pairs of ticks, each counted from its own outing's first, that must not fall together."""
        if gap := gap_between(mine.type, other.type):
            trees = [mine.places, other.places]
            if mine.type.is_ground or other.type.is_ground:
                trees = [cKDTree(tree.data[:, :2]) for tree in trees]
            pairs = trees[0].sparse_distance_matrix(trees[1], gap, output_type="ndarray")
            rise = mine.places.data[pairs["i"], 2] - other.places.data[pairs["j"], 2]
            over = np.zeros(len(pairs), bool)
            if mine.type.is_ground != other.type.is_ground:
                over = (rise if other.type.is_ground else -rise) > gap + BODY_ABOVE_CAMERA
            yield pairs["i"][~over], pairs["j"][~over]
        yield from self._intrusions(mine, other)
        yield from (pair[::-1] for pair in self._intrusions(other, mine))

    def _intrusions(self, taker: Outing, body: Outing) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        corner = math.hypot(1, *taker.type.camera.half_tangents)
        height = max(body.type.camera_height[1] * body.type.is_ground, body.type.radius) + STRIDE
        for time, pose, depth in taker.shots:
            near = np.array(body.places.query_ball_point(pose[:3], (depth + 2 * height) * corner), int)
            near = near[in_picture(taker.type, pose, depth, body.type, body.places.data[near], self._floor)]
            for step in (0, 1):
                yield np.full(len(near), int(time / self._tick) + step - taker.first), near


def _least_delays(barred: dict[int, set[int]], steps: int, first: int) -> np.ndarray:
    """(steps,) ticks by which each step is left late: the earliest end, with the waits as early as can be.

    Sets of delays are the bits of an integer, from `first` up.
    """
    width = max((max(delays) for delays in barred.values()), default=0) + 2 - first
    every = (1 << max(width, 1)) - 1
    free = {
        step: every - sum(1 << d - first for d in delays if d >= first) for step, delays in barred.items()
    }
    reached = [free.get(0, every)]  # it may launch at any time
    for step in range(1, steps):
        room = free.get(step, every)
        arrived = reached[-1] & room
        reached.append(
            arrived | ((arrived + room) ^ room) & room
        )  # the carry runs on for as long as it can wait
    delay = (reached[-1] & -reached[-1]).bit_length() - 1
    delays = np.empty(steps, int)
    for step in range(steps - 1, -1, -1):
        delay = (reached[step] & (2 << delay) - 1).bit_length() - 1
        delays[step] = delay + first
    return delays
