"""What photos have in common: which of them overlap, and the features that they share."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from scipy import sparse

from covantage.picture.photo import Photo
from covantage.picture.relief import Relief

WORKING_PIXELS = 640 * 480  # features are found at no more than this size; the thresholds in px refer to it

_FEATURES = 1200  # of one photo
_FAINTEST = 0.015  # SIFT's contrast threshold; its default of 0.04 finds little on a painted wall
_THUMBNAIL = (48, 36)  # so coarse that what is left of a misalignment hardly changes its colours
_CELLS_ACROSS = 6  # a photo's footprint, when looking for overlaps
_NEIGHBOURS = 6  # photos that each is compared with
_DISTINCT = 0.75  # a match's distance over the runner-up's; it throws out bricks and tiles
_FARTHEST = (0.25, 0.15)  # m, and m per m of depth: how far apart two wrong poses may put one feature
_SAME_MOTION = 5.0  # px
_FEWEST_MATCHES, _MOST_MATCHES = 12, 120  # of a pair


class Digest(NamedTuple):
    """All that is kept of a photo while the others are read: some 200 kB."""

    corners: np.ndarray  # (n, 2) columns and rows of its features
    descriptors: np.ndarray  # (n, 128) uint8
    thumbnail: np.ndarray  # (rows, columns, 3) uint8


class Matches(NamedTuple):
    one: int
    other: int
    here: np.ndarray  # (n, 2) columns and rows in the one
    there: np.ndarray  # and in the other


def working_scale(photo: Photo) -> float:
    return min(1.0, math.sqrt(WORKING_PIXELS / math.prod(photo.lens.size)))


def thumbnail_pixels(photo: Photo) -> np.ndarray:
    """(n, 2) the centres of its thumbnail's pixels in the photo itself, in reading order."""
    grid = np.dstack(np.meshgrid(*map(np.arange, _THUMBNAIL))).reshape(-1, 2)
    return (grid + 0.5) * photo.lens.size / _THUMBNAIL - 0.5


def digest(photo: Photo, image: np.ndarray) -> Digest:
    size = np.maximum(np.multiply(photo.lens.size, working_scale(photo)), 1).astype(int)
    image = cv2.resize(image, size.tolist(), interpolation=cv2.INTER_AREA)
    sift = cv2.SIFT.create(_FEATURES, contrastThreshold=_FAINTEST)
    found, descriptors = sift.detectAndCompute(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), None)
    # SIFT doubles the image first, which puts every feature a quarter pixel too far right and down.
    corners = (np.reshape([one.pt for one in found], (-1, 2)) + 0.25) * photo.lens.size / size - 0.5
    descriptors = np.asarray(descriptors, np.uint8) if found else np.empty((0, 128), np.uint8)
    return Digest(corners, descriptors, cv2.resize(image, _THUMBNAIL, interpolation=cv2.INTER_AREA))


def neighbours(photos: Sequence[Photo], relief: Relief) -> list[tuple[int, int]]:
    """Each photo, with the few that show most of the same surface from the most similar direction."""
    footprints = [relief.lift(photo, thumbnail_pixels(photo)[::5])[0] for photo in photos]
    footprints = [points[np.isfinite(points[:, 0])] for points in footprints]
    spans = [
        np.linalg.norm(np.subtract(*np.percentile(one, (90, 10), axis=0))) for one in footprints if len(one)
    ]
    if len(spans) < 2:
        return []
    cells = np.floor(np.vstack(footprints) / max(np.median(spans) / _CELLS_ACROSS, 1e-3))
    cell = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
    owner = np.repeat(np.arange(len(photos)), [len(points) for points in footprints])
    holds = sparse.csr_matrix((np.ones(len(cell)), (owner, cell)), (len(photos), cell.max() + 1)).sign()
    shared, ahead = (holds @ holds.T).tolil(), np.array([photo.to_world[:3, 2] for photo in photos])
    pairs = set()
    for one, (others, counts) in enumerate(zip(shared.rows, shared.data, strict=True)):
        worth = np.array(counts) * (1 + ahead[others] @ ahead[one]) ** 2
        best = [others[at] for at in np.argsort(-worth, kind="stable") if others[at] != one][:_NEIGHBOURS]
        pairs |= {(min(one, other), max(one, other)) for other in best}
    return sorted(pairs)


def matched(
    one: int, other: int, photos: Sequence[Photo], digests: Sequence[Digest], relief: Relief
) -> Matches | None:
    """None unless enough distinct features move together, by no more than wrong poses would explain."""
    first, second, photo = digests[one], digests[other], photos[other]
    columns, rows, depth = photo.project(relief.lift(photos[one], first.corners)[0])
    expected = np.column_stack([columns, rows])
    reach = photo.lens.focal[0] * (_FARTHEST[0] / np.maximum(depth, 1e-3) + _FARTHEST[1])
    near = np.flatnonzero(photo.lens.inset(columns, rows) > -reach)
    if min(len(near), len(second.corners)) < _FEWEST_MATCHES:
        return None
    # cv2.BFMatcher takes eight times as long as this product.
    ours, theirs = first.descriptors[near].astype(np.float32), second.descriptors.astype(np.float32)
    apart = (ours**2).sum(axis=1)[:, None] + (theirs**2).sum(axis=1) - 2 * ours @ theirs.T
    each, nearest = np.arange(len(near)), apart.argmin(axis=1)
    least, is_mutual = apart[each, nearest], apart.argmin(axis=0)[nearest] == each
    apart[each, nearest] = np.inf
    kept = is_mutual & (least < _DISTINCT**2 * apart.min(axis=1))
    kept &= np.hypot(*(second.corners[nearest] - expected[near]).T) < reach[near]
    if kept.sum() < _FEWEST_MATCHES:
        return None
    near, there = near[kept], second.corners[nearest[kept]]
    agree = cv2.findHomography(expected[near], there, cv2.RANSAC, _SAME_MOTION / working_scale(photo))[1]
    chosen = np.flatnonzero([] if agree is None else agree)
    if len(chosen) < max(_FEWEST_MATCHES, len(near) / 3):
        return None
    chosen = chosen[:: math.ceil(len(chosen) / _MOST_MATCHES)]
    return Matches(one, other, first.corners[near[chosen]], there[chosen])
