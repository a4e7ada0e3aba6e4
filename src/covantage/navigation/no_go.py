"""What a mission adds to its scenario's keep-out zones, so that the search asks only for the possible."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import ndimage

from covantage.mapping.shared_map import SharedMap
from covantage.mapping.voxels import FREE, UNKNOWN
from covantage.pose import Pose
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, Box, Point
from covantage.team.claim import Claim
from covantage.team.robot import Robot

_NEIGHBOURHOOD, _GROWTH, _WIDEST = 1.0, 0.15, 0.6  # m
_POCKET, _POCKET_STEP = 4.0, 0.8  # m; the zones of places so near together leave no room between them
_AROUND, _SHADOW = 4.0, 0.5  # m from a target, and from a low thing, within which shadows count
_INSCRIBED = 0.85  # of a body's radius; a box's corners stick out
_SNAG, _SNAG_LIFE = 0.1, 300.0  # m to each side, and s; it may have been a person


class Snags:
    """Places that robots failed to enter, though the map shows nothing there: glass, or a rule of theirs."""

    def __init__(self, now: Callable[[], float], floor: float) -> None:
        self._now, self._floor = now, floor
        self._found: list[tuple[float, Robot, Pose, Box]] = []

    def add(self, robot: Robot, place: Pose) -> None:
        now = self._now()
        self._found = [one for one in self._found if now - one[0] < _SNAG_LIFE]
        earlier = sum(math.dist(place[:3], other[:3]) < _NEIGHBOURHOOD / 2 for _, _, other, _ in self._found)
        half = min(_SNAG * (1 + earlier / 2), _WIDEST)
        # Behind the place, as the robot sees it, so that the robot itself is not shut in.
        ahead = place.position - robot.pose.position
        centre = place.position + ahead * (half + robot.type.radius) / np.linalg.norm(ahead)
        low, high = centre - half, centre + half
        if robot.type.is_ground:
            low[2], high[2] = self._floor, place.z
        self._found.append((now, robot, place, _box(low, high)))

    def zones(self) -> list[Box]:
        """A robot that proved to be stalled was failing by itself."""
        now = self._now()
        return [zone for at, robot, _, zone in self._found if now - at < _SNAG_LIFE and not robot.stalled]


def unmapped_around(goal: Pose, shared_map: SharedMap) -> list[Point]:
    """Places at its height to avoid with a goal, or the next would be found beside it."""
    steps = np.arange(-_POCKET, _POCKET + 1e-6, _POCKET_STEP)
    places = goal.position + np.stack(np.meshgrid(steps, steps, 0), axis=-1).reshape(-1, 3)
    places = places[
        (np.linalg.norm(places - goal.position, axis=1) <= _POCKET) & shared_map.is_unknown(places)
    ]
    return [(x, y, z) for x, y, z in places.tolist()]


def shadows_near(place: np.ndarray, shared_map: SharedMap, camera_height: float) -> list[Box]:
    """Floor that a low thing has hidden from cameras at that height. A robot beside it is too near to see."""
    size, floor = shared_map.resolution, shared_map.floor
    low = np.floor(np.array([*(place[:2] - _AROUND), floor + FLOOR_STEP]) / size + 1e-6).astype(int)
    high = np.floor(np.array([*(place[:2] + _AROUND), floor + camera_height]) / size).astype(int) + 1
    cells = shared_map.cells_between(low, np.maximum(high, low + 1))
    is_open = cells[:, :, -1] == FREE
    low_things = is_open & (cells[:, :, 1:] > 0).any(axis=2)
    beside = ndimage.maximum_filter(low_things, 2 * round(_SHADOW / size) + 1)
    corners = (np.argwhere(beside & is_open & (cells[:, :, 0] == UNKNOWN)) + low[:2]) * size
    return [Box((x, y, floor), (x + size, y + size, floor + FLOOR_STEP)) for x, y in corners.tolist()]


def no_go_zones(unreachable: Sequence[Point], immovable: Iterable[Claim], floor: float) -> list[Box]:
    """Around goals that were given up, the wider the more lie together; and around robots that are stuck."""
    zones = []
    for number, goal in enumerate(unreachable):
        earlier = sum(math.dist(goal, other) < _NEIGHBOURHOOD for other in unreachable[:number])
        half = min(_GROWTH * earlier, _WIDEST)
        zones.append(_box(np.subtract(goal, half), np.add(goal, half)))
    for member, start, end in immovable:
        half = _INSCRIBED * member.radius + member.margin
        count = 1 + math.ceil(math.dist(start, end) / max(half, 0.05)) if member.radius > 0 else 0
        for position in np.linspace(start, end, count):
            low, high = position - half, position + half
            if member.is_ground:
                low[2], high[2] = floor, position[2] + BODY_ABOVE_CAMERA
            zones.append(_box(low, high))
    return zones


def _box(low: np.ndarray, high: np.ndarray) -> Box:
    return Box(*(tuple(corner.tolist()) for corner in (low, high)))
