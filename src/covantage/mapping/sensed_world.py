"""The map at one moment, as a World. A question about one part of it touches only the tiles there."""

import math
from typing import NamedTuple

import numpy as np

from covantage.geometry.ray_grid import RayGrid, build_ray_grid, cast_rays
from covantage.geometry.triangles import extents
from covantage.mapping.patches import THICKNESS
from covantage.world.model import Hits, Surface, World

_WIDER = 0.15  # radians around a bundle of rays that are prepared too, since the next is often alike
_PARTIAL_GRIDS = 3  # after so many bundles that looked elsewhere, the whole map is prepared for rays


class Tile(NamedTuple):
    """The surfaces within one brick. Snapshots share it, so it never changes."""

    triangles: np.ndarray  # (n, 3, 3)
    normals: np.ndarray  # (n, 3)
    outer: np.ndarray  # (n,) which of them face open air


_EMPTY = Tile(np.empty((0, 3, 3)), np.empty((0, 3)), np.empty(0, bool))


class _Prepared(NamedTuple):
    tiles: np.ndarray  # bool
    grid: RayGrid
    normals: np.ndarray


class SensedWorld(World):
    """Unknown space is empty here, so a search on it is hopeful. Driving there puts it right."""

    format = "map"

    def __init__(self, tiles: np.ndarray, boxes: np.ndarray, resolution: float) -> None:
        """`boxes` are (n, 2, 3), around each Tile."""
        self._tiles, self._low, self._high = tiles, boxes[:, 0], boxes[:, 1]
        self.resolution, self.roughness = resolution, THICKNESS * resolution
        self.bounds = (
            np.array([self._low.min(axis=0), self._high.max(axis=0)]) if len(tiles) else np.zeros((2, 3))
        )
        self._prepared: _Prepared | None = None
        self._grids_made = 0

    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        return self._surface(low, high, False)

    def outer_surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        return self._surface(low, high, True)

    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        prepared = self._prepared_for(origin - self._offset, directions)
        distance, triangle = cast_rays(prepared.grid, origin - self._offset, directions)
        normals = -np.array(directions, float)
        hit = triangle >= 0
        normals[hit] = prepared.normals[triangle[hit]]
        normals[np.einsum("ij,ij->i", normals, directions) > 0] *= -1
        return Hits(distance, normals, triangle)

    def _surface(self, low: np.ndarray, high: np.ndarray, only_outer: bool) -> Surface:
        low, high = low - self._offset, high - self._offset
        triangles, normals, outer = self._joined(np.all((self._high >= low) & (self._low <= high), axis=1))
        lowest, highest = extents(triangles)
        which = (outer | (not only_outer)) & np.all((highest >= low) & (lowest <= high), axis=1)
        return Surface(triangles[which] + self._offset, normals[which])

    def _joined(self, which: np.ndarray) -> Tile:
        return Tile(*map(np.concatenate, zip(_EMPTY, *self._tiles[which], strict=True)))

    def _prepared_for(self, origin: np.ndarray, directions: np.ndarray) -> _Prepared:
        prepared = self._prepared
        if prepared and (
            prepared.tiles.all() or prepared.tiles[self._in_cone(origin, directions, 0.0)].all()
        ):
            return prepared
        self._grids_made += 1
        which = self._in_cone(origin, directions, _WIDER) | (self._grids_made > _PARTIAL_GRIDS)
        triangles, normals, _ = self._joined(which)
        self._prepared = _Prepared(which, build_ray_grid(triangles, *(self.bounds - self._offset)), normals)
        return self._prepared

    def _in_cone(self, origin: np.ndarray, directions: np.ndarray, wider: float) -> np.ndarray:
        """Which tiles may lie in the cone around these unit directions, widened by that many radians."""
        axis = directions.sum(axis=0) + 1e-9
        axis /= np.linalg.norm(axis)
        opening = math.acos(np.clip((directions @ axis).min(initial=1.0), -1, 1)) + wider
        offsets, radii = (
            (self._low + self._high) / 2 - origin,
            np.linalg.norm(self._high - self._low, axis=1) / 2,
        )
        distances = np.maximum(np.linalg.norm(offsets, axis=1), 1e-9)
        off_axis = np.arccos(np.clip(offsets @ axis / distances, -1, 1))
        return (distances <= radii) | (
            off_axis <= opening + np.arcsin(np.minimum(radii / distances, 1)) + 1e-6
        )
