"""Gives back what flat faces between far-apart points cut off: the bulge of a curve, and sharp edges.

Each edge is split where the tangent planes at its two ends say that the surface runs (after Attene,
Falcidieno, Rossignac and Spagnuolo, 2003).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from covantage.world.scans.mending import edge_ids

_COPLANAR = 0.998  # cosine between two faces of one plane
_PLANE = 4  # faces that touch and agree so well make a plane
_DAMPING = 0.03  # keeps two nearly parallel planes from meeting far away
_FARTHEST = 0.6  # that the middle of an edge moves, in its own lengths
_QUARTERS = np.array([[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]])  # of corners 0 to 2 and middles 3 to 5


class Rounded(NamedTuple):
    vertices: np.ndarray  # the points, then the middles of the edges
    normals: np.ndarray  # of those
    faces: np.ndarray  # four in a row for each face that was given


def rounded(points: np.ndarray, faces: np.ndarray) -> Rounded:
    """`faces` are (n, 3), all anticlockwise from the same side."""
    normals, on_a_plane = _tangent_planes(points, faces)
    edges = edge_ids(faces)
    ends = np.empty((edges.max() + 1, 2), int)
    ends[edges] = np.stack([faces, faces[:, [1, 2, 0]]], axis=-1)
    middles, planes = points[ends].mean(axis=1), normals[ends]
    gaps = np.sum(planes * (points[ends] - middles[:, None]), axis=2, keepdims=True)
    gaps *= gaps.prod(axis=1, keepdims=True) > 0  # one above and one below is noise, or an S-bend
    moves = np.sum(
        planes * np.linalg.solve(planes @ planes.transpose(0, 2, 1) + _DAMPING * np.eye(2), gaps), axis=1
    )
    moves *= np.where(on_a_plane[ends].any(axis=1), 1, 0.5)[:, None]  # an arc gets half way to its tangents
    most = _FARTHEST * np.linalg.norm(np.diff(points[ends], axis=1), axis=2)
    moves *= most / np.maximum(np.linalg.norm(moves, axis=1, keepdims=True), most)
    return Rounded(
        np.vstack([points, middles + moves]),
        _unit(np.vstack([normals, planes.sum(axis=1)])),
        np.hstack([faces, len(points) + edges])[:, _QUARTERS].reshape(-1, 3),
    )


def _tangent_planes(points: np.ndarray, faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's normal, and whether it is that of a plane, which faces across an edge must not blur."""
    a, b, c = points[faces.T]
    areas = np.cross(b - a, c - a)
    facing, face = _unit(areas), np.repeat(np.arange(len(faces)), 3)
    around = coo_array((np.ones(faces.size), (faces.ravel(), face)), shape=(len(points), len(faces))).tocsr()
    normals = _unit(around @ areas)
    one, other = (around.T @ around).nonzero()  # faces that share a point
    support = np.bincount(one, np.sum(facing[one] * facing[other], axis=1) > _COPLANAR, len(faces))
    best, order = np.zeros(len(points), int), np.argsort(support[face], kind="stable")
    best[faces.ravel()[order]] = face[order]
    on_a_plane = support[best] >= _PLANE
    return np.where(on_a_plane[:, None], facing[best], normals), on_a_plane


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-30)
