"""The dense working copy of the map, and what each occupied voxel remembers of the points in it."""

import math
from typing import Any, NamedTuple

import numpy as np

from covantage.compiled import inlined
from covantage.geometry.vectors import Vector

# A cell holds one of these, or else the number of its row in Grid.voxels. Row 0 is never used.
UNKNOWN, FREE, PRESUMED_FREE = 0, -1, -2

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
    cells: np.ndarray  # (nx * ny * nz,) int32
    voxels: np.ndarray  # VOXEL
    spare: np.ndarray  # int32 stack of unused rows; its first entry is its height
    low: tuple[int, int, int]  # key of the first cell
    shape: tuple[int, int, int]
    size: float  # of a voxel


@inlined
def in_cells(grid: Grid, point: Vector) -> Vector:
    return (
        point[0] / grid.size - grid.low[0],
        point[1] / grid.size - grid.low[1],
        point[2] / grid.size - grid.low[2],
    )


@inlined
def key_of(grid: Grid, point: Vector) -> tuple[int, int, int]:
    return (
        math.floor(point[0] / grid.size),
        math.floor(point[1] / grid.size),
        math.floor(point[2] / grid.size),
    )


@inlined
def index_of(grid: Grid, x: int, y: int, z: int) -> int:
    """Of the cell with this key; -1 outside the grid."""
    i, j, k = x - grid.low[0], y - grid.low[1], z - grid.low[2]
    inside = 0 <= i < grid.shape[0] and 0 <= j < grid.shape[1] and 0 <= k < grid.shape[2]
    return (i * grid.shape[1] + j) * grid.shape[2] + k if inside else -1


@inlined
def cell_at(grid: Grid, x: int, y: int, z: int) -> int:
    index = index_of(grid, x, y, z)
    return grid.cells[index] if index >= 0 else UNKNOWN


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
