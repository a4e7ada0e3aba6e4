"""Other robots as obstacles for this one's costmap."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from covantage.scenario.model import BODY_ABOVE_CAMERA, RobotType

_SPACING = 0.02  # no wider than a costmap cell
_NEARBY = 5.0


def outlines(
    own: int, camera: np.ndarray, team: Mapping[int, np.ndarray], types: Sequence[RobotType]
) -> np.ndarray:
    """(n, 2) points in the map, such that a disc of this robot's radius meets them where the bodies would.

    Robots are known by their index into `types`.
    """
    rings = [np.empty((0, 2))]
    for index, position in team.items():
        if index == own or index >= len(types) or math.dist(position[:2], camera[:2]) > _NEARBY:
            continue
        radius = _touching_distance(types[own], camera[2], types[index], position[2]) - types[own].radius
        if radius > 0:
            angles = np.linspace(0, math.tau, 4 + int(math.tau * radius / _SPACING), endpoint=False)
            rings.append(position[:2] + radius * np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.vstack(rings)


def _touching_distance(one: RobotType, z_one: float, other: RobotType, z_other: float) -> float:
    """Along the ground, between the cameras of two robots that just touch; 0 if they pass over each other."""
    if one.is_ground and other.is_ground:
        return one.radius + other.radius
    if one.is_ground:
        return _touching_distance(other, z_other, one, z_one)
    if other.is_ground:
        above = max(0.0, z_one - z_other - BODY_ABOVE_CAMERA)
        return other.radius + math.sqrt(one.radius**2 - above**2) if above < one.radius else 0.0
    return math.sqrt(max(0.0, (one.radius + other.radius) ** 2 - (z_one - z_other) ** 2))
