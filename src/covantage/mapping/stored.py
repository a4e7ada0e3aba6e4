"""The shared map as plain arrays, with the detail within each voxel that an OctoMap file leaves out."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from covantage.mapping.bricks import MOST_CELLS, in_bricks
from covantage.mapping.shared_map import SharedMap
from covantage.mapping.voxels import BRICK_CELLS, EDGE, FREE, PRESUMED_FREE, VOXEL

Region = Mapping[str, np.ndarray]  # by the names that `state.npz` gives them

_REGION = 4 * EDGE  # cells along x and y; a cloud touches a few regions, and a large site has a few hundred
_OCCUPIED = 1
_FIELDS = ("key", "odds", "count", "weight", "first", "second", "toward")


def regions_changed_since(shared_map: SharedMap, revision: int) -> Iterator[tuple[str, Region]]:
    """Each with a name that it keeps."""
    bricks = shared_map.bricks
    records = bricks.records[1:]
    places = records["key"][:, :2] // _REGION
    for x, y in np.unique(places[records["changed"] > revision], axis=0).tolist():
        numbers = 1 + np.flatnonzero((places[:, 0] == x) & (places[:, 1] == y))
        rows = bricks.rows_in(numbers[bricks.records["solid"][numbers]])[0]
        grids = {
            "bricks": bricks.records["key"][numbers],
            "cells": np.minimum(bricks.cubes[numbers], _OCCUPIED).astype(np.int8),
            "veiled": np.packbits(bricks.veiled.reshape(-1, BRICK_CELLS)[numbers], axis=1),
        }
        yield f"{x}_{y}", grids | {name: bricks.grid.voxels[name][rows] for name in _FIELDS}


def region_of_dense_grid(arrays: Mapping[str, np.ndarray]) -> Region:
    """From a state of version 1 or 2. Raises ValueError or KeyError."""
    dense, low = arrays["cells"], arrays["low"].astype(int).reshape(3)
    if dense.ndim != 3 or dense.size > MOST_CELLS:
        raise ValueError("its grid is out of range")
    flags = np.unpackbits(arrays.get("veiled", np.zeros(1, np.uint8)), count=dense.size).reshape(dense.shape)
    (keys, cells), veiled = in_bricks(low, dense), in_bricks(low, flags)[1].reshape(-1, BRICK_CELLS)
    known = cells.any(axis=(1, 2, 3)) | veiled.any(axis=1)
    grids = {"bricks": keys[known], "cells": cells[known], "veiled": np.packbits(veiled[known], axis=1)}
    return grids | {name: arrays[name] for name in _FIELDS}


def map_of_regions(
    regions: Iterable[Region], veiled_columns: np.ndarray, resolution: float, floor: float
) -> SharedMap:
    """Raises ValueError, KeyError or MissionError for arrays that do not agree: kernels check no bounds."""
    shared_map = SharedMap(resolution, floor)
    shared_map.veiled_columns, bricks = veiled_columns.astype(int).reshape(-1, 2), shared_map.bricks
    for region in regions:
        keys, cells, voxels = region["bricks"].astype(int), region["cells"], _voxels(region)
        if keys.shape != (len(cells), 3) or cells.shape[1:] != (EDGE,) * 3 or np.any(keys % EDGE):
            raise ValueError("its bricks are wrong")
        before = len(bricks.records)
        numbers = bricks.take(keys, 0)
        bricks.cubes[numbers] = np.where((cells == FREE) | (cells == PRESUMED_FREE), cells, 0)
        bricks.veiled.reshape(-1, BRICK_CELLS)[numbers] = np.unpackbits(region["veiled"], axis=1)
        bricks.occupy(voxels, 0)
        if not (
            len(bricks.records) == before + len(keys)
            and numbers.min(initial=before) >= before
            and np.array_equal(bricks.cubes[numbers] > 0, cells == _OCCUPIED)
            and np.count_nonzero(cells == _OCCUPIED) == len(voxels)
        ):
            raise ValueError("its voxels and its cells disagree")
    return shared_map


def _voxels(region: Region) -> np.ndarray:
    voxels = np.zeros(len(region["key"]), VOXEL)
    for name in _FIELDS:
        if region[name].shape != voxels[name].shape or not np.isfinite(region[name]).all():
            raise ValueError(f"its voxels' {name} is wrong")
        voxels[name] = region[name]
    if not all(np.all(voxels[name] > 0) for name in ("odds", "count", "weight")):
        raise ValueError("some of its voxels are empty")
    return voxels
