"""The map at one moment, as a World."""

import functools

import numpy as np

from covantage.geometry.ray_grid import RayGrid, build_ray_grid, cast_rays
from covantage.geometry.triangles import extents
from covantage.mapping.patches import THICKNESS
from covantage.world.model import Hits, Surface, World


class SensedWorld(World):
    """Unknown space is empty here, so a search on it is hopeful. Driving there puts it right."""

    format = "map"

    def __init__(
        self, triangles: np.ndarray, normals: np.ndarray, outer: np.ndarray, resolution: float
    ) -> None:
        """`outer` says which of the (n, 3, 3) triangles face open air."""
        self._triangles, self._normals, self._outer = triangles, normals, outer
        self._low, self._high = extents(self._triangles)
        self.resolution, self.roughness = resolution, THICKNESS * resolution
        self.bounds = (
            np.array([self._low.min(axis=0), self._high.max(axis=0)]) if len(self._low) else np.zeros((2, 3))
        )

    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        return self._surface(low, high, True)

    def outer_surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        return self._surface(low, high, self._outer)

    def _surface(self, low: np.ndarray, high: np.ndarray, among: np.ndarray | bool) -> Surface:
        which = among & np.all(
            (self._high >= low - self._offset) & (self._low <= high - self._offset), axis=1
        )
        return Surface(self._triangles[which] + self._offset, self._normals[which])

    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        distance, triangle = cast_rays(self._ray_grid, origin - self._offset, directions)
        normals = -np.array(directions, float)
        hit = triangle >= 0
        normals[hit] = self._normals[triangle[hit]]
        normals[np.einsum("ij,ij->i", normals, directions) > 0] *= -1
        return Hits(distance, normals, triangle)

    @functools.cached_property
    def _ray_grid(self) -> RayGrid:
        return build_ray_grid(self._triangles, *(self.bounds - self._offset))
