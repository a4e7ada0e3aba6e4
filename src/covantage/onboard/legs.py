"""Drivers that turn one straight leg of the camera into goals for a base that navigates in x, y and yaw."""

import math
from collections.abc import Callable
from typing import Protocol

from covantage.pose import Pose, wrapped
from covantage.team.fleet import Status

_SHARP_TURN = math.radians(20)  # beyond it, a wheeled base would swing wide of its leg
_ON_THE_SPOT = 0.05
_COASTING = 0.2  # m by which a drone may slide past where Nav2 let go; any farther off is no last nudge
_PLACE_REACHED = 0.04
_HEIGHT_REACHED = 0.006  # m; a close view feels each centimetre
_PITCH_REACHED = math.radians(0.5)
_YAW_REACHED = math.radians(1)
_SETTLING_TIME = 3.0  # without progress, after which a drone has come as near as it will


class Navigator(Protocol):
    def go(self, base: Pose) -> None: ...

    def halt(self) -> None: ...

    def outcome(self) -> tuple[Status, str]: ...


def base_under(camera: Pose, mount: Pose) -> Pose:
    """Where a level base stands when its camera is at `camera`. `mount` is the camera in the base's frame."""
    yaw = wrapped(camera.yaw - mount.yaw)
    x = camera.x - math.cos(yaw) * mount.x + math.sin(yaw) * mount.y
    y = camera.y - math.sin(yaw) * mount.x - math.cos(yaw) * mount.y
    return Pose(x, y, camera.z - mount.z, yaw)


class GroundDriver:
    """Faces along the leg first, then drives it."""

    def __init__(self, navigator: Navigator, mount: Callable[[], Pose]) -> None:
        self._navigator, self._mount = navigator, mount
        self._after_turn: Pose | None = None

    def go(self, start: Pose, goal: Pose) -> None:
        here, there = (base_under(camera, self._mount()) for camera in (start, goal))
        heading = math.atan2(there.y - here.y, there.x - here.x)
        turns = (
            math.dist(here[:2], there[:2]) > _ON_THE_SPOT and abs(wrapped(heading - here.yaw)) > _SHARP_TURN
        )
        self._after_turn = there if turns else None
        self._navigator.go(here._replace(yaw=heading) if turns else there)

    def halt(self) -> None:
        self._navigator.halt()

    def outcome(self, pose: Pose) -> tuple[Status, str]:
        status, why = self._navigator.outcome()
        if status is Status.ARRIVED and self._after_turn:
            self._navigator.go(self._after_turn)
            self._after_turn = None
            return Status.MOVING, ""
        return status, why


class AerialDriver:
    """Gives x, y and yaw to the navigator, and `leg` to the drone node. Arrives when both are done."""

    def __init__(self, navigator: Navigator, mount: Callable[[], Pose], now: Callable[[], float]) -> None:
        self.leg: tuple[Pose, Pose] | None = None
        self._navigator, self._mount, self._now = navigator, mount, now
        self._least_gap = math.inf
        self._gained_at = 0.0

    def go(self, start: Pose, goal: Pose) -> None:
        self.leg, self._least_gap = (start, goal), math.inf
        self._navigator.go(base_under(goal, self._mount()))

    def halt(self) -> None:
        self.leg = None
        self._navigator.halt()

    def outcome(self, pose: Pose) -> tuple[Status, str]:
        status, why = self._navigator.outcome()
        if status is not Status.ARRIVED or self.leg is None:
            return status, why
        goal = self.leg[1]
        if self._least_gap == math.inf:  # Nav2 has just finished: the rest is the drone node's
            end = goal if math.dist(pose[:2], goal[:2]) < _COASTING else goal._replace(x=pose.x, y=pose.y)
            self.leg = (pose._replace(x=end.x, y=end.y), end)
        gaps = (
            math.dist(self.leg[1][:2], pose[:2]) / _PLACE_REACHED,
            abs(goal.z - pose.z) / _HEIGHT_REACHED,
            abs(goal.pitch - pose.pitch) / _PITCH_REACHED,
            abs(wrapped(goal.yaw - pose.yaw)) / _YAW_REACHED,
        )
        if sum(gaps) < self._least_gap - 0.5:
            self._least_gap, self._gained_at = sum(gaps), self._now()
        settled = max(gaps) <= 1 or self._now() - self._gained_at > _SETTLING_TIME
        return Status.ARRIVED if settled else Status.MOVING, ""
