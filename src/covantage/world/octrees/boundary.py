"""Where a set of octree leaves ends, found without unpacking the large ones."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.octree import DEPTH, Leaves

_KEYS = np.arange(1 << DEPTH, dtype=np.int64)
_SPREAD = np.sum([((_KEYS >> bit) & 1) << (3 * bit) for bit in range(DEPTH)], axis=0)
_OCTANT_BITS = np.array([1, 2, 4], np.int32)
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]], np.int32)


class Faces(NamedTuple):
    voxels: np.ndarray  # (n, 3) keys
    outward: np.ndarray  # (n, 3) the step to the voxel across the face

    def corners(self) -> np.ndarray:
        """(n, 4, 3) keys, anticlockwise seen from outside."""
        corners = np.repeat((self.voxels + np.maximum(self.outward, 0))[:, None], 4, axis=1)
        for axis, sign in _directions():
            corners[self.outward[:, axis] == sign] += _square(axis)[::sign]
        return corners


class LeafSet:
    """Leaves in Morton order, where every cube of the octree is one run of codes."""

    def __init__(self, *groups: Leaves) -> None:
        starts = np.concatenate([_morton(group.corners) for group in groups])
        order = np.argsort(starts, kind="stable")
        volumes = np.concatenate([group.sizes for group in groups]).astype(np.int64)[order] ** 3
        self._order = order
        self._starts = np.append(starts[order], np.iinfo(np.int64).max)
        self._ends = np.append(starts[order] + volumes, np.iinfo(np.int64).max)

    def holds(self, cubes: Leaves) -> np.ndarray:
        """Which cubes lie within one leaf."""
        starts = _morton(cubes.corners)
        ends = starts + cubes.sizes.astype(np.int64) ** 3
        leaf = np.searchsorted(self._ends, starts, "right")
        off_the_map = (cubes.corners >> DEPTH).any(axis=1)
        return (self._starts[leaf] <= starts) & (ends <= self._ends[leaf]) & ~off_the_map

    def leaf_at(self, voxels: np.ndarray) -> np.ndarray:
        """The index, as the leaves were given, of the one that holds each voxel."""
        return self._order[np.searchsorted(self._ends, _morton(voxels), "right")]


def open_faces(leaves: Leaves, covered: LeafSet, low: np.ndarray, high: np.ndarray) -> Faces:
    """Voxel faces of `leaves` with nothing of `covered` across them, between two keys (`high` excluded)."""
    leaves = touching(leaves, low, high)
    voxels, outward, count = [np.empty((0, 3), np.int32)], [np.empty((0, 3), np.int32)], 0
    for axis, sign in _directions():
        step = sign * np.eye(3, dtype=np.int32)[axis]
        cubes = leaves
        while len(cubes.sizes):
            hidden = covered.holds(Leaves(cubes.corners + step * cubes.sizes[:, None], cubes.sizes))
            found = cubes.corners[~hidden & (cubes.sizes == 1)]
            voxels.append(found)
            outward.append(np.broadcast_to(step, found.shape))
            count += len(found)
            large = ~hidden & (cubes.sizes > 1)
            if count + 4 * np.count_nonzero(large) > limits.VOXEL_FACES:
                raise InputError(f"world: over {limits.VOXEL_FACES:,} voxel faces are in use; coarsen it")
            half = cubes.sizes[large] >> 1
            quarters = (
                cubes.corners[large, None] + (_square(axis) + np.maximum(step, 0)) * half[:, None, None]
            )
            cubes = touching(Leaves(quarters.reshape(-1, 3), np.repeat(half, 4)), low, high)
    return Faces(np.concatenate(voxels), np.concatenate(outward))


def faces_between(solid: np.ndarray, air: np.ndarray, rim: int, corner: np.ndarray) -> Faces:
    """Of two dense grids that begin at the key `corner`, leaving out `rim` cells (1 or more) all round."""
    core = np.array([np.full(3, rim), np.array(solid.shape) - rim])
    steps = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)])
    found = [
        np.argwhere(solid[tuple(map(slice, *core))] & air[tuple(map(slice, *(core + step)))])
        for step in steps
    ]
    return Faces(
        np.concatenate(found) + corner + rim, np.repeat(steps, [len(part) for part in found], axis=0)
    )


def smoothed_normals(faces: Faces, corners: np.ndarray, passes: int) -> np.ndarray:
    """Averages normals over faces that share corners, so the two sides of a thin wall do not mix."""
    corner = _shared_corners(faces, corners)
    sharing = np.maximum(np.bincount(corner.ravel()), 1)
    normals = faces.outward.astype(float)
    for _ in range(passes):
        for axis in range(3):
            at_corners = np.bincount(corner.ravel(), np.repeat(normals[:, axis], 4)) / sharing
            normals[:, axis] = at_corners[corner] @ np.full(4, 0.25)
    # Around a speck or a thin pole the average cancels, and the face is the best guess there is.
    vague = (np.einsum("ij,ij->i", normals, faces.outward) <= 0) | (np.linalg.norm(normals, axis=1) < 0.05)
    normals[vague] = faces.outward[vague]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _shared_corners(faces: Faces, corners: np.ndarray) -> np.ndarray:
    """(n, 4) a number for each corner. Where voxels only touch along an edge, each side has its own."""
    place = np.unique(packed(corners.reshape(-1, 3)), return_inverse=True)[1].reshape(-1, 4)
    solid = ((faces.voxels[:, None] - corners + 1) @ _OCTANT_BITS).astype(np.uint8)
    air = solid ^ (np.abs(faces.outward) @ _OCTANT_BITS).astype(np.uint8)[:, None]
    around = np.zeros(place.max(initial=0) + 1, np.uint8)
    np.bitwise_or.at(around, place.ravel(), (1 << solid).ravel())
    pocket = _air_pockets()[around[place], air]
    apart = pocket > 0
    place[apart] = len(around) + np.unique(place[apart] * 8 + pocket[apart], return_inverse=True)[1]
    return place


@cache
def _air_pockets() -> np.ndarray:
    """For each pattern of solid octants around a corner, numbers the connected parts of the rest from 0."""
    air = (np.arange(256)[:, None] >> np.arange(8)) & 1 == 0
    pockets = np.where(air, np.arange(8), 8)
    for bit in [1, 2, 4] * 4:
        pockets = np.where(air, np.minimum(pockets, pockets[:, np.arange(8) ^ bit]), 8)
    return pockets - pockets.min(axis=1, keepdims=True)


def packed(keys: np.ndarray) -> np.ndarray:
    """One integer for each (n, 3) key from -1 to two million."""
    return (keys + 1).astype(np.int64) @ np.array([1 << 42, 1 << 21, 1])


def _directions() -> Iterator[tuple[int, int]]:
    return ((axis, sign) for axis in range(3) for sign in (1, -1))


def _square(axis: int) -> np.ndarray:
    """The corners of a unit square, anticlockwise about the axis."""
    return np.roll(np.pad(_SQUARE, ((0, 0), (1, 0))), axis, axis=1)


def _morton(keys: np.ndarray) -> np.ndarray:
    x, y, z = _SPREAD[keys.T & ((1 << DEPTH) - 1)]
    return x | y << 1 | z << 2


def touching(leaves: Leaves, low: np.ndarray, high: np.ndarray) -> Leaves:
    near = np.ones(len(leaves.sizes), bool)
    for axis, start in enumerate(leaves.corners.T):
        near &= (start < high[axis]) & (start + leaves.sizes > low[axis])
    return Leaves(leaves.corners[near], leaves.sizes[near])
