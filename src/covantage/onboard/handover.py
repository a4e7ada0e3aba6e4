"""Who flies the drone: its pilot until it is handed over, then we, until the fence or the pilot ends that."""

import math
from collections import deque
from typing import Protocol

from covantage.onboard.allowed import AllowedSpace
from covantage.onboard.fence import Fence
from covantage.onboard.flight import LEG_LIFE, FlightControl, Velocity
from covantage.pose import Pose
from covantage.scenario.model import RobotType, Scenario

FENCE = 0.25  # metres: above the wobble of a small drone indoors, and below the agent's max_detour

_HOVER_TIME, _HOVER_WITHIN = 1.0, 0.15  # s and m: a drone that moves farther is still being flown
_SAG = 0.25  # share of the lowest camera_height by which a hovering drone may be under it


class Autopilot(Protocol):
    """One of `stand_by`, `fly` and `let_go` is called at every step."""

    takes_over_at_once: bool  # as soon as nothing is `withheld`; otherwise with the first leg
    alarm: str  # why it must not fly on; empty if it may

    def withheld(self, now: float) -> str:
        """Why it would not follow a command now; empty if it would, or does not say."""

    def stand_by(self) -> None:
        """Someone else may be flying it. Do nothing that disturbs them."""

    def fly(self, velocity: Velocity, now: float) -> None: ...

    def let_go(self) -> None:
        """Stop commanding, in whichever way leaves this autopilot safe."""


class Handover:
    """Nothing is held before the hand-over, so where the drone stood or was flown until then never matters.

    Poses are the camera's, in the map. Times are seconds on any clock that only runs forward.
    """

    def __init__(
        self,
        scenario: Scenario,
        robot_type: RobotType,
        autopilot: Autopilot,
        max_climb_rate: float,
        fence: float = FENCE,
        take_off: bool = False,
    ) -> None:
        self._lowest = scenario.floor + robot_type.camera_height[0]
        self.control = FlightControl(max_climb_rate, 0.0, self._lowest if take_off else None)
        self.problem = ""  # why it can take no leg
        self._airborne_above = self._lowest - _SAG * robot_type.camera_height[0]
        self._autopilot, self._space, self._slack = autopilot, AllowedSpace(scenario, robot_type), fence
        self._fence = Fence(self._space, fence) if take_off else None  # while we fly it
        self._breach = ""
        self._leg_at = -math.inf
        self._recent: deque[tuple[float, Pose]] = deque()

    def hear_leg(self, leg: tuple[Pose, Pose] | None, now: float) -> None:
        self.control.hear_leg(leg, now)
        self._leg_at = now if leg else -math.inf

    def resume(self) -> None:
        """After a breach of the fence, be ready to take over again."""
        self._breach = ""

    def step(self, pose: Pose | None, base_yaw: float, now: float) -> None:
        autopilot, has_leg = self._autopilot, now - self._leg_at <= LEG_LIFE
        unsteady = self._unsteadiness(pose, now)
        self._breach = self._breach or autopilot.alarm
        self.problem = autopilot.withheld(now) or ("" if self._fence else unsteady)
        if self._breach or self.problem:
            self._fence = None
        elif not self._fence and (has_leg or autopilot.takes_over_at_once):
            self._fence = Fence(self._space, self._slack)
        velocity = self.control.velocity(pose if self._fence else None, base_yaw, now)
        if self._fence:
            self._fence.note_command(velocity, base_yaw, now)
            self._breach = self._fence.breach(pose, not has_leg, now) if pose else ""
        if self._breach:
            self.problem, self._fence = f"stopped commanding the drone: {self._breach}", None
            autopilot.let_go()
        elif self._fence:
            autopilot.fly(velocity, now)
        else:
            autopilot.stand_by()

    def _unsteadiness(self, pose: Pose | None, now: float) -> str:
        if pose is None:
            self._recent.clear()
            return "waiting for the drone's pose"
        if not self._recent or now > self._recent[-1][0]:
            self._recent.append((now, pose))
        while len(self._recent) > 1 and self._recent[1][0] <= now - _HOVER_TIME:
            self._recent.popleft()
        if pose.z < self._airborne_above:
            return f"waiting for the drone to take off to {self._lowest:g} m"
        then, before = self._recent[0]
        hovers = now - then >= _HOVER_TIME and math.dist(before[:3], pose[:3]) < _HOVER_WITHIN
        return "" if hovers else "waiting for the drone to hover"
