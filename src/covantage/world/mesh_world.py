"""A world that is its own triangles."""

from collections.abc import Sequence

import numpy as np

from covantage.errors import InputError
from covantage.world.mesh import Mesh
from covantage.world.model import GREY, Hits, Surface, World
from covantage.world.rays import RayCaster, facing


class MeshWorld(World):
    def __init__(self, format: str, meshes: Sequence[Mesh], notes: Sequence[str] = ()) -> None:
        self.format, self.notes = format, tuple(notes)
        self._meshes = meshes
        self._first_face = np.cumsum([0] + [len(mesh.faces) for mesh in meshes])
        first_vertex = np.cumsum([0] + [len(mesh.vertices) for mesh in meshes])
        self._vertices = np.concatenate([mesh.vertices for mesh in meshes])
        faces = np.concatenate(
            [mesh.faces + first for mesh, first in zip(meshes, first_vertex, strict=False)]
        )
        corners = self._vertices[faces]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1)
        self._source_face = np.flatnonzero(lengths > 0)
        if not len(self._source_face):
            raise InputError("none of its triangles has any area")
        self._faces = faces[self._source_face]
        self._normals = normals[self._source_face] / lengths[self._source_face, None]
        self._low = corners.min(axis=1)[self._source_face]
        self._high = corners.max(axis=1)[self._source_face]
        self.bounds = np.array([self._low.min(axis=0), self._high.max(axis=0)])
        self._caster = RayCaster(self._vertices, self._faces)

    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        touching = np.all((self._high >= low - self._offset) & (self._low <= high - self._offset), axis=1)
        return Surface(self._vertices[self._faces[touching]] + self._offset, self._normals[touching])

    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        distance, face = self._caster.first_hits(origin - self._offset, directions)
        return Hits(distance, facing(self._normals[face], directions), face)

    def colours_at(self, hits: Hits, points: np.ndarray) -> np.ndarray:
        colours = np.full((len(points), 3), GREY, np.uint8)
        mesh_hit, face = self._sources(hits)
        for number in np.unique(mesh_hit[mesh_hit >= 0]):
            rays = mesh_hit == number
            on_mesh = face[rays] - self._first_face[number]
            colours[rays] = self._meshes[number].colours_at(on_mesh, points[rays] - self._offset)
        return colours

    def parts_at(self, hits: Hits) -> np.ndarray:
        return np.array([*(mesh.name for mesh in self._meshes), ""], object)[self._sources(hits)[0]]

    def _sources(self, hits: Hits) -> tuple[np.ndarray, np.ndarray]:
        """The mesh that each ray hit (-1 for none), and the face among those of all meshes."""
        assert hits.triangle is not None
        face = self._source_face[hits.triangle]
        return np.where(hits.triangle >= 0, np.searchsorted(self._first_face, face, "right") - 1, -1), face
