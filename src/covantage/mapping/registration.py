"""Finds the level shift and the turn that lay a cloud on the map's surfaces: point-to-plane ICP with a prior.

The planes are the map's own, each with the precision of the points that made it, so there is no second map.
"""

import math
from typing import NamedTuple

import numpy as np

from covantage.compiled import inlined, kernel
from covantage.geometry.vectors import Vector, along, dot, length, minus, row, scaled
from covantage.mapping.clouds import depth_noise
from covantage.mapping.patches import fit, normal_of, variance_along
from covantage.mapping.voxels import Grid, cell_at, key_of, mean_of, noise_of

_POINTS_TO_FIT, _POINTS_TO_CHECK = 600, 150  # more are no better: the map's own errors dominate
_MOST_ROUNDS = 12  # a cloud that has not settled by then is sliding
_SETTLED = 1e-3  # m by which a round must still move a typical point
_FEWEST_IN_PLANE = 6  # points in a voxel
_ROUGHNESS = 0.002  # m by which a flat surface departs from its plane
_CURVED = 0.07  # of a voxel; points that spread farther from their plane lie on an edge or a curve
_LEVEL = 0.8  # a normal's vertical part above which a plane, like the floor, tells nothing
_NEAREST_GATE = 0.04  # m; a surface this near a point is a candidate, however sure the pose
_LEAST_LEAN, _FEWEST_WITNESSES = 0.2, 15  # a direction is fixed if this many points feel this share of it
_WIDEST_GAP = 0.2  # m; a point farther from every surface is on a new one
# What no number of points averages out, in metres, metres and radians for each metre of the points' noise.
_MAP_ERROR = np.array([0.6, 0.6, 0.5])
_AGREEMENT = 2.5  # standard deviations within which a point lies on its plane


class Fit(NamedTuple):
    step: np.ndarray  # (3,) metres along x and y, and radians about the vertical through the camera
    covariance: np.ndarray  # (3, 3) what is left of the prior's; all of it, where nothing fixes a direction


def agreement(grid: Grid, origin: np.ndarray, hits: np.ndarray) -> float:
    """Of the (n, 3) points near a mapped upright surface, the share that lie on it; NaN if few are near."""
    rays = _thinned(hits, _POINTS_TO_CHECK) - origin
    noise, matches = depth_noise(np.linalg.norm(rays, axis=1)), np.empty((len(rays), 5))
    _match(grid, tuple(origin.tolist()), rays, noise, _WIDEST_GAP + 3 * noise, matches)
    *_, gaps, variances = matches[matches[:, 4] > 0].T
    return float(np.mean(gaps**2 < _AGREEMENT**2 * variances)) if len(gaps) > len(rays) / 5 else math.nan


def register(grid: Grid, origin: np.ndarray, hits: np.ndarray, prior: np.ndarray) -> Fit:
    """`hits` are (n, 3) in the map's frame, and `prior` the (3, 3) covariance of their error."""
    rays = _thinned(hits, _POINTS_TO_FIT) - origin
    ranges = np.linalg.norm(rays, axis=1)
    noise, matches, step = depth_noise(ranges), np.empty((len(rays), 5)), np.zeros(3)
    lever = np.array([1, 1, float(np.mean(ranges)) if len(rays) else 1.0])  # makes a turn a distance
    blur = math.sqrt(max(prior[0, 0], prior[1, 1])) + math.sqrt(prior[2, 2]) * ranges
    gates, certainty = _NEAREST_GATE + 3 * noise + _AGREEMENT * blur, np.linalg.inv(prior)
    for _ in range(_MOST_ROUNDS):
        turned = rays @ about_vertical(step[2]).T
        _match(grid, tuple(np.add(origin, (*step[:2], 0)).tolist()), turned, noise, gates, matches)
        found = matches[:, 4] > 0
        slopes, gaps, variances = matches[found, :3] / lever, matches[found, 3], matches[found, 4]
        if len(gaps) < _FEWEST_WITNESSES:
            return Fit(np.zeros(3), prior)
        tolerated = _AGREEMENT**2 * variances + blur[found] ** 2
        weights = 1 / ((variances + blur[found] ** 2 / 9) * (1 + gaps**2 / tolerated) ** 2)
        slopes = slopes @ _onto_fixed(slopes, weights, gaps**2 < tolerated) * lever
        information, pull = (slopes.T * weights) @ slopes, (slopes.T * weights) @ gaps
        damping = np.linalg.inv(np.eye(3) + information * _MAP_ERROR**2 / np.mean(1 / variances))
        covariance = np.linalg.inv(certainty + damping @ information)
        move = -covariance @ (damping @ pull + certainty @ step)
        step = step + move
        if np.linalg.norm(move * lever) < _SETTLED and blur.max() < _NEAREST_GATE / 2:
            break
        blur = blur / 3
    return Fit(step, covariance)


