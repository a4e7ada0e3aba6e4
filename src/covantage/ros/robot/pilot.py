"""A robot's decisions about its goal: take it or refuse it, give it up, and say how it ended."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from covantage.onboard.allowed import AllowedSpace
from covantage.pose import Pose, wrapped
from covantage.ros.link import NO_GOAL, Goal
from covantage.scenario.model import RobotType, Scenario
from covantage.team.fleet import Status

SECONDS_PER_METRE = 10.0


class Driver(Protocol):
    """Moves one robot."""

    def go(self, start: Pose, goal: Pose) -> None: ...

    def halt(self) -> None: ...

    def outcome(self, pose: Pose) -> tuple[Status, str]:
        """MOVING until it has stopped; then how it believes the leg ended, and why."""


@dataclass(frozen=True)
class Limits:
    position_tolerance: float = 0.1
    angle_tolerance_deg: float = 6.0
    max_detour: float = 0.3
    goal_timeout: float = 30.0
    link_timeout: float = 2.0


class Pilot:
    """Times are seconds on any clock that only runs forward."""

    def __init__(self, scenario: Scenario, robot_type: RobotType, driver: Driver, limits: Limits) -> None:
        self.status = Status.IDLE
        self.goal = NO_GOAL  # the stamp that `status` is about
        self.problem = ""
        self.hazard = ""  # why the robot must not move
        self._driver, self.limits = driver, limits
        self._allowed = AllowedSpace(scenario, robot_type)
        self._axes = 2 if robot_type.is_ground else 3  # a base has no say in its height or pitch
        self._leg = (Pose(0, 0, 0), Pose(0, 0, 0))
        self._heard_at = self._deadline = 0.0
        self._cancelled = NO_GOAL

    @property
    def leg(self) -> tuple[Pose, Pose] | None:
        """Its start and end, while the robot is on one."""
        return self._leg if self.status is Status.MOVING else None

    def hear(self, goal: Goal, pose: Pose | None, now: float) -> None:
        """A new goal, or a repeat of the present one."""
        if goal.stamp == self._cancelled:  # a repeat that its own cancellation overtook
            return
        self._heard_at = now
        if goal.stamp == self.goal:
            return
        self.goal = goal.stamp
        if pose is None:
            self.end(Status.REJECTED, "the robot is not localised")
        elif objection := self.hazard or self._allowed.objection(pose, goal.pose):
            self.end(Status.REJECTED, objection)
        else:
            self.status, self.problem, self._leg = Status.MOVING, "", (pose, goal.pose)
            length = math.dist(pose[:3], goal.pose[:3])
            self._deadline = now + self.limits.goal_timeout + SECONDS_PER_METRE * length
            self._driver.go(pose, goal.pose)

    def cancel(self, stamp: int) -> None:
        """The coordinator numbers its goals upward, so this ends any earlier one too."""
        self._cancelled = stamp
        if stamp >= self.goal:
            self.goal = stamp
            self.end(Status.IDLE)

    def hold(self, hazard: str) -> None:
        """Stops the robot, and refuses every goal, until it is given no hazard."""
        self.hazard = hazard
        if hazard and self.status is Status.MOVING:
            self.end(Status.FAILED, hazard)

    def update(self, pose: Pose | None, now: float) -> None:
        if self.status is not Status.MOVING:
            return
        if now - self._heard_at > self.limits.link_timeout:
            self.goal = NO_GOAL  # if it is heard again it still stands, and is taken up afresh
            self.end(Status.IDLE, f"stopped: no word from the coordinator for {self.limits.link_timeout:g} s")
        elif pose is None:
            self.end(Status.FAILED, "the robot lost its localisation")
        elif self._off_the_leg(pose) > self.limits.max_detour:
            self.end(Status.FAILED, f"the robot strayed over {self.limits.max_detour:g} m from its leg")
        else:
            status, why = self._driver.outcome(pose)
            if status is Status.ARRIVED:
                self.end(*self._judged(pose))
            elif status is not Status.MOVING:
                self.end(status, why)
            elif now > self._deadline:
                self.end(Status.TIMED_OUT, "the leg took longer than goal_timeout allows")

    def end(self, status: Status, problem: str = "") -> None:
        if self.status is Status.MOVING:
            self._driver.halt()
        self.status, self.problem = status, problem

    def _off_the_leg(self, pose: Pose) -> float:
        start, end, here = (point.position[: self._axes] for point in (*self._leg, pose))
        along = end - start
        fraction = np.clip((here - start) @ along / max(along @ along, 1e-12), 0, 1)
        return float(np.linalg.norm(start + fraction * along - here))

    def _judged(self, pose: Pose) -> tuple[Status, str]:
        """Nav2 reports success anywhere within its own tolerances, so arrival is measured."""
        goal = self._leg[1]
        metres = math.dist(pose[: self._axes], goal[: self._axes])
        tilt = abs(pose.pitch - goal.pitch) if self._axes == 3 else 0.0
        degrees = math.degrees(max(abs(wrapped(pose.yaw - goal.yaw)), tilt))
        if metres > self.limits.position_tolerance or degrees > self.limits.angle_tolerance_deg:
            return Status.STOPPED_SHORT, f"stopped {metres:.2f} m and {degrees:.0f} degrees from the goal"
        return Status.ARRIVED, ""
