"""Three-vectors as tuples, for kernels."""

import math

import numpy as np

from covantage.compiled import inlined

Vector = tuple[float, float, float]


@inlined
def row(array: np.ndarray, index: int, first: int) -> Vector:
    """Three columns of one row, in double precision."""
    return (
        np.float64(array[index, first]),
        np.float64(array[index, first + 1]),
        np.float64(array[index, first + 2]),
    )


@inlined
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def along(start: Vector, direction: Vector, distance: float) -> Vector:
    return (
        start[0] + distance * direction[0],
        start[1] + distance * direction[1],
        start[2] + distance * direction[2],
    )


@inlined
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@inlined
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def length(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@inlined
def unit(a: Vector) -> Vector:
    return scaled(a, 1.0 / max(length(a), 1e-30))


@inlined
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