def about_vertical(angle: float) -> np.ndarray:
    """The (3, 3) rotation by that many radians."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def _thinned(hits: np.ndarray, most: int) -> np.ndarray:
    """By the golden ratio, since a plain stride would pick a few columns of the image."""
    return hits if len(hits) <= most else hits[(np.arange(most) * 0.618034 % 1 * len(hits)).astype(int)]


def _onto_fixed(slopes: np.ndarray, weights: np.ndarray, near: np.ndarray) -> np.ndarray:
    """(3, 3) projection that drops a direction, as along a bare wall, which only noisy normals speak for."""
    directions = np.linalg.eigh((slopes.T * weights) @ slopes)[1]
    witnesses = np.count_nonzero(np.abs(slopes[near] @ directions) > _LEAST_LEAN, axis=0)
    fixed = directions[:, witnesses >= _FEWEST_WITNESSES]
    return fixed @ fixed.T


@inlined
def _plane_at(grid: Grid, point: Vector, direction: Vector) -> int:
    """The row of the voxel there, if its points lie flat and were seen from this side; or else 0."""
    x, y, z = key_of(grid, point)
    cell = cell_at(grid, x, y, z)
    if cell <= 0 or grid.voxels[cell].count < _FEWEST_IN_PLANE:
        return 0
    voxel = grid.voxels[cell]
    if voxel.toward[0] * direction[0] + voxel.toward[1] * direction[1] + voxel.toward[2] * direction[2] > 0:
        return 0
    fit(grid, cell)
    is_flat = variance_along(voxel, normal_of(voxel)) < 2 * noise_of(voxel) ** 2 + (_CURVED * grid.size) ** 2
    return cell if is_flat else 0


@kernel
def _match(
    grid: Grid, origin: Vector, rays: np.ndarray, noise: np.ndarray, gates: np.ndarray, matches: np.ndarray
) -> None:
    """Finds the nearest plane along each ray. A row of `matches` is then how its gap changes with x, y and
    the turn; the gap; and the gap's variance, which is 0 if there is no plane."""
    for number in range(len(rays)):
        ray = row(rays, number, 0)
        point, direction = along(origin, ray, 1.0), scaled(ray, 1 / length(ray))
        matches[number, 4], nearest, least = 0.0, 0, gates[number]
        steps = math.ceil(2 * gates[number] / grid.size)
        for step in range(-steps, steps + 1):
            cell = _plane_at(grid, along(point, direction, step * grid.size / 2), direction)
            if cell:
                voxel = grid.voxels[cell]
                gap = abs(dot(minus(point, mean_of(voxel, grid.size)), normal_of(voxel)))
                if gap < least:
                    nearest, least = cell, gap
        voxel = grid.voxels[nearest]
        normal, mean = normal_of(voxel), mean_of(voxel, grid.size)
        if not nearest or abs(normal[2]) > _LEVEL:
            continue
        # A surface on a voxel boundary leaves half of its noise on each side, and neither half is on it.
        total, offset = voxel.weight, 0.0
        for side in (-1.0, 1.0):
            cell = _plane_at(grid, along(mean, normal, side * grid.size / 2), direction)
            if cell and cell != nearest:
                apart = dot(minus(mean_of(grid.voxels[cell], grid.size), mean), normal)
                if abs(apart) < 3 * noise_of(voxel) + 2 * _ROUGHNESS:
                    total += grid.voxels[cell].weight
                    offset += grid.voxels[cell].weight * apart
        matches[number, 0], matches[number, 1] = normal[0], normal[1]
        matches[number, 2] = normal[1] * ray[0] - normal[0] * ray[1]
        matches[number, 3] = dot(minus(point, mean), normal) - offset / total
        matches[number, 4] = (
            (noise[number] * dot(normal, direction)) ** 2 + variance_along(voxel, normal) / 2 + _ROUGHNESS**2
        )
