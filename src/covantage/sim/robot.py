"""A stand-in for one robot and its Nav2: it drives straight, at finite speed, and stops near its goal."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from covantage.pose import Pose, wrapped
from covantage.scenario.model import FaultKind, RobotType, SimSettings
from covantage.sim.localiser import Localiser
from covantage.team.fleet import Status

_TURN_ONLY = 0.02  # m; a goal this near only turns the camera
DRIFT_SPEED = 0.005  # m/s


class SimulatedRobot:
    def __init__(
        self,
        member: RobotType,
        past: Sequence[tuple[float, Pose]],
        floor: float,
        settings: SimSettings,
        rng: np.random.Generator,
        localiser: Localiser,
    ) -> None:
        """`past` is its track so far: at least its start."""
        self.type, self.faults = member, set[FaultKind]()
        self._settings, self._rng, self._localiser = settings, rng, localiser
        self._heights, self._pitches = floor + np.array(member.camera_height), np.radians(member.pitch_deg)
        # Its past and its planned future; yaw is not wrapped.
        self._times, self._poses = [time for time, _ in past], [pose for _, pose in past]
        self._has_goal = False
        self._drift: tuple[float, np.ndarray] | None = None  # since when, and its velocity

    @property
    def can_move(self) -> bool:
        return not self.faults & {"stall", "silent"}

    @property
    def at_rest_since(self) -> float:
        """In the future while it moves."""
        return self._times[-1]

    def pose(self, time: float) -> Pose:
        after = bisect.bisect_right(self._times, time)
        if after == len(self._times):
            return self._poses[-1]
        share = (time - self._times[after - 1]) / (self._times[after] - self._times[after - 1])
        return Pose(
            *(a + share * (b - a) for a, b in zip(self._poses[after - 1], self._poses[after], strict=True))
        )

    def believed_pose(self, time: float) -> Pose:
        pose = self._localiser.believed(self.pose(time))
        return pose.moved_to(pose.position + self._pose_error(time))._replace(yaw=wrapped(pose.yaw))

    def status(self, time: float) -> Status:
        if not self._has_goal:
            return Status.IDLE
        return Status.MOVING if time < self._times[-1] or not self.can_move else Status.ARRIVED

    def track(self, until: float) -> list[tuple[float, Pose]]:
        past = bisect.bisect_left(self._times, until)
        rows = list(zip(self._times[:past], self._poses[:past], strict=True))
        return [*rows, (until, self.pose(until))]

    def go(self, time: float, goal: Pose) -> None:
        self.halt(time)
        self._has_goal, goal = True, self._short_of(goal, self.believed_pose(time))
        if not self.can_move:
            return
        goal = self._localiser.true(goal.moved_to(goal.position - self._pose_error(time)))
        here, end = self._poses[-1], self._near(goal)
        if math.dist(here[:3], goal[:3]) < _TURN_ONLY:
            end = end.moved_to(here.position)
        elif self.type.is_ground:
            heading = math.atan2(end.y - here.y, end.x - here.x)
            self._add(here._replace(yaw=heading))
            self._add(here.moved_to(end.position)._replace(yaw=heading))
        self._add(end)

    def halt(self, time: float) -> None:
        self._times, self._poses = (list(column) for column in zip(*self.track(time), strict=True))
        self._has_goal = False

    def suffer(self, time: float, fault: FaultKind, heading: float) -> None:
        """A drift goes toward `heading`."""
        if fault == "recover":
            self._has_goal = self._has_goal and self.can_move
            self.faults, self._drift = set(), None
            return
        could_move = self.can_move
        self.faults.add(fault)
        if fault == "drift":
            self._drift = self._drift or (
                time,
                DRIFT_SPEED * np.array([math.cos(heading), math.sin(heading), 0]),
            )
        elif could_move and not self.can_move and self._has_goal:
            had_goal = time < self._times[-1]
            self.halt(time)
            self._has_goal = had_goal

    def _pose_error(self, time: float) -> np.ndarray:
        return (time - self._drift[0]) * self._drift[1] if self._drift else np.zeros(3)

    def _short_of(self, goal: Pose, start: Pose) -> Pose:
        """A controller with no creep after it stops as soon as it is within its tolerance."""
        back = start.position - goal.position
        share = min(1.0, self._settings.stop_short / (float(np.linalg.norm(back)) + 1e-12))
        return goal.moved_to(goal.position + share * back)

    def _near(self, goal: Pose) -> Pose:
        """Anywhere within the stop errors, and within the robot's limits."""
        axes = 2 if self.type.is_ground else 3
        direction = self._rng.standard_normal(3) * (np.arange(3) < axes)
        distance = self._settings.stop_error * self._rng.random() ** (1 / axes)
        x, y, z = goal.position + direction * distance / np.linalg.norm(direction)
        yaw, pitch = goal[3:] + np.radians(self._settings.stop_error_deg) * self._rng.uniform(-1, 1, 2)
        return Pose(*map(float, (x, y, np.clip(z, *self._heights), yaw, np.clip(pitch, *self._pitches))))

    def _add(self, pose: Pose) -> None:
        last, settings = self._poses[-1], self._settings
        turn = wrapped(pose.yaw - last.yaw)
        speed = settings.ground_speed if self.type.is_ground else settings.aerial_speed
        turning = max(abs(turn), abs(pose.pitch - last.pitch)) / math.radians(settings.turn_rate_deg)
        self._times.append(self._times[-1] + max(math.dist(last[:3], pose[:3]) / speed, turning, 0.01))
        self._poses.append(pose._replace(yaw=last.yaw + turn))
