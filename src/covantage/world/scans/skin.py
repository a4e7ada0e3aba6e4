"""Stretches triangles over a cloud. Sparse scans close up; openings wider than a neighbourhood stay open."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from covantage.world.model import OnProgress
from covantage.world.scans.fans import fans
from covantage.world.scans.mending import mended
from covantage.world.scans.points import cell_ids
from covantage.world.scans.rounding import rounded
from covantage.world.scans.wrapping import wrapped

_NEIGHBOURS = 24
_FOR_NORMAL = 12  # the nearest of them; more would blur edges
_ACROSS_LINES = 96  # neighbours of a point whose nearest all lie on its own scan line
_LONGEST_REACH = 0.8  # metres, unless the whole cloud is sparser; or stray points would join up
_WIDEST_GAP = 1.5  # that is closed, in reaches
_CRISP = 40  # a face this many times as wide as the noise has a better normal than its neighbourhood does
_CHUNK = 20_000
_SPECK = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 4  # a tetrahedron, in cells
_SPECK_FACES = np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])


class Skin(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray
    normals: np.ndarray  # of the faces, smoothed; on the side from which their corners run anticlockwise
    point: np.ndarray  # for each face, one of the cloud's points on it
    roughness: float
    spacing: float  # the side of the square of surface that a typical point stands for


class _Group(NamedTuple):
    members: np.ndarray
    neighbours: np.ndarray  # a row for each member, nearest first, beginning with itself


def stretch_skin(points: np.ndarray, cell: float, on_progress: OnProgress) -> Skin:
    # On a regular grid four points tie for a square; a hair's difference makes all choose one diagonal.
    local = points - points[0] + np.random.default_rng(0).uniform(-1e-3, 1e-3, points.shape) * cell
    tree = cKDTree(local, balanced_tree=False)
    groups: list[_Group] = []
    (reach, counts, scatter), normals = np.empty((3, len(points))), np.empty_like(local)
    for start in range(0, len(points), _CHUNK):
        members = tree.indices[start : start + _CHUNK]
        for count in (_NEIGHBOURS, _ACROSS_LINES):
            distances, neighbours = tree.query(local[members], np.arange(min(count + 1, len(points))) + 1)
            normals[members], scatter[members], on_a_line = _planes(local, neighbours)
            reach[members], counts[members] = distances[:, -1], distances.shape[1]
            again = on_a_line & (count == _NEIGHBOURS)
            groups.append(_Group(members[~again], neighbours[~again].astype(np.int32)))
            members = members[again]
        on_progress(min(1.0, (start + _CHUNK) / len(points)), "finding surfaces")
    reach = np.minimum(reach, max(_LONGEST_REACH, 2 * np.median(reach)))

    roughness = min(cell, max(cell / 5, 3 * float(np.median(scatter))))
    spacing = max(
        cell, float(np.median(reach * np.sqrt(np.pi / counts)))
    )  # a disc of that reach holds so many
    noise = max(_noise(local, tree), 1e-3 * cell)
    if (faces := wrapped(local, spacing)) is not None:
        vertices, normals, quarters = rounded(points, faces)
        normals, point = _face_normals(vertices, quarters, normals, noise), np.repeat(faces[:, 0], 4)
        return _with_specks(Skin(vertices, quarters, normals, point, roughness, spacing), cell)
    faces = _distinct([fans(local, reach, *group, normals[group.members]) for group in groups])
    faces = mended(local, faces, _WIDEST_GAP * reach)
    faces = faces[
        np.argsort(np.argsort(tree.indices)[faces[:, 0]])
    ]  # near ones together, for the caches' sake
    normals = _face_normals(local, faces, normals, noise)
    return _with_specks(Skin(points, faces, normals, faces[:, 0], roughness, spacing), cell)


def _planes(points: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each neighbourhood's normal, its standard deviation along that, and whether its core is a line."""
    spreads, axes = principal_axes(points[neighbours[:, : _FOR_NORMAL + 1]])
    on_a_line = spreads[:, 1] < 0.08 * spreads[:, 2]
    unclear = on_a_line | (spreads[:, 0] > 0.05 * spreads[:, 1])
    spreads[unclear], axes[unclear] = principal_axes(points[neighbours[unclear]])
    on_a_line |= spreads[:, 1] < 0.15 * spreads[:, 2]
    return axes[:, :, 0], np.sqrt(np.abs(spreads[:, 0])), on_a_line


def _noise(points: np.ndarray, tree: cKDTree) -> float:
    """How far the flatter of the smallest neighbourhoods are from flat; the rest may hold edges."""
    neighbours = tree.query(points[:: len(points) // 2000 + 1], np.arange(min(6, len(points))) + 1)[1]
    return float(np.sqrt(np.percentile(np.abs(principal_axes(points[neighbours])[0][:, 0]), 25)))


def principal_axes(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    offsets = groups - groups.mean(axis=1, keepdims=True)
    return np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / groups.shape[1])


def _distinct(parts: list[np.ndarray]) -> np.ndarray:
    """Those that all three of their corners proposed come first."""
    faces = np.sort(np.concatenate(parts), axis=1)
    ids = cell_ids(faces)
    distinct = np.empty((ids.max(initial=-1) + 1, 3), np.int32)
    distinct[ids] = faces
    return distinct[np.argsort(-np.bincount(ids), kind="stable")]


def _face_normals(points: np.ndarray, faces: np.ndarray, normals: np.ndarray, noise: float) -> np.ndarray:
    """The faces' own where noise allows, which keeps edges sharp; else those of their corners."""
    first = normals[faces[:, 0]]
    total = first.copy()
    for corner in (1, 2):
        other = normals[faces[:, corner]]
        total += other * np.where(np.einsum("ij,ij->i", first, other) < 0, -1, 1)[:, None]
    a, b, c = points[faces.T]
    own = np.cross(b - a, c - a)
    total *= (
        np.where(np.einsum("ij,ij->i", total, own) < 0, -1, 1) / (np.linalg.norm(total, axis=1) + 1e-30)
    )[:, None]
    doubled = np.linalg.norm(own, axis=1) + 1e-30
    widths = doubled / np.max([np.linalg.norm(side, axis=1) for side in (a - b, b - c, c - a)], axis=0)
    total += own * ((widths / (_CRISP * noise)) ** 2 / doubled)[:, None]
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
