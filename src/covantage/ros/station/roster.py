"""The coordinator's account of each robot: what it was told, what it said, and its unread clouds."""

import math
from collections import deque
from dataclasses import dataclass, field

from covantage.mapping.clouds import Cloud
from covantage.pose import Pose
from covantage.ros.link import NANOSECONDS, NO_GOAL, BadData, Goal, Report
from covantage.scenario.model import Scenario
from covantage.team.fleet import RobotState, Status

QUEUED_CLOUDS = 8  # per robot; the oldest make way


@dataclass
class Member:
    report: Report | None = None  # the latest
    reported_at: float = -math.inf
    state: RobotState | None = None  # from the latest report with a pose
    status: Status = Status.IDLE
    goal: Goal | None = None  # until it has an outcome
    cancelling: int = NO_GOAL  # until the robot confirms
    clouds: deque[Cloud] = field(default_factory=lambda: deque(maxlen=QUEUED_CLOUDS))
    cloud_stamps: deque[float] = field(default_factory=lambda: deque(maxlen=4 * QUEUED_CLOUDS))
    overflow: int = 0


class Roster:
    """`now` is mission time. Robots' clocks need not agree with it, or with each other."""

    def __init__(self, scenario: Scenario) -> None:
        self.members = {name: Member() for name in scenario.robots}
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
            now = max(now, member.state.heard_at) if member.state else now
            member.state = RobotState(report.pose, report.status, now, report.halted)
        member.report, member.reported_at = report, now
        if member.goal:
            if report.goal == member.goal.stamp and report.status is not Status.MOVING:
                member.goal, member.status = None, report.status
        elif report.status is Status.MOVING:  # on a goal that no longer stands, or never was ours
            member.cancelling = max(member.cancelling, report.goal)
        elif report.goal >= member.cancelling:
            member.cancelling = NO_GOAL

    def receive(self, cloud: Cloud) -> None:
        """Queues a cloud whose stamp is on the robot's clock. The mission checks what is in it."""
        member = self.members[cloud.robot]
        if cloud.stamp in member.cloud_stamps:
            raise BadData("duplicate")
        member.cloud_stamps.append(cloud.stamp)
        if member.report and member.state:  # otherwise there is no telling when it was taken
            member.overflow += len(member.clouds) == QUEUED_CLOUDS
            offset = member.reported_at - member.report.stamp / NANOSECONDS
            member.clouds.append(cloud._replace(stamp=cloud.stamp + offset))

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
