"""Stretches triangles over a cloud. Sparse scans close up; openings wider than a neighbourhood stay open."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from covantage.world.model import OnProgress
from covantage.world.scans.fans import fans
from covantage.world.scans.points import cell_ids

_NEIGHBOURS = 24
_FOR_NORMAL = 12  # the nearest of them; more would blur edges
_ACROSS_LINES = 96  # neighbours of a point whose nearest all lie on its own scan line
_LONGEST_REACH = 0.8  # metres, unless the whole cloud is sparser; or stray points would join up
_CHUNK = 20_000
_SPECK = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 4  # a tetrahedron, in cells
_SPECK_FACES = np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])


class Skin(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray
    normals: np.ndarray  # of the faces, smoothed; either side
    point: np.ndarray  # for each face, one of the cloud's points on it
    roughness: float


class _Group(NamedTuple):
    members: np.ndarray
    neighbours: np.ndarray  # a row for each member, nearest first, beginning with itself


def stretch_skin(points: np.ndarray, cell: float, on_progress: OnProgress) -> Skin:
    # On a regular grid four points tie for a square; a hair's difference makes all choose one diagonal.
    local = points - points[0] + np.random.default_rng(0).uniform(-1e-3, 1e-3, points.shape) * cell
    tree = cKDTree(local, balanced_tree=False)
    groups: list[_Group] = []
    reach, scatter, normals = np.empty(len(points)), np.empty(len(points)), np.empty_like(local)
    for start in range(0, len(points), _CHUNK):
        members = tree.indices[start : start + _CHUNK]
        for count in (_NEIGHBOURS, _ACROSS_LINES):
            distances, neighbours = tree.query(local[members], np.arange(min(count + 1, len(points))) + 1)
            normals[members], scatter[members], on_a_line = _planes(local, neighbours)
            reach[members] = distances[:, -1]
            again = on_a_line & (count == _NEIGHBOURS)
            groups.append(_Group(members[~again], neighbours[~again].astype(np.int32)))
            members = members[again]
        on_progress(min(1.0, (start + _CHUNK) / len(points)), "finding surfaces")
    reach = np.minimum(reach, max(_LONGEST_REACH, 2 * np.median(reach)))

    faces = _distinct([fans(local, reach, *group, normals[group.members]) for group in groups])
    roughness = min(cell, max(cell / 5, 3 * float(np.median(scatter))))
    return _with_specks(Skin(points, faces, _mean_normals(normals, faces), faces[:, 0], roughness), cell)


def _planes(points: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each neighbourhood's normal, its standard deviation along that, and whether its core is a line."""
    spreads, axes = principal_axes(points[neighbours[:, : _FOR_NORMAL + 1]])
    on_a_line = spreads[:, 1] < 0.08 * spreads[:, 2]
    unclear = on_a_line | (spreads[:, 0] > 0.05 * spreads[:, 1])
    spreads[unclear], axes[unclear] = principal_axes(points[neighbours[unclear]])
    on_a_line |= spreads[:, 1] < 0.15 * spreads[:, 2]
    return axes[:, :, 0], np.sqrt(np.abs(spreads[:, 0])), on_a_line


def principal_axes(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    offsets = groups - groups.mean(axis=1, keepdims=True)
    return np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / groups.shape[1])


def _distinct(parts: list[np.ndarray]) -> np.ndarray:
    faces = np.sort(np.concatenate(parts), axis=1)
    ids = cell_ids(faces)
    distinct = np.empty((ids.max(initial=-1) + 1, 3), np.int32)
    distinct[ids] = faces
    return distinct


def _mean_normals(normals: np.ndarray, faces: np.ndarray) -> np.ndarray:
    first = normals[faces[:, 0]]
    total = first.copy()
    for corner in (1, 2):
        other = normals[faces[:, corner]]
        total += other * np.where(np.einsum("ij,ij->i", first, other) < 0, -1, 1)[:, None]
    return total / np.linalg.norm(total, axis=1, keepdims=True)


def _with_specks(skin: Skin, cell: float) -> Skin:
    """A point that joined no others, such as one on a wire, is still in a robot's way."""
    alone = np.flatnonzero(np.bincount(skin.faces.ravel(), minlength=len(skin.vertices)) == 0)
    corners = (skin.vertices[alone, None] + cell * _SPECK).reshape(-1, 3)
    faces = (len(skin.vertices) + 4 * np.arange(len(alone))[:, None, None] + _SPECK_FACES).reshape(-1, 3)
    normals = _SPECK[_SPECK_FACES].sum(axis=1) * 4 / np.sqrt(3)
    return skin._replace(
        vertices=np.vstack([skin.vertices, corners]),
        faces=np.vstack([skin.faces, faces]),
        normals=np.vstack([skin.normals, np.tile(normals, (len(alone), 1))]),
        point=np.concatenate([skin.point, np.repeat(alone, 4)]),
    )
