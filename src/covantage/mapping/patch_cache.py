"""Keeps each brick's patches until a cloud changes it, or a brick beside it."""

import numpy as np

from covantage.geometry.triangles import extents
from covantage.mapping.bricks import Bricks
from covantage.mapping.detail import Detail
from covantage.mapping.patches import OUTER, REDUNDANT, make_patches
from covantage.mapping.sensed_world import Tile
from covantage.mapping.voxels import EDGE, Grid

_HALVES = [[0, 1, 2], [0, 2, 3]]
_AROUND = EDGE * (np.indices((3, 3, 3)).reshape(3, -1).T - 1)
_NOWHERE = np.array([np.full(3, np.inf), np.full(3, -np.inf)])


class PatchCache:
    def __init__(self) -> None:
        self._tiles = np.empty(0, object)  # by the brick's number
        self._boxes = np.empty((0, 2, 3))
        self._revision = -1

    def refresh(self, bricks: Bricks, detail: Detail | None, revision: int) -> tuple[np.ndarray, np.ndarray]:
        """Returns each Tile that has triangles, and the (n, 2, 3) boxes around them."""
        if missing := len(bricks.records) - len(self._tiles):
            self._tiles = np.concatenate([self._tiles, np.empty(missing, object)])
            self._boxes = np.concatenate([self._boxes, np.tile(_NOWHERE, (missing, 1, 1))])
        stale = self._stale(bricks, detail)
        self._revision, self._boxes[stale], self._tiles[stale] = revision, _NOWHERE, None
        owners, parts = _patches_in(bricks, stale, detail)
        if len(owners):
            firsts = np.flatnonzero(np.diff(owners, prepend=-1))
            low, high = extents(parts.triangles)
            self._boxes[owners[firsts], 0] = np.minimum.reduceat(low, firsts)
            self._boxes[owners[firsts], 1] = np.maximum.reduceat(high, firsts)
            for first, last in zip(firsts.tolist(), [*firsts[1:].tolist(), len(owners)], strict=True):
                self._tiles[owners[first]] = Tile(*(part[first:last].copy() for part in parts))
        held = np.isfinite(self._boxes[:, 0, 0])
        return self._tiles[held], self._boxes[held]

    def _stale(self, bricks: Bricks, detail: Detail | None) -> np.ndarray:
        keys = bricks.records["key"][bricks.records["changed"] > self._revision]
        if detail:
            finer = detail.bricks.records[1:]
            keys = np.vstack([keys, finer["key"][finer["changed"] > self._revision] // 2])
        near = np.unique(bricks.numbers_at((keys[:, None] + _AROUND).reshape(-1, 3)))
        return near[bricks.records["solid"][near]]


def _patches_in(bricks: Bricks, numbers: np.ndarray, detail: Detail | None) -> tuple[np.ndarray, Tile]:
    """The triangles of these bricks, in their order, and the brick that each belongs to."""
    rows, places = bricks.rows_in(numbers)
    corners, normals, kinds = _patches(bricks.grid, rows)
    if detail:
        finer, parents, replaced = detail.finer_rows(bricks.grid, rows)
        fine_corners, fine_normals, fine_kinds = _patches(detail.bricks.grid, finer)
        kinds[replaced], fine_kinds[~replaced[parents]] = REDUNDANT, REDUNDANT
        places, kinds = np.concatenate([places, places[parents]]), np.concatenate([kinds, fine_kinds])
        corners, normals = np.concatenate([corners, fine_corners]), np.concatenate([normals, fine_normals])
    kept = np.flatnonzero(kinds != REDUNDANT)
    kept = kept[np.argsort(places[kept], kind="stable")]
    both, triangles = np.repeat(kept, 2), corners[kept][:, _HALVES].reshape(-1, 3, 3)
    return numbers[places[both]], Tile(triangles, normals[both], kinds[both] == OUTER)


def _patches(grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    corners, kinds = np.zeros((len(rows), 4, 3)), np.empty(len(rows), np.int8)
    make_patches(grid, rows, corners, kinds)
    return corners, grid.voxels["normal"][rows].astype(float), kinds
