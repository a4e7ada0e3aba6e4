"""An OctoMap as a world: the exposed faces of its occupied voxels, made only where they are needed."""

import copy
from functools import cache

import numpy as np

from covantage.errors import InputError
from covantage.world.formats.octree import DEPTH, ORIGIN_KEY, Leaves, Octree
from covantage.world.meshes.primitives import HALVES, box, quads
from covantage.world.model import GREY, Hits, Surface, World
from covantage.world.octrees.boundary import LeafSet, open_faces, packed, smoothed_normals
from covantage.world.octrees.unknown import unseen_faces
from covantage.world.rays import RayCaster, facing
from covantage.world.unseen import speck_cells

_SMOOTHING = 3  # passes, each of which reaches one voxel further
_BLOCK = 16  # voxels along the boxes that stand in for faces not yet made
_FIRST_REACH = 48  # voxels around the first ray origin

NO_FREE_SPACE = (
    "the map holds no free space, only occupied voxels: everything else is taken to be free, "
    "so check that the poses are in places that were really seen"
)


class VoxelWorld(World):
    resolution: float
    hollow = True
    _floor = -np.inf  # in keys

    def __init__(self, format: str, tree: Octree) -> None:
        occupied = tree.occupied
        if not len(occupied.sizes):
            raise InputError("the map has no occupied voxels")
        self.format, self.resolution, self.roughness = format, tree.resolution, tree.resolution
        self.notes = () if len(tree.free.sizes) else (NO_FREE_SPACE,)
        self._tree, self._solid = tree, LeafSet(occupied)
        self._free = cache(lambda: LeafSet(tree.free))
        self._view = _View(occupied, self._solid)
        ends = occupied.corners + occupied.sizes[:, None]
        self.bounds = self._metres(np.array([occupied.corners.min(axis=0), ends.max(axis=0)]))
        self._landmarks = self._metres(occupied.corners[:: len(occupied.sizes) // 100_000 + 1])
        self.counts = {
            f"{state}_voxels": int((leaves.sizes.astype(np.int64) ** 3).sum())
            for state, leaves in (("occupied", occupied), ("free", tree.free))
        }

    def known_free(self, points: np.ndarray) -> np.ndarray:
        if not len(self._tree.free.sizes):
            return super().known_free(points)
        keys = np.clip((points - self._offset) / self.resolution + ORIGIN_KEY, -1, 1 << DEPTH)
        return self._free().holds(Leaves(np.floor(keys).astype(np.int32), np.ones(len(keys), np.int32)))

    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        _, corners, normals = _exposed(self._tree.occupied, self._solid, *self._keys_around(low, high))
        return Surface(self._metres(corners[:, HALVES].reshape(-1, 3, 3)), np.repeat(normals, 2, axis=0))

    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        """The surface is taken to pass through the centre of the voxel hit: its faces are all too near."""
        start = (origin - self._offset) / self.resolution + ORIGIN_KEY
        distance, voxels, normals = self._view.first_hits(start, directions)
        hit = np.isfinite(distance)
        normals = facing(normals, directions)
        slope = np.minimum(np.einsum("ij,ij->i", normals, directions), -1e-6)
        to_plane = np.einsum("ij,ij->i", normals, voxels + 0.5 - start) / slope
        distance = np.clip(to_plane, distance, distance + 3)  # a grazing ray would run on for ever
        leaf = np.full(len(hit), -1)
        leaf[hit] = self._solid.leaf_at(voxels[hit]) if self._tree.colours is not None else 0
        return Hits(distance * self.resolution, normals, leaf)

    def frontier(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        known = LeafSet(self._tree.occupied, self._tree.free)
        faces = open_faces(self._tree.free, known, *self._keys_around(low, high))
        unknown = faces.voxels + faces.outward
        unknown = unknown[np.unique(packed(unknown), return_index=True)[1]]
        return self._metres(np.stack([unknown, unknown + 1], axis=1))

    def seen_from(self, viewpoints: np.ndarray, floor: float) -> World:
        world = copy.copy(self)
        world._floor = np.round((floor - self._offset[2]) / self.resolution) + ORIGIN_KEY
        return world

    def roughly(self, metres: float) -> World:
        if (times := 2 ** int(np.log2(max(metres / self.resolution + 1e-9, 1)))) == 1:
            return self
        fine = self._tree.occupied
        corners = (fine.corners - ORIGIN_KEY) // times + ORIGIN_KEY
        kept = np.unique(packed(corners), return_index=True)[1]
        coarse = Leaves(corners[kept], np.maximum(fine.sizes[kept] // times, 1))
        nothing = Leaves(coarse.corners[:0], coarse.sizes[:0])
        return VoxelWorld(self.format, Octree(self.resolution * times, coarse, nothing)).shifted(self._offset)

    def unseen(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        tree, side = self._tree, speck_cells(self.resolution)
        faces = unseen_faces(tree.free, tree.occupied, *self._keys_around(low, high), side, self._floor)
        return self._metres(faces.corners()[:, HALVES].reshape(-1, 3, 3))

    def colours_at(self, hits: Hits, points: np.ndarray) -> np.ndarray:
        if self._tree.colours is None:
            return super().colours_at(hits, points)
        colours = self._tree.colours[hits.triangle]
        colours[~np.isfinite(hits.distance)] = GREY
        return colours

    def _metres(self, keys: np.ndarray) -> np.ndarray:
        return (keys - ORIGIN_KEY) * self.resolution + self._offset

    def _keys_around(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        keys = np.clip((np.array([low, high]) - self._offset) / self.resolution + ORIGIN_KEY, 0, 1 << DEPTH)
        return np.floor(keys[0]).astype(int) - 1, np.floor(keys[1]).astype(int) + 2


def _exposed(
    occupied: Leaves, solid: LeafSet, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Voxel, corners and normal of each exposed face between two keys."""
    faces = open_faces(occupied, solid, low - _SMOOTHING, high + _SMOOTHING)
    corners = faces.corners()
    normals = smoothed_normals(faces, corners, _SMOOTHING)
    inside = np.all((faces.voxels >= low) & (faces.voxels < high), axis=1)
    return faces.voxels[inside], corners[inside], normals[inside]


class _View:
    """Rays in key units. Faces exist inside a window, which grows when a ray meets a block outside it."""

    def __init__(self, occupied: Leaves, solid: LeafSet) -> None:
        self._occupied, self._solid = occupied, solid
        corners = occupied.corners // _BLOCK * _BLOCK
        first = np.unique(packed(corners), return_index=True)[1]
        self._blocks = np.stack(
            [corners[first], corners[first] + np.maximum(occupied.sizes[first], _BLOCK)[:, None]]
        )
        self._window = np.array([np.full(3, np.inf), np.full(3, -np.inf)])
        self._reach = _FIRST_REACH
        self._caster: RayCaster | None = None

    def first_hits(
        self, origin: np.ndarray, directions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Distance, voxel and normal of each ray's first face."""
        if (
            self._caster is None
            or np.all((self._distant[0] <= origin + 1) & (origin - 1 <= self._distant[1]), axis=1).any()
        ):
            self._grow(np.clip(origin, 0, 1 << DEPTH)[None])
        while True:
            assert self._caster is not None
            distance, triangle = self._caster.first_hits(origin, directions)
            on_block = triangle >= 2 * self._face_count
            if not on_block.any():
                return distance, self._voxels[triangle // 2], self._normals[triangle // 2]
            self._grow(origin + distance[on_block, None] * directions[on_block])

    def _grow(self, points: np.ndarray) -> None:
        low = np.minimum(self._window[0], (points.min(axis=0) - self._reach) // _BLOCK * _BLOCK)
        high = np.maximum(self._window[1], ((points.max(axis=0) + self._reach) // _BLOCK + 1) * _BLOCK)
        self._window = np.array([low, high])
        self._reach = self._reach * 3 // 2  # so that a long mission rebuilds only a few times
        voxels, corners, normals = _exposed(self._occupied, self._solid, low, high)
        self._face_count = len(voxels)
        self._voxels = np.vstack([voxels, [[0, 0, 0]]])  # the last row serves the rays that miss
        self._normals = np.vstack([normals, [[0.0, 0.0, 1.0]]])
        self._distant = _outside(self._blocks, low, high)
        starts, ends = self._distant[:, :, None]
        blocks = starts + (box(np.ones(3)).vertices + 0.5) * (ends - starts)
        mesh = quads(np.concatenate([corners, blocks.reshape(-1, 4, 3)]))
        self._caster = RayCaster(mesh.vertices, mesh.faces)


def _outside(boxes: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """(2, m, 3) boxes that cover what lies outside a window of (2, n, 3) boxes."""
    parts = []
    for axis in range(3):
        before, after, boxes = boxes.astype(float), boxes.astype(float), boxes.astype(float)
        before[1, :, axis] = np.minimum(boxes[1, :, axis], low[axis])
        after[0, :, axis] = np.maximum(boxes[0, :, axis], high[axis])
        boxes[:, :, axis] = np.clip(boxes[:, :, axis], low[axis], high[axis])
        parts += [before, after]
    joined = np.concatenate(parts, axis=1)
    return joined[:, (joined[0] < joined[1]).all(axis=1)]
