"""Kernels that ask a kind's lattice of spare room where its robots can stand and travel."""

from typing import Any

import numpy as np

from covantage.compiled import inlined, kernel
from covantage.coverage.bodies import room_at
from covantage.geometry.vectors import Vector, along, clamp, dot, length, minus, row

_CHECK_STEP = 0.5  # lattice steps between two checks of a leg, so that none passes a node unseen
_GRAZE = 0.003  # m that a leg may lack, as poses are pushed to where there is just none to spare
_ESCAPE = 0.7  # m within which a robot that starts too near something may stay that near


@inlined
def _clear_of_world(kind: Any, room: np.ndarray, start: Vector, end: Vector) -> bool:
    leg = minus(end, start)
    metres, at_start, at_end = length(leg), room_at(kind, room, start)[0], room_at(kind, room, end)[0]
    steps = int(metres / (_CHECK_STEP * kind.step)) + 1
    for step in range(1, steps if kind.shape[0] * kind.shape[1] * kind.shape[2] > 1 else 0):
        share, least = step / steps, 0.0
        if share * metres < _ESCAPE:
            least = min(least, at_start)
        if (1 - share) * metres < _ESCAPE:
            least = min(least, at_end)
        if room_at(kind, room, along(start, leg, share))[0] < least - _GRAZE:
            return False
    return True


@inlined
def _clear_of_parked(parked: np.ndarray, start: Vector, end: Vector) -> bool:
    """A leg from or to a parked robot's own place is its own. One that begins too near may only leave."""
    for number in range(len(parked)):
        to_start, to_end = minus(start, row(parked, number, 0)), minus(end, row(parked, number, 0))
        if min(length(to_start), length(to_end)) < 1e-9:
            continue
        rises = to_start[2], to_end[2]
        beside = min(rises) < parked[number, 4]  # where height does not part them
        if beside:
            to_start, to_end = (to_start[0], to_start[1], 0.0), (to_end[0], to_end[1], 0.0)
        leg = minus(to_end, to_start)
        share = clamp(-dot(to_start, leg) / max(dot(leg, leg), 1e-18), 0.0, 1.0)
        leaves = (share == 0 or share == 1) and (not beside or rises[int(share)] < parked[number, 4])
        if not leaves and length(along(to_start, leg, share)) < parked[number, 3]:
            return False
    return True


@kernel
def check_legs(
    kinds: np.ndarray,
    kind: int,
    room: np.ndarray,
    parked: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    clear: np.ndarray,
) -> None:
    """Fills (n,) `clear` for the straight legs between (n, 3) `starts` and `ends`.

    A row of `parked` is a robot's position, the distance to keep from it, and the height over that
    position up to which the distance is horizontal.
    """
    for leg in range(len(clear)):
        start, end = row(starts, leg, 0), row(ends, leg, 0)
        clear[leg] = _clear_of_parked(parked, start, end) and _clear_of_world(kinds[kind], room, start, end)


@kernel
def measure_room(
    kinds: np.ndarray, kind: int, room: np.ndarray, points: np.ndarray, spare: np.ndarray
) -> None:
    """Fills (n,) `spare` with the metres to spare at (n, 3) points."""
    for number in range(len(points)):
        spare[number] = room_at(kinds[kind], room, row(points, number, 0))[0]


@kernel
def flood_from(values: np.ndarray, seed: int, came_from: np.ndarray, queue: np.ndarray) -> None:
    """Gives each node of the (nx, ny, nz) lattice that can get to `seed` the next on its way there."""
    nx, ny, nz = values.shape
    came_from[seed], queue[0], head, tail = seed, seed, 0, 1
    while head < tail:
        here = queue[head]
        head += 1
        x, y, z = here // (ny * nz), here // nz % ny, here % nz
        for move in range(6):
            sign, axis = 2 * (move % 2) - 1, move // 2
            i, j, k = x + sign * (axis == 0), y + sign * (axis == 1), z + sign * (axis == 2)
            there = (i * ny + j) * nz + k
            if 0 <= i < nx and 0 <= j < ny and 0 <= k < nz and came_from[there] < 0 and values[i, j, k] >= 0:
                came_from[there], queue[tail] = here, there
                tail += 1
