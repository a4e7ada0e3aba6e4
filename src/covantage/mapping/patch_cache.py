"""Keeps each voxel's patch until a cloud comes near it."""

import numpy as np

from covantage.mapping.patches import OUTER, REDUNDANT, make_patches
from covantage.mapping.voxels import Grid

_HALVES = [[0, 1, 2], [0, 2, 3]]
_INFLUENCE = 3  # voxels over which one voxel can change another's patch


class PatchCache:
    def __init__(self) -> None:
        self._triangles = np.empty((0, 2, 3, 3))  # by row of Grid.voxels
        self._kept = np.empty(0, np.int8)
        self._touched = np.array([np.full(3, -np.inf), np.full(3, np.inf)])

    def touch(self, low: np.ndarray, high: np.ndarray) -> None:
        """Voxels within this box may have changed."""
        self._touched = np.array([np.minimum(self._touched[0], low), np.maximum(self._touched[1], high)])

    def refresh(self, grid: Grid) -> np.ndarray:
        """Returns the rows of the occupied voxels."""
        if missing := len(grid.voxels) - len(self._kept):
            self._triangles = np.concatenate([self._triangles, np.zeros((missing, 2, 3, 3))])
            self._kept = np.pad(self._kept, (0, missing))
        rows = np.flatnonzero(grid.voxels["odds"] > 0)
        keys, (low, high) = grid.voxels["key"][rows], self._touched / grid.size
        stale = rows[np.all((keys >= low - _INFLUENCE) & (keys <= high + _INFLUENCE), axis=1)]
        corners, kept = np.zeros((len(stale), 4, 3)), np.empty(len(stale), np.int8)
        make_patches(grid, stale, corners, kept)
        self._triangles[stale], self._kept[stale] = corners[:, _HALVES], kept
        self._touched = np.array([np.full(3, np.inf), np.full(3, -np.inf)])
        return rows

    def surface(self, grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """These voxels' (n, 3, 3) triangles, their normals, and which of them face open air."""
        rows = rows[self._kept[rows] != REDUNDANT]
        normals = grid.voxels["normal"][rows].astype(float)
        outer = np.repeat(self._kept[rows] == OUTER, 2)
        return self._triangles[rows].reshape(-1, 3, 3), np.repeat(normals, 2, axis=0), outer
