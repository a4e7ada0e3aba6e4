"""Thins a depth camera's cloud, real or simulated, and sorts its rays by what came back."""

from typing import Literal

import numpy as np
from scipy import ndimage

from covantage.errors import BadData
from covantage.mapping.clouds import RAYS_PER_CLOUD, depth_limits, kept_pixels
from covantage.scenario.model import Camera

CloudAxes = Literal["optical", "body"]
Rays = tuple[np.ndarray, np.ndarray, np.ndarray]

# Columns are the cloud's own x, y and z, written as forward, left and up.
TO_BODY_AXES = {"optical": np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), "body": np.eye(3)}

_SMALLEST_GAP = 12  # thinned pixels; a smaller hole is a shadow or a speck


def kept_indices(width: int, height: int, frame: int) -> np.ndarray:
    """(rows, columns) indices into the points. A cloud that is no image, or a mere strip, gives one row."""
    if min(width, height) < 8 < max(width, height) / 8:
        stride = -(-width * height // RAYS_PER_CLOUD)
        return np.arange(frame % stride, width * height, stride)[None]
    rows, columns = kept_pixels(width, height, frame)
    return np.arange(height)[rows, None] * width + np.arange(width)[columns]


def split_rays(points: np.ndarray, axes: CloudAxes, camera: Camera) -> Rays:
    """A Cloud's hits, misses and blanks, each (n, 3) and in the cloud's own axes. Raises BadData.

    `points` is (rows, columns, 3). +inf is beyond the range, -inf too close, and NaN or zero no reading.
    """
    near, far = depth_limits(camera)
    turn = TO_BODY_AXES[axes]
    finite = np.isfinite(points).all(axis=2)
    body = np.where(finite[..., None], points, 0.0) @ turn.T
    depth = body[..., 0]
    if np.count_nonzero(depth < 0) > 0.1 * np.count_nonzero(finite):
        raise BadData("points lie behind the camera; check cloud_axes")
    read = depth > 0
    seen, beyond, blank = read & (depth >= near) & (depth <= far), depth > far, np.zeros_like(read)
    if len(points) > 1:  # only an image tells where its blank pixels look
        along_axis = points[..., turn[0].argmax()]
        beyond |= np.isposinf(along_axis)
        gaps, _ = ndimage.label(~(read | np.isinf(along_axis)))
        blank = (gaps > 0) & (np.bincount(gaps.ravel())[gaps] >= _SMALLEST_GAP)
    if not (beyond.any() or blank.any()):
        if not seen.any():
            raise BadData("no point in range")
        return body[seen] @ turn, np.empty((0, 3)), np.empty((0, 3))
    limits = far * _directions(body, read, camera)
    return body[seen] @ turn, limits[beyond] @ turn, limits[blank] @ turn


def _directions(body: np.ndarray, read: np.ndarray, camera: Camera) -> np.ndarray:
    """Each pixel's ray at unit depth: its own reading, else fitted to the others, else the scenario's."""
    directions = np.ones_like(body)
    rows, columns = np.meshgrid(*map(np.arange, read.shape), indexing="ij")
    for axis, pixels, half in zip((1, 2), (columns, rows), camera.half_tangents, strict=True):
        slopes, size = body[read, axis] / body[read, 0], pixels.max() + 1
        if len(slopes) and np.ptp(pixels[read]) > size / 10:
            offsets = pixels - pixels[read].mean()
            directions[..., axis] = slopes.mean() + offsets * (offsets[read] @ slopes) / np.sum(
                offsets[read] ** 2
            )
        else:
            directions[..., axis] = half * (1 - (2 * pixels + 1) / size)
        directions[read, axis] = slopes
    return directions
