"""Where an OctoMap's free space meets space that was never seen, found on dense pieces of the map."""

from collections.abc import Iterator

import numpy as np

from covantage.world.formats.octree import Leaves
from covantage.world.octrees.boundary import Faces, faces_between, touching
from covantage.world.unseen import without_specks

_MOST_VOXELS = 16e6  # of one piece
_UNKNOWN, _FREE, _OCCUPIED = range(3)


def unseen_faces(
    free: Leaves, occupied: Leaves, low: np.ndarray, high: np.ndarray, side: int, floor: float
) -> Faces:
    """The faces of unknown cubes of `side` voxels that border on air, between two keys (`high` excluded).

    Keys under `floor` count as solid, or a floor that was not scanned would make a wall of the air above it.
    """
    found = [Faces(np.empty((0, 3), int), np.empty((0, 3), int))]
    for start, end, near_free, near_occupied in _pieces(free, occupied, low, high, side + 1):
        corner = start - side - 1
        states = np.zeros(end + side + 1 - corner, np.uint8)
        _paint(states, corner, near_free, _FREE)
        _paint(states, corner, near_occupied, _OCCUPIED)
        states[:, :, : int(np.clip(floor - corner[2], 0, states.shape[2]))] = _OCCUPIED
        unseen = without_specks(states == _UNKNOWN, side)
        found.append(faces_between(unseen, ~unseen & (states != _OCCUPIED), side + 1, corner))
    return Faces(*map(np.concatenate, zip(*found, strict=True)))


def _pieces(
    free: Leaves, occupied: Leaves, low: np.ndarray, high: np.ndarray, rim: int
) -> Iterator[tuple[np.ndarray, np.ndarray, Leaves, Leaves]]:
    """Boxes that hold all that is within `rim` of free space, with the leaves within `rim` of each."""
    free = touching(free, low - rim, high + rim)
    if not len(free.sizes):
        return
    low = np.maximum(low, free.corners.min(axis=0) - rim)
    high = np.minimum(high, (free.corners + free.sizes[:, None]).max(axis=0) + rim)
    occupied = touching(occupied, low - rim, high + rim)
    if np.any(
        (free.corners <= low - 1).all(axis=1) & (free.corners + free.sizes[:, None] > high).all(axis=1)
    ):
        return  # it is all within one free leaf
    if np.prod(high - low, dtype=float) <= _MOST_VOXELS:
        yield low, high, free, occupied
        return
    half = (high - low) // 2 * (np.arange(3) == np.argmax(high - low))
    yield from _pieces(free, occupied, low, np.where(half, low + half, high), rim)
    yield from _pieces(free, occupied, low + half, high, rim)


def _paint(states: np.ndarray, corner: np.ndarray, leaves: Leaves, state: int) -> None:
    for size in np.unique(leaves.sizes):
        starts = leaves.corners[leaves.sizes == size] - corner
        if size**3 < len(starts):
            for offset in np.ndindex(size, size, size):
                states[tuple(np.clip(starts + offset, 0, np.array(states.shape) - 1).T)] = state
        else:
            for start in starts:
                states[tuple(map(slice, np.maximum(start, 0), start + size))] = state
