"""Pieces of triangle geometry, as mesh files and SDF primitives give them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from covantage.scenario.model import Axes
from covantage.world.meshes.textures import interpolated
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
        faces, own = np.unique(face, return_inverse=True)
        corners, uv = self.vertices[self.faces[faces]], np.nan_to_num(self.uv[self.faces[faces]])
        to_uv = np.linalg.pinv(corners[:, 1:] - corners[:, :1]) @ (uv[:, 1:] - uv[:, :1])
        u, v = (uv[own, 0] + np.einsum("nk,nkj->nj", points - corners[own, 0], to_uv[own])).T % 1.0
        return interpolated(self.texture, u, 1 - v)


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
