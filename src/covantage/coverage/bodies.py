"""Robots' bodies: what they hide, and where they fit."""

import math
from typing import Any, NamedTuple

import numpy as np

from covantage.compiled import called, inlined
from covantage.coverage.density import ONE, ZERO, View, may_see, point_of, pose_of, single
from covantage.coverage.tables import BLOCK, PoseTuple, Problem, Scratch
from covantage.geometry.vectors import Vector, along, clamp, dot, length, minus, unit

_PUSHES = 4  # tries at moving a pose out of whatever it touches; a corner takes three
_NUDGE = 1e-3  # m beyond just touching, so that rounding cannot put it back


class Body(NamedTuple):
    """A sphere, or an upright cylinder from the floor to `top`."""

    centre: Vector  # of the sphere around it all
    bound: float  # that sphere's radius
    radius: float
    top: float
    roundness: float  # 1 for a sphere, 0 for a cylinder


@inlined
def body_at(kind: Any, floor: float, pose: PoseTuple) -> Body:
    x, y, radius = single(pose[0]), single(pose[1]), single(kind.radius)
    if kind.ground:
        top = pose[2] + kind.rise
        bound = math.sqrt(kind.radius**2 + (top - floor) ** 2 / 4)
        return Body((x, y, single((top + floor) / 2)), single(bound), radius, single(top), ZERO)
    return Body((x, y, single(pose[2])), radius, radius, single(math.inf), ONE)


@inlined
def hides(body: Body, eye: Vector, point: Vector) -> bool:
    ray, offset = minus(point, eye), minus(eye, body.centre)
    flat_ray = ray[0], ray[1], ray[2] * body.roundness
    flat_offset = offset[0], offset[1], offset[2] * body.roundness
    a, b = dot(flat_ray, flat_ray) + single(1e-12), dot(flat_ray, flat_offset)
    discriminant = b * b - a * (dot(flat_offset, flat_offset) - body.radius * body.radius)
    root, scale = np.sqrt(abs(discriminant)), ONE / a
    enter, leave = (-b - root) * scale, (root - b) * scale
    enter, leave = (enter if enter > ZERO else ZERO), (leave if leave < ONE else ONE)
    lowest = eye[2] + (enter if ray[2] > ZERO else leave) * ray[2]
    return (discriminant > ZERO) & (enter < leave) & (lowest < body.top)


@inlined
def may_hide(body: Body, eye: Vector, spheres: np.ndarray, block: int) -> bool:
    ray = minus((spheres[0, block], spheres[1, block], spheres[2, block]), eye)
    offset = minus(body.centre, eye)
    gap = along(offset, ray, -clamp(dot(offset, ray) / (dot(ray, ray) + single(1e-12)), ZERO, ONE))
    return dot(gap, gap) < (body.bound + spheres[3, block]) ** 2


@called
def shade(
    problem: Problem, species: np.ndarray, view: View, own: int, absent: int, work: Scratch, count: int
) -> None:
    """Zeroes the scratch's sharpness behind every body but `own` and `absent`."""
    samples, sharpness = problem.samples, work.sharpness
    for other in range(len(species)):
        kind = problem.kinds[species[other].kind]
        if other in (own, absent) or kind.radius == 0:
            continue
        body = body_at(kind, problem.rules.floor, pose_of(species[other]))
        if may_see(view, body.centre, body.bound):
            for block in work.listed[:count]:
                if may_hide(body, view.eye, problem.spheres, block):
                    for lane in range(BLOCK):
                        hidden = hides(body, view.eye, point_of(samples, block, lane))
                        sharpness[block, lane] *= ZERO if hidden else ONE


@inlined
def _between_nodes(kind: Any, axis: int, at: float) -> tuple[int, int, float]:
    last = kind.shape[axis] - 1
    position = clamp((at - kind.corner[axis]) / kind.step, 0.0, float(last))
    index = max(min(int(position), last - 1), 0)
    return index, min(last, 1), position - index


@inlined
def room_at(kind: Any, room: np.ndarray, point: Vector) -> tuple[float, Vector]:
    """Metres to spare around a body, and the gradient of that."""
    x, next_x, fx = _between_nodes(kind, 0, point[0])
    y, next_y, fy = _between_nodes(kind, 1, point[1])
    z, next_z, fz = _between_nodes(kind, 2, point[2])
    value = slope_x = slope_y = slope_z = 0.0
    for corner in range(8):
        i, j, k = corner & 1, corner >> 1 & 1, corner >> 2
        node = ((x + i * next_x) * kind.shape[1] + y + j * next_y) * kind.shape[2] + z + k * next_z
        spare = room[kind.offset + node]
        wx, wy, wz = (fx if i else 1 - fx), (fy if j else 1 - fy), (fz if k else 1 - fz)
        value += spare * wx * wy * wz
        slope_x += spare * (2 * i - 1) * wy * wz
        slope_y += spare * wx * (2 * j - 1) * wz
        slope_z += spare * wx * wy * (2 * k - 1)
    return value, (slope_x, slope_y, slope_z)


@inlined
def _gap(kind: Any, point: Vector, other_kind: Any, other: Vector) -> Vector:
    """From another body to this one. Beside a cylinder, height does not separate them."""
    gap = minus(point, other)
    if kind.ground or other_kind.ground:
        above = -gap[2] - kind.rise if kind.ground else gap[2] - other_kind.rise
        above = 0.0 if kind.ground and other_kind.ground else max(above, 0.0)
        return gap[0], gap[1], -above if kind.ground else above
    return gap


@called
def made_legal(
    kinds: np.ndarray, room: np.ndarray, species: np.ndarray, own: int, pose: PoseTuple
) -> tuple[bool, PoseTuple]:
    """Moves a pose into its bounds and out of what it touches, and says whether that worked."""
    kind, low, high = kinds[species[own].kind], species[own].low, species[own].high
    point = pose[0], pose[1], pose[2]
    legal = False
    for _ in range(_PUSHES):
        point = (
            clamp(point[0], low[0], high[0]),
            clamp(point[1], low[1], high[1]),
            clamp(point[2], low[2], high[2]),
        )
        legal = True
        if species[own].pinned:
            break
        spare, slope = room_at(kind, room, point)
        if spare < 0:
            point, legal = along(point, unit(slope), _NUDGE - spare), False
        for other in range(len(species) if kind.radius > 0 else 0):
            other_kind, at = kinds[species[other].kind], species[other].pose
            if other != own and other_kind.radius > 0:
                gap = _gap(kind, point, other_kind, (at[0], at[1], at[2]))
                overlap = kind.spacing + other_kind.spacing - length(gap)
                if overlap > 0:
                    point, legal = along(point, unit(gap), overlap + _NUDGE), False
        if legal:
            break
    return legal, (
        point[0],
        point[1],
        point[2],
        clamp(pose[3], low[3], high[3]),
        clamp(pose[4], low[4], high[4]),
    )
