"""What a mission adds to its scenario's keep-out zones, so that the search asks only for the possible."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from covantage.mission.pathfinder import Claim
from covantage.scenario.model import BODY_ABOVE_CAMERA, Box, Point

_NEIGHBOURHOOD, _GROWTH, _WIDEST = 1.0, 0.15, 0.6  # m
_INSCRIBED = 0.85  # of a body's radius; a box's corners stick out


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
