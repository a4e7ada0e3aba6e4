"""Corrects the photos' poses so that their shared features meet on the surface: a bundle adjustment."""

import math
from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from covantage.picture.overlaps import Matches, working_scale
from covantage.picture.photo import Photo, rigid
from covantage.picture.relief import Relief

# How far the poses may be off, along and then about each of a camera's axes: m and rad.
_FIRST_DOUBT = np.repeat([0.06, math.radians(2)], 3)
_FIRST_DOUBT_IN_A_MAP = _FIRST_DOUBT * (1, 1, 1 / 4, 1 / 4, 1 / 4, 1)  # height and tilt are known better
_LEAST_DOUBT = np.repeat([0.001, math.radians(0.03)], 3)
_FEATURE_NOISE = 0.5  # px
_DEPTH_NOISE = 0.005  # of the distance
_INDEPENDENT = 25  # matches of a pair: the surface's errors are shared, so more of them add nothing
_OUTLIER = (math.inf, 30, 10, 4, 2, 2, 2, 2)  # standard deviations, in each round


def aligned(
    photos: Sequence[Photo], matches: Sequence[Matches], relief: Relief, trust: np.ndarray
) -> list[Photo]:
    """A photo that shares no feature keeps its pose, and so does every direction that features leave open.

    With no map, photos can move as one. Then they keep their mean place, weighted by the (n,) `trust`.
    """
    moved, axes = list(photos), [_axes(photo, relief) for photo in photos]
    tied = sorted({number for pair in matches for number in pair[:2]})
    both_ways = [*matches, *(Matches(other, one, there, here) for one, other, here, there in matches)]
    offsets, doubt = np.zeros((len(photos), 6)), _FIRST_DOUBT_IN_A_MAP if relief.is_map else _FIRST_DOUBT
    for outlier in _OUTLIER if matches else ():
        blocks, places, slope = [], [], offsets / doubt**2
        for pair in both_ways:
            misfit, jacobian = _linearised(pair, moved, axes, relief, outlier)
            slope[[pair.one, pair.other]] += (misfit @ jacobian).reshape(2, 6)
            blocks.append(jacobian.T @ jacobian)
            places.append((6 * np.array(pair[:2])[:, None] + np.arange(6)).ravel())
        rows, columns = np.repeat(places, 12, axis=1).ravel(), np.tile(places, 12).ravel()
        curvature = sparse.csc_matrix((np.ravel(blocks), (rows, columns)), (offsets.size,) * 2)
        step = spsolve(curvature + sparse.diags(np.tile(doubt**-2.0, len(photos))), -slope.ravel())
        offsets += step.reshape(-1, 6)
        for number in tied:
            moved[number] = _offset(photos[number], *(offsets[number].reshape(2, 3) @ axes[number].T))
        # Photos show which kinds of error there are. A kind that they do not show, such as in the height of
        # robots on a floor, is then trusted, and fixes what photos cannot tell: the scale of the whole.
        doubt = np.sqrt(np.mean(offsets[tied] ** 2, axis=0) + _LEAST_DOUBT**2)
    return moved if relief.is_map or not matches else _anchored(moved, photos, matches, trust)


def _anchored(
    moved: Sequence[Photo], photos: Sequence[Photo], matches: Sequence[Matches], trust: np.ndarray
) -> list[Photo]:
    ties = sparse.coo_matrix(
        (np.ones(len(matches)), np.array([pair[:2] for pair in matches]).T), (len(photos),) * 2
    )
    groups = connected_components(ties, directed=False)[1]
    back = np.array(
        [old.to_world @ np.linalg.inv(new.to_world) for old, new in zip(photos, moved, strict=True)]
    )
    anchored = []
    for photo, group in zip(moved, groups, strict=True):
        mean = np.average(back[groups == group], axis=0, weights=trust[groups == group]) @ photo.to_world
        left, _, right = np.linalg.svd(mean[:3, :3])
        anchored.append(replace(photo, to_world=rigid(left @ right, mean[:3, 3])))
    return anchored


def _axes(photo: Photo, relief: Relief) -> np.ndarray:
    """(3, 3) whose columns are the directions that have errors of their own. In a map, one of them is up."""
    right = photo.to_world[:3, 0]
    if relief.is_map and abs(right[2]) < 1e-6:
        return np.column_stack([right, np.cross((0, 0, 1), right), (0, 0, 1)])
    return photo.to_world[:3, :3]


def _offset(photo: Photo, shift: np.ndarray, turn: np.ndarray) -> Photo:
    return replace(
        photo, to_world=rigid(cv2.Rodrigues(turn)[0] @ photo.to_world[:3, :3], photo.position + shift)
    )


def _linearised(
    pair: Matches, photos: Sequence[Photo], axes: Sequence[np.ndarray], relief: Relief, outlier: float
) -> tuple[np.ndarray, np.ndarray]:
    """Where the other photo sees the one's features against where it should, in standard deviations.

    Gives (m,) misfits and their (m, 12) slopes by the shift and turn of the one, and then of the other.
    """
    one, other = photos[pair.one], photos[pair.other]
    points, normals = relief.lift(one, pair.here)
    rays, local = points - one.position, (points - other.position) @ other.to_world[:3, :3]
    facing = np.einsum("ij,ij->i", rays, normals)
    usable = (local[:, 2] > 1e-3) & (np.abs(facing) > 0.1 * np.linalg.norm(rays, axis=1))
    points, normals, rays, local, facing = (a[usable] for a in (points, normals, rays, local, facing))
    focal = other.lens.focal[0] * working_scale(other) / _FEATURE_NOISE
    seen = local[:, :2] / local[:, 2:]
    misfit = focal * (seen - other.lens.rays(pair.there[usable])[:, :2])
    right_and_down, ahead = other.to_world[:3, :2].T, other.to_world[:3, 2]
    by_point = (right_and_down - seen[..., None] * ahead) * (focal / local[:, 2, None, None])
    by_depth = np.einsum("nij,nj->ni", by_point, rays)
    # In a map a point slides along its ray, back onto the surface.
    by_one = by_point - relief.is_map * by_depth[..., None] * (normals / facing[:, None])[:, None]
    jacobian = np.dstack(
        [
            slopes @ axes[number]
            for number, by in ((pair.one, by_one), (pair.other, -by_point))
            for slopes in (by, np.cross((points - photos[number].position)[:, None], by))
        ]
    )
    # An error in depth moves a feature along one line, so a misfit along that line counts for less.
    line = _DEPTH_NOISE * by_depth
    spread = np.sqrt(1 + (line**2).sum(axis=1))[:, None, None]
    whiten = np.eye(2) - line[:, :, None] * line[:, None] / (spread * (spread + 1))
    misfit, jacobian = np.einsum("nij,nj->ni", whiten, misfit), whiten @ jacobian
    share = min(1.0, _INDEPENDENT / max(len(points), 1))
    weight = np.sqrt(share / (1 + (misfit**2).sum(axis=1) / outlier**2))[:, None]
    return (misfit * weight).ravel(), (jacobian * weight[..., None]).reshape(-1, 12)
