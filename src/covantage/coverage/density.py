"""How sharply one camera sees the samples: the paper's equations 1 to 6."""

import math
from typing import Any, NamedTuple

import numpy as np

from covantage.compiled import called, inlined
from covantage.coverage.tables import BLOCK, PoseTuple, Problem, Rules, Scratch
from covantage.geometry.ray_grid import first_hit, meets
from covantage.geometry.vectors import Vector, along, dot, minus

single: Any = np.float32
ZERO, ONE = single(0), single(1)
_LEAST_DEPTH = 1e-4  # m; the density divides by it


class View(NamedTuple):
    """A posed camera, in single precision so that loops over samples vectorise."""

    eye: Vector
    forward: Vector
    left: Vector
    up: Vector
    tan_h: float
    tan_v: float
    near: float
    far: float
    focal_squared: float
    least_cosine_squared: float
    pinhole: bool


@inlined
def pose_of(species: Any) -> PoseTuple:
    """x, y, z, yaw and pitch of one SPECIES record, in the site's frame."""
    return species.pose[0], species.pose[1], species.pose[2], species.pose[3], species.pose[4]


@called
def view_from(kind: Any, rules: Rules, pose: PoseTuple) -> View:
    """The camera of one KIND record at this pose."""
    cos_yaw, sin_yaw = single(math.cos(pose[3])), single(math.sin(pose[3]))
    cos_pitch, sin_pitch = single(math.cos(pose[4])), single(math.sin(pose[4]))
    return View(
        (single(pose[0]), single(pose[1]), single(pose[2])),
        (cos_yaw * cos_pitch, sin_yaw * cos_pitch, -sin_pitch),
        (-sin_yaw, cos_yaw, ZERO),
        (cos_yaw * sin_pitch, sin_yaw * sin_pitch, cos_pitch),
        single(kind.tan_h),
        single(kind.tan_v),
        single(max(kind.near, _LEAST_DEPTH)),
        single(kind.far),
        single(kind.focal**2),
        single(rules.least_cosine**2),
        rules.pinhole,
    )


@inlined
def point_of(samples: np.ndarray, block: int, lane: int) -> Vector:
    """Of one of Problem.samples, in the site's frame."""
    return samples[block, 0, lane], samples[block, 1, lane], samples[block, 2, lane]


@inlined
def normal_of(samples: np.ndarray, block: int, lane: int) -> Vector:
    """Of one of Problem.samples: unit, toward open air."""
    return samples[block, 3, lane], samples[block, 4, lane], samples[block, 5, lane]


@inlined
def sharpness_of(view: View, samples: np.ndarray, block: int, lane: int) -> float:
    """With nothing in the way. The paper's density is f² cos α / r²; a pinhole's is 1 / cos³ β more."""
    ray = minus(point_of(samples, block, lane), view.eye)
    depth, facing, range_squared = (
        dot(ray, view.forward),
        -dot(ray, normal_of(samples, block, lane)),
        dot(ray, ray),
    )
    seen = (
        (depth > view.near)
        & (depth <= view.far)
        & (abs(dot(ray, view.left)) <= depth * view.tan_h)
        & (abs(dot(ray, view.up)) <= depth * view.tan_v)
        & (facing > ZERO)
        & (facing * facing >= view.least_cosine_squared * range_squared)
    )
    reach = depth if view.pinhole else np.sqrt(range_squared)
    sharpness = view.focal_squared * samples[block, 6, lane] * facing / (reach * reach * reach)
    return (sharpness if sharpness < ONE else ONE) if seen else ZERO


@inlined
def may_see(view: View, centre: Vector, radius: float) -> bool:
    """False if the sphere lies wholly outside the view's pyramid."""
    ray = minus(centre, view.eye)
    depth = dot(ray, view.forward)
    return (
        (depth > -radius)
        & (depth - radius <= view.far)
        & (abs(dot(ray, view.left)) - depth * view.tan_h <= radius * np.sqrt(ONE + view.tan_h * view.tan_h))
        & (abs(dot(ray, view.up)) - depth * view.tan_v <= radius * np.sqrt(ONE + view.tan_v * view.tan_v))
    )


@called
def project(samples: np.ndarray, spheres: np.ndarray, view: View, work: Scratch) -> int:
    """Fills the scratch's sharpness for the blocks in view, and returns how many it listed."""
    in_view, sharpness = work.in_view, work.sharpness
    for block in range(len(samples)):
        centre = spheres[0, block], spheres[1, block], spheres[2, block]
        in_view[block] = may_see(view, centre, spheres[3, block])
    count = 0
    for block in range(len(samples)):
        if in_view[block]:
            total = ZERO
            for lane in range(BLOCK):
                value = sharpness_of(view, samples, block, lane)
                sharpness[block, lane] = value
                total += value
            in_view[block] = total > ZERO
            work.listed[count] = block
            count += total > ZERO
    return count


@inlined
def blocker_of(problem: Problem, block: int, lane: int, pose: PoseTuple, suspect: int) -> int:
    """A triangle between the sample and the camera, or -1. The `suspect` is tried first, unless it is -1."""
    point, normal = point_of(problem.samples, block, lane), normal_of(problem.samples, block, lane)
    start = along(point, normal, problem.rules.lift)
    ray = minus((pose[0], pose[1], pose[2]), start)
    if suspect >= 0 and meets(problem.obstacles.triangles, suspect, start, ray) < 1.0:
        return suspect
    return first_hit(problem.obstacles, start, ray, 1.0, np.bool_(True))[1]


@inlined
def is_hidden(problem: Problem, work: Scratch, block: int, lane: int, pose: PoseTuple) -> bool:
    """Candidates lie close together, so what hid a sample from the last one mostly hides it again."""
    blocker = blocker_of(problem, block, lane, pose, np.int64(work.blockers[block, lane]))
    work.blockers[block, lane] = blocker
    return blocker >= 0
