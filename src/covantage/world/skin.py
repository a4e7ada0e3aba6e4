"""Stretches triangles over a cloud.

Each point joins the neighbours whose Voronoi cells meet its own in its tangent plane (the restricted
Voronoi diagram of Boltcheva and Lévy, 2017). The triangles run through the points themselves, so sparse
scans close up, while openings wider than a neighbourhood stay open and edges do not grow.
"""

from typing import NamedTuple

import numba
import numpy as np
from scipy.spatial import cKDTree

from covantage.world.model import OnProgress
from covantage.world.points import cell_ids

_NEIGHBOURS = 24
_FOR_NORMAL = 12  # the nearest of them; more would blur edges
_CHUNK = 50_000
_SPECK = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / 4  # a tetrahedron, in cells
_SPECK_FACES = np.array([[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]])


class Skin(NamedTuple):
    vertices: np.ndarray
    faces: np.ndarray
    normals: np.ndarray  # of the faces, smoothed; either side
    point: np.ndarray  # for each face, one of the cloud's points on it
    roughness: float


def stretch_skin(points: np.ndarray, cell: float, on_progress: OnProgress) -> Skin:
    # On a regular grid four points tie for a square; a hair's difference makes all choose one diagonal.
    local = points - points[0] + np.random.default_rng(0).uniform(-1e-3, 1e-3, points.shape) * cell
    tree = cKDTree(local, balanced_tree=False)
    count = min(_NEIGHBOURS + 1, len(points))
    chunks = [tree.indices[start : start + _CHUNK] for start in range(0, len(points), _CHUNK)]
    neighbours, reach = np.empty((len(points), count), np.int32), np.empty(len(points))
    normals, scatter = np.empty_like(local), np.empty(len(points))
    for number, chunk in enumerate(chunks):
        distances, neighbours[chunk] = tree.query(local[chunk], np.arange(count) + 1)
        reach[chunk] = distances[:, -1]
        normals[chunk], scatter[chunk] = _planes(local, neighbours[chunk])
        on_progress((number + 1) / len(chunks), "finding surfaces")

    reach = np.minimum(reach, max(0.5, 3 * np.median(reach)))  # or stray points would join up
    faces = np.concatenate([_fans(local, normals, neighbours, reach, chunk) for chunk in chunks])
    faces = np.sort(faces, axis=1)
    distinct = np.empty((cell_ids(faces).max(initial=-1) + 1, 3), np.int64)
    distinct[cell_ids(faces)] = faces
    skin = Skin(points, distinct, _mean_normals(normals, distinct), distinct[:, 0], 0.0)
    roughness = min(cell, max(cell / 5, 3 * float(np.median(scatter))))
    return _with_specks(skin, cell)._replace(roughness=roughness)


def _planes(points: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's normal, and the standard deviation along it."""
    spreads, axes = _principal_axes(points[neighbours[:, : _FOR_NORMAL + 1]])
    # The nearest may lie along one scan line, or be too noisy to show a plane.
    unclear = (spreads[:, 1] < 0.1 * spreads[:, 2]) | (spreads[:, 0] > 0.05 * spreads[:, 1])
    spreads[unclear], axes[unclear] = _principal_axes(points[neighbours[unclear]])
    return axes[:, :, 0], np.sqrt(np.abs(spreads[:, 0]))


def _principal_axes(groups: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    offsets = groups - groups.mean(axis=1, keepdims=True)
    return np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / groups.shape[1])


@numba.njit(cache=True)
def _fans(
    points: np.ndarray, normals: np.ndarray, neighbours: np.ndarray, reach: np.ndarray, chunk: np.ndarray
) -> np.ndarray:
    """Cuts a square in each tangent plane by each neighbour's bisector; every corner left is a triangle."""
    room = neighbours.shape[1] + 5
    faces, found = np.empty((len(chunk) * room, 3), np.int32), 0
    cell, cut = np.empty((room, 3)), np.empty((room, 3))  # u, v, and the neighbour along the next side
    for point in chunk:
        nx, ny, nz = normals[point, 0], normals[point, 1], normals[point, 2]
        ux, uy, uz = (-ny, nx, 0.0) if abs(nz) < 0.7 else (0.0, -nz, ny)
        length = (ux * ux + uy * uy + uz * uz) ** 0.5
        ux, uy, uz = ux / length, uy / length, uz / length
        vx, vy, vz = ny * uz - nz * uy, nz * ux - nx * uz, nx * uy - ny * ux
        size = 4
        for corner in range(4):
            cell[corner, 0] = reach[point] * (1 if corner in (1, 2) else -1)
            cell[corner, 1] = reach[point] * (1 if corner > 1 else -1)
            cell[corner, 2] = -1
        for other in neighbours[point]:
            dx = points[other, 0] - points[point, 0]
            dy = points[other, 1] - points[point, 1]
            dz = points[other, 2] - points[point, 2]
            squared = dx * dx + dy * dy + dz * dz
            if other != point and squared <= (1.5 * min(reach[point], reach[other])) ** 2:
                du, dv = dx * ux + dy * uy + dz * uz, dx * vx + dy * vy + dz * vz
                size = _clip(cell, size, du, dv, squared / 2, other, cut)
                cell, cut = cut, cell
        for corner in range(size):
            before, after = cell[corner - 1 if corner else size - 1, 2], cell[corner, 2]
            if before >= 0 and after >= 0 and before != after:
                faces[found, 0], faces[found, 1], faces[found, 2] = point, before, after
                found += 1
    return faces[:found].copy()


@numba.njit(cache=True)
def _clip(
    cell: np.ndarray, size: int, du: float, dv: float, limit: float, other: int, cut: np.ndarray
) -> int:
    """Writes to `cut` the part of a convex cell where u·du + v·dv <= limit, and returns its corner count."""
    kept = 0
    for corner in range(size):
        following = (corner + 1) % size
        here = cell[corner, 0] * du + cell[corner, 1] * dv - limit
        there = cell[following, 0] * du + cell[following, 1] * dv - limit
        if here <= 0 and kept < len(cut):
            cut[kept, 0], cut[kept, 1], cut[kept, 2] = cell[corner, 0], cell[corner, 1], cell[corner, 2]
            kept += 1
        if (here <= 0) != (there <= 0) and kept < len(cut):
            share = here / (here - there)
            cut[kept, 0] = cell[corner, 0] + share * (cell[following, 0] - cell[corner, 0])
            cut[kept, 1] = cell[corner, 1] + share * (cell[following, 1] - cell[corner, 1])
            cut[kept, 2] = other if here <= 0 else cell[corner, 2]
            kept += 1
    return kept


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
