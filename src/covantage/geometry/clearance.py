"""Distances to the nearest obstacle on a lattice, and which nodes a body can get to."""

import math
from typing import NamedTuple

import numpy as np

from covantage import clock
from covantage.compiled import inlined, kernel
from covantage.geometry.vectors import Vector, along, clamp, cross, dot, minus, row, unit

_CLIMB = 0.5  # m; how far from its start a body that touches something may look for room


class Lattice(NamedTuple):
    values: np.ndarray  # (nx, ny, nz) float32
    corner: Vector
    step: float


def distances(
    triangles: np.ndarray, boxes: np.ndarray, low: np.ndarray, high: np.ndarray, step: float, reach: float
) -> Lattice:
    """Distance from each node to the nearest triangle or (n, 2, 3) box, up to `reach`."""
    shape = np.ceil((high - low) / step - 1e-9).astype(int) + 1
    lattice = Lattice(
        np.full(shape, reach**2, np.float32), (float(low[0]), float(low[1]), float(low[2])), step
    )
    _stamp_triangles(lattice, np.ascontiguousarray(triangles, float).reshape(-1, 9), reach)
    _stamp_boxes(lattice, np.ascontiguousarray(boxes, float).reshape(-1, 6), reach)
    np.sqrt(lattice.values, out=lattice.values)
    return lattice


def rooms(lattice: Lattice, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels the groups of nodes that are joined over values of 0 or more.

    Returns the labels, 0 for the other nodes, and the label of each start, 0 if it has no room.
    """
    with clock.paused():
        from scipy import ndimage

    labels, nodes = ndimage.label(lattice.values >= 0)[0], (_room_near(lattice, start) for start in starts)
    return labels, np.array([0 if node is None else labels[node] for node in nodes], int)


def nearest_node(lattice: Lattice, position: np.ndarray) -> np.ndarray:
    """(3,) indices, for a (3,) position within the lattice or outside it."""
    last = np.array(lattice.values.shape) - 1
    return np.clip(np.round((position - lattice.corner) / lattice.step).astype(int), 0, last)


def _room_near(lattice: Lattice, start: np.ndarray) -> tuple[int, ...] | None:
    """Climbs away from obstacles, never toward them, so it cannot pass through a wall."""
    node = nearest_node(lattice, start)
    for _ in range(math.ceil(_CLIMB / lattice.step) + 1):
        if lattice.values[tuple(node)] >= 0:
            return tuple(node)
        low = np.maximum(node - 1, 0)
        around = lattice.values[tuple(slice(*ends) for ends in zip(low, node + 2, strict=True))]
        node = low + np.unravel_index(around.argmax(), around.shape)
    return None


@inlined
def _nodes(lattice: Lattice, axis: int, low: float, high: float, reach: float) -> range:
    count = float(lattice.values.shape[axis])
    first = clamp((low - reach - lattice.corner[axis]) / lattice.step + 1, 0.0, count)
    last = clamp((high + reach - lattice.corner[axis]) / lattice.step + 1, 0.0, count)
    return range(int(first), int(last))


@inlined
def _outside(at: float, low: float, high: float) -> float:
    return max(max(low - at, at - high), 0.0) ** 2


@inlined
def _to_side(point: Vector, a: Vector, b: Vector) -> float:
    side, offset = minus(b, a), minus(point, a)
    gap = along(offset, side, -clamp(dot(offset, side) / max(dot(side, side), 1e-30), 0.0, 1.0))
    return dot(gap, gap)


@inlined
def _to_triangle(point: Vector, a: Vector, b: Vector, c: Vector, normal: Vector) -> float:
    """Squared distance. A triangle without area is its sides."""
    if (
        dot(cross(minus(b, a), minus(point, a)), normal) > 0
        and dot(cross(minus(c, b), minus(point, b)), normal) > 0
        and dot(cross(minus(a, c), minus(point, c)), normal) > 0
    ):
        return dot(minus(point, a), normal) ** 2
    return min(_to_side(point, a, b), min(_to_side(point, b, c), _to_side(point, c, a)))


@kernel
def _stamp_triangles(lattice: Lattice, triangles: np.ndarray, reach: float) -> None:
    squares, corner, step = lattice
    for number in range(len(triangles)):
        a, b, c = row(triangles, number, 0), row(triangles, number, 3), row(triangles, number, 6)
        normal = cross(minus(b, a), minus(c, a))
        normal = unit(normal) if dot(normal, normal) > 1e-20 else (0.0, 0.0, 0.0)  # else it is rounding
        low = min(a[0], b[0], c[0]), min(a[1], b[1], c[1]), min(a[2], b[2], c[2])
        high = max(a[0], b[0], c[0]), max(a[1], b[1], c[1]), max(a[2], b[2], c[2])
        for i in _nodes(lattice, 0, low[0], high[0], reach):
            x = corner[0] + i * step
            ahead = _outside(x, low[0], high[0])
            for j in _nodes(lattice, 1, low[1], high[1], math.sqrt(max(reach * reach - ahead, 0.0))):
                y = corner[1] + j * step
                beside = ahead + _outside(y, low[1], high[1])
                for k in _nodes(lattice, 2, low[2], high[2], math.sqrt(max(reach * reach - beside, 0.0))):
                    point = x, y, corner[2] + k * step
                    to_box = beside + _outside(point[2], low[2], high[2])
                    if to_box < squares[i, j, k] and dot(minus(point, a), normal) ** 2 < squares[i, j, k]:
                        squares[i, j, k] = min(squares[i, j, k], _to_triangle(point, a, b, c, normal))


@kernel
def _stamp_boxes(lattice: Lattice, boxes: np.ndarray, reach: float) -> None:
    squares, corner, step = lattice
    for number in range(len(boxes)):
        low, high = row(boxes, number, 0), row(boxes, number, 3)
        for i in _nodes(lattice, 0, low[0], high[0], reach):
            for j in _nodes(lattice, 1, low[1], high[1], reach):
                beside = _outside(corner[0] + i * step, low[0], high[0])
                beside += _outside(corner[1] + j * step, low[1], high[1])
                for k in _nodes(lattice, 2, low[2], high[2], reach):
                    to_box = beside + _outside(corner[2] + k * step, low[2], high[2])
                    squares[i, j, k] = min(squares[i, j, k], to_box)
