"""Worlds whose triangles are all made at once."""

import copy
from functools import cached_property

import numpy as np

from covantage.world.model import Hits, Surface, World
from covantage.world.rays import RayCaster, facing


class Triangles:
    def __init__(self, vertices: np.ndarray, faces: np.ndarray, normals: np.ndarray) -> None:
        self._vertices, self._faces, self._normals = vertices, faces, normals

    def touching(self, low: np.ndarray, high: np.ndarray) -> Surface:
        """All but those that lie wholly beyond one side of the box."""
        beyond = np.packbits(np.hstack([self._vertices < low, self._vertices > high]), axis=1)[:, 0]
        first, second, third = self._faces.T
        kept = np.flatnonzero(beyond[first] & beyond[second] & beyond[third] == 0)
        return Surface(self._vertices[self._faces[kept]], self._normals[kept])

    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        distance, face = self.caster.first_hits(origin, directions)
        return Hits(distance, facing(self._normals[face], directions), face)

    def turned(self, which: np.ndarray) -> "Triangles":
        """With the normals of these faces reversed."""
        turned = copy.copy(self)
        turned._normals = np.where(which[:, None], -self._normals, self._normals)
        return turned

    @cached_property
    def caster(self) -> RayCaster:
        return RayCaster(self._vertices, self._faces)


class TriangleWorld(World):
    _triangles: Triangles

    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        triangles, normals = self._triangles.touching(low - self._offset, high - self._offset)
        triangles += self._offset
        return Surface(triangles, normals)

    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        return self._triangles.cast(origin - self._offset, directions)
