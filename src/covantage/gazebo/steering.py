"""Stand-ins for Nav2: proportional controllers that, like it, stop as soon as they are within tolerance."""

import math

from covantage.onboard.flight import Velocity
from covantage.pose import Pose, wrapped
from covantage.team.fleet import Status


class _Steering:
    """A `legs.Navigator`. Poses are the base's; speeds are m/s and rad/s."""

    tolerance: float  # m, as in our Nav2 settings
    yaw_tolerance: float  # rad
    turn_gain: float  # 1/s

    def __init__(self, speed: float, turn_rate: float) -> None:
        self._speed, self._turn_rate = speed, turn_rate
        self._goal, self._status, self._is_near = Pose(0, 0, 0), Status.IDLE, False

    def go(self, base: Pose) -> None:
        self._goal, self._status, self._is_near = base, Status.MOVING, False

    def halt(self) -> None:
        self._status = Status.IDLE

    def outcome(self) -> tuple[Status, str]:
        return self._status, ""

    def velocity(self, base: Pose) -> Velocity:
        if self._status is not Status.MOVING:
            return Velocity()
        east, north = self._goal.x - base.x, self._goal.y - base.y
        distance, yaw_error = math.hypot(east, north), wrapped(self._goal.yaw - base.yaw)
        self._is_near = self._is_near or distance <= self.tolerance
        if not self._is_near:
            return self._approach(distance, wrapped(math.atan2(north, east) - base.yaw), yaw_error)
        if abs(yaw_error) > self.yaw_tolerance:
            return Velocity(turn=self._turn(yaw_error))
        self._status = Status.ARRIVED
        return Velocity()

    def _approach(self, distance: float, bearing: float, yaw_error: float) -> Velocity:
        raise NotImplementedError

    def _turn(self, error: float) -> float:
        return min(max(self.turn_gain * error, -self._turn_rate), self._turn_rate)


class WheelSteering(_Steering):
    tolerance, yaw_tolerance, turn_gain = 0.03, math.radians(0.3), 4.0
    _GAIN = 2.5  # 1/s; the wheels can brake a little harder than this asks
    _CRAWL = 0.03  # m/s, the slowest that a Create drives
    _OFF_COURSE = 0.25  # rad at which it only turns

    def _approach(self, distance: float, bearing: float, yaw_error: float) -> Velocity:
        speed = min(self._speed, self._CRAWL + self._GAIN * (distance - self.tolerance))
        return Velocity(speed * max(0.0, 1 - abs(bearing) / self._OFF_COURSE), turn=self._turn(bearing))


class RotorSteering(_Steering):
    tolerance, yaw_tolerance, turn_gain = 0.045, math.radians(3), 1.6
    _GAIN = 1.1  # 1/s; more would overshoot, since a drone's speed lags by a third of a second

    def _approach(self, distance: float, bearing: float, yaw_error: float) -> Velocity:
        speed = min(self._speed, self._GAIN * distance)
        return Velocity(speed * math.cos(bearing), speed * math.sin(bearing), 0.0, self._turn(yaw_error))
