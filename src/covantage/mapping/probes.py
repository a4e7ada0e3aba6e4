"""Questions about the live map: how much room a body has, and where a ray enters the unknown."""

import math
from typing import Any, NamedTuple

import numpy as np

from covantage.compiled import inlined, kernel
from covantage.geometry.vectors import Vector, dot, minus, row
from covantage.geometry.walk import advance, leaves_at
from covantage.mapping.patches import ENOUGH_POINTS, HALF_WIDTH, fit, normal_of, variance_along
from covantage.mapping.voxels import (
    FREE,
    UNKNOWN,
    Grid,
    cell_at,
    covariance_of,
    index_to_read,
    mean_of,
    walk_from,
)

_OFF_THE_FLOOR = 0.01  # m, so that a layer of cells that ends at a hull's bottom is not searched
_SPECK = 2.5  # cells of unknown space; a shorter stretch is a gap between rays


class Hull(NamedTuple):
    """The shape that must stay clear: a sphere, or a cylinder from `bottom` to `rise` above the camera."""

    radius: float  # margins included
    ground: bool
    bottom: float
    rise: float


@inlined
def _extent(voxel: Any, size: float, mean: Vector, axis: int) -> tuple[float, float]:
    reach = HALF_WIDTH * math.sqrt(max(covariance_of(voxel, axis, axis), 0.0))
    reach += size / (1 + voxel.count) * (axis < 2)  # a few points say little of how far a thing goes on
    return max(mean[axis] - reach, voxel.key[axis] * size), min(
        mean[axis] + reach, (voxel.key[axis] + 1) * size
    )


@inlined
def _outside(at: float, span: tuple[float, float]) -> float:
    return max(max(span[0] - at, at - span[1]), 0.0) ** 2


@inlined
def _beside(point: Vector, x: int, y: int, size: float) -> float:
    return _outside(point[0], (x * size, (x + 1) * size)) + _outside(point[1], (y * size, (y + 1) * size))


@inlined
def _to_surface(grid: Grid, number: int, hull: Hull, point: Vector) -> float:
    """Distance to the slab of a voxel's points, within the box around them."""
    voxel = grid.voxels[number]
    mean = mean_of(voxel, grid.size)
    heights = _extent(voxel, grid.size, mean, 2)
    if hull.ground:
        if heights[1] < hull.bottom or heights[0] > point[2] + hull.rise:
            return math.inf
        point = point[0], point[1], mean[2]
    to_box = _outside(point[0], _extent(voxel, grid.size, mean, 0)) + _outside(point[2], heights)
    to_box = math.sqrt(to_box + _outside(point[1], _extent(voxel, grid.size, mean, 1)))
    if to_box > hull.radius or voxel.count < ENOUGH_POINTS:
        return to_box
    fit(grid, number)
    normal = normal_of(voxel)
    thickness = HALF_WIDTH * math.sqrt(variance_along(voxel, normal))
    thickness += abs(normal[2]) * (heights[1] - heights[0]) / 2 if hull.ground else 0.0
    return max(to_box, abs(dot(minus(point, mean), normal)) - thickness)


@inlined
def _beside_unknown(grid: Grid, x: int, y: int, z: int, point: Vector) -> float:
    """Squared level distance to an unknown cell, or to a free one on this side of it.

    A ray that grazes a wall frees the cells that the wall stands in, and leaves those behind it unknown.
    """
    size = grid.size
    toward_x = 1 if point[0] > (x + 0.5) * size else -1
    toward_y = 1 if point[1] > (y + 0.5) * size else -1
    nearest = _beside(point, x, y, size)
    for i, j in ((x + toward_x, y), (x, y + toward_y)):
        if cell_at(grid, i, j, z) == FREE:
            nearest = min(nearest, _beside(point, i, j, size))
    return nearest


@inlined
def room_around(grid: Grid, hull: Hull, point: Vector, enough: float) -> tuple[float, float, Vector]:
    """Metres to spare, up to `enough`, from surfaces and from unknown space; and the nearest unknown cell."""
    size, reach = grid.size, hull.radius + enough
    low_z, high_z = (
        (hull.bottom + _OFF_THE_FLOOR, point[2] + hull.rise)
        if hull.ground
        else (point[2] - reach, point[2] + reach)
    )
    to_surface, to_unknown, unknown, wider = reach, reach * reach, point, reach + size
    for x in range(math.floor((point[0] - wider) / size), math.floor((point[0] + wider) / size) + 1):
        for y in range(math.floor((point[1] - wider) / size), math.floor((point[1] + wider) / size) + 1):
            beside = _beside(point, x, y, size)
            if beside >= wider * wider:
                continue
            least = max(math.sqrt(beside) - size, 0.0) ** 2
            for z in range(math.floor(low_z / size), math.floor(high_z / size) + 1):
                cell = cell_at(grid, x, y, z)
                if cell < 0:
                    continue
                above = 0.0 if hull.ground else _outside(point[2], (z * size, (z + 1) * size))
                if cell != UNKNOWN:
                    if beside + above < to_surface**2:
                        to_surface = min(to_surface, _to_surface(grid, cell, hull, point))
                elif least + above < to_unknown and (z + 1) * size > hull.bottom:
                    to_cell = _beside_unknown(grid, x, y, z, point) + above
                    if to_cell < to_unknown:
                        to_unknown, unknown = to_cell, ((x + 0.5) * size, (y + 0.5) * size, (z + 0.5) * size)
    return to_surface - hull.radius, math.sqrt(to_unknown) - hull.radius, unknown


@kernel
def unknown_stretches(
    grid: Grid,
    veiled: np.ndarray,
    origin: Vector,
    directions: np.ndarray,
    ends: np.ndarray,
    found: np.ndarray,
) -> None:
    """For each ray's first stretch of unknown space before its end: where it begins and ends, and whether it
    lies just behind a surface. It begins at infinity if there is none. A cell or two does not count,
    and nor do those that are `veiled`, which is empty or has a bool for each of the grid's cells."""
    for ray in range(len(directions)):
        walk = walk_from(grid, origin, row(directions, ray, 0), ends[ray])
        known_to, surface_at, stop = 0.0, -math.inf, ends[ray]
        while walk.entered < walk.end:
            index = index_to_read(grid, walk.cell)
            cell = grid.cells[index]
            if cell != UNKNOWN or (len(veiled) > 0 and veiled[index]):
                if walk.entered - known_to > _SPECK * grid.size:
                    stop = walk.entered
                    break
                known_to = leaves_at(walk)
                surface_at = known_to if cell > 0 else surface_at
            walk = advance(walk)
        found[ray, 0] = known_to if stop - known_to > _SPECK * grid.size else math.inf
        found[ray, 1] = stop
        found[ray, 2] = known_to - surface_at < grid.size
