"""Which photos show each pixel of a tile, where in them it lies, and how much say each has."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from covantage.picture.photo import Photo
from covantage.picture.relief import LAST_RESORT, Relief
from covantage.picture.sights import Sight

_FEATHER = 0.05  # of a tile's size: the width over which a photo's say fades toward its edge
_FAINT = 0.15  # of the best photo's score: one with less has no say
_MOST_AT_A_PIXEL = 4  # photos; each pair of them costs an optical flow
_PROBES = 80_000  # points of a tile at which it is worked out which photo shows what


class Layer(NamedTuple):
    number: int  # of the photo
    box: tuple[slice, slice]  # the rows and columns of the tile that the arrays cover
    places: np.ndarray  # (rows, columns, 2) float32 column and row in the photo
    say: np.ndarray  # (rows, columns) float32: 1 where it is the best photo, 0 where it has no part
    sharpness: float  # its typical pixels per pixel of the picture, along a line


def layers_of(sight: Sight, photos: Sequence[Photo], relief: Relief, size: float) -> list[Layer]:
    """`size` is a tile's side in px, and the same for all of a view's, so that they join."""
    step = math.ceil(size / math.sqrt(_PROBES))
    feather = max(2.0, _FEATHER * size / step)
    solid, points, normals = _probes(sight, step, max(1, round(feather / 5)))
    toward = sight.eye - points
    distance = np.linalg.norm(toward, axis=1)
    toward /= distance[:, None]
    needed = (sight.focal / distance) ** 2 * np.maximum(np.einsum("ij,ij->i", toward, normals), 0.2)
    scores, sharpness = {}, {}
    ranks = np.zeros((_MOST_AT_A_PIXEL + 1, *solid.shape), np.float32)  # the best scores so far, in order
    for number in _candidates(photos, points):
        photo = photos[number]
        at, supply, worth = _worth(photo, points, normals, toward, needed, relief.off_axis)
        # Rays are cast, at some cost, only where the photo could have a say.
        rivals = np.maximum(_FAINT * ranks[0], ranks[-1])[solid][at]
        if not (open_to_it := worth > rivals).any():
            continue
        clear = np.ones(len(at), np.float32)
        clear[open_to_it] = relief.clearness(photo, points[at[open_to_it]], normals[at[open_to_it]])
        score = _faded(solid, at, worth * clear * open_to_it, clear, feather)
        if score.any():
            scores[number], sharpness[number] = score, math.sqrt(np.median(supply[open_to_it]))
            for rank in ranks:
                rank[...], score = np.maximum(rank, score), np.minimum(rank, score)
    least = np.maximum(_FAINT * ranks[0], 0.999 * ranks[-1])
    says = {number: (score - least).clip(0) / (ranks[0] - least + 1e-30) for number, score in scores.items()}
    return [
        _layer(number, photos[number], sight, say, step, sharpness[number])
        for number, say in says.items()
        if say.any()
    ]


def _probes(sight: Sight, step: int, reach: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which blocks of `step` pixels hold surface, and one pixel's point and normal from each that does."""
    height, width = sight.solid.shape
    rows, columns = np.meshgrid(np.arange(0, height, step), np.arange(0, width, step), indexing="ij")
    chosen = np.full(rows.shape, -1)
    for down, across in ((0, 0), (0, step - 1), (step - 1, 0), (step - 1, step - 1), (step // 2, step // 2)):
        pixel = np.minimum(rows + down, height - 1) * width + np.minimum(columns + across, width - 1)
        chosen = np.where(sight.solid.ravel()[pixel], pixel, chosen)
    at = np.divmod(chosen[chosen >= 0], width)
    normals: np.ndarray = np.zeros((*chosen.shape, 3))
    normals[chosen >= 0] = sight.normals[at]
    normals = cv2.blur(normals, (2 * reach + 1,) * 2)[chosen >= 0]  # a sliver of a patch may face any way
    return chosen >= 0, sight.points[at], normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-9)


def _candidates(photos: Sequence[Photo], points: np.ndarray) -> list[int]:
    """The photos whose cones reach the ball around the points, the nearest first."""
    if not len(points) or not photos:
        return []
    low, high = points.min(axis=0), points.max(axis=0)
    poses, radius = np.array([photo.to_world for photo in photos]), np.linalg.norm(high - low) / 2
    offsets = (low + high) / 2 - poses[:, :3, 3]
    distance = np.linalg.norm(offsets, axis=1) + 1e-9
    off_axis = np.arccos((np.einsum("ij,ij->i", offsets, poses[:, :3, 2]) / distance).clip(-1, 1))
    cones = np.array([photo.lens.half_angle for photo in photos])
    reached = (distance < radius) | (off_axis < cones + np.arcsin((radius / distance).clip(0, 1)))
    return [number for number in np.argsort(distance, kind="stable").tolist() if reached[number]]


def _worth(
    photo: Photo,
    points: np.ndarray,
    normals: np.ndarray,
    toward: np.ndarray,
    needed: np.ndarray,
    off_axis: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points that face it within its frame; its pixels there over those needed; and a score up to 1."""
    columns, rows, depth = photo.project(points)
    inset = photo.lens.inset(columns, rows) / min(photo.lens.size)
    at = np.flatnonzero(inset > -0.01)
    to_photo = photo.position - points[at]
    facing = np.einsum("ij,ij->i", to_photo, normals[at])
    at, to_photo, facing = at[facing > 0], to_photo[facing > 0], facing[facing > 0]
    supply = math.prod(photo.lens.focal) * facing / depth[at] ** 3 / needed[at]
    # Seen from the side, an error in depth becomes a shift, and a glossy surface looks different.
    cosine = np.einsum("ij,ij->i", to_photo, toward[at]) / np.sqrt(np.einsum("ij,ij->i", to_photo, to_photo))
    worth = supply / np.hypot(1, supply) / (1 + (1 - cosine) / (1 - math.cos(off_axis)))
    # A probe stands for a block of pixels, which the photo's edge may cut.
    return at, supply, np.where(inset[at] > 0.005, worth, LAST_RESORT * worth)


def _faded(
    solid: np.ndarray, at: np.ndarray, worth: np.ndarray, clear: np.ndarray, width: float
) -> np.ndarray:
    """Smooth, so that a rough map makes no patchwork, and fading toward the photo's edges and shadows."""
    score, shown = np.zeros(solid.shape, np.float32), ~solid
    cells = np.flatnonzero(solid)[at]
    score.flat[cells], shown.flat[cells] = worth, clear > LAST_RESORT
    smooth = cv2.blur(score, (2 * round(width / 4) + 1,) * 2)
    inside = cv2.distanceTransform(shown.astype(np.uint8), cv2.DIST_L2, 3)
    return np.minimum(smooth, 2 * score) * (np.minimum(inside, width) / width).clip(0.02)


def _layer(number: int, photo: Photo, sight: Sight, say: np.ndarray, step: int, sharpness: float) -> Layer:
    left, top, width, height = (step * side for side in cv2.boundingRect((say > 0).astype(np.uint8)))
    bottom, right = np.minimum((top + height, left + width), sight.solid.shape).tolist()
    box = slice(top, bottom), slice(left, right)
    columns, rows, _ = photo.project(sight.points[box])
    smooth = cv2.resize(say, None, fx=step, fy=step, interpolation=cv2.INTER_LINEAR)[box]
    own = cv2.resize(say, None, fx=step, fy=step, interpolation=cv2.INTER_NEAREST)[box] > 0
    say = smooth * (own & sight.solid[box] & (photo.lens.inset(columns, rows) >= 0))
    return Layer(number, box, np.dstack([columns, rows]).astype(np.float32), say, sharpness)
