"""What to add to one robot's reported pose so that its clouds agree with the map: a Kalman filter."""

import math

import numpy as np

from covantage.mapping.clouds import Cloud
from covantage.mapping.registration import about_vertical, agreement, register
from covantage.mapping.voxels import Grid
from covantage.pose import Pose, wrapped
from covantage.scenario.model import PoseError

_USUAL = PoseError(0.05, 2.0)  # AMCL's, for a scenario that states none
_LEAST = 0.0003, 0.0001  # m and radians by which any two clouds may differ
_WANDER = np.array([0.3, 0.3, 0.4])  # shares of its error in x, y and yaw by which a localiser changes in 1 m
_TURN = 0.002  # m of travel that a radian's turn counts as
_ON_ITS_MARK = 1.5  # times the stated error, within which a robot is taken to stand on its start
# Shares of a cloud's points that lie on the map. A pose is questioned below the first, and is replaced only
# by one that reaches the second and gains the third.
_AGREED, _AGREED_AFTER, _LEAST_GAIN = 0.7, 0.9, 0.25
_FIX_GAP, _FIX_DOUBT = 0.9, 0.02  # m of travel, and of doubt, after which a look round is worth its time
_ASIDE = 1.0  # m from the camera's axis to a typical point, which a wrong yaw moves nearer or farther
_ALL_ALIKE = 4.0  # a pose's error is shared by all points of a cloud, so it counts as this much more noise
_SURE = 0.004  # m; the map itself is no better
_MOST_BLUR = 0.04  # m; with more, a new thing in front of a wall would pass for the wall's noise
_DEVIATIONS = 2.0  # of room that is kept


class Correction:
    def __init__(self, stated: PoseError, reported: Pose, start: Pose | None) -> None:
        """`start` is where the robot was set down, if it has not moved since.

        With no `stated` error, poses stay exactly as reported until a cloud shows one to be wrong.
        """
        self.is_needed = stated != PoseError()
        error = stated if self.is_needed else _USUAL
        self._size = np.maximum([error.metres] * 2 + [math.radians(error.degrees)], _deviations(*_LEAST))
        self._offset, self._covariance = np.zeros(3), np.diag(self._size**2)  # of x, y and yaw
        self._reported, self.metres_since_fix = reported, 0.0
        if self.is_needed and start:
            offset = np.array([start.x - reported.x, start.y - reported.y, wrapped(start.yaw - reported.yaw)])
            if np.all(np.abs(offset) <= _ON_ITS_MARK * self._size):
                self._offset, self._covariance = offset, np.diag(_deviations(*_LEAST) ** 2)

    @property
    def shift(self) -> np.ndarray:
        """(3,) from a reported position to the corrected one."""
        return np.array([*self._offset[:2], 0.0])

    @property
    def doubt(self) -> tuple[float, float]:
        """Metres and radians by which the corrected pose may still be wrong."""
        if not self.is_needed:
            return 0.0, 0.0
        (xx, xy, _), (_, yy, _), (*_, turn) = self._covariance.tolist()
        widest = (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)
        metres, radians = _DEVIATIONS * math.sqrt(widest), _DEVIATIONS * math.sqrt(turn)
        return min(metres, 2 * float(self._size[0])), min(radians, 2 * float(self._size[2]))

    @property
    def blur(self) -> float:
        """Metres of noise to add to its points, so that a surer look at the same surface outweighs them."""
        if not self.is_needed:
            return 0.0
        ahead = np.array([math.cos(self._reported.yaw), math.sin(self._reported.yaw), 0.0])
        deviation = math.sqrt(ahead @ self._covariance @ ahead + self._covariance[2, 2] * _ASIDE**2)
        return min(_ALL_ALIKE * max(deviation - _SURE, 0.0), _MOST_BLUR)

    @property
    def wants_a_fix(self) -> bool:
        """Whether it has gone far, in doubt, since it last looked all round."""
        return self.metres_since_fix > _FIX_GAP and self.doubt[0] > _FIX_DOUBT

    def corrected(self, reported: Pose) -> Pose:
        return _plus(reported, self._offset) if self.is_needed else reported

    def as_reported(self, pose: Pose) -> Pose:
        """What the robot will believe when it truly has this pose."""
        return _plus(pose, -self._offset) if self.is_needed else pose

    def follow(self, reported: Pose) -> None:
        """The farther it goes unchecked, the less the correction holds."""
        last, self._reported = self._reported, reported
        metres = math.dist(last[:3], reported[:3]) + _TURN * abs(wrapped(reported.yaw - last.yaw))
        self.metres_since_fix += metres
        if self.is_needed:
            room = np.diag(self._covariance) < 2 * self._size**2
            self._covariance = self._covariance + np.diag(room * (_WANDER * self._size) ** 2 * metres)

    def registered(self, cloud: Cloud, grid: Grid) -> Cloud:
        """Learns from the cloud, and gives it where it belongs."""
        placed = _moved(cloud, self._offset)
        if self.is_needed:
            prior = self._covariance + np.diag(_deviations(*_LEAST) ** 2)
            step, self._covariance = register(grid, placed.origin, placed.hits, prior)
            self._offset = self._offset + step
            placed = _moved(cloud, self._offset)
        if not (agreed := agreement(grid, placed.origin, placed.hits)) < _AGREED:
            return placed
        # The localiser is wrong after all, or it has jumped; or else it is the world that has changed.
        step, covariance = register(grid, placed.origin, placed.hits, np.diag(self._size**2))
        better = _moved(cloud, self._offset + step)
        if not agreement(grid, better.origin, better.hits) >= max(_AGREED_AFTER, agreed + _LEAST_GAIN):
            return placed
        self.is_needed, self._offset, self._covariance = True, self._offset + step, covariance
        return better


def _moved(cloud: Cloud, offset: np.ndarray) -> Cloud:
    if not offset.any():
        return cloud
    turn, origin = about_vertical(offset[2]).T, cloud.origin + (*offset[:2], 0.0)
    hits, misses, blanks = ((ends - cloud.origin) @ turn + origin for ends in cloud[3:])
    return Cloud(cloud.robot, cloud.stamp, origin, hits, misses, blanks)


def _deviations(metres: float, radians: float) -> np.ndarray:
    return np.array([metres, metres, radians])


def _plus(pose: Pose, offset: np.ndarray) -> Pose:
    x, y, yaw = offset.tolist()
    return pose._replace(x=pose.x + x, y=pose.y + y, yaw=wrapped(pose.yaw + yaw))
