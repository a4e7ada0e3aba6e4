"""Takes a base the last centimetres. Nav2 stops as soon as it is inside its tolerance, so always short."""

import math
from collections.abc import Callable

from covantage.onboard.flight import Velocity
from covantage.onboard.legs import Navigator
from covantage.pose import Pose, wrapped
from covantage.team.fleet import Status

_REACH = 0.08  # m; a wider gap is no matter of tolerance, and is left for the pilot to report
_THERE = 0.004  # m; what a Create covers between two commands at its slowest
_WHEEL_SPEED = 0.03  # m/s; a Create's wheels turn no slower
_FLYING_GAIN = 1.2  # per second; higher, and a drone that lags its commands by 0.3 s overshoots
_PATIENCE = 4.0  # s, in case the collision monitor or the wind holds it back
_SAME_YAW = math.radians(2.5)  # within Nav2's tolerance


class Creeper:
    """A Navigator that adds the creep to another. Poses are the base's, in the map.

    Wheels cannot creep sideways, so they do it while the base still faces along its leg, and turn afterwards.
    """

    def __init__(
        self,
        navigator: Navigator,
        base: Callable[[], Pose | None],
        steer: Callable[[Velocity], None],
        now: Callable[[], float],
        wheeled: bool,
    ) -> None:
        self._navigator, self._base, self._steer, self._now = navigator, base, steer, now
        self._wheeled = wheeled
        self._goal: Pose | None = None  # while the creep is still to come, or under way
        self._since: float | None = None  # when it began

    def go(self, base: Pose) -> None:
        self.halt()
        here = self._base()
        if not self._wheeled:
            self._goal = base
        elif here and math.dist(here[:2], base[:2]) > _REACH:
            self._goal, base = base, base._replace(yaw=math.atan2(base.y - here.y, base.x - here.x))
        self._navigator.go(base)

    def halt(self) -> None:
        self._navigator.halt()
        self._stop()

    def outcome(self) -> tuple[Status, str]:
        status, why = self._navigator.outcome()
        goal, here = self._goal, self._base()
        if status is not Status.ARRIVED or goal is None or here is None:
            return status, why
        if self._since is None:
            self._since = self._now()
        if self._now() - self._since < _PATIENCE and (velocity := self._toward(goal, here)):
            self._steer(velocity)
            return Status.MOVING, ""
        self._stop()
        if self._wheeled and abs(wrapped(goal.yaw - here.yaw)) > _SAME_YAW:
            self._navigator.go(here._replace(yaw=goal.yaw))
            return Status.MOVING, ""
        return status, why

    def _toward(self, goal: Pose, here: Pose) -> Velocity | None:
        east, north, cos, sin = goal.x - here.x, goal.y - here.y, math.cos(here.yaw), math.sin(here.yaw)
        ahead, left = cos * east + sin * north, cos * north - sin * east
        gap = math.hypot(ahead, left)
        if self._wheeled:  # never backward, where the lidar does not look
            return Velocity(_WHEEL_SPEED) if ahead > _THERE and gap < _REACH else None
        errors = ahead, left, 0.0, wrapped(goal.yaw - here.yaw)
        return Velocity(*(_FLYING_GAIN * error for error in errors)) if _THERE < gap < _REACH else None

    def _stop(self) -> None:
        if self._since is not None:
            self._steer(Velocity())
        self._goal = self._since = None
