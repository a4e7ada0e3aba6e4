"""Cuts robots out of clouds. Otherwise they would map each other, and hide behind their own ghosts."""

import math
from collections.abc import Iterable

import numpy as np

from covantage.mapping.clouds import Cloud, depth_noise
from covantage.scenario.model import BODY_ABOVE_CAMERA, RobotType
from covantage.team.claim import Claim
from covantage.team.robot import Robot

_MARGIN = 0.07  # m around a body within which points are taken to be on it
_OWN_MARGIN = 0.02  # m around the camera's own body, which no error of pose can move
_TOP_SPEED = 1.5  # m/s


def whereabouts(robot: Robot, stamp: float) -> Claim:
    """Between its reports on either side of the stamp."""
    if robot.drifting:
        return robot.claim
    before = next((row for row in reversed(robot.history) if row[0] <= stamp), robot.history[0])
    start = np.array(before[1:])
    if after := next((row for row in robot.history if row[0] >= stamp), None):
        return Claim(robot.roomy_type, start, np.array(after[1:]))
    leg = robot.claim.end - start
    share = min(1.0, _TOP_SPEED * (stamp - before[0]) / (float(np.linalg.norm(leg)) + 1e-9))
    return Claim(robot.roomy_type, start, start + share * leg)


def without_bodies(cloud: Cloud, bodies: Iterable[Claim], doubt: tuple[float, float] = (0.0, 0.0)) -> Cloud:
    """`doubt` is the metres and radians by which the cloud may be misplaced."""
    if not len(cloud.hits):
        return cloud
    x, y, z = columns = np.ascontiguousarray(cloud.hits.T, float)
    low, high = columns.min(axis=1)[:2].tolist(), columns.max(axis=1)[:2].tolist()
    kept = np.ones(len(x), bool)
    farthest = math.sqrt(np.square(columns - cloud.origin[:, None]).sum(axis=0).max())
    for member, start, end in bodies:
        # Noise grows with the square of the range, and would make a distant robot as large as the site.
        distance = min(max(math.dist(start, cloud.origin), math.dist(end, cloud.origin)), farthest)
        margin = _MARGIN + 3.5 * float(depth_noise(np.array(distance)))
        reach = member.radius + margin + member.margin + doubt[0] + doubt[1] * distance
        if member.radius == 0 or any(
            min(start[axis], end[axis]) - reach > high[axis]
            or max(start[axis], end[axis]) + reach < low[axis]
            for axis in (0, 1)
        ):
            continue
        leg, offsets = end - start, (x - start[0], y - start[1], z - start[2])
        along = offsets[0] * leg[0] + offsets[1] * leg[1] + offsets[2] * leg[2]
        share = np.clip(along / (leg @ leg + 1e-12), 0, 1)
        dx, dy, dz = (offset - share * step for offset, step in zip(offsets, leg, strict=True))
        if member.is_ground:
            kept &= (dx * dx + dy * dy > reach**2) | (dz > BODY_ABOVE_CAMERA + margin)
        else:
            kept &= dx * dx + dy * dy + dz * dz > reach**2
    return cloud._replace(hits=cloud.hits[kept])


def without_own_body(cloud: Cloud, member: RobotType) -> Cloud:
    """A camera that looks down sees its own deck, and a drone's may see its arms."""
    offsets = cloud.hits - cloud.origin
    reach = member.radius + _OWN_MARGIN if member.radius else 0.0
    if member.is_ground:
        clear = (np.hypot(*offsets[:, :2].T) > reach) | (offsets[:, 2] > BODY_ABOVE_CAMERA)
    else:
        clear = np.linalg.norm(offsets, axis=1) > reach
    return cloud._replace(hits=cloud.hits[clear])
