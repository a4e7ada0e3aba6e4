"""Kernels that find a way through the live map and check straight legs."""

import math
from typing import NamedTuple

import numpy as np

from covantage.compiled import called, inlined, kernel
from covantage.geometry.vectors import Vector, along, clamp, dot, length, minus, row, scaled
from covantage.mapping.probes import Hull, room_around
from covantage.mapping.voxels import Grid, cell_at, key_of

_COMFORT = 0.08  # m; routes pay for having less to spare
_ESCAPE = 0.35  # m within which a robot that stopped too near something may stay that near
# What a metre costs extra: in unknown space; straight up or down there, unseen; with no room to spare.
_UNKNOWN_TOLL, _BLIND_CLIMB_TOLL, _TIGHT_TOLL = 0.7, 3.0, 1.0
_TOLL_STEPS = 50  # to a toll of 1, so that a node's fits a byte
_CHECK_STEP = 0.025  # m along a leg; the smallest hull misses under a millimetre between two checks
_TOUCH = 0.01  # m of room that is worth measuring when only contact matters
_ROUNDING = 0.002  # m by which the room along a straight wall varies
_ON_THE_FLOOR = 0.04  # m under a hull's bottom, down to which a keep-out zone still bars wheels
_AT_GOAL, _NEAR_GOAL = 0.9, 2.5  # lattice steps: the nearest node is within the first, unless it is shut
_NEW, _OPEN, _CLOSED, _SHUT = 0, 1, 2, 3

NODE = np.dtype([("cost", "f4"), ("toll", "u1"), ("unknown", "?"), ("state", "u1"), ("came_by", "u1")])


class Terrain(NamedTuple):
    """All that one robot must keep clear of."""

    grid: Grid
    hull: Hull
    zones: np.ndarray  # (n, 6) keep-out boxes
    traffic: (
        np.ndarray
    )  # (n, 8): the ends of each teammate's leg, its radius, and its top if it is a cylinder
    needs_sight: bool  # a point that collides with nothing may cross unknown space


@inlined
def _to_teammate(hull: Hull, point: Vector, traffic: np.ndarray, number: int) -> float:
    start, end, top = row(traffic, number, 0), row(traffic, number, 3), traffic[number, 7]
    if hull.ground or top < math.inf:
        above = min(start[2], end[2]) - point[2] - hull.rise if hull.ground else point[2] - top
        rise = 0.0 if hull.ground and top < math.inf else max(above, 0.0)
        start, end, point = (start[0], start[1], 0.0), (end[0], end[1], 0.0), (point[0], point[1], rise)
    leg, offset = minus(end, start), minus(point, start)
    gap = along(offset, leg, -clamp(dot(offset, leg) / max(dot(leg, leg), 1e-12), 0.0, 1.0))
    return length(gap) - traffic[number, 6] - hull.radius


@inlined
def _to_zone(hull: Hull, point: Vector, zones: np.ndarray, number: int) -> float:
    low, high = row(zones, number, 0), row(zones, number, 3)
    if hull.ground and (low[2] > point[2] + hull.rise or high[2] < hull.bottom - _ON_THE_FLOOR):
        return math.inf
    x, y = max(low[0] - point[0], point[0] - high[0], 0.0), max(low[1] - point[1], point[1] - high[1], 0.0)
    z = 0.0 if hull.ground else max(low[2] - point[2], point[2] - high[2], 0.0)
    return length((x, y, z)) - hull.radius


@called
def _spare(terrain: Terrain, point: Vector, enough: float) -> tuple[float, float, float, Vector]:
    """Metres to spare from fixed things, from teammates and from unknown space; the nearest unknown cell."""
    fixed, unseen, unknown = room_around(terrain.grid, terrain.hull, point, enough)
    for number in range(len(terrain.zones)):
        fixed = min(fixed, _to_zone(terrain.hull, point, terrain.zones, number))
    moving = enough
    for number in range(len(terrain.traffic)):
        moving = min(moving, _to_teammate(terrain.hull, point, terrain.traffic, number))
    return fixed, moving, unseen if terrain.needs_sight else enough, unknown


@kernel
def spare_at(terrain: Terrain, point: Vector) -> tuple[float, float, float, Vector]:
    return _spare(terrain, point, _COMFORT)


@kernel
def check_leg(terrain: Terrain, start: Vector, end: Vector) -> tuple[bool, bool, bool, Vector]:
    """Whether a leg is barred by something fixed, by a teammate, or by unknown space; and where that is.

    A robot that is already too near something may move, as long as it gets no nearer and ends clear.
    """
    fixed, moving, unseen, unknown = _spare(terrain, start, _TOUCH)
    least_fixed, least_moving, least_unseen = min(fixed, 0.0), min(moving, 0.0), min(unseen, 0.0)
    steps = int(length(minus(end, start)) / _CHECK_STEP) + 1
    for step in range(1, steps + 1):
        fixed, moving, unseen, unknown = _spare(
            terrain, along(start, minus(end, start), step / steps), _TOUCH
        )
        if step == steps:
            least_fixed = least_moving = least_unseen = _ROUNDING
        barred = (
            fixed < least_fixed - _ROUNDING,
            moving < least_moving - _ROUNDING,
            unseen < least_unseen - _ROUNDING,
        )
        if barred[0] or barred[1] or barred[2]:
            return barred[0], barred[1], barred[2], unknown
    return False, False, False, unknown


class Maze(NamedTuple):
    """The lattice of one search, and its working space. The start lies on a node."""

    nodes: np.ndarray  # (nx * ny * nz,) NODE, all zero
    shape: tuple[int, int, int]
    corner: Vector
    step: float
    greed: float  # the weight of A*'s heuristic
    short_by: float  # m from the goal at which the search may end
    wall: float  # m by which a wall is expected to go on into the unknown
    keys: np.ndarray  # a binary heap: float32 priorities...
    queued: np.ndarray  # ...and int32 nodes


