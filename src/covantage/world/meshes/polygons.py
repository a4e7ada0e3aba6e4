"""Faces with any number of corners, cut into triangles."""

import numpy as np

from covantage.errors import InputError
from covantage.world import limits


def triangulated(
    vertices: np.ndarray, corners: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(n, 3) triangles, and the polygon that each came from. `corners` lists all polygons end to end."""
    if not ((corners >= 0) & (corners < len(vertices))).all():
        raise InputError("it is cut off or damaged: a face names a vertex that is not there")
    corners, counts = corners.astype(np.int64), counts.astype(np.int64)
    if (counts == 3).all():
        return corners.reshape(-1, 3), np.arange(len(counts))
    limits.check(counts.max(), limits.POLYGON_CORNERS, "corners on one face", "save it as triangles")
    starts, pieces = np.cumsum(counts) - counts, np.maximum(counts - 2, 0)
    limits.check(pieces.sum(), limits.TRIANGLES, "triangles")
    polygon = np.repeat(np.arange(len(counts)), pieces)
    first_piece = np.cumsum(pieces) - pieces
    second = starts[polygon] + np.arange(len(polygon)) - first_piece[polygon] + 1
    faces = corners[np.column_stack([starts[polygon], second, second + 1])]

    # A fan is right unless one of its triangles faces backward, as in an L-shaped floor.
    a, b, c = vertices[faces.T]
    areas = np.cross(b - a, c - a)
    normals = np.column_stack([np.bincount(polygon, part, len(counts)) for part in areas.T])
    for number in np.unique(polygon[np.einsum("ij,ij->i", areas, normals[polygon]) < 0]):
        outline = corners[starts[number] :][: counts[number]]
        faces[first_piece[number] :][: pieces[number]] = outline[_ears(vertices[outline], normals[number])]
    return faces, polygon


def _ears(points: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Clips corners that turn the right way and hold no other corner."""
    axis = int(np.abs(normal).argmax())
    flat = points[:, (axis + 1) % 3] + 1j * np.sign(normal[axis]) * points[:, (axis + 2) % 3]
    left: list[int] = list(range(len(points)))
    triangles, refused = [], 0
    while len(left) > 2:
        ear, others = flat[left[:3]], flat[left[3:]]
        others = others[(others[:, None] != ear).all(axis=1)]
        sides = (ear[[1, 2, 0]] - ear).conj()
        holds_another = ((sides * (others[:, None] - ear)).imag >= 0).all(axis=1).any()
        is_ear = (sides[0] * (ear[2] - ear[0])).imag >= 0 and not holds_another
        if is_ear or refused > len(left):  # an outline that crosses itself has no ears
            triangles.append(left[:3])
            del left[1]
        refused = 0 if is_ear else refused + 1
        left.append(left.pop(0))
    return np.array(triangles)
