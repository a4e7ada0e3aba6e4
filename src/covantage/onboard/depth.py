"""Thins a depth camera's cloud to the surfaces it saw and the open air it saw through."""

from typing import Literal

import numpy as np
from scipy import ndimage

from covantage.errors import BadData
from covantage.mapping.clouds import RAYS_PER_CLOUD, depth_limits, kept_pixels
from covantage.scenario.model import Camera

CloudAxes = Literal["optical", "body"]

# Columns are the cloud's own x, y and z, written as forward, left and up.
TO_BODY_AXES = {"optical": np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]]), "body": np.eye(3)}

_SMALLEST_GAP = 12  # thinned pixels; a smaller hole is a shadow or a speck
_NEARLY_FAR = 0.8  # share of the range at which a surface is taken to be running out of it
_MARGIN = 0.2  # metres


def kept_indices(width: int, height: int, frame: int) -> np.ndarray:
    """(rows, columns) indices into the points. A cloud that is no image, or a mere strip, gives one row."""
    if min(width, height) < 8 < max(width, height) / 8:
        stride = -(-width * height // RAYS_PER_CLOUD)
        return np.arange(frame % stride, width * height, stride)[None]
    rows, columns = kept_pixels(width, height, frame)
    return np.arange(height)[rows, None] * width + np.arange(width)[columns]


def split_rays(points: np.ndarray, axes: CloudAxes, camera: Camera) -> tuple[np.ndarray, np.ndarray]:
    """Points on surfaces, and the ends of rays through open air; all in the cloud's own axes.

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
    seen = read & (depth >= near) & (depth <= far)
    reach = np.where(depth > far, far, 0.0)
    if len(points) > 1:  # only an image tells where its blank pixels look
        along_axis = points[..., turn[0].argmax()]
        beyond, too_close = np.isposinf(along_axis), np.isneginf(along_axis)
        reach = np.where(beyond, far, reach)
        known = np.where(beyond, far, depth)
        reach += _reach_of_gaps(~(read | beyond | too_close), known, near, far)
    directions = _directions(body, read, camera)
    misses = directions[reach > 0] * reach[reach > 0, None]
    if not (seen.any() or len(misses)):
        raise BadData("no point in range")
    return body[seen] @ turn, misses @ turn


def _reach_of_gaps(blank: np.ndarray, depth: np.ndarray, near: float, far: float) -> np.ndarray:
    """How far each blank pixel is taken to be clear.

    A Kinect gives no reading for what is too far, too close or too dark. The readings around the gap tell
    which: if some run out of range it is open air, and otherwise it is clear only as far as its rim.
    """
    gaps, count = ndimage.label(blank)
    labels = np.arange(1, count + 1)
    reach = np.zeros(count + 1)
    if count:
        nearest = ndimage.minimum(ndimage.minimum_filter(np.where(blank, np.inf, depth), 3), gaps, labels)
        farthest = ndimage.maximum(ndimage.maximum_filter(np.where(blank, 0.0, depth), 3), gaps, labels)
        trusted = (
            (np.bincount(gaps.ravel())[1:] >= _SMALLEST_GAP) & (nearest > near + _MARGIN) & (farthest > 0)
        )
        reach[1:] = np.where(trusted, np.where(farthest >= _NEARLY_FAR * far, far, nearest - _MARGIN), 0.0)
    return reach[gaps]


def _directions(body: np.ndarray, read: np.ndarray, camera: Camera) -> np.ndarray:
    """Each pixel's ray at unit depth: its own reading, else fitted to the others, else the scenario's."""
    directions = np.ones_like(body)
    rows, columns = np.meshgrid(*map(np.arange, read.shape), indexing="ij")
    for axis, pixels, half in zip((1, 2), (columns, rows), camera.half_tangents, strict=True):
        slopes, size = body[read, axis] / body[read, 0], pixels.max() + 1
        if len(slopes) and np.ptp(pixels[read]) > size / 10:
            directions[..., axis] = np.polynomial.Polynomial.fit(pixels[read], slopes, 1)(pixels)
        else:
            directions[..., axis] = half * (1 - (2 * pixels + 1) / size)
        directions[read, axis] = slopes
    return directions
