"""Depth readings on their way to the map. This also runs on the robots, so it needs numpy alone."""

import math
from typing import NamedTuple

import numpy as np

from covantage.scenario.model import Camera

RAYS_PER_CLOUD = 4800
DEFAULT_DEPTH_LIMIT = 6.0  # for a camera whose range is not given


class Cloud(NamedTuple):
    """One thinned depth frame, in the map's frame."""

    robot: str
    stamp: float  # on the fleet's clock
    origin: np.ndarray  # (3,) the camera
    hits: np.ndarray  # (n, 3) points on surfaces
    misses: np.ndarray  # (m, 3) ends of rays that the camera says went through open air
    blanks: np.ndarray = np.empty((0, 3))  # (k, 3) where rays with no return would reach the range limit


def depth_limits(camera: Camera) -> tuple[float, float]:
    """The nearest and farthest reading, in metres along the axis; the second is always finite."""
    near, far = camera.range
    return near, far if math.isfinite(far) else max(DEFAULT_DEPTH_LIMIT, 2 * near)


def depth_noise(depth: np.ndarray) -> np.ndarray:
    """A Kinect's standard deviation along its axis (Nguyen, Izadi and Lovell, 2012)."""
    return 0.0012 + 0.0019 * (depth - 0.4) ** 2


def kept_pixels(width: int, height: int, frame: int) -> tuple[slice, slice]:
    """Rows and columns that thin an image to at most about RAYS_PER_CLOUD.

    The lattice shifts from frame to frame, so a camera at rest fills in its own gaps.
    """
    stride = max(1, math.ceil(math.sqrt(width * height / RAYS_PER_CLOUD) - 0.05))
    row, column = (int(stride * (frame * step % 1)) for step in (0.7548777, 0.5698403))
    return slice(row % height, height, stride), slice(column % width, width, stride)
