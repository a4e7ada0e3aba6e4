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
    told: np.ndarray  # (n, 3) float32 from one of those points to its sensor, or its stored normal, or zero
    has_sensor: bool  # which of the two

    def merged(self, cell: float) -> "ThinCloud":
        means, weights, told = _merged(self.means, self.weights, self.told, cell)
        return self._replace(means=means, weights=weights, told=told, cell=cell)


def thinned(cloud: CloudFile, matrix: np.ndarray, cell: float, on_progress: OnProgress) -> ThinCloud:
    """`matrix` moves the points first."""
    means, weights, told, has_sensor = np.empty((0, 6)), np.empty(0), np.empty((0, 3), np.float32), False
    low, high, count, blanks = np.full(3, np.inf), np.full(3, -np.inf), 0, 0
    for points, colours, done, sensor, normals in cloud.batches:
        seen = np.isfinite(points).all(axis=1)
        blanks += len(points) - int(seen.sum())
        rows = np.empty((np.count_nonzero(seen), 6))
        rows[:, :3], rows[:, 3:] = moved(points[seen], matrix), GREY if colours is None else colours[seen]
        if len(rows):
            count += len(rows)
            limits.check(count, limits.POINTS, "points")
            low, high = np.minimum(low, rows[:, :3].min(axis=0)), np.maximum(high, rows[:, :3].max(axis=0))
            check_coordinates(np.array([low, high]))
            ways = np.zeros((len(rows), 3), np.float32)
            if sensor is not None and np.isfinite(sensor).any():
                ways[:], has_sensor = (sensor - points)[seen] @ matrix[:3, :3].T, True
            elif normals is not None and not has_sensor:
                ways[:] = normals[seen] @ matrix[:3, :3].T
            ways[~np.isfinite(ways).all(axis=1)] = 0
            means, weights, told = _merged(
                np.vstack([means, rows]), np.r_[weights, np.ones(len(rows))], np.vstack([told, ways]), cell
            )
        while len(means) > limits.CLOUD_CELLS:
            cell *= _COARSER
            means, weights, told = _merged(means, weights, told, cell)
        on_progress(done, "reading points")
    if not count:
        raise InputError("it has no points")
    if blanks:
        cloud.notes.append(f"{blanks:,} of its points have no position, and are left out")
    return ThinCloud(means, weights, cell, np.array([low, high]), told, has_sensor)


def _merged(
    rows: np.ndarray, weights: np.ndarray, told: np.ndarray, cell: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Walls tend to stand at round coordinates, and one along a cube's side would split into two layers.
    ids = cell_ids(np.floor(rows[:, :3] / cell + 0.437))
    totals = np.bincount(ids, weights)
    means = np.column_stack([np.bincount(ids, column * weights) / totals for column in rows.T])
    one_of_each = np.empty(len(totals), np.int64)
    one_of_each[ids] = np.arange(len(ids))
    return means, totals, told[one_of_each]
