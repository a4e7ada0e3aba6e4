"""Pieces of RViz markers."""

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from covantage.ros.messages import to_point, to_pose
from covantage.scenario.model import Camera

Colour = tuple[float, float, float, float]

WHITE = (1.0, 1.0, 1.0, 1.0)
LINE_PER_LETTER = 0.1  # a line's width, of a letter's height: two pixels in the first view


def shape(
    kind: int, size: Iterable[float], colour: Colour, position: Any = (0, 0, 0), points: Any = ()
) -> Marker:
    x, y, z = map(float, size)
    return Marker(
        type=kind,
        pose=to_pose(position),
        scale=Vector3(x=x, y=y, z=z),
        color=to_colour(colour),
        points=[to_point(point) for point in np.reshape(points, (-1, 3)).tolist()],
    )


def to_colour(colour: Colour) -> ColorRGBA:
    red, green, blue, alpha = map(float, colour)
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)


def lines(ends: Any, colour: Colour, width: float) -> Marker:
    """`ends` is (n, 2, 3)."""
    return shape(Marker.LINE_LIST, (width, 0, 0), colour, points=ends)


def label(text: str, position: Any, height: float, colour: Colour = WHITE) -> Marker:
    """RViz 2 takes `scale.x` for the width of a space, which is otherwise over half a metre."""
    marker = shape(Marker.TEXT_VIEW_FACING, (height / 2, 0, height), colour, position)
    marker.text = text
    return marker


def frustum_edges(camera: Camera, depth: float) -> np.ndarray:
    """(n, 2, 3) in the camera's frame, with a gable that shows which way is up."""
    half_width, half_height = camera.half_tangents
    corners = depth * np.array(
        [(1, y * half_width, z * half_height) for y, z in ((1, 1), (-1, 1), (-1, -1), (1, -1))]
    )
    gable = depth * np.array([1, 0, 1.3 * half_height])
    rays = [(np.zeros(3), corner) for corner in corners]
    return np.array([*rays, *ring_edges(corners), (corners[0], gable), (corners[1], gable)])


def ring_edges(corners: np.ndarray) -> np.ndarray:
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)


def box_edges(low: Any, high: Any) -> np.ndarray:
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    pairs = [(a, b) for a, b in itertools.combinations(range(8), 2) if (a ^ b).bit_count() == 1]
    return corners[np.array(pairs)]
