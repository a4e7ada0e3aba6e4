"""The parts of a target that the map does not show yet."""

from typing import NamedTuple

import numpy as np

from covantage.coverage.targets import surface_in_box, view_rays
from covantage.geometry.triangles import areas
from covantage.mapping.probes import unknown_stretches
from covantage.mapping.shared_map import SharedMap
from covantage.mapping.voxels import FREE, UNKNOWN
from covantage.scenario.model import BoxTarget, Target, VirtualSensor

_RAYS = 1500
_FARTHEST = 40.0  # m along the rays of a virtual sensor that has met nothing yet
_SKY_INTEREST = 0.25
_MOST_BOX_CELLS = 4e6


class Frontier(NamedTuple):
    points: np.ndarray  # (n, 3) in or at the edge of unknown space
    normals: np.ndarray  # (n, 3) toward where they would be seen from
    each: float  # the share of the target that one point may stand for
    unexplored: float = 0.0  # the share of a virtual sensor's view that probably holds unmapped surfaces
    doubtful: float = 0.0  # and the share that may

    @property
    def share(self) -> float:
        return self.each * len(self.points)

    def without(self, points: np.ndarray, radius: float) -> "Frontier":
        if not len(points) or not len(self.points):
            return self
        from scipy.spatial import cKDTree

        kept = cKDTree(points).query(self.points, distance_upper_bound=radius)[0] > radius
        return self._replace(points=self.points[kept], normals=self.normals[kept])


def find_frontier(target: Target, shared_map: SharedMap, rng: np.random.Generator) -> Frontier:
    if isinstance(target, VirtualSensor):
        return _along_rays(target, shared_map, rng)
    if isinstance(target, BoxTarget):
        return _in_box(target, shared_map)
    return Frontier(np.empty((0, 3)), np.empty((0, 3)), 0.0)  # a polygon is known beforehand


def _along_rays(sensor: VirtualSensor, shared_map: SharedMap, rng: np.random.Generator) -> Frontier:
    eye, rays = np.array(sensor.position, float), view_rays(sensor, _RAYS, rng)
    distance = shared_map.snapshot().cast(eye, rays).distance
    hit = np.isfinite(distance)
    # A ray into open air never ends, so it is followed only somewhat beyond the rays that met something.
    farthest = float(np.quantile(distance[hit], 0.99)) if hit.sum() > 0.02 * _RAYS else _FARTHEST
    to_floor = (
        (eye[2] - shared_map.floor) / np.maximum(-rays[:, 2], 1e-9) if eye[2] > shared_map.floor else np.inf
    )
    ends = np.where(hit, distance - shared_map.resolution, np.minimum(1.2 * farthest + 1.5, to_floor))

    def open_stretches(veiled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = np.empty((_RAYS, 3))
        unknown_stretches(shared_map.grid, veiled, tuple(eye.tolist()), rays, ends, found)
        return np.where(found[:, 2] == 0, found[:, 0], np.inf), found[:, 1]

    # Where a look gave no depth there is sky, or else a surface that no look would map.
    begins, stops = open_stretches(shared_map.bricks.veiled)
    doubtful = np.count_nonzero(np.minimum(begins, open_stretches(np.empty(0, bool))[0]) < farthest)
    # Beyond the farthest surface so far there is mostly sky, so few of those rays ask for a look.
    open_ended = np.isfinite(begins) & ((begins < farthest) | (rng.random(_RAYS) < _SKY_INTEREST))
    depth = np.minimum(begins + 1.0, (begins + stops) / 2)[open_ended]
    likely = np.count_nonzero(~hit & (begins < farthest))
    each = 1 / max(int(np.sum(hit | open_ended)), 1)
    shares = (count / max(hit.sum() + likely, 1) for count in (likely, doubtful))
    return Frontier(eye + rays[open_ended] * depth[:, None], -rays[open_ended], each, *shares)


def box_keys(target: BoxTarget, shared_map: SharedMap) -> tuple[np.ndarray, np.ndarray]:
    """The first cell of the box above the floor, and the one past its last."""
    size, box = shared_map.resolution, np.array([target.box.min, target.box.max])
    box[0, 2] = min(max(box[0, 2], shared_map.floor), box[1, 2])
    low = np.floor(box[0] / size + 0.5).astype(int)
    high = np.maximum(np.floor(box[1] / size + 0.5).astype(int), low + 1)
    # Of a box far larger than the map, only the part near the map has any frontier worth a look.
    if np.prod(high - low) > _MOST_BOX_CELLS:
        near = shared_map.bricks.known_within(low - 20, high + 20) + np.array([[-20], [20]])
        low, high = np.clip(near[0], low, high - 1), np.clip(near[1], low + 1, high)
    return low, high


def mapped_faces(target: BoxTarget, shared_map: SharedMap) -> float:
    """The area of the mapped surfaces in the box, in faces of a voxel."""
    return float(areas(surface_in_box(target, shared_map.snapshot())[0]).sum()) / shared_map.resolution**2


def _in_box(target: BoxTarget, shared_map: SharedMap) -> Frontier:
    """Faces of unknown cells that border free space, or the outside of the box."""
    size, (low, high) = shared_map.resolution, box_keys(target, shared_map)
    cells = shared_map.cells_between(low - 1, high + 1)
    inside = np.zeros(cells.shape, bool)
    inside[1:-1, 1:-1, 1:-1] = True
    unknown, free = inside & (cells == UNKNOWN), cells == FREE
    unseen_outside = ~inside & (cells == UNKNOWN)
    points, normals = [], []
    for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int)):
        by_air = unknown & np.roll(free, -step, (0, 1, 2))
        faces = np.argwhere(by_air | (unknown & np.roll(unseen_outside, -step, (0, 1, 2))))
        points.append((faces + low - 0.5 + 0.5 * step) * size)
        normals.append(np.tile(step, (len(faces), 1)).astype(float))
    every = np.concatenate(points)
    return Frontier(every, np.concatenate(normals), 1 / max(mapped_faces(target, shared_map) + len(every), 1))
