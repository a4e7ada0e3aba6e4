"""A second grid, of half-size voxels, within one box; and where it knows a surface better than the map."""

from typing import NamedTuple

import numpy as np

from covantage.mapping.bricks import Bricks
from covantage.mapping.voxels import Grid
from covantage.world.formats.octree import ORIGIN_KEY

_MOST_CELLS = 16e6
_FINEST = 0.035  # m; a Kinect's noise would fill anything finer
_MOST_NOISE = 0.25  # of a finer voxel's size; noisier points fit no plane in it
_OCTANTS = np.indices((2, 2, 2)).reshape(3, -1).T


class Detail(NamedTuple):
    bricks: Bricks
    box: np.ndarray  # (2, 3) in keys of the map's own voxels

    def is_near(self, low: np.ndarray, high: np.ndarray) -> bool:
        """Whether the box between these keys of the map touches it."""
        return bool(np.all(low <= self.box[1]) and np.all(high >= self.box[0]))

    def finer_rows(self, grid: Grid, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its rows within these voxels of the map; where in `rows` each lies; which `rows` they replace."""
        keys = grid.voxels["key"][rows]
        inside = np.flatnonzero(np.all((keys >= self.box[0]) & (keys < self.box[1]), axis=1))
        cells = self.bricks.at((2 * keys[inside, None] + _OCTANTS).reshape(-1, 3))
        finer, parents = cells[cells > 0].astype(int), np.repeat(inside, 8)[cells > 0]
        count, weight = (
            np.bincount(parents, self.bricks.grid.voxels[sums][finer], len(rows))
            for sums in ("count", "weight")
        )
        sharp = count < weight * (_MOST_NOISE * self.bricks.grid.size) ** 2
        return finer, parents, sharp & (weight > 0.5 * grid.voxels["weight"][rows])


def detail_for(box: np.ndarray, resolution: float) -> Detail | None:
    """None if the (2, 3) box of keys is too large or too far off, or the map is fine enough as it is."""
    cells = np.prod(2.0 * (box[1] - box[0]))
    if cells >= _MOST_CELLS or np.abs(box).max() >= ORIGIN_KEY / 3 or resolution / 2 < _FINEST:
        return None
    bricks = Bricks(resolution / 2)
    bricks.make_room(2 * box[0] - 1, 2 * box[1] + 1)  # its grid ends there, and so do the rays in it
    return Detail(bricks, box)
