"""A gain for each photo's red, green and blue, so that overlapping photos agree."""

from collections.abc import Sequence

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from covantage.picture.overlaps import Digest, thumbnail_pixels
from covantage.picture.photo import Photo
from covantage.picture.relief import Relief

_USABLE = (12, 245)  # levels; beyond them a pixel is noise or burnt out, and does not follow the gain
_FEWEST_SAMPLES = 20
_LEAST_FACING = 0.3  # cosine; at a grazing angle surfaces shine, and a small error is a long way
_ROUNDING = 0.003  # of the logarithm: the least that a ratio is taken to be off
_GAIN_SPREAD = 0.2  # of the logarithm; it keeps a long chain of photos from drifting


def gains_of(
    photos: Sequence[Photo],
    digests: Sequence[Digest],
    pairs: Sequence[tuple[int, int]],
    relief: Relief,
    trust: np.ndarray,
) -> np.ndarray:
    """(n, 3). Nothing tells the true brightness, so photos meet at their mean, weighted by `trust`."""
    ties = [
        (pair, found)
        for one, other in pairs
        for pair in ((one, other), (other, one))
        if (found := _ratio(*pair, photos, digests, relief))
    ]
    if not ties:
        return np.ones((len(photos), 3))
    ratios, weights = (np.array(column) for column in zip(*(found for _, found in ties), strict=True))
    at = np.arange(len(ties)).repeat(2), np.ravel([pair for pair, _ in ties])
    apart = sparse.csc_matrix((np.outer(weights, (1, -1)).ravel(), at), (len(ties), len(photos)))
    normal = apart.T @ apart + sparse.identity(len(photos)) / _GAIN_SPREAD**2
    logarithms = spsolve(normal.tocsc(), apart.T @ (weights[:, None] * ratios))
    return np.exp(logarithms - np.average(logarithms, axis=0, weights=trust))


def _ratio(
    one: int, other: int, photos: Sequence[Photo], digests: Sequence[Digest], relief: Relief
) -> tuple[np.ndarray, float] | None:
    """The logarithm of the other's colours over the one's, and one over its standard deviation."""
    points, normals = relief.lift(photos[one], thumbnail_pixels(photos[one]))
    photo, thumbnail = photos[other], digests[other].thumbnail
    columns, rows, _ = photo.project(points)
    both_see = photo.lens.inset(columns, rows) > 0
    for to_eye in (photos[one].position - points, photo.position - points):
        both_see &= np.einsum("ij,ij->i", to_eye, normals) > _LEAST_FACING * np.linalg.norm(to_eye, axis=1)
    both_see[both_see] = relief.clearness(photo, points[both_see], normals[both_see]) > 0.5
    # A sliver in common is a pillar's edge, of which each photo shows its own side.
    inner = cv2.erode(both_see.reshape(thumbnail.shape[:2]).astype(np.uint8), np.ones((3, 3), np.uint8))
    shown = np.flatnonzero(inner)
    at = (np.column_stack([columns, rows])[shown] + 0.5) / photo.lens.size * thumbnail.shape[1::-1]
    theirs = thumbnail[at[:, 1].astype(int), at[:, 0].astype(int)]
    both = np.stack([digests[one].thumbnail.reshape(-1, 3)[shown], theirs]).astype(float)
    usable = np.all((both > _USABLE[0]) & (both < _USABLE[1]), axis=(0, 2))
    if usable.sum() < _FEWEST_SAMPLES:
        return None
    ratios = np.log(both[1, usable] / both[0, usable])
    off = np.abs(ratios - np.median(ratios, axis=0)).max(axis=1)
    scatter = np.median(
        off
    )  # from gloss and the cameras' tone curves, so more samples hardly lessen its effect
    typical = both[:, usable][:, off <= 2 * scatter].mean(axis=1)
    return np.log(typical[1] / typical[0]), 1 / (scatter * (0.7 + 3 / np.sqrt(len(off))) + _ROUNDING)
