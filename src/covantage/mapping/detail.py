"""Where a second grid of half-size voxels knows a surface better than the map's own."""

import numpy as np

from covantage.mapping.voxels import Grid

_DETAIL_NOISE = 0.25  # of a finer voxel's size; noisier points fit no plane in it


def better_in_detail(grid: Grid, detail: Grid, focus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the (2, 3) focus: which rows of the grid are replaced, and the detail's rows that do it."""
    finer = np.flatnonzero(detail.voxels["odds"] > 0)
    keys = detail.voxels["key"][finer] // 2
    centres, places = (keys + 0.5) * grid.size, keys - grid.low
    inside = np.all(
        (centres > focus[0]) & (centres < focus[1]) & (places >= 0) & (places < grid.shape), axis=1
    )
    finer, parents = finer[inside], np.maximum(grid.cells.reshape(grid.shape)[tuple(places[inside].T)], 0)
    count, weight = (
        np.bincount(parents, detail.voxels[sums][finer], len(grid.voxels)) for sums in ("count", "weight")
    )
    sharp = count < weight * (_DETAIL_NOISE * detail.size) ** 2
    replaced = sharp & (weight > 0.5 * grid.voxels["weight"])
    replaced[0] = False
    return replaced, finer[replaced[parents]]
