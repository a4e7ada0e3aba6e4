"""The coordinator's account of each robot: what it was told, what it said, and its unread clouds."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from covantage.mapping.clouds import Cloud, depth_limits
from covantage.mission.fleet import RobotState, Status
from covantage.pose import Pose
from covantage.ros.link import NANOSECONDS, NO_GOAL, BadData, Goal, Report
from covantage.scenario.model import BoxTarget, RobotType, Scenario, VirtualSensor

QUEUED_CLOUDS = 8  # per robot; the oldest make way
CLOUD_LIFE = 5.0  # seconds
FARTHEST_ROBOT = 3000.0  # metres from the scenario's target
TOP_SPEED = 10.0  # m/s; a report that implies more is a glitch, unless the next ones agree with it

_LEAP = 1.0  # metres that a pose may jump regardless, as when a localiser corrects itself
_LEAPS_BELIEVED = 5
_RANGE_SLACK = 1.2


@dataclass
class Member:
    type: RobotType
    report: Report | None = None  # the latest
    reported_at: float = -math.inf
    state: RobotState | None = None  # from the latest report with a pose
    status: Status = Status.IDLE
    goal: Goal | None = None  # until it has an outcome
    cancelling: int = NO_GOAL  # until the robot confirms
    clouds: deque[Cloud] = field(default_factory=lambda: deque(maxlen=QUEUED_CLOUDS))
    cloud_stamps: deque[float] = field(default_factory=lambda: deque(maxlen=4 * QUEUED_CLOUDS))
    overflow: int = 0
    leaps: int = 0


class Roster:
    """`now` is mission time. Robots' clocks need not agree with it, or with each other."""

    def __init__(self, scenario: Scenario) -> None:
        self.members = {name: Member(robot_type) for name, robot_type in scenario.robots.items()}
        self._site = _site(scenario)
        self._last_stamp = NO_GOAL

    def send(self, robot: str, goal: Pose, stamp: int) -> None:
        member = self.members[robot]
        heard = member.report.goal if member.report else NO_GOAL  # perhaps from before a restart
        self._last_stamp = max(stamp, self._last_stamp + 1)
        member.goal = Goal(max(self._last_stamp, member.cancelling + 1, heard + 1), goal)
        member.status, member.cancelling = Status.MOVING, NO_GOAL

    def stop(self, robot: str) -> None:
        member = self.members[robot]
        if member.goal:
            member.cancelling = member.goal.stamp
        member.goal, member.status = None, Status.IDLE

    def states(self) -> dict[str, RobotState]:
        """A robot counts as moving until it confirms that it has stopped."""
        return {
            name: member.state._replace(status=Status.MOVING if member.cancelling else member.status)
            for name, member in self.members.items()
            if member.state
        }

    def take_clouds(self) -> list[Cloud]:
        clouds = [cloud for member in self.members.values() for cloud in member.clouds]
        for member in self.members.values():
            member.clouds.clear()
        return sorted(clouds, key=lambda cloud: cloud.stamp)

    def hear(self, robot: str, report: Report, now: float) -> None:
        member = self.members[robot]
        if report.pose:
            self._check_pose(member, report.pose, now)
            member.state = RobotState(report.pose, report.status, now)
        member.report, member.reported_at = report, now
        if member.goal:
            if report.goal == member.goal.stamp and report.status is not Status.MOVING:
                member.goal, member.status = None, report.status
        elif report.status is Status.MOVING:  # on a goal that no longer stands, or never was ours
            member.cancelling = max(member.cancelling, report.goal)
        elif report.goal >= member.cancelling:
            member.cancelling = NO_GOAL

    def receive(self, cloud: Cloud, now: float) -> None:
        """Queues a cloud whose stamp is on the robot's clock. Raises BadData if any of it was left out."""
        member = self.members[cloud.robot]
        if cloud.stamp in member.cloud_stamps:
            raise BadData("duplicate")
        member.cloud_stamps.append(cloud.stamp)
        if not (member.report and member.state):
            return  # it came before the robot's first status, so there is nothing to check it against
        taken_at = member.reported_at + cloud.stamp - member.report.stamp / NANOSECONDS
        if abs(now - taken_at) > CLOUD_LIFE:
            raise BadData("stale, or from the future")
        drift = _LEAP + TOP_SPEED * abs(taken_at - member.state.heard_at)
        if not math.dist(cloud.origin, member.state.pose[:3]) <= drift:
            raise BadData("taken far from the robot")
        camera = member.type.camera
        reach = _RANGE_SLACK * depth_limits(camera)[1] * math.hypot(1, *camera.half_tangents)
        hits, misses = (
            points[np.linalg.norm(points - cloud.origin, axis=1) <= reach] for points in cloud[3:]
        )
        if not len(hits) + len(misses):
            raise BadData("no point in range")
        member.overflow += len(member.clouds) == QUEUED_CLOUDS
        member.clouds.append(Cloud(cloud.robot, min(taken_at, now), cloud.origin, hits, misses))
        if len(hits) + len(misses) < len(cloud.hits) + len(cloud.misses):
            raise BadData("some points not finite or out of range; the rest were kept")

    def caught_up(self, since: int, clock: int) -> bool:
        """Whether each robot heard `since` has reported at `clock`, heard its orders and sent its cloud."""
        for member in self.members.values():
            report = member.report
            if report is None or report.stamp < since:
                continue
            if (
                report.stamp < clock
                or member.cancelling
                or (member.goal and member.goal.stamp != report.goal)
            ):
                return False
            if report.cloud > since and report.cloud / NANOSECONDS not in member.cloud_stamps:
                return False
        return True

    def _check_pose(self, member: Member, pose: Pose, now: float) -> None:
        if math.dist(pose[:3], self._site) > FARTHEST_ROBOT:
            raise BadData(f"over {FARTHEST_ROBOT:g} m from the target")
        if last := member.state:
            leapt = math.dist(pose[:3], last.pose[:3]) > _LEAP + TOP_SPEED * (now - last.heard_at)
            member.leaps = member.leaps + 1 if leapt else 0
            if 0 < member.leaps < _LEAPS_BELIEVED:
                raise BadData("the pose leapt")


def _site(scenario: Scenario) -> tuple[float, float, float]:
    target = scenario.target
    if isinstance(target, VirtualSensor):
        return target.position
    return target.box.min if isinstance(target, BoxTarget) else (*target.polygon[0], scenario.floor)
