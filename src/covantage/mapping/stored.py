"""The shared map as plain arrays, with the detail within each voxel that an OctoMap file leaves out."""

from collections.abc import Mapping

import numpy as np

from covantage.mapping.shared_map import MOST_CELLS, SharedMap
from covantage.mapping.voxels import FREE, PRESUMED_FREE, UNKNOWN, VOXEL, Grid
from covantage.world.formats.octree import ORIGIN_KEY

_OCCUPIED = 1
_FIELDS = ("key", "odds", "count", "weight", "first", "second", "toward")


def map_to_arrays(shared_map: SharedMap) -> dict[str, np.ndarray]:
    """By the names that `state.npz` gives them."""
    cells = np.empty(shared_map.grid.shape, np.int8)
    np.minimum(shared_map.cells, _OCCUPIED, out=cells, casting="unsafe")
    voxels = shared_map.grid.voxels[shared_map.grid.voxels["odds"] > 0]
    grids = {"low": np.array(shared_map.grid.low), "cells": cells, "veiled": np.packbits(shared_map.veiled)}
    return grids | {name: voxels[name] for name in _FIELDS}


def map_from_arrays(arrays: Mapping[str, np.ndarray], resolution: float, floor: float) -> SharedMap:
    """Raises ValueError or KeyError for arrays that do not agree, since kernels check no bounds."""
    stored, low = arrays["cells"], arrays["low"].astype(int).reshape(3)
    if (
        stored.ndim != 3
        or stored.size > MOST_CELLS
        or np.abs([low, low + stored.shape]).max() > 2 * ORIGIN_KEY
    ):
        raise ValueError("its grid is out of range")
    voxels = np.zeros(1 + len(arrays["key"]), VOXEL)
    for name in _FIELDS:
        if arrays[name].shape != voxels[name][1:].shape or not np.isfinite(arrays[name]).all():
            raise ValueError(f"its voxels' {name} is wrong")
        voxels[name][1:] = arrays[name]
    if not all(np.all(voxels[name][1:] > 0) for name in ("odds", "count", "weight")):
        raise ValueError("some of its voxels are empty")
    cells = np.full(stored.shape, UNKNOWN, np.int32)
    for state in (FREE, PRESUMED_FREE):
        cells[stored == state] = state
    if len(voxels) > 1:
        cells.flat[np.ravel_multi_index((voxels["key"][1:] - low).T, cells.shape)] = np.arange(1, len(voxels))
    if not np.count_nonzero(cells > 0) == np.count_nonzero(stored == _OCCUPIED) == len(voxels) - 1:
        raise ValueError("its voxels and its cells disagree")
    spare = np.zeros(len(voxels), np.int32)
    shared_map = SharedMap(resolution, floor)
    corner, (nx, ny, nz) = tuple(low.tolist()), stored.shape
    shared_map.adopt(Grid(cells.ravel(), voxels, spare, corner, (nx, ny, nz), float(resolution)))
    if "veiled" in arrays:
        shared_map.veiled = np.unpackbits(arrays["veiled"], count=stored.size).view(bool).reshape(nx, ny, nz)
    return shared_map
