"""What the mission believes about one robot: where it is, and what ails it."""

import math
from collections import deque
from dataclasses import replace
from enum import Enum

from covantage.mapping.clouds import Cloud
from covantage.mapping.voxels import Grid
from covantage.pose import Pose, wrapped
from covantage.scenario.model import RobotType, SimSettings
from covantage.team.claim import Claim
from covantage.team.correction import Correction
from covantage.team.creep_watch import DriftWatch
from covantage.team.fleet import RobotState, Status

SILENT_AFTER = 3.0  # s without a report
STALLED_AFTER = 15.0  # s with a goal and no headway
BLIND_AFTER = 12.0  # s without a usable cloud
_REFUSALS = 6  # goals in a row that fail without the robot moving; a mere turn counts double
_HEADWAY = 0.15  # m
_LATENESS = 4.0  # times what a leg should take


class Condition(Enum):
    """The worst that applies."""

    ABSENT = "absent"  # never heard from
    SILENT = "silent"
    HALTED = "halted"  # by a hazard of its own finding
    DRIFTING = "drifting"
    STALLED = "stalled"
    BLIND = "blind"
    WORKING = "working"


class Robot:
    """Its poses are the corrected ones, in the map's frame."""

    def __init__(
        self, name: str, member: RobotType, report: RobotState, settings: SimSettings, start: Pose | None
    ) -> None:
        """`start` is where it was set down, if it has not moved since."""
        self.correction = Correction(settings.pose_error, report.pose, start)
        pose, now = self.correction.corrected(report.pose), report.heard_at
        self.name, self.type, self.pose = name, member, pose
        self._shift_at_rest = self.correction.shift
        self.leg: Pose | None = None  # the goal that it is working on
        self.failure: tuple[Pose, Status] | None = None  # its last goal, if that was not reached
        self.silent = self.stalled = self.blind = False
        self.halted = ""  # why; it counts as stalled meanwhile
        self.stalls = 0
        self.metres = 0.0
        self.heard_at = self.cloud_at = self.sent_at = self.stopped_at = now
        self.drift = DriftWatch(now)
        self.history: deque[tuple[float, float, float, float]] = deque([(now, *pose[:3])], maxlen=80)
        self.speed = settings.ground_speed if member.is_ground else settings.aerial_speed
        self._turn_rate = math.radians(settings.turn_rate_deg)
        self._last_moved, self._deadline, self._refusals = (now, pose), math.inf, 0

    @property
    def condition(self) -> Condition:
        ailments = (
            (self.silent, Condition.SILENT),
            (bool(self.halted), Condition.HALTED),
            (self.drifting, Condition.DRIFTING),
            (self.stalled, Condition.STALLED),
            (self.blind, Condition.BLIND),
        )
        return next((condition for applies, condition in ailments if applies), Condition.WORKING)

    @property
    def drifting(self) -> bool:
        return self.drift.truly_at is not None

    @property
    def mobile(self) -> bool:
        return not (self.silent or self.drifting or self.stalled)

    @property
    def available(self) -> bool:
        """For a post, or to scout."""
        return self.mobile and not self.blind

    @property
    def is_camera(self) -> bool:
        """A halted drone is its pilot's, and may land at any moment."""
        return not (self.silent or self.drifting or self.blind or (self.halted and not self.type.is_ground))

    @property
    def is_wreck(self) -> bool:
        """Only ever in the way."""
        return not (self.mobile or self.is_camera)

    @property
    def roomy_type(self) -> RobotType:
        """Its type, with the doubt in its position added to the margin."""
        doubt = self.correction.doubt[0]
        return replace(self.type, margin=self.type.margin + doubt) if doubt else self.type

    @property
    def claim(self) -> Claim:
        """A robot that fell silent may have stopped anywhere along its leg."""
        position = self.pose.position
        if self.drift.truly_at is not None:
            return Claim(self.roomy_type, position, self.drift.truly_at)
        return Claim(self.roomy_type, position, self.leg.position if self.leg else position)

    def set_out(self, goal: Pose, now: float) -> None:
        usual = math.dist(goal[:3], self.pose[:3]) / self.speed + math.tau / self._turn_rate
        self.leg, self.failure, self.sent_at = goal, None, now
        self._last_moved, self._deadline = (now, self.pose), now + STALLED_AFTER + _LATENESS * usual
        self.drift.interrupt()

    def hear(self, report: RobotState) -> None:
        """A new report, on the mission's clock."""
        reported, status, at, halted = report
        if at <= self.heard_at:
            return
        self.correction.follow(reported)
        pose = self.correction.corrected(reported)
        if self.silent:
            self.cloud_at, self._last_moved = at, (at, self._last_moved[1])
        if self.leg:
            self.metres += math.dist(pose[:3], self.pose[:3])
        self.pose, self.heard_at = pose, at
        self.history.append((at, *pose[:3]))
        if self.leg:
            self._follow_leg(self.leg, status, at)
            self._shift_at_rest = self.correction.shift
        if halted or self.halted:  # somebody may be carrying it, or flying it
            self.halted, self.stalled, self._refusals = halted, bool(halted), 0
            self.drift.interrupt()
        elif not self.leg:  # later corrections would hide a creep
            self.drift.note(at, reported.position + self._shift_at_rest)

    def registered(self, cloud: Cloud, grid: Grid) -> Cloud:
        """Its cloud, where that belongs. Its pose and the true end of its leg move with the correction."""
        correction = self.correction
        pose, leg = correction.as_reported(self.pose), self.leg and correction.as_reported(self.leg)
        cloud = correction.registered(cloud, grid)
        self.pose, self.leg = correction.corrected(pose), leg and correction.corrected(leg)
        return cloud

    def examine(self, now: float) -> None:
        self.silent = now - self.heard_at > SILENT_AFTER
        self.blind = self.heard_at - self.cloud_at > BLIND_AFTER

    def _follow_leg(self, leg: Pose, status: Status, at: float) -> None:
        if self._made_headway() and at < self._deadline:
            self._last_moved, self.stalled, self._refusals = (at, self.pose), False, 0
        if status is Status.MOVING:
            stuck = at - self._last_moved[0] > STALLED_AFTER
        else:
            self.leg, self.stopped_at = None, at
            self.failure = None if status is Status.ARRIVED else (leg, status)
            refused = status in (Status.REJECTED, Status.FAILED, Status.TIMED_OUT)
            self._refusals += refused * (2 if math.dist(leg[:3], self.pose[:3]) < _HEADWAY else 1)
            stuck = refused and self._refusals >= _REFUSALS
        if stuck and not self.stalled:
            self.stalled, self.stalls = True, self.stalls + 1

    def _made_headway(self) -> bool:
        before, pose = self._last_moved[1], self.pose
        turned = max(abs(wrapped(pose.yaw - before.yaw)), abs(pose.pitch - before.pitch))
        brisk = STALLED_AFTER / _LATENESS  # s at the usual pace
        moved = math.dist(pose[:3], before[:3])
        return moved > min(_HEADWAY, brisk * self.speed) or turned > min(0.15, brisk * self._turn_rate)
