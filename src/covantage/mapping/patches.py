"""Surfaces finer than the voxels: a plane through the points of each, cut to a four-sided patch."""

import math
from typing import Any

import numpy as np

from covantage.compiled import called, inlined, kernel
from covantage.geometry.vectors import Vector, along, clamp, cross, dot, minus, scaled, unit
from covantage.mapping.voxels import FREE, Grid, cell_at, covariance_of, key_of, mean_of, noise_of

Matrix = tuple[Vector, Vector, Vector]

REDUNDANT, BURIED, OUTER = range(3)  # another's patch stands for it; it only hides things; it can be seen
HALF_WIDTH = math.sqrt(3)  # of an even spread, in standard deviations
_SURE = 0.012  # radians of doubt in a normal that needs no help
ENOUGH_POINTS = 8  # in a voxel, for them to show a plane by themselves
THICKNESS = 0.15  # of a voxel; surfaces nearer together are one, and no patch is narrower
_DAMPING = 0.003  # of a covariance's trace; it keeps that of points on a line invertible
_FLAT = 0.12  # least variance over the middle one: points a third as thick as they are wide
_OTHER_SIDE = -0.3  # cosine between the ways to two voxels' cameras, below which a wall lies between
_EQUAL_NOISE = 0.01  # m; neighbours more precise than this count alike, or one would outvote the rest
_FAVOUR_Y, _FAVOUR_Z = 1.07, 1.15  # factors that settle ties, so that a surface at 45° keeps to one axis
_STRAY = 0.1  # of a neighbour's weight; a voxel with less holds only the tail of its noise
_NOISY = 0.1  # of a voxel; points noisier than this spill behind their surface
_OVERLAP = 0.025  # of a voxel; neighbouring patches overlap so that rays do not slip between them


@inlined
def _covariance(voxel: Any) -> Matrix:
    xy, xz, yz = covariance_of(voxel, 0, 1), covariance_of(voxel, 0, 2), covariance_of(voxel, 1, 2)
    return (
        (covariance_of(voxel, 0, 0), xy, xz),
        (xy, covariance_of(voxel, 1, 1), yz),
        (xz, yz, covariance_of(voxel, 2, 2)),
    )


@inlined
def _times(matrix: Matrix, vector: Vector) -> Vector:
    return dot(matrix[0], vector), dot(matrix[1], vector), dot(matrix[2], vector)


@inlined
def _plus(matrix: Matrix, other: Matrix, factor: float) -> Matrix:
    return (
        along(matrix[0], other[0], factor),
        along(matrix[1], other[1], factor),
        along(matrix[2], other[2], factor),
    )


@inlined
def _outer(vector: Vector) -> Matrix:
    return scaled(vector, vector[0]), scaled(vector, vector[1]), scaled(vector, vector[2])


@inlined
def _toward(voxel: Any) -> Vector:
    return unit((np.float64(voxel.toward[0]), np.float64(voxel.toward[1]), np.float64(voxel.toward[2])))


@inlined
def normal_of(voxel: Any) -> Vector:
    return np.float64(voxel.normal[0]), np.float64(voxel.normal[1]), np.float64(voxel.normal[2])


@inlined
def variance_along(voxel: Any, direction: Vector) -> float:
    return max(dot(_times(_covariance(voxel), direction), direction), 0.0)


@inlined
def _thinnest(covariance: Matrix, guess: Vector) -> tuple[Vector, float, float]:
    """The direction of least spread, by inverse iteration from a guess; the least and middle variance."""
    trace = covariance[0][0] + covariance[1][1] + covariance[2][2]
    a, b, c = _plus(covariance, ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)), _DAMPING * trace + 1e-8)
    adjugate = cross(b, c), cross(c, a), cross(a, b)
    for _ in range(8):
        guess = unit(_times(adjugate, guess))
    least = dot(_times(covariance, guess), guess)
    rest, product = trace - least, dot(_times(adjugate, guess), guess)
    return guess, least, (rest - math.sqrt(max(rest * rest - 4 * product, 0.0))) / 2


@inlined
def _neighbour(grid: Grid, voxel: Any, step: int) -> int:
    """One of the 27 cells around a voxel, its own among them."""
    return cell_at(
        grid, voxel.key[0] + step // 9 - 1, voxel.key[1] + step // 3 % 3 - 1, voxel.key[2] + step % 3 - 1
    )


@called
def fit(grid: Grid, number: int) -> None:
    """Finds a voxel's normal. If its own points lie flat, only neighbours in their plane help with that."""
    voxel = grid.voxels[number]
    if voxel.fitted:
        return
    toward, mean = _toward(voxel), mean_of(voxel, grid.size)
    normal, least, middle = _thinnest(_covariance(voxel), toward)
    flat = voxel.count >= ENOUGH_POINTS and max(least, noise_of(voxel) ** 2 / 4) < _FLAT * middle
    if not flat or least > _SURE**2 * middle * voxel.count:
        total, first, second = 0.0, (0.0, 0.0, 0.0), _outer((0.0, 0.0, 0.0))
        for step in range(27):
            cell = _neighbour(grid, voxel, step)
            if cell <= 0 or dot(_toward(grid.voxels[cell]), toward) < _OTHER_SIDE:
                continue
            other = grid.voxels[cell]
            offset = minus(mean_of(other, grid.size), mean)
            astray = dot(offset, normal) ** 2 + 3 * variance_along(other, normal)
            if flat and astray > 6 * least + (THICKNESS * grid.size) ** 2:
                continue
            weight = min(other.count, ENOUGH_POINTS) / (noise_of(other) ** 2 + _EQUAL_NOISE**2)
            total += weight
            first = along(first, offset, weight)
            second = _plus(_plus(second, _covariance(other), weight), _outer(offset), weight)
        normal = _thinnest(_plus(second, _outer(first), -1 / total), toward)[0]
    for axis in range(3):
        voxel.normal[axis] = normal[axis]
    voxel.fitted = True


