"""Pieces of triangle geometry, as mesh files and SDF primitives give them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from covantage.scenario.model import Axes
from covantage.world.model import GREY
from covantage.world.transforms import moved

MISSING_TEXTURES = "some textures are missing or unreadable; plain colours stand in for them"


@dataclass(frozen=True)
class Mesh:
    vertices: np.ndarray  # (v, 3) float64
    faces: np.ndarray  # (n, 3), anticlockwise seen from open air
    name: str = ""
    colour: tuple[int, int, int] = GREY
    face_colours: np.ndarray | None = None  # (n, 3) uint8, in place of `colour`
    uv: np.ndarray | None = None  # (v, 2), with v running up the image
    texture: np.ndarray | None = None  # (height, width, 3) uint8, in place of both where there is `uv`

    def transformed(self, matrix: np.ndarray) -> "Mesh":
        """Moved by a 4 x 4 matrix. A mirror would turn the faces inside out, so they are turned back."""
        faces = self.faces[:, ::-1] if np.linalg.det(matrix[:3, :3]) < 0 else self.faces
        return replace(self, vertices=moved(self.vertices, matrix), faces=faces)

    def colours_at(self, face: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(n, 3) uint8 at points that lie on the given faces."""
        if self.texture is None or self.uv is None:
            plain = np.full((len(face), 3), self.colour, np.uint8)
            return plain if self.face_colours is None else self.face_colours[face]
        corners = self.vertices[self.faces[face]] - points[:, None]
        areas = np.linalg.norm(np.cross(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1)), axis=2)
        weights = areas / areas.sum(axis=1, keepdims=True)
        u, v = np.nan_to_num(np.einsum("nk,nkj->jn", weights, self.uv[self.faces[face]])) % 1.0
        height, width = self.texture.shape[:2]
        rows = np.minimum((1 - v) * height, height - 1).astype(int)
        return self.texture[rows, np.minimum(u * width, width - 1).astype(int)]


class MeshFile(NamedTuple):
    meshes: list[Mesh]  # in metres if the file declares its unit
    axes: Axes | None = None  # as the file declares them
    has_unit: bool = True
    notes: tuple[str, ...] = ()
    two_sided: bool = False

    def transformed(self, matrix: np.ndarray) -> "MeshFile":
        return self._replace(meshes=[mesh.transformed(matrix) for mesh in self.meshes])

    def joined(self) -> tuple[np.ndarray, np.ndarray]:
        """The vertices and faces of all its meshes."""
        firsts = np.cumsum([0] + [len(mesh.vertices) for mesh in self.meshes])
        faces = [mesh.faces + first for mesh, first in zip(self.meshes, firsts, strict=False)]
        return np.concatenate([mesh.vertices for mesh in self.meshes]), np.concatenate(faces)


def rgb_of(shares: np.ndarray) -> tuple[int, int, int]:
    red, green, blue = (round(255 * share) for share in np.clip(np.nan_to_num(shares[:3]), 0, 1))
    return red, green, blue
