"""Exact rays without Embree: a balanced tree of boxes around the triangles, walked in a kernel."""

import math

import numpy as np

from covantage.compiled import inlined, kernel

_LEAF = 4  # triangles at most
_EDGE = 1e-7  # triangles and boxes are larger by this share, so that no ray slips between two of them


class BoxTree:
    """Node n has the children 2n and 2n + 1, and the root is 1."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        depth = max(0, math.ceil(math.log2(max(1, len(faces)) / _LEAF)))
        per_leaf = -(-len(faces) // 2**depth)
        corners = vertices[faces]
        # Some triangles go in twice, so that every leaf is full.
        order = np.linspace(0, len(faces) - 1, per_leaf << depth).round().astype(int)
        centres = corners.mean(axis=1, dtype=np.float32)[order].T.copy()
        for level in range(depth):  # each node is halved across its longest side
            nodes = centres.reshape(3, 2**level, -1)
            along = nodes[np.ptp(nodes, axis=2).argmax(axis=0), np.arange(2**level)]
            size = along.shape[1]
            moves = (np.argpartition(along, size // 2, axis=1) + size * np.arange(2**level)[:, None]).ravel()
            order, centres = order[moves], centres.take(moves, axis=1)
        self._faces, self._corners = order, corners[order].reshape(-1, 9).astype(float, copy=False)
        leaves = self._corners.reshape(2**depth, -1, 3)
        slack = _EDGE * np.ptp(vertices, axis=0).max()
        self._boxes = boxes = np.zeros((2 << depth, 6))
        boxes[2**depth :] = np.hstack([leaves.min(axis=1) - slack, leaves.max(axis=1) + slack])
        for first in 2 ** np.arange(depth)[::-1]:
            one, other = boxes[2 * first : 4 * first : 2], boxes[2 * first + 1 : 4 * first : 2]
            boxes[first : 2 * first] = np.hstack(
                [np.minimum(one, other)[:, :3], np.maximum(one, other)[:, 3:]]
            )

    def first_hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For (n, 3) rays, the distance (inf for a miss) and the face (-1)."""
        distance, place = np.empty(len(origins)), np.empty(len(origins), np.int64)
        rays = np.hstack([origins, directions]).astype(float, order="C")
        _cast(self._boxes, self._corners, rays, distance, place, np.empty(64, np.int64), np.empty(64))
        return distance, np.where(place >= 0, self._faces[place], -1)


Triple = tuple[float, float, float]


@inlined
def _enters(boxes: np.ndarray, node: int, start: Triple, inverse: Triple) -> float:
    """Where the ray enters the node's box, or infinity."""
    near, far = 0.0, math.inf
    for axis in range(3):
        low = (boxes[node, axis] - start[axis]) * inverse[axis]
        high = (boxes[node, axis + 3] - start[axis]) * inverse[axis]
        near, far = max(near, min(low, high)), min(far, max(low, high))
    return near if near <= far else math.inf


@inlined
def _meets(corners: np.ndarray, row: int, start: Triple, step: Triple) -> float:
    """Where the ray meets a triangle (Möller and Trumbore, 1997), or infinity."""
    x, y, z = corners[row, 0], corners[row, 1], corners[row, 2]
    ux, uy, uz = corners[row, 3] - x, corners[row, 4] - y, corners[row, 5] - z
    vx, vy, vz = corners[row, 6] - x, corners[row, 7] - y, corners[row, 8] - z
    x, y, z = start[0] - x, start[1] - y, start[2] - z
    px, py, pz = step[1] * vz - step[2] * vy, step[2] * vx - step[0] * vz, step[0] * vy - step[1] * vx
    qx, qy, qz = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
    scale = 1 / (ux * px + uy * py + uz * pz)
    u, v = (x * px + y * py + z * pz) * scale, (step[0] * qx + step[1] * qy + step[2] * qz) * scale
    t = (vx * qx + vy * qy + vz * qz) * scale
    return t if (u >= -_EDGE) & (v >= -_EDGE) & (u + v <= 1 + _EDGE) & (t > 0) else math.inf


@inlined
def _inverse(step: float) -> float:
    return 1 / step if abs(step) > 1e-30 else 1e30


@kernel
def _cast(
    boxes: np.ndarray,
    corners: np.ndarray,
    rays: np.ndarray,
    distance: np.ndarray,
    place: np.ndarray,
    waiting: np.ndarray,
    entered: np.ndarray,
) -> None:
    """`waiting` and `entered` are a stack of nodes, with where the ray enters each."""
    leaves = len(boxes) // 2
    per_leaf = len(corners) // leaves
    for ray in range(len(rays)):
        start, step = (rays[ray, 0], rays[ray, 1], rays[ray, 2]), (rays[ray, 3], rays[ray, 4], rays[ray, 5])
        inverse = _inverse(step[0]), _inverse(step[1]), _inverse(step[2])
        nearest, hit, count = math.inf, -1, 1
        waiting[0], entered[0] = 1, 0.0
        while count:
            count -= 1
            node = waiting[count]
            if not entered[count] < nearest:
                continue
            if node >= leaves:
                for row in range((node - leaves) * per_leaf, (node - leaves + 1) * per_leaf):
                    t = _meets(corners, row, start, step)
                    if t < nearest:
                        nearest, hit = t, row
                continue
            one, other = (
                _enters(boxes, 2 * node, start, inverse),
                _enters(boxes, 2 * node + 1, start, inverse),
            )
            waiting[count], entered[count] = 2 * node + (one < other), max(one, other)
            waiting[count + 1], entered[count + 1] = 2 * node + (one >= other), min(one, other)
            count += 2
        distance[ray], place[ray] = nearest, hit
