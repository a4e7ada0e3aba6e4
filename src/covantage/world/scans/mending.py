"""Makes one sheet of the fans, which overlap in places and leave gaps in others, mostly along sharp edges.

Faces are taken in order of trust as long as no edge gets a third (after Boltcheva and Lévy, 2017), and the
small holes that are left are closed.
"""

import numpy as np

from covantage.compiled import allocating_kernel

_FOLDED = 0.9  # cosine of the angle between two faces on one edge, above which one lies on the other
_LONGEST_RIM = 64  # edges; a hole with more is an opening


def edge_ids(faces: np.ndarray) -> np.ndarray:
    """(n, 3) a number from 0 for the edge that leaves each corner."""
    starts, ends = faces.astype(np.int64), faces[:, [1, 2, 0]].astype(np.int64)
    packed = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    return np.unique(packed.ravel(), return_inverse=True)[1].reshape(-1, 3)


def mended(points: np.ndarray, faces: np.ndarray, span: np.ndarray) -> np.ndarray:
    """`faces` are (n, 3), the most trusted first. `span` is the widest gap to close at each point."""
    if not len(faces):
        return faces
    edges = edge_ids(faces)
    taken, rim = _one_sheet(points, faces, edges, edges.max() + 1)
    patches, still_open = _patches(points, rim, span)
    # Where three surfaces meet, as at the foot of a thin wall, the faces left over are what joins the third.
    return np.vstack([faces[taken | still_open[faces].any(axis=1)], patches])


@allocating_kernel
def _wedge(points: np.ndarray, start: int, end: int, one: int, other: int) -> float:
    """The cosine of the angle between two faces on an edge, given their third corners; -1 if flat."""
    ee = ea = eb = aa = ab = bb = 0.0
    for axis in range(3):
        origin = points[start, axis]
        e, a, b = points[end, axis] - origin, points[one, axis] - origin, points[other, axis] - origin
        ee, ea, eb, aa, ab, bb = ee + e * e, ea + e * a, eb + e * b, aa + a * a, ab + a * b, bb + b * b
    return (ab * ee - ea * eb) / max((aa * ee - ea * ea) * (bb * ee - eb * eb), 1e-60) ** 0.5


@allocating_kernel
def _one_sheet(
    points: np.ndarray, faces: np.ndarray, edges: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Which faces are taken; and for each edge with only one, its ends and that face's third corner."""
    taken, uses, first = (
        np.zeros(len(faces), np.bool_),
        np.zeros(count, np.int8),
        np.empty((count, 3), np.int32),
    )
    for face in range(len(faces)):
        fits = True
        for corner in range(3):
            edge, third = edges[face, corner], faces[face, corner - 1]
            if uses[edge] == 2 or (
                uses[edge] == 1
                and _wedge(points, first[edge, 0], first[edge, 1], first[edge, 2], third) > _FOLDED
            ):
                fits = False
        taken[face] = fits
        for corner in range(3 * fits):
            edge = edges[face, corner]
            uses[edge] += 1
            for place in range(3):
                first[edge, place] = faces[face, (corner + place) % 3]
    return taken, first[uses == 1]


def _patches(points: np.ndarray, rim: np.ndarray, span: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Faces that close the small holes, and which points lie on the rims of the others."""
    ends = rim[:, :2].ravel()
    order = np.argsort(ends, kind="stable")
    return _close_loops(points, rim, order, np.searchsorted(ends[order], np.arange(len(points))), span)


@allocating_kernel
def _close_loops(
    points: np.ndarray, rim: np.ndarray, order: np.ndarray, unread: np.ndarray, span: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """An even number of rim edges meets at each point, so a walk along them always comes back on itself."""
    patches, found = np.empty((len(rim), 3), np.int32), 0
    walked, still_open = np.zeros(len(rim), np.bool_), np.zeros(len(points), np.bool_)
    path, behind = np.empty(len(rim) + 1, np.int32), np.empty(len(rim) + 1, np.int32)
    place = np.full(len(points), -1)
    for seed in range(len(rim)):
        if walked[seed]:
            continue
        last, path[0], place[rim[seed, 0]] = 0, rim[seed, 0], 0
        while last or not walked[seed]:
            here = path[last]
            while walked[order[unread[here]] // 2]:
                unread[here] += 1
            edge, end = divmod(order[unread[here]], 2)
            there, walked[edge], behind[last] = rim[edge, 1 - end], True, rim[edge, 2]
            if place[there] < 0:
                last += 1
                path[last], place[there] = there, last
                continue
            loop = path[place[there] : last + 1]
            if _close(points, loop, behind[place[there] : last + 1], span, patches[found:]):
                found += len(loop) - 2
            else:
                for point in loop:
                    still_open[point] = True
            last = place[there]
            for point in loop[1:]:
                place[point] = -1
        place[path[0]] = -1
    return patches[:found], still_open


@allocating_kernel
def _close(
    points: np.ndarray, loop: np.ndarray, behind: np.ndarray, span: np.ndarray, out: np.ndarray
) -> bool:
    """Cuts off the corner with the shortest chord, over and over. `behind` has each edge's third corner."""
    size = len(loop)
    if size > _LONGEST_RIM:
        return False
    loop, behind, widest, folded = loop.copy(), behind.copy(), 0.0, 0
    for point in loop:
        widest += span[point] / size
    for left in range(size, 2, -1):
        ear, shortest = 0, np.inf
        for corner in range(left):
            chord = 0.0
            for axis in range(3):
                chord += (
                    points[loop[(corner - 1) % left], axis] - points[loop[(corner + 1) % left], axis]
                ) ** 2
            if chord < shortest:
                ear, shortest = corner, chord
        if shortest > widest**2:
            return False
        before, after = (ear - 1) % left, (ear + 1) % left
        for corner, third in ((before, after), (ear, before), (after, ear)):
            if behind[corner] >= 0 and (corner != after or left == 3):
                start, end = loop[corner], loop[(corner + 1) % left]
                folded += _wedge(points, start, end, behind[corner], loop[third]) > 0.5
        out[size - left, 0], out[size - left, 1], out[size - left, 2] = loop[before], loop[ear], loop[after]
        behind[before] = -1
        for corner in range(ear, left - 1):
            loop[corner], behind[corner] = loop[corner + 1], behind[corner + 1]
    return 3 * folded <= 2 * size  # or it is the outline of a scrap of surface, and no hole
