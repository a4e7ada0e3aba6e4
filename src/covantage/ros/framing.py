"""Where RViz first looks from, and how large things must be to show from there. Imports no ROS."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from covantage.scenario.model import BoxTarget, PolygonTarget, Scenario, Target

_HALF_VIEW = 0.85 * math.tan(math.radians(22.5))  # RViz sees 45 degrees in height; the rest is a margin
_PITCH = 0.75  # rad; steep enough to look over a room's near wall
_ASIDE = 0.8  # rad off the robots' line of approach, so that they do not hide the target
_LIKELY_DEPTH = 3.0  # m from a virtual sensor to what it sees, which is not known before there is a map
_NEAREST = 4.0  # m
_LETTER_ANGLE = 0.02  # rad; 20 pixels in the first window


class Orbit(NamedTuple):
    """As RViz's Orbit view takes it: `yaw` and `pitch` lead from `focus`, in `map`, to the eye."""

    focus: np.ndarray
    distance: float
    yaw: float
    pitch: float


def first_view(scenario: Scenario) -> Orbit:
    """From behind the robots. It holds them and the target in any window at least as wide as high."""
    target = outline(scenario.target, scenario.floor)
    starts = [pose[:3] for member in scenario.fleet for pose in member.start_poses(scenario.floor)]
    points = np.vstack([target, *starts])
    behind = (np.mean(starts, axis=0) if starts else target[0]) - target.mean(axis=0)
    yaw = math.atan2(behind[1], behind[0]) + _ASIDE
    back = np.array([math.cos(yaw) * math.cos(_PITCH), math.sin(yaw) * math.cos(_PITCH), math.sin(_PITCH)])
    right = np.array([-math.sin(yaw), math.cos(yaw), 0])
    focus = (points.min(axis=0) + points.max(axis=0)) / 2
    off_axis = np.abs((points - focus) @ np.column_stack([right, np.cross(back, right)])).max(axis=1)
    distance = np.max((points - focus) @ back + off_axis / _HALF_VIEW)
    return Orbit(focus, max(float(distance), _NEAREST), yaw % math.tau, _PITCH)


def letter_height(scenario: Scenario) -> float:
    """Metres, for text that can be read in the first view. Handles and lines are sized by it too."""
    return _LETTER_ANGLE * first_view(scenario).distance


def outline(target: Target, floor: float) -> np.ndarray:
    """(n, 3) corners in `map`. A virtual sensor's own position comes first."""
    if isinstance(target, BoxTarget):
        return np.array(list(itertools.product(*zip(target.box.min, target.box.max, strict=True))))
    if isinstance(target, PolygonTarget):
        return np.array([(x, y, floor) for x, y in target.polygon])
    wide, high = target.camera.half_tangents
    rays = np.array([(1, y, z) for y in (-wide, wide) for z in (-high, high)])
    rays *= _LIKELY_DEPTH / np.linalg.norm(rays, axis=1, keepdims=True)
    return np.vstack([np.zeros(3), rays]) @ target.camera_to_world.T + target.position
