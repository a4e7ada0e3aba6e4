"""The shape of a scene from the depth images that came with its photos, when there is no map."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import cv2
import numpy as np

from covantage.picture.photo import Lens, Photo
from covantage.picture.sights import Sight, View

_GRID_PIXELS = 320 * 240  # of a depth image here; depth cameras resolve no more, whatever their size
_SAME_SURFACE = (0.02, 0.03)  # m, and m per m of depth
_EDGE = 7  # grid pixels: the width within which a depth camera may misplace an outline
_UNSURE = 0.7  # the clearness where a photo has no depth, or an outline; with less, seams crowd round things
_FARTHEST_GUESS = 20  # grid pixels from a measured depth; it covers a Kinect's wider colour lens


class MeasuredRelief:
    is_map, off_axis = False, math.radians(25)

    def __init__(self, points: Mapping[str, np.ndarray]) -> None:
        """Each photo's (n, 3) measured points, in its own optical axes, by its name."""
        self._points, self._depths = points, dict[str, np.ndarray]()

    def lift(self, photo: Photo, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        depth, nearest, farthest = self._at(photo, *pixels.T)
        rays = photo.lens.rays(pixels) @ photo.to_world[:3, :3].T
        depth = np.where(farthest - nearest < 3 * _tolerance(depth), depth, np.nan)  # not on an outline
        return photo.position + rays * depth[:, None], -rays / np.linalg.norm(rays, axis=1, keepdims=True)

    def clearness(self, photo: Photo, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        columns, rows, depth = photo.project(points)
        measured, nearest, farthest = self._at(photo, columns, rows)
        slack = _tolerance(depth)
        at_outline = (nearest - 3 * slack < depth) & (depth < farthest + 3 * slack)
        return np.where(np.abs(measured - depth) < slack, 1, _UNSURE * (at_outline | np.isnan(measured)))

    def view(self, photos: Sequence[Photo], camera: Photo) -> View:
        """What the `camera` would show, of which only the pose and the lens count."""
        small = replace(camera, lens=_grid(camera.lens))
        drawn = np.array([_drawn(small, self._believed(photo, photos)) for photo in photos])
        drawn = drawn.reshape(len(photos), *small.lens.size[::-1])
        # The nearest surface, averaged over all who measured it.
        nearest = np.fmin.reduce(drawn, initial=np.nan)
        same = drawn < nearest + 2 * _tolerance(nearest)
        inverse = _filled((np.where(same, 1 / drawn, 0).sum(axis=0)).astype(np.float32), same.sum(axis=0))
        inverse = cv2.medianBlur(inverse, 5)
        inverse *= cv2.distanceTransform(np.isnan(nearest).astype(np.uint8), cv2.DIST_L2, 3) < _FARTHEST_GUESS
        lens, turn = camera.lens, camera.to_world[:3, :3].T

        def tile(rows: slice, columns: slice) -> Sight:
            pixels = np.dstack(np.meshgrid(np.r_[columns], np.r_[rows]))
            places = ((pixels + 0.5) * small.lens.size / lens.size - 0.5).astype(np.float32)
            smooth, own = (
                cv2.remap(inverse, places, None, kind, borderMode=cv2.BORDER_REPLICATE)
                for kind in (cv2.INTER_LINEAR, cv2.INTER_NEAREST)
            )
            # Across an outline, a mean would hang in the air.
            near = np.where(np.abs(smooth - own) < _SAME_SURFACE[1] * own, smooth, own)
            rays, solid = lens.rays(pixels) @ turn, near > 0
            points = camera.position + rays / np.where(solid, near, 1)[..., None]
            # Measured normals are too rough to use; the depth images say what hides what.
            return Sight(points, -rays, solid, np.ones_like(solid), camera.position, lens.focal[0])

        return View("", *lens.size, 1.0, tile)

    def _believed(self, photo: Photo, photos: Sequence[Photo]) -> np.ndarray:
        """Its (n, 3) points in the world, but for those that more photos see through than confirm."""
        points = self._points[photo.robot] @ photo.to_world[:3, :3].T + photo.position
        votes = np.zeros(len(points))
        for other in photos:
            columns, rows, depth = other.project(points)
            beyond = (self._at(other, columns, rows)[0] - depth) / _tolerance(depth)
            votes += (other.lens.inset(columns, rows) > 0) * (1.0 * (np.abs(beyond) < 2) - (beyond >= 2))
        return points[votes >= 0]

    def _at(self, photo: Photo, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """(3, n) the depth at these pixels, and the least and most around them; NaN for none."""
        if photo.robot not in self._depths:
            own = replace(photo, to_world=np.eye(4), lens=_grid(photo.lens))
            depth, window = _drawn(own, self._points[photo.robot]), np.ones((_EDGE, _EDGE), np.uint8)
            nearest = cv2.erode(np.nan_to_num(depth, nan=1e9), window)
            self._depths[photo.robot] = np.array([depth, nearest, cv2.dilate(np.nan_to_num(depth), window)])
        depths = self._depths[photo.robot]
        row, column = (
            np.nan_to_num((at + 0.5) * cells / side).clip(0, cells - 1).astype(int)
            for at, cells, side in zip((rows, columns), depths.shape[1:], photo.lens.size[::-1], strict=True)
        )
        return depths[:, row, column]


def _tolerance(depth: np.ndarray) -> np.ndarray:
    return _SAME_SURFACE[0] + _SAME_SURFACE[1] * np.abs(depth)


def _grid(lens: Lens) -> Lens:
    scale = min(1.0, math.sqrt(_GRID_PIXELS / math.prod(lens.size)))
    return lens.resized((math.ceil(lens.size[0] * scale), math.ceil(lens.size[1] * scale)))


def _drawn(camera: Photo, points: np.ndarray) -> np.ndarray:
    """(height, width) float32 depth of the nearest of the points in each pixel; NaN for none."""
    (width, height), (columns, rows, depth) = camera.lens.size, camera.project(points)
    inside = camera.lens.inset(columns, rows) > 0
    image: np.ndarray = np.full(width * height, np.inf, np.float32)
    at = np.rint(rows[inside]).astype(int) * width + np.rint(columns[inside]).astype(int)
    np.minimum.at(image, at, depth[inside].astype(np.float32))
    # Seen from nearer than they were measured, points lie apart, and what is behind shows between them.
    image = image.reshape(height, width)
    closed = cv2.morphologyEx(
        image, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8), borderType=cv2.BORDER_REPLICATE
    )
    image = np.where(image > closed + _tolerance(closed), closed, image)
    return np.where(np.isfinite(image), image, np.nan)


def _filled(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Their quotient, with each hole filled smoothly from its rim. All 0 if nothing is known."""
    known = (counts > 0).astype(np.float32)
    values = (sums / np.maximum(counts, 1e-9)).astype(np.float32)
    if known.all() or not known.any():
        return values
    half = (sums.shape[1] + 1) // 2, (sums.shape[0] + 1) // 2
    coarse = _filled(*(cv2.resize(image, half, interpolation=cv2.INTER_AREA) for image in (values, known)))
    return np.where(known, values, cv2.resize(coarse, sums.shape[::-1], interpolation=cv2.INTER_LINEAR))