@inlined
def _position(maze: Maze, node: int) -> Vector:
    index = float(node // (maze.shape[1] * maze.shape[2])), float(node // maze.shape[2] % maze.shape[1])
    return along(maze.corner, (index[0], index[1], float(node % maze.shape[2])), maze.step)


@inlined
def _continues_a_wall(terrain: Terrain, point: Vector, metres: float) -> bool:
    """Whether anything but the floor is mapped that near along an axis."""
    x, y, z = key_of(terrain.grid, point)
    lowest, found = math.floor(terrain.hull.bottom / terrain.grid.size) + 1, False
    for cells in range(-int(metres / terrain.grid.size), int(metres / terrain.grid.size)):
        found |= cell_at(terrain.grid, x + cells, y, z) > 0 or cell_at(terrain.grid, x, y + cells, z) > 0
        found |= z + cells > lowest and cell_at(terrain.grid, x, y, z + cells) > 0
    return found


@inlined
def _push(maze: Maze, size: int, key: float, node: int) -> None:
    while size and maze.keys[(size - 1) // 2] > key:
        maze.keys[size], maze.queued[size] = maze.keys[(size - 1) // 2], maze.queued[(size - 1) // 2]
        size = (size - 1) // 2
    maze.keys[size], maze.queued[size] = key, node


@inlined
def _pop(maze: Maze, size: int) -> int:
    """`size` is that of the heap afterwards."""
    top, place = maze.queued[0], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1 + (2 * place + 2 < size and maze.keys[2 * place + 2] < maze.keys[2 * place + 1])
        if maze.keys[child] >= maze.keys[size]:
            break
        maze.keys[place], maze.queued[place] = maze.keys[child], maze.queued[child]
        place = child
    maze.keys[place], maze.queued[place] = maze.keys[size], maze.queued[size]
    return top


@inlined
def _stride(maze: Maze, move: int) -> int:
    return ((move // 9 - 1) * maze.shape[1] + move // 3 % 3 - 1) * maze.shape[2] + move % 3 - 1


@kernel
def find_route(
    terrain: Terrain, maze: Maze, first: int, goal: Vector, sighted: float, route: np.ndarray
) -> int:
    """A* to the node nearest the goal. Fills `route` from its end back, and returns its length; 0 for none.

    Unknown space may be crossed at a price, but not within `sighted` metres of the start.
    The result is -1 if the search ran out of steps, so that there may yet be a route.
    """
    start = _position(maze, first)
    start_fixed, start_moving, start_unseen, _ = _spare(terrain, start, _COMFORT)
    maze.nodes[first].state = _OPEN
    _push(maze, np.int64(0), 0.0, first)
    size, nearest, nearest_gap = 1, first, math.inf
    for _ in range(len(maze.keys) // 8):
        if size == 0 or size + 27 > len(maze.keys) or nearest_gap < _AT_GOAL * maze.step:
            break
        size -= 1
        here = _pop(maze, size)
        if maze.nodes[here].state == _CLOSED:
            continue
        maze.nodes[here].state = _CLOSED
        gap = length(minus(goal, _position(maze, here))) - maze.short_by
        if gap < nearest_gap:
            nearest, nearest_gap = here, gap
        elif nearest_gap < 2 * maze.step < gap - 4 * maze.step:
            break  # the nodes around the goal are shut, and this is as near as it gets
        x, y, z = (
            here // (maze.shape[1] * maze.shape[2]),
            here // maze.shape[2] % maze.shape[1],
            here % maze.shape[2],
        )
        for move in range(27):
            dx, dy, dz = move // 9 - 1, move // 3 % 3 - 1, move % 3 - 1
            if not (
                0 <= x + dx < maze.shape[0] and 0 <= y + dy < maze.shape[1] and 0 <= z + dz < maze.shape[2]
            ):
                continue
            there = here + _stride(maze, move)
            node, point = maze.nodes[there], _position(maze, there)
            if node.state == _NEW:
                fixed, moving, unseen, _ = _spare(terrain, point, _COMFORT)
                out = length(minus(point, start))
                eased = 1.0 if out < _ESCAPE else 0.0
                node.unknown = unseen < min(eased * start_unseen, 0.0)
                shut = fixed < min(eased * start_fixed, 0.0) or moving < min(eased * start_moving, 0.0)
                shut = shut or (node.unknown and _continues_a_wall(terrain, point, maze.wall))
                node.state = _SHUT if shut or (node.unknown and out < sighted) else _OPEN
                tightness = 1 - max(min(fixed, moving), 0.0) / _COMFORT
                toll = _TIGHT_TOLL * tightness + _UNKNOWN_TOLL * node.unknown
                node.cost, node.toll = math.inf, _TOLL_STEPS * toll
            if node.state != _OPEN:
                continue
            toll = (
                1
                + node.toll / _TOLL_STEPS
                + (_BLIND_CLIMB_TOLL if node.unknown and dz and not (dx or dy) else 0.0)
            )
            cost = maze.nodes[here].cost + toll * length(scaled((float(dx), float(dy), float(dz)), maze.step))
            if cost < node.cost - 1e-4:
                node.cost, node.came_by = cost, move
                _push(maze, size, cost + maze.greed * length(minus(goal, point)), there)
                size += 1
    if nearest_gap > _NEAR_GOAL * maze.step:
        return -1 if size else 0
    for count in range(len(route)):
        route[count, 0], route[count, 1], route[count, 2] = _position(maze, nearest)
        if nearest == first:
            return count + 1
        nearest -= _stride(maze, np.int64(maze.nodes[nearest].came_by))
    return 0
