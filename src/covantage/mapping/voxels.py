"""The map as kernels see it: cells in bricks, and what each occupied voxel remembers of the points in it."""

import math
from typing import Any, NamedTuple

import numpy as np

from covantage.compiled import inlined
from covantage.geometry.vectors import Vector, scaled
from covantage.geometry.walk import Walk, begin

# A cell holds one of these, or else the number of its row in Grid.voxels. Row 0 is never used.
UNKNOWN, FREE, PRESUMED_FREE = 0, -1, -2

EDGE_BITS = 4
EDGE = (
    1 << EDGE_BITS
)  # cells along a brick. Larger ones hold more unknown space, and smaller swell the directory
BRICK_CELLS = EDGE**3
_AXIS_BITS = 20  # of a cell's packed number, for each axis; a key has 16

BRICK = np.dtype(
    [
        ("key", "i4", 3),  # of its first cell
        ("changed", "i4"),  # the map's revision when it last did
        ("solid", "?"),  # it has held an occupied voxel
    ],
    align=True,
)

VOXEL = np.dtype(
    [
        ("key", "i4", 3),  # its lowest corner, in voxels from the frame's origin
        ("frame", "i4"),  # the last cloud to change its odds
        ("odds", "f4"),  # log-odds of being occupied; 0 marks a spare row
        ("count", "f4"),
        # Sums over its points, measured from its centre and weighted by their precision.
        ("weight", "f8"),
        ("first", "f8", 3),
        ("second", "f8", (3, 3)),
        ("toward", "f4", 3),  # the cameras that saw them
        ("normal", "f4", 3),
        ("fitted", "?"),  # the normal is up to date
    ],
    align=True,
)


class Grid(NamedTuple):
    """Only bricks that a ray has entered take memory. Brick 0 stands for the others, and stays unknown."""

    directory: np.ndarray  # int32: the number of each brick in the box from `low`, flattened
    cells: np.ndarray  # int32, brick after brick
    bricks: np.ndarray  # BRICK
    used: np.ndarray  # (1,) int32: bricks in use; the rest are spare
    voxels: np.ndarray  # VOXEL
    spare: np.ndarray  # int32 stack of unused rows; its first entry is its height
    low: tuple[int, int, int]  # key of the box's first cell; like its shape, a multiple of EDGE
    shape: tuple[int, int, int]  # in cells
    size: float  # of a voxel


@inlined
def walk_from(grid: Grid, origin: Vector, direction: Vector, end: float) -> Walk:
    """Its cells are places: see `place_of`."""
    start = (
        origin[0] / grid.size - grid.low[0],
        origin[1] / grid.size - grid.low[1],
        origin[2] / grid.size - grid.low[2],
    )
    return begin(
        start, scaled(direction, 1 / grid.size), end, grid.shape, (1 << 2 * _AXIS_BITS, 1 << _AXIS_BITS)
    )


@inlined
def key_of(grid: Grid, point: Vector) -> tuple[int, int, int]:
    return (
        math.floor(point[0] / grid.size),
        math.floor(point[1] / grid.size),
        math.floor(point[2] / grid.size),
    )


@inlined
def place_of(grid: Grid, x: int, y: int, z: int) -> int:
    """A cell's three offsets within the grid's box, packed into one number; -1 outside the box."""
    i, j, k = x - grid.low[0], y - grid.low[1], z - grid.low[2]
    inside = 0 <= i < grid.shape[0] and 0 <= j < grid.shape[1] and 0 <= k < grid.shape[2]
    return (i << _AXIS_BITS | j) << _AXIS_BITS | k if inside else -1


@inlined
def unpacked(place: int) -> tuple[int, int, int]:
    mask = (1 << _AXIS_BITS) - 1
    return place >> 2 * _AXIS_BITS, place >> _AXIS_BITS & mask, place & mask


@inlined
def _entry(grid: Grid, i: int, j: int, k: int) -> int:
    """In the directory. Unsigned, which spares the test for an index from the end."""
    column = (i >> EDGE_BITS) * (grid.shape[1] >> EDGE_BITS) + (j >> EDGE_BITS)
    return np.uint64(column * (grid.shape[2] >> EDGE_BITS) + (k >> EDGE_BITS))  # type: ignore[return-value]


@inlined
def _index(grid: Grid, i: int, j: int, k: int) -> int:
    within = ((i & EDGE - 1) << EDGE_BITS | j & EDGE - 1) << EDGE_BITS | k & EDGE - 1
    return np.uint64(grid.directory[_entry(grid, i, j, k)] * BRICK_CELLS + within)  # type: ignore[return-value]


@inlined
def index_to_read(grid: Grid, place: int) -> int:
    """Into `grid.cells`."""
    i, j, k = unpacked(place)
    return _index(grid, i, j, k)


@inlined
def index_to_write(grid: Grid, place: int, revision: int) -> int:
    """Into `grid.cells`. Takes a spare brick if need be, and notes the change."""
    i, j, k = unpacked(place)
    entry = _entry(grid, i, j, k)
    if grid.directory[entry] == 0:
        grid.directory[entry], key = grid.used[0], grid.bricks[grid.used[0]].key
        key[0], key[1], key[2] = (
            (grid.low[0] + i) & -EDGE,
            (grid.low[1] + j) & -EDGE,
            (grid.low[2] + k) & -EDGE,
        )
        grid.used[0] += 1
    grid.bricks[grid.directory[entry]].changed = revision
    return _index(grid, i, j, k)


@inlined
def cell_at(grid: Grid, x: int, y: int, z: int) -> int:
    i, j, k = x - grid.low[0], y - grid.low[1], z - grid.low[2]
    inside = 0 <= i < grid.shape[0] and 0 <= j < grid.shape[1] and 0 <= k < grid.shape[2]
    return grid.cells[_index(grid, i, j, k)] if inside else UNKNOWN


@inlined
def mean_of(voxel: Any, size: float) -> Vector:
    return (
        (voxel.key[0] + 0.5) * size + voxel.first[0] / voxel.weight,
        (voxel.key[1] + 0.5) * size + voxel.first[1] / voxel.weight,
        (voxel.key[2] + 0.5) * size + voxel.first[2] / voxel.weight,
    )


@inlined
def covariance_of(voxel: Any, i: int, j: int) -> float:
    return (voxel.second[i, j] - voxel.first[i] * voxel.first[j] / voxel.weight) / voxel.weight


@inlined
def noise_of(voxel: Any) -> float:
    """The standard deviation of a typical one of its points."""
    return math.sqrt(voxel.count / voxel.weight)
