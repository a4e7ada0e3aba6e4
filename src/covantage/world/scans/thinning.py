"""Thins a cloud of any size to the mean point of each small cube."""

from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import check_coordinates
from covantage.world.model import GREY, OnProgress
from covantage.world.scans.points import CloudFile, cell_ids
from covantage.world.transforms import moved

_COARSER = 1.26  # three steps double the cube


class ThinCloud(NamedTuple):
    means: np.ndarray  # (n, 6) x, y, z, red, green and blue
    weights: np.ndarray  # (n,) how many points each stands for
    cell: float  # larger than was asked for, if the cloud would otherwise pass the limit
    bounds: np.ndarray  # (2, 3) of all the points read

    def merged(self, cell: float) -> "ThinCloud":
        return ThinCloud(*_merged(self.means, self.weights, cell), cell, self.bounds)


def thinned(cloud: CloudFile, matrix: np.ndarray, cell: float, on_progress: OnProgress) -> ThinCloud:
    """`matrix` moves the points first."""
    means, weights = np.empty((0, 6)), np.empty(0)
    low, high, count, blanks = np.full(3, np.inf), np.full(3, -np.inf), 0, 0
    for points, colours, done, _, _ in cloud.batches:
        seen = np.isfinite(points).all(axis=1)
        blanks += len(points) - int(seen.sum())
        rows = np.empty((np.count_nonzero(seen), 6))
        rows[:, :3], rows[:, 3:] = moved(points[seen], matrix), GREY if colours is None else colours[seen]
        if len(rows):
            count += len(rows)
            limits.check(count, limits.POINTS, "points")
            low, high = np.minimum(low, rows[:, :3].min(axis=0)), np.maximum(high, rows[:, :3].max(axis=0))
            check_coordinates(np.array([low, high]))
            means, weights = _merged(np.vstack([means, rows]), np.r_[weights, np.ones(len(rows))], cell)
        while len(means) > limits.CLOUD_CELLS:
            cell *= _COARSER
            means, weights = _merged(means, weights, cell)
        on_progress(done, "reading points")
    if not count:
        raise InputError("it has no points")
    if blanks:
        cloud.notes.append(f"{blanks:,} of its points have no position, and are left out")
    return ThinCloud(means, weights, cell, np.array([low, high]))


def _merged(rows: np.ndarray, weights: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    # Walls tend to stand at round coordinates, and one along a cube's side would split into two layers.
    ids = cell_ids(np.floor(rows[:, :3] / cell + 0.437))
    totals = np.bincount(ids, weights)
    return np.column_stack([np.bincount(ids, column * weights) / totals for column in rows.T]), totals
