"""The map as an OctoMap `.bt` file, which keeps only whether each voxel is occupied, free or unknown."""

import math

import numpy as np

from covantage.errors import InputError, MissionError
from covantage.mapping.bricks import MOST_CELLS, Bricks
from covantage.mapping.integration import HIT_ODDS
from covantage.mapping.voxels import EDGE, FREE, VOXEL
from covantage.world.formats import octree

_AT_ONCE = 512  # bricks, which bounds the working memory
_BARE_POINTS, _BARE_NOISE = 4, 0.3  # a voxel from a file counts as this many points, with this share of noise


def to_bt(bricks: Bricks) -> bytes:
    """The file's content."""
    keys, cubes = bricks.records["key"] + octree.ORIGIN_KEY, bricks.cubes[: len(bricks.records)]
    parts = (slice(first, first + _AT_ONCE) for first in range(1, len(keys), _AT_ONCE))
    return octree.encode(bricks.grid.size, ((keys[part], _states(cubes[part])) for part in parts))


def _states(cells: np.ndarray) -> np.ndarray:
    return (cells > 0) * np.uint8(octree.OCCUPIED) + (cells == FREE) * np.uint8(octree.FREE)


def load_bt(bricks: Bricks, content: bytes, revision: int) -> None:
    """Fills the cells that are not occupied yet. Raises InputError, or MissionError if it does not fit."""
    tree = octree.decode(content)
    if not math.isclose(tree.resolution, bricks.grid.size, rel_tol=1e-6):
        raise InputError(f"the map's voxels are {tree.resolution:g} m; set resolution to that")
    if sum(np.sum(leaves.sizes.astype(float) ** 3) for leaves in (tree.free, tree.occupied)) > MOST_CELLS:
        raise MissionError(f"the map holds over {MOST_CELLS:,} voxels; save it at a coarser resolution")
    for size in np.unique(tree.free.sizes).tolist():
        side, corners = min(size, EDGE), _cut(tree.free, size, min(size, EDGE))
        numbers, count = bricks.take(corners, revision), EDGE // side
        x, y, z = corners.T % EDGE // side
        blocks = bricks.cubes.reshape(-1, count, side, count, side, count, side)
        cells = blocks[numbers, x, :, y, :, z]
        blocks[numbers, x, :, y, :, z] = np.where(cells > 0, cells, FREE)
    for size in np.unique(tree.occupied.sizes).tolist():
        keys = _cut(tree.occupied, size, 1)
        bricks.occupy(_bare_voxels(keys[bricks.at(keys) <= 0], tree.resolution), revision)
    _face_free_sides(bricks)


def _cut(leaves: octree.Leaves, size: int, side: int) -> np.ndarray:
    """First keys of the cubes with this side that make up the leaves of this size."""
    corners = leaves.corners[leaves.sizes == size].astype(int) - octree.ORIGIN_KEY
    return (corners[:, None] + side * np.indices([size // side] * 3).reshape(3, -1).T).reshape(-1, 3)


def _bare_voxels(keys: np.ndarray, size: float) -> np.ndarray:
    """As if a few coarse points filled each."""
    voxels, weight = np.zeros(len(keys), VOXEL), _BARE_POINTS / (_BARE_NOISE * size) ** 2
    voxels["key"], voxels["odds"], voxels["count"], voxels["weight"] = (
        keys,
        2 * HIT_ODDS,
        _BARE_POINTS,
        weight,
    )
    voxels["second"] = np.eye(3) * weight * size**2 / 12
    return voxels


def _face_free_sides(bricks: Bricks) -> None:
    """Voxels that no camera has seen are taken to have been seen from wherever there is air beside them."""
    voxels = bricks.grid.voxels
    rows = np.flatnonzero((voxels["odds"] > 0) & ~voxels["toward"].any(axis=1))
    toward = np.tile(
        1e-3 * np.array([0.3, 0.5, 0.8]), (len(rows), 1)
    )  # for a sheet that is open on both sides
    for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int)):
        beside = bricks.at(voxels["key"][rows] + step)
        toward += np.select([beside == FREE, beside <= 0], [1.0, 0.01])[:, None] * step
    voxels["toward"][rows] = toward * voxels["weight"][rows, None]
