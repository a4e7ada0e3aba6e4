"""Walks a ray through a regular grid, cell by cell (Amanatides and Woo, 1987)."""

from typing import NamedTuple

from covantage.compiled import inlined
from covantage.geometry.vectors import Vector

_NEVER = 1e30


class Walk(NamedTuple):
    """Distances are in the ray's own parameter. The walk is over once `entered >= end`."""

    cell: int
    entered: float
    end: float
    crossing: Vector  # the next boundary on each axis
    spacing: Vector
    stride: tuple[int, int, int]


@inlined
def _span(start: float, step: float, cells: int) -> tuple[float, float]:
    # The grid is shrunk a little so that rounding cannot carry the walk outside it.
    low, high = 1e-4, cells - 1e-4
    if abs(step) < 1e-20:
        return (-_NEVER, _NEVER) if low <= start <= high else (_NEVER, -_NEVER)
    first, second = (low - start) / step, (high - start) / step
    return min(first, second), max(first, second)


@inlined
def _axis(start: float, step: float, entered: float, cells: int) -> tuple[int, float, float, int]:
    index = min(max(int(start + entered * step), 0), cells - 1)
    if abs(step) < 1e-20:
        return index, _NEVER, _NEVER, 0
    if step > 0:
        return index, (index + 1 - start) / step, 1 / step, 1
    return index, (index - start) / step, -1 / step, -1


@inlined
def begin(
    start: Vector, step: Vector, end: float, shape: tuple[int, int, int], pitch: tuple[int, int]
) -> Walk:
    """The ray `start + t * step` for t from 0 to `end`, in cells from the grid's lowest corner.

    `pitch` is how much a cell's number rises with x and with y.
    """
    in_x, out_x = _span(start[0], step[0], shape[0])
    in_y, out_y = _span(start[1], step[1], shape[1])
    in_z, out_z = _span(start[2], step[2], shape[2])
    end = min(min(end, out_x), min(out_y, out_z))
    entered = max(max(0.0, in_x), max(in_y, in_z))
    inside = entered if entered < end else 0.0
    x, next_x, each_x, sign_x = _axis(start[0], step[0], inside, shape[0])
    y, next_y, each_y, sign_y = _axis(start[1], step[1], inside, shape[1])
    z, next_z, each_z, sign_z = _axis(start[2], step[2], inside, shape[2])
    stride = sign_x * pitch[0], sign_y * pitch[1], sign_z
    cell = x * pitch[0] + y * pitch[1] + z
    return Walk(cell, entered, end, (next_x, next_y, next_z), (each_x, each_y, each_z), stride)


@inlined
def leaves_at(walk: Walk) -> float:
    """The ray's parameter where it leaves the present cell."""
    return min(walk.crossing[0], min(walk.crossing[1], walk.crossing[2]))


@inlined
def advance(walk: Walk) -> Walk:
    """The same walk, one cell on."""
    x, y, z = walk.crossing
    at = leaves_at(walk)
    # Selects in place of branches: which axis comes next cannot be predicted.
    on_x = x <= at
    on_y = (y <= at) & (not on_x)
    on_z = not (on_x | on_y)
    cell = walk.cell + on_x * walk.stride[0] + on_y * walk.stride[1] + on_z * walk.stride[2]
    crossing = (
        x + (walk.spacing[0] if on_x else 0.0),
        y + (walk.spacing[1] if on_y else 0.0),
        z + (walk.spacing[2] if on_z else 0.0),
    )
    return Walk(cell, at, walk.end, crossing, walk.spacing, walk.stride)
