"""Adds height and camera pitch to Nav2's planar commands, so that a drone flies along its straight leg."""

import math
from typing import NamedTuple

from covantage.pose import Pose, wrapped

COMMAND_LIFE = 0.5  # seconds for which a command from Nav2 holds
LEG_LIFE = 1.0  # and a leg from the agent

_CLIMB_GAIN = 2.0  # per second
_HOLD_GAIN = 1.0
_HOLD_SPEED = 0.2  # m/s and rad/s
_UPRIGHT = 0.05  # m along the ground; a leg with a shorter run is flown straight up or down
_LEAD = 0.015  # m along the ground by which the height runs ahead of a drone at rest
_RESPONSE = 0.3  # s by which a multicopter's speed lags its command
_CLIMB_SHARE = 0.8  # of the top climb rate that a slope may ask for; the rest is for catching up
_MOST_LAG = 0.08  # this far above or below its leg, a drone waits for its height


class Velocity(NamedTuple):
    """In the level frame of the base."""

    forward: float = 0.0
    left: float = 0.0
    up: float = 0.0
    turn: float = 0.0


class FlightControl:
    """Poses are the camera's. Times are seconds on any clock that only runs forward."""

    def __init__(self, max_climb_rate: float, pitch: float, take_off_to: float | None = None) -> None:
        self.pitch = pitch  # for the camera
        self._max_climb_rate = max_climb_rate
        self._take_off_to = take_off_to
        self._leg: tuple[Pose, Pose] | None = None
        self._command = Velocity()
        self._leg_at = self._command_at = -math.inf
        self._speed, self._speed_at = 0.0, -math.inf  # over the ground, going by the commands
        self._station: Pose | None = None  # held while Nav2 is not steering
        self._height: float | None = None  # held while there is no leg

    def hear_leg(self, leg: tuple[Pose, Pose] | None, now: float) -> None:
        """The camera's start and goal in the map's frame, or None to hold still."""
        self._leg, self._leg_at = leg, now
        if leg:
            self.pitch = leg[1].pitch

    def hear_command(self, command: Velocity, now: float) -> None:
        self._command, self._command_at = command, now

    def velocity(self, pose: Pose | None, base_yaw: float, now: float) -> Velocity:
        velocity = self._velocity(pose, base_yaw, now)
        caught_up = 1 - math.exp(min(self._speed_at - now, 0.0) / _RESPONSE)
        self._speed += caught_up * (math.hypot(velocity.forward, velocity.left) - self._speed)
        self._speed_at = now
        return velocity

    def _velocity(self, pose: Pose | None, base_yaw: float, now: float) -> Velocity:
        if pose is None:
            self._station = self._height = None
            return Velocity()
        leg = self._leg if now - self._leg_at <= LEG_LIFE else None
        if leg is None:
            if self._height is None:
                self._height = pose.z if self._take_off_to is None else max(pose.z, self._take_off_to)
            return self._holding(pose, base_yaw)._replace(up=self._climb(self._height - pose.z))
        self._height = self._take_off_to = None
        height, pace = self._on_the_line(*leg, pose)
        up = self._climb(height - pose.z)
        if now - self._command_at > COMMAND_LIFE or not any(self._command):
            if (
                math.dist(leg[0][:2], leg[1][:2]) <= _UPRIGHT
            ):  # Nav2 may have let go while it swung or coasted
                self._station = leg[1]
            return self._holding(pose, base_yaw)._replace(up=up)
        self._station = None
        return Velocity(pace * self._command.forward, pace * self._command.left, up, self._command.turn)

    def _on_the_line(self, start: Pose, end: Pose, pose: Pose) -> tuple[float, float]:
        """The height to make for, and the share of Nav2's speed at which the climb keeps up."""
        east, north, rise = end.x - start.x, end.y - start.y, end.z - start.z
        run = math.hypot(east, north)
        if run <= _UPRIGHT:
            return end.z, 1.0
        covered = ((pose.x - start.x) * east + (pose.y - start.y) * north) / run

        def height(distance: float) -> float:
            return start.z + rise * min(max(distance / run, 0.0), 1.0)

        lag = max(0.0, (height(covered) - pose.z) * math.copysign(run, rise) / math.hypot(run, rise))
        climb = math.hypot(self._command.forward, self._command.left) * abs(rise) / run
        pace = min(1.0, _CLIMB_SHARE * self._max_climb_rate / max(climb, 1e-9)) * max(
            0.0, 1 - lag / _MOST_LAG
        )
        # The climb trails the height that it makes for by 1 / _CLIMB_GAIN seconds.
        return height(covered + _LEAD + self._speed / _CLIMB_GAIN), pace

    def _holding(self, pose: Pose, base_yaw: float) -> Velocity:
        station = self._station = self._station or pose
        east, north = station.x - pose.x, station.y - pose.y
        cos, sin = math.cos(base_yaw), math.sin(base_yaw)
        errors = cos * east + sin * north, cos * north - sin * east, wrapped(station.yaw - pose.yaw)
        forward, left, turn = (_limited(_HOLD_GAIN * error, _HOLD_SPEED) for error in errors)
        return Velocity(forward, left, 0.0, turn)

    def _climb(self, error: float) -> float:
        return _limited(_CLIMB_GAIN * error, self._max_climb_rate)


def _limited(value: float, most: float) -> float:
    return min(max(value, -most), most)
