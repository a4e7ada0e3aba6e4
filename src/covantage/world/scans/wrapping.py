"""The skin of a sparse cloud of closed objects: what a ball that rolls round them cannot get into.

Where a part is only a spacing or two thick, a point's neighbours lie on both its sides and give it no tangent
plane, so fans fail. The Delaunay tetrahedra need none.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, QhullError, cKDTree

_MOST_POINTS = 5000  # more are seldom so sparse, and tetrahedra are slow
_BALL = 2.2  # its radius in spacings; gaps between points drawn at random reach about 2
_DEEPEST = 1.5  # spacings under the ball's path from which a point in a crease is brought to the surface
_MISSED = 0.04  # share of the points that may stay buried, just under the skin
_BARE = 0.02  # share of its faces that may have air on both sides
_SIDES = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]])  # the face opposite each corner


def wrapped(points: np.ndarray, spacing: float) -> np.ndarray | None:
    """(n, 3) faces, anticlockwise from outside; None if the points are not those of closed objects."""
    if not 20 <= len(points) <= _MOST_POINTS:
        return None
    # Far corners, so that the air round the points is tetrahedra too.
    far = (
        3
        * (np.ptp(points, axis=0).max() + _BALL * spacing)
        * (2 * np.indices((2, 2, 2)).reshape(3, -1).T - 1)
    )
    vertices = np.vstack([points - points.mean(axis=0), far * np.linspace(1, 1.2, 8)[:, None]])
    try:
        mesh = Delaunay(vertices)
    except QhullError:  # a stray point so far off that the rest are lost to rounding
        return None
    cell, corner = np.nonzero(mesh.neighbors >= 0)  # every inner face, once from each side
    other, faces = mesh.neighbors[cell, corner], mesh.simplices[cell[:, None], _SIDES[corner]]
    apex = mesh.simplices[cell, corner]
    passable = _narrowest(vertices, mesh, cell, other, faces) > _BALL * spacing
    passable |= (faces >= len(points)).any(axis=1)
    graph = coo_array(
        (passable[passable], (cell[passable], other[passable])), shape=(len(mesh.simplices),) * 2
    )
    labels = connected_components(graph, directed=False)[1]
    air = labels == labels[mesh.vertex_to_simplex[-1]]
    bare = air[cell] & air[other] & ~passable
    depths = np.linalg.norm(vertices[apex] - vertices[faces].mean(axis=1), axis=1)
    while True:
        on_skin = np.bincount(mesh.simplices[air].ravel(), minlength=len(vertices)) > 0
        buried = np.flatnonzero(~air[cell] & air[other] & ~on_skin[apex] & (depths < _DEEPEST * spacing))
        if not len(buried):
            break
        buried = buried[np.argsort(depths[buried])]
        air[cell[buried[np.unique(apex[buried], return_index=True)[1]]]] = True
    outermost = ~air[cell] & air[other]
    skin, (a, b, c) = faces[outermost], vertices[faces[outermost].T]
    inward = np.sum(np.cross(b - a, c - a) * (vertices[apex[outermost]] - a), axis=1) > 0
    skin[inward] = skin[inward, ::-1]
    if not len(skin) or np.count_nonzero(bare) / 2 > _BARE * len(skin):
        return None
    missed = points[~on_skin[: len(points)]]
    depths = cKDTree(points[on_skin[: len(points)]]).query(missed)[0]
    return skin if len(missed) <= _MISSED * len(points) and np.all(depths < _BALL * spacing) else None


def _narrowest(
    vertices: np.ndarray, mesh: Delaunay, cell: np.ndarray, other: np.ndarray, faces: np.ndarray
) -> np.ndarray:
    """The radius of the largest ball that can pass through each face, from one tetrahedron to the other."""
    planes = mesh.equations  # of the tetrahedra lifted onto a paraboloid, which give their spheres' centres
    centres = -planes[:, :3] / (2 * mesh.paraboloid_scale * np.minimum(planes[:, 3:4], -1e-30))
    start, way = centres[cell] - vertices[faces[:, 0]], centres[other] - centres[cell]
    share = np.clip(-np.sum(start * way, axis=1) / np.maximum(np.sum(way * way, axis=1), 1e-30), 0, 1)
    return np.linalg.norm(start + share[:, None] * way, axis=1)
