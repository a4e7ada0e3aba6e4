"""How long a robot takes over a route, and the track that it leaves, as the simulator's robots move."""

import math
from dataclasses import dataclass

import numpy as np

from covantage.pose import Pose, wrapped
from covantage.scenario.model import RobotType, SimSettings

Rows = list[tuple[float, Pose]]  # time and the camera; yaw is not wrapped

_PREFER_SHORT = 0.2  # of a route's time at full speed is added, so that of two equally quick the shorter wins
_STANDING = 1e-3  # m; a ground robot does not turn to face so short a leg


@dataclass(frozen=True)
class Motion:
    """A drone turns as it flies. A ground robot turns on the spot, to face each leg and then its photo."""

    speed: float  # m/s
    turn_rate: float  # rad/s, in yaw and in pitch at once
    rest: float  # s before each photo
    is_ground: bool

    @classmethod
    def of(cls, member: RobotType, sim: SimSettings) -> "Motion":
        speed = sim.ground_speed if member.is_ground else sim.aerial_speed
        return cls(speed, math.radians(sim.turn_rate_deg), sim.photo_seconds, member.is_ground)

    def seconds_between(self, poses: np.ndarray, metres: np.ndarray) -> np.ndarray:
        """(n, n) from each of (n, 5) poses to the photo at each other, over routes of (n, n) metres.

        They are for choosing an order, and lean toward short routes.
        """
        fixed = self.rest + _PREFER_SHORT * metres / self.speed
        x, y, _, yaw, pitch = poses.astype(np.float32).T
        tilting = np.abs(pitch - pitch[:, None])
        if self.is_ground:
            heading = np.arctan2(y - y[:, None], x - x[:, None])
            turning = _apart(heading, yaw[:, None]) + np.maximum(_apart(heading, yaw), tilting)
            return metres / self.speed + turning / self.turn_rate + fixed
        turning = np.maximum(_apart(yaw, yaw[:, None]), tilting)
        return np.maximum(metres / self.speed, turning / self.turn_rate) + fixed

    def along(self, last: tuple[float, Pose], corners: np.ndarray, goal: Pose) -> Rows:
        """The rows that follow the `last` one, through (n, 3) corners from there to the goal."""
        rows, lengths = [last], np.linalg.norm(np.diff(corners, axis=0), axis=1)

        def add(pose: Pose) -> None:
            time, here = rows[-1]
            turn = wrapped(pose.yaw - here.yaw)
            turning = max(abs(turn), abs(pose.pitch - here.pitch)) / self.turn_rate
            if (seconds := max(math.dist(here[:3], pose[:3]) / self.speed, turning)) > 1e-9:
                rows.append((time + seconds, pose._replace(yaw=here.yaw + turn)))

        start = last[1]
        turn, tilt = wrapped(goal.yaw - start.yaw), goal.pitch - start.pitch
        shares = (np.cumsum(lengths) / max(lengths.sum(), 1e-9)).tolist()
        for corner, share in zip(corners[1:], shares, strict=True):
            here = rows[-1][1]
            if not self.is_ground:
                add(Pose(0, 0, 0, start.yaw + share * turn, start.pitch + share * tilt).moved_to(corner))
                continue
            if math.dist(corner[:2], here[:2]) > _STANDING:
                add(here := here._replace(yaw=math.atan2(corner[1] - here.y, corner[0] - here.x)))
            add(here.moved_to(corner))
        add(goal)
        return rows[1:]


def poses_at(rows: Rows, times: np.ndarray) -> np.ndarray:
    """(n, 5) poses along a track at (n,) times; before its first row and after its last, it stands there."""
    clock, poses = [time for time, _ in rows], np.array([pose for _, pose in rows])
    poses[:, 3] = np.unwrap(poses[:, 3])
    return np.column_stack([np.interp(times, clock, column) for column in poses.T])


def _apart(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs((one - other + math.pi) % math.tau - math.pi)
