"""A world that is its own triangles."""

from dataclasses import replace

import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import check_coordinates
from covantage.world.meshes.mesh import Mesh, MeshFile
from covantage.world.model import GREY, Hits
from covantage.world.triangles import Triangles, TriangleWorld


class MeshWorld(TriangleWorld):
    def __init__(self, format: str, content: MeshFile) -> None:
        self.format, self.notes = format, content.notes
        self.has_unit, self.two_sided = content.has_unit, content.two_sided
        self.declared_axes = content.axes
        self._meshes = meshes = content.meshes
        self._first_face = np.cumsum([0] + [len(mesh.faces) for mesh in meshes])
        limits.check(self._first_face[-1], limits.TRIANGLES, "triangles")
        vertices, faces = content.joined()
        check_coordinates(vertices)
        a, b, c = vertices[faces.T]
        normals = np.cross(b - a, c - a)
        lengths = np.linalg.norm(normals, axis=1)
        self._source_face = kept = np.flatnonzero(lengths > 0)
        if not len(kept):
            raise InputError("none of its triangles has any area")
        self._triangles = Triangles(vertices, faces[kept], normals[kept] / lengths[kept, None])
        used = vertices[np.bincount(faces[kept].ravel(), minlength=len(vertices)) > 0]
        self.bounds = np.array([used.min(axis=0), used.max(axis=0)])
        self._landmarks = used
        self.counts = {"triangles": len(kept), "parts": len(meshes)}

    def meshes(self) -> list[Mesh]:
        """Its parts, with their colours and textures."""
        return [replace(mesh, vertices=mesh.vertices + self._offset) for mesh in self._meshes]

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
