"""The creep, behind a stand-in for Nav2 that stops 3 cm short, on a base that lags its commands."""

import math

import numpy as np
import pytest

from covantage.onboard.creep import Creeper
from covantage.onboard.flight import Velocity
from covantage.pose import Pose
from covantage.team.fleet import Status


class Base:
    def __init__(self, wheeled, short_by=0.03, status=Status.ARRIVED, held=False):
        self.pose, self.time, self.command, self.speed = Pose(0, 0, 0), 0.0, Velocity(), np.zeros(4)
        self.short_by, self.status, self.held, self.lag = short_by, status, held, 0.1 if wheeled else 0.3
        self.creeper = Creeper(self, lambda: self.pose, self.steer, lambda: self.time, wheeled)

    def go(self, goal):
        way = goal.position - self.pose.position
        left = way * min(1, self.short_by / max(np.linalg.norm(way), 1e-9))
        self.pose = goal.moved_to(goal.position - left)

    def halt(self):
        pass

    def outcome(self):
        return self.status, ""

    def steer(self, velocity):
        self.command = velocity

    def drive(self, goal):
        self.creeper.go(goal)
        while (status := self.creeper.outcome()[0]) is Status.MOVING:
            self.time += 0.1
            self.speed += (self.command - self.speed) * 0.1 / self.lag
            step = 0.1 * self.pose.camera_to_world @ self.speed[:3]
            self.pose = self.pose.moved_to(self.pose.position + step * (not self.held))
        return status


@pytest.mark.parametrize("wheeled", [True, False])
def test_it_ends_on_the_goal_whichever_way_that_faces(wheeled):
    base, goal = Base(wheeled), Pose(0.6, -0.8, 0, 2.5)
    assert base.drive(goal) is Status.ARRIVED
    assert math.dist(base.pose[:2], goal[:2]) < 0.005 and base.pose.yaw == goal.yaw
    assert base.command == Velocity()


@pytest.mark.parametrize("wheeled", [True, False])
@pytest.mark.parametrize("trouble", [{"short_by": 0.3}, {"status": Status.FAILED}])
def test_it_does_not_go_where_nav2_would_not(wheeled, trouble):
    base = Base(wheeled, **trouble)
    assert base.drive(Pose(1, 0, 0)) is base.status and base.time == 0


def test_it_gives_up_when_it_is_held_back():
    base = Base(True, held=True)
    assert base.drive(Pose(1, 0, 0)) is Status.ARRIVED and base.time < 5 and base.command == Velocity()


def test_a_halt_stops_the_wheels():
    base = Base(True)
    base.creeper.go(Pose(1, 0, 0))
    assert base.creeper.outcome()[0] is Status.MOVING and base.command.forward > 0
    base.creeper.halt()
    assert base.command == Velocity()
