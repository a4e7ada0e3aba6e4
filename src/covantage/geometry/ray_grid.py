"""Triangles sorted into a grid, for casting rays inside kernels."""

import math
from typing import NamedTuple

import numpy as np

from covantage.compiled import called, inlined, kernel
from covantage.geometry.triangles import areas, extents
from covantage.geometry.vectors import Vector, along, cross, dot, minus, row, scaled
from covantage.geometry.walk import advance, begin, leaves_at

_MOST_CELLS = 8e6  # 32 MB of list starts; a larger world gets larger cells
_CELL_PER_SIDE = 1.2  # cell over a typical triangle's side, so that each cell lists only a few
_CELL_RANGE = 0.06, 0.25  # m; smaller ones make walks long, and larger ones hold all of a detailed part
_PADDING = 0.01  # m around the triangles, so that a flat world has a thickness
_GROWTH = 1.3  # of the cell, until the grid fits
_EDGE = 1e-5  # triangles are this much larger, so that no ray slips between two of them


class RayGrid(NamedTuple):
    triangles: np.ndarray  # (n, 9) float32: a corner and the two sides from it
    first: np.ndarray  # (cells + 1,) int32: where each cell's list starts in `members`
    members: np.ndarray  # int32 triangle numbers
    corner: Vector
    cell: float
    shape: tuple[int, int, int]


def build_ray_grid(triangles: np.ndarray, low: np.ndarray, high: np.ndarray) -> RayGrid:
    """Of (n, 3, 3) triangles. Rays meet nothing outside the box with the (3,) corners `low` and `high`."""
    cell = 1.0
    if len(triangles):
        lowest, highest = extents(triangles)
        low = np.maximum(low, lowest.min(axis=0)) - _PADDING
        high = np.maximum(np.minimum(high, highest.max(axis=0)), low) + _PADDING
        typical_side = math.sqrt(2 * float(areas(triangles).mean()))
        cell = min(max(_CELL_PER_SIDE * typical_side, _CELL_RANGE[0]), _CELL_RANGE[1])
        cell = max(cell, float(np.prod(high - low) / _MOST_CELLS) ** (1 / 3))
        while np.prod(np.ceil((high - low) / cell)) > 2 * _MOST_CELLS:  # a flat world
            cell *= _GROWTH
    else:
        low, high = np.zeros(3), np.ones(3)
    nx, ny, nz = (int(count) for count in np.ceil((high - low) / cell))
    sides = triangles[:, 1:] - triangles[:, :1]
    grid = RayGrid(
        np.concatenate([triangles[:, :1], sides], axis=1).reshape(-1, 9).astype(np.float32),
        np.zeros(nx * ny * nz + 1, np.int32),
        np.empty(0, np.int32),
        (float(low[0]), float(low[1]), float(low[2])),
        cell,
        (nx, ny, nz),
    )
    _sort_into_cells(grid, False)
    np.cumsum(grid.first, out=grid.first)
    grid = grid._replace(members=np.empty(grid.first[-1], np.int32))
    _sort_into_cells(grid, True)
    return grid


def cast_rays(grid: RayGrid, origin: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Casts (n, 3) unit directions from one (3,) point, in the triangles' frame.

    Returns (n,) distances to the first hits, inf for none, and the (n,) triangles hit, -1 for none.
    """
    distance, triangle = np.empty(len(directions)), np.empty(len(directions), np.int64)
    start = float(origin[0]), float(origin[1]), float(origin[2])
    _cast_rays(grid, start, np.ascontiguousarray(directions, float), distance, triangle)
    return distance, triangle


@inlined
def _cells_between(a: float, b: float, c: float, count: int) -> range:
    low, high = min(a, min(b, c)) - 1e-3, max(a, max(b, c)) + 1e-3
    return range(int(max(low, 0.0)), int(min(high + 1, float(count))))


@inlined
def _beyond(normal: Vector, offset: Vector) -> bool:
    """Whether a unit cell, centred at `offset` from a plane, lies wholly in front of it."""
    return dot(normal, offset) > 0.502 * (abs(normal[0]) + abs(normal[1]) + abs(normal[2]))


@kernel
def _sort_into_cells(grid: RayGrid, fill: bool) -> None:
    """First counts each cell's members. Then, given running totals, fills the lists from their ends."""
    per_metre = 1 / grid.cell
    for number in range(len(grid.triangles)):
        a = scaled(minus(row(grid.triangles, number, 0), grid.corner), per_metre)
        b = along(a, row(grid.triangles, number, 3), per_metre)
        c = along(a, row(grid.triangles, number, 6), per_metre)
        normal = cross(minus(b, a), minus(c, a))
        out_ab, out_bc = cross(minus(b, a), normal), cross(minus(c, b), normal)
        out_ca = cross(minus(a, c), normal)
        for x in _cells_between(a[0], b[0], c[0], grid.shape[0]):
            for y in _cells_between(a[1], b[1], c[1], grid.shape[1]):
                for z in _cells_between(a[2], b[2], c[2], grid.shape[2]):
                    centre = x + 0.5, y + 0.5, z + 0.5
                    from_a = minus(centre, a)
                    if _beyond(normal, from_a) or _beyond(normal, minus(a, centre)):
                        continue
                    if _beyond(out_ab, from_a) or _beyond(out_ca, from_a):
                        continue
                    if _beyond(out_bc, minus(centre, b)):
                        continue
                    cell = (x * grid.shape[1] + y) * grid.shape[2] + z
                    if fill:
                        grid.first[cell] -= 1
                        grid.members[grid.first[cell]] = number
                    else:
                        grid.first[cell] += 1


@inlined
def meets(triangles: np.ndarray, number: int, start: Vector, step: Vector) -> float:
    """Where along a ray it meets a triangle (Möller and Trumbore, 1997), or infinity."""
    side_u, side_v = row(triangles, number, 3), row(triangles, number, 6)
    across = cross(step, side_v)
    scale = 1 / dot(side_u, across)
    offset = minus(start, row(triangles, number, 0))
    lifted = cross(offset, side_u)
    u, v, t = dot(offset, across) * scale, dot(step, lifted) * scale, dot(side_v, lifted) * scale
    return t if (u >= -_EDGE) & (v >= -_EDGE) & (u + v <= 1 + _EDGE) & (t > 0) else math.inf


@called
def first_hit(grid: RayGrid, start: Vector, step: Vector, end: float, any_will_do: bool) -> tuple[float, int]:
    """The first triangle on `start + t * step` before t reaches `end`: t and its number, or -1."""
    per_metre = 1 / grid.cell
    pitch = grid.shape[1] * grid.shape[2], grid.shape[2]
    walk = begin(
        scaled(minus(start, grid.corner), per_metre), scaled(step, per_metre), end, grid.shape, pitch
    )
    nearest, hit = end, -1
    while walk.entered < walk.end:
        for member in range(grid.first[walk.cell], grid.first[walk.cell + 1]):
            t = meets(grid.triangles, grid.members[member], start, step)
            if t < nearest:
                nearest, hit = t, grid.members[member]
        if hit >= 0 and (any_will_do or nearest <= leaves_at(walk)):
            break
        walk = advance(walk)
    return nearest, hit


@kernel
def _cast_rays(
    grid: RayGrid, origin: Vector, directions: np.ndarray, distance: np.ndarray, triangle: np.ndarray
) -> None:
    for ray in range(len(directions)):
        distance[ray], triangle[ray] = first_hit(
            grid, origin, row(directions, ray, 0), math.inf, np.bool_(False)
        )
