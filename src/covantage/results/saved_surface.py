"""A map's surface, read back from a mission's record."""

import numpy as np

from covantage.world.model import Hits
from covantage.world.triangles import Triangles, TriangleWorld


class SavedSurface(TriangleWorld):
    format = "map"

    def __init__(
        self, triangles: np.ndarray, normals: np.ndarray, resolution: float, roughness: float
    ) -> None:
        vertices = triangles.reshape(-1, 3)
        self._triangles = Triangles(vertices, np.arange(len(vertices)).reshape(-1, 3), normals)
        self.resolution, self.roughness, self._empty = resolution, roughness, not len(vertices)
        self.bounds = (
            np.zeros((2, 3)) if self._empty else np.array([vertices.min(axis=0), vertices.max(axis=0)])
        )

    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        if self._empty:
            return Hits(np.full(len(directions), np.inf), -directions)
        return super().cast(origin, directions)
