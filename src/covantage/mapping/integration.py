"""Adds one cloud to the grid, with OctoMap's log-odds and two departures.

A single hit makes a voxel occupied, since robots must not wait to be sure. And a ray counts against an
occupied voxel only if it passes through the points in it, or rays that graze a surface would erase it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from covantage.compiled import inlined, kernel
from covantage.geometry.vectors import Vector, along, cross, dot, length, minus, row, scaled
from covantage.geometry.walk import advance, leaves_at
from covantage.mapping.voxels import (
    BRICK_CELLS,
    FREE,
    UNKNOWN,
    Grid,
    cell_at,
    covariance_of,
    index_to_read,
    index_to_write,
    key_of,
    mean_of,
    noise_of,
    place_of,
    unpacked,
    walk_from,
)

HIT_ODDS, _MISS_ODDS, _MOST_ODDS = 0.85, 0.4, 3.5  # log-odds; OctoMap's defaults
_MEMORY = 400.0  # points; older ones fade, so that a surface can move
_FADE = 0.9  # the share of them that is kept each time; small steps keep the mean steady
_LEAST_BLUR = 0.002  # m; even an exact plane is this thick, so that its ellipsoid can be inverted
_CORE = 1.3  # standard deviations of a voxel's points; a ray farther out only grazes them
_SHORT_OF_END = 0.015  # m besides noise; a surface nearer to a ray's end may be the one that it hit
_UNFREED = 1.5  # standard deviations before a ray's end within which a cell may hold the surface
_COARSE = 0.008  # m of noise above which a point may be an echo of a better-known surface
_TOO_CLOSE = 0.8  # m within which a ray without a return may have met something


class Veils(NamedTuple):
    """Unknown cells that a ray with no return cannot clear by itself."""

    cells: np.ndarray  # bool, for each of Grid.cells
    columns: np.ndarray  # (nx, ny) bool, for cells at any height; it spans the cloud at hand
    corner: tuple[int, int]  # of `columns`, in cells from the grid's `low`


@inlined
def _echoes(grid: Grid, point: Vector, direction: Vector, noise: float) -> bool:
    for deviations in (0.0, -1.0, 1.0, -2.0, 2.0, -3.0, 3.0):
        x, y, z = key_of(grid, along(point, direction, deviations * noise))
        cell = cell_at(grid, x, y, z)
        if cell > 0 and noise_of(grid.voxels[cell]) < noise / 2:
            return True
    return False


@inlined
def _fade(voxel: Any, kept: float) -> None:
    voxel.count *= kept
    voxel.weight *= kept
    for i in range(3):
        voxel.first[i] *= kept
        voxel.toward[i] *= kept
        for j in range(3):
            voxel.second[i, j] *= kept


@inlined
def _add_point(grid: Grid, point: Vector, direction: Vector, noise: float, frame: int) -> None:
    key = key_of(grid, point)
    place = place_of(grid, key[0], key[1], key[2])
    if place < 0:
        return
    index = index_to_write(grid, place, frame)
    if grid.cells[index] <= 0:
        grid.bricks[np.int64(index) // BRICK_CELLS].solid = True
        grid.cells[index] = grid.spare[grid.spare[0]]
        grid.spare[0] -= 1
    voxel = grid.voxels[grid.cells[index]]
    if voxel.frame != frame:
        voxel.frame, voxel.odds = frame, min(voxel.odds + HIT_ODDS, _MOST_ODDS)
    if voxel.count > _MEMORY:
        _fade(voxel, _FADE)
    weight = noise**-2
    offset = minus(point, scaled((key[0] + 0.5, key[1] + 0.5, key[2] + 0.5), grid.size))
    voxel.count += 1
    voxel.weight += weight
    voxel.fitted = False
    for i in range(3):
        voxel.key[i] = key[i]
        voxel.first[i] += weight * offset[i]
        voxel.toward[i] -= weight * direction[i]
        for j in range(3):
            voxel.second[i, j] += weight * offset[i] * offset[j]


@inlined
def _passes_through(voxel: Any, size: float, origin: Vector, direction: Vector) -> float:
    """How far along the ray it passes through the ellipsoid of the voxel's points, or infinity."""
    blur = 4 / voxel.weight + _LEAST_BLUR**2
    xy, xz, yz = covariance_of(voxel, 0, 1), covariance_of(voxel, 0, 2), covariance_of(voxel, 1, 2)
    a = covariance_of(voxel, 0, 0) + blur, xy, xz
    b = xy, covariance_of(voxel, 1, 1) + blur, yz
    c = xz, yz, covariance_of(voxel, 2, 2) + blur
    adjugate = cross(b, c), cross(c, a), cross(a, b)
    offset = minus(mean_of(voxel, size), origin)
    leaning = dot(adjugate[0], direction), dot(adjugate[1], direction), dot(adjugate[2], direction)
    nearest = dot(leaning, offset) / dot(leaning, direction)
    gap = along(offset, direction, -nearest)
    weighed = dot(adjugate[0], gap), dot(adjugate[1], gap), dot(adjugate[2], gap)
    return nearest if dot(weighed, gap) < _CORE**2 * dot(a, adjugate[0]) else math.inf