@inlined
def _main_axis(normal: Vector) -> int:
    x, y, z = abs(normal[0]), _FAVOUR_Y * abs(normal[1]), _FAVOUR_Z * abs(normal[2])
    return 0 if x > y and x > z else 1 if y > z else 2


@inlined
def _beside(grid: Grid, voxel: Any, axis: int, steps: int, other_axis: int, other_steps: int) -> int:
    return cell_at(
        grid,
        voxel.key[0] + steps * (axis == 0) + other_steps * (other_axis == 0),
        voxel.key[1] + steps * (axis == 1) + other_steps * (other_axis == 1),
        voxel.key[2] + steps * (axis == 2) + other_steps * (other_axis == 2),
    )


@inlined
def _stands_for(grid: Grid, leader: int, follower: int, axis: int) -> bool:
    """Whether a voxel holds the same piece of surface as the one stacked on it, and holds more of it."""
    if leader <= 0 or follower <= 0:
        return False
    strong, weak = grid.voxels[leader], grid.voxels[follower]
    normal = normal_of(strong)
    if strong.weight <= weak.weight or _main_axis(normal) != axis:
        return False
    apart = abs(dot(minus(mean_of(weak, grid.size), mean_of(strong, grid.size)), normal))
    alike = _main_axis(normal_of(weak)) == axis and dot(normal_of(weak), normal) > 0.5
    return (alike or weak.weight < _STRAY * strong.weight) and apart < 3 * noise_of(
        weak
    ) + THICKNESS * grid.size


@inlined
def _is_redundant(grid: Grid, number: int) -> bool:
    voxel = grid.voxels[number]
    exposed = False
    for step in range(27):
        exposed |= _neighbour(grid, voxel, step) == FREE
    for axis in range(3):
        for steps in (-1, 1, -2, 2):
            cell = _beside(grid, voxel, axis, steps, axis, np.int64(0))
            exposed |= cell == FREE  # a wall on a voxel boundary fills two layers, and either may lead
            if _stands_for(grid, cell, number, axis):
                return True
    return not exposed and noise_of(voxel) > _NOISY * grid.size  # noise inside a solid


@inlined
def _faces_air(grid: Grid, mean: Vector, normal: Vector) -> bool:
    """Noise and corners leave patches that face into solids. A true one has free space just in front."""
    for voxels in (0.5, 1.0, 1.5):
        x, y, z = key_of(grid, along(mean, normal, voxels * grid.size))
        cell = cell_at(grid, x, y, z)
        if cell <= 0:
            return cell == FREE
    return False


@inlined
def _edge(grid: Grid, voxel: Any, axis: int, side: int, sign: int, mean: float, variance: float) -> float:
    """Where a patch ends along `side`: at the voxel's wall if the surface goes on, else with its points."""
    centre = (voxel.key[side] + 0.5) * grid.size
    for steps in (0, -1, 1):
        if _beside(grid, voxel, side, sign, axis, steps) > 0:
            return centre + sign * (0.5 + _OVERLAP) * grid.size
    reach = max(HALF_WIDTH * math.sqrt(max(variance, 0.0)), THICKNESS * grid.size)
    return clamp(mean + sign * reach, centre - grid.size / 2, centre + grid.size / 2)


@kernel
def make_patches(grid: Grid, numbers: np.ndarray, corners: np.ndarray, kept: np.ndarray) -> None:
    """(n, 4, 3) corners for these voxels. `kept` becomes REDUNDANT, BURIED or OUTER for each."""
    for number in numbers:
        fit(grid, number)
    for place in range(len(numbers)):
        number = numbers[place]
        if _is_redundant(grid, number):
            kept[place] = REDUNDANT
            continue
        voxel = grid.voxels[number]
        normal, own_mean = normal_of(voxel), mean_of(voxel, grid.size)
        axis = _main_axis(normal)
        u, v = (axis + 1) % 3, (axis + 2) % 3
        total, first, second = 0.0, (0.0, 0.0, 0.0), _outer((0.0, 0.0, 0.0))
        for steps in (0, -1, 1):
            cell = _beside(grid, voxel, axis, steps, axis, np.int64(0))
            if steps == 0 or _stands_for(grid, number, cell, axis):
                other = grid.voxels[cell]
                offset = minus(mean_of(other, grid.size), own_mean)
                total += other.weight
                first = along(first, offset, other.weight)
                second = _plus(_plus(second, _covariance(other), other.weight), _outer(offset), other.weight)
        mean, spread = along(own_mean, first, 1 / total), _plus(second, _outer(first), -1 / total)
        kept[place] = OUTER if _faces_air(grid, mean, normal) else BURIED
        for corner in range(4):
            at_u = _edge(grid, voxel, axis, u, 1 if corner in (1, 2) else -1, mean[u], spread[u][u] / total)
            at_v = _edge(grid, voxel, axis, v, 1 if corner >= 2 else -1, mean[v], spread[v][v] / total)
            rise = -(normal[u] * (at_u - mean[u]) + normal[v] * (at_v - mean[v])) / normal[axis]
            corners[place, corner, u], corners[place, corner, v] = at_u, at_v
            corners[place, corner, axis] = mean[axis] + rise
