"""Array operations on (n, 3, 3) triangles."""

import numpy as np


def areas(triangles: np.ndarray) -> np.ndarray:
    """(n,) in the square of the triangles' unit."""
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2


def extents(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest corner of the box around each triangle, (n, 3) each."""
    a, b, c = triangles[:, 0], triangles[:, 1], triangles[:, 2]
    return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)


def clipped(triangles: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The (m, 3, 3) parts inside a box, and the (m,) triangles that they came from.

    `low` and `high` are (3,), and may be infinite.
    """
    lowest, highest = extents(triangles)
    source = np.flatnonzero(np.all((highest >= low) & (lowest <= high), axis=1))
    triangles = triangles[source]
    for axis in range(3):
        for sign, bound in ((1, low[axis]), (-1, high[axis])):
            if np.isfinite(bound):
                triangles, kept = _cut(triangles, sign * (triangles[:, :, axis] - bound))
                source = source[kept]
    return triangles, source


def _cut(triangles: np.ndarray, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What lies above a plane, given each corner's height over it."""
    above = heights >= 0
    count = above.sum(axis=1)
    whole, crossing = np.flatnonzero(count == 3), np.flatnonzero((count == 1) | (count == 2))
    tip = count[crossing] == 1
    # Turn each crossing triangle so that the corner that is alone on its side comes first.
    alone = np.argmax(above[crossing] == tip[:, None], axis=1)
    order = crossing[:, None], (alone[:, None] + np.arange(3)) % 3
    (a, b, c), (over_a, over_b, over_c) = triangles[order].transpose(1, 0, 2), heights[order].T
    ab = a + (b - a) * (over_a / (over_a - over_b))[:, None]
    ac = a + (c - a) * (over_a / (over_a - over_c))[:, None]
    pieces = [np.stack(corners, axis=1) for corners in ((a, ab, ac), (ab, b, c), (ab, c, ac))]
    return (
        np.concatenate([triangles[whole], pieces[0][tip], pieces[1][~tip], pieces[2][~tip]]),
        np.concatenate([whole, crossing[tip], crossing[~tip], crossing[~tip]]),
    )