@inlined
def _clear(
    grid: Grid, origin: Vector, direction: Vector, end: float, noise: float, frame: int, hit: bool
) -> None:
    walk = walk_from(grid, origin, direction, end)
    while walk.entered < walk.end:
        cell = grid.cells[index_to_read(grid, walk.cell)]
        if cell > 0:
            voxel = grid.voxels[cell]
            if not hit and walk.entered < _TOO_CLOSE:
                return
            if (
                voxel.frame != frame
                and _passes_through(voxel, grid.size, origin, direction) < end - 3 * noise - _SHORT_OF_END
            ):
                voxel.frame, voxel.odds = frame, voxel.odds - _MISS_ODDS
                index = index_to_write(grid, walk.cell, frame)
                if voxel.odds > 0 and not hit:
                    return  # a dark or shiny surface gives no return either
                if voxel.odds <= 0:
                    _fade(voxel, 0.0)
                    voxel.odds, grid.cells[index] = 0, FREE
                    grid.spare[0] += 1
                    grid.spare[grid.spare[0]] = cell
        elif cell != FREE and leaves_at(walk) < end - _UNFREED * noise:
            grid.cells[index_to_write(grid, walk.cell, frame)] = FREE
        walk = advance(walk)


@kernel
def integrate(
    grid: Grid, origin: Vector, ends: np.ndarray, guesses: int, hits: int, noise: np.ndarray, frame: int
) -> None:
    """The first `hits` of the (n, 3) rays end on surfaces, the rest in open air.

    The first `guesses` among them were not measured, and clear nothing. Needs a spare row for each hit, and
    a spare brick for each that the rays may enter.
    """
    for number in range(hits):
        point = row(ends, number, 0)
        direction = scaled(minus(point, origin), 1 / length(minus(point, origin)))
        if noise[number] < _COARSE or not _echoes(grid, point, direction, noise[number]):
            _add_point(grid, point, direction, noise[number], frame)
    for number in range(guesses, len(ends)):
        ray = minus(row(ends, number, 0), origin)
        _clear(grid, origin, scaled(ray, 1 / length(ray)), length(ray), noise[number], frame, number < hits)


@kernel
def integrate_blanks(
    grid: Grid, veils: Veils, origin: Vector, ends: np.ndarray, suspects: int, frame: int
) -> None:
    """The first `suspects` of the (n, 3) rays veil unknown cells; the rest clear those that are not veiled.

    Every ray stops at the first voxel that holds anything.
    """
    for number in range(len(ends)):
        walk = walk_from(grid, origin, minus(row(ends, number, 0), origin), 1.0)
        while leaves_at(walk) < walk.end:
            index = index_to_read(grid, walk.cell)
            cell = grid.cells[index]
            if cell > 0:
                break
            if number < suspects:
                if cell == UNKNOWN and not veils.cells[index]:
                    veils.cells[index_to_write(grid, walk.cell, frame)] = True
            elif cell != FREE:
                i, j, _ = unpacked(walk.cell)
                in_column = veils.columns[i - veils.corner[0], j - veils.corner[1]]
                if cell == UNKNOWN and (in_column or veils.cells[index]):
                    break
                grid.cells[index_to_write(grid, walk.cell, frame)] = FREE
            walk = advance(walk)
