"""The triangles around each point of a cloud.

A point joins the neighbours whose Voronoi cells meet its own in its tangent plane: the restricted Voronoi
diagram. The triangles run through the points themselves, so edges do not grow.
"""

import numpy as np

from covantage.compiled import allocating_kernel


@allocating_kernel
def fans(
    points: np.ndarray, reach: np.ndarray, chunk: np.ndarray, neighbours: np.ndarray, normals: np.ndarray
) -> np.ndarray:
    """Cuts a square in each tangent plane by each neighbour's bisector; every corner left is a triangle.

    `chunk` picks the points to do; `neighbours` and `normals` have a row for each of those.
    """
    room = neighbours.shape[1] + 5
    faces, found = np.empty((len(chunk) * room, 3), np.int32), 0
    cell, cut = np.empty((room, 3)), np.empty((room, 3))  # u, v, and the neighbour along the next side
    for row, point in enumerate(chunk):
        nx, ny, nz = normals[row, 0], normals[row, 1], normals[row, 2]
        ux, uy, uz = (-ny, nx, 0.0) if abs(nz) < 0.7 else (0.0, -nz, ny)
        length = (ux * ux + uy * uy + uz * uz) ** 0.5
        ux, uy, uz = ux / length, uy / length, uz / length
        vx, vy, vz = ny * uz - nz * uy, nz * ux - nx * uz, nx * uy - ny * ux
        size = 4
        for corner in range(4):
            cell[corner, 0] = reach[point] * (1 if corner in (1, 2) else -1)
            cell[corner, 1] = reach[point] * (1 if corner > 1 else -1)
            cell[corner, 2] = -1
        for other in neighbours[row]:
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


@allocating_kernel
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
