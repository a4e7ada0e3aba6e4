import math
from dataclasses import replace

import numpy as np
import pytest
from support.ros_scenes import CREATE, DRONE, MIXED

from covantage.onboard.allowed import AllowedSpace
from covantage.onboard.legs import AerialDriver, GroundDriver, base_under
from covantage.pose import Pose
from covantage.ros.link import NO_GOAL, Goal
from covantage.ros.robot.pilot import Limits, Pilot
from covantage.ros.robot.teammates import outlines
from covantage.scenario.keep_out import fence
from covantage.scenario.model import Box
from covantage.team.fleet import Status

HERE, THERE = Pose(0, 0, 0.4), Pose(1, 0, 0.4)
FENCED = replace(
    MIXED, keep_out=(Box((2, -1, 0), (2.2, 1, 1)), *fence({"min": (-5, -5), "max": (5, 5)}, 0.0))
)


class StandIn:
    """For a driver, or for Nav2."""

    def __init__(self):
        self.goals, self.moving, self.result = [], False, Status.MOVING

    def go(self, *poses):
        self.goals.append(poses[-1])
        self.moving, self.result = True, Status.MOVING

    def halt(self):
        self.moving = False

    def outcome(self, _pose=None):
        return self.result, "why"


def under_way(robot_type=CREATE, goal=THERE, start=HERE):
    driver = StandIn()
    pilot = Pilot(FENCED, robot_type, driver, Limits())
    pilot.hear(Goal(7, goal), start, 0.0)
    return pilot, driver


def test_a_repeated_goal_is_driven_once_even_after_arrival():
    pilot, driver = under_way()
    pilot.hear(Goal(7, THERE), HERE, 0.2)
    driver.result = Status.ARRIVED
    pilot.update(THERE, 1.0)
    pilot.hear(Goal(7, THERE), THERE, 1.2)
    assert (driver.goals, pilot.status, pilot.goal) == ([THERE], Status.ARRIVED, 7)


@pytest.mark.parametrize(
    ("reached", "status"),
    [
        (THERE._replace(x=0.91), Status.ARRIVED),
        (THERE._replace(x=0.89), Status.STOPPED_SHORT),
        (THERE._replace(yaw=math.tau - 0.1), Status.ARRIVED),
        (THERE._replace(yaw=0.11), Status.STOPPED_SHORT),
        (THERE._replace(z=0.9, pitch=0.3), Status.ARRIVED),  # a base cannot help how its camera is mounted
    ],
)
def test_success_is_measured(reached, status):
    pilot, driver = under_way()
    driver.result = Status.ARRIVED
    pilot.update(reached, 1.0)
    assert pilot.status is status


@pytest.mark.parametrize("off", [{"z": 0.85}, {"pitch": 0.2}])
def test_a_drone_must_reach_height_and_pitch_too(off):
    goal = Pose(1, 0, 1)
    pilot, driver = under_way(DRONE, goal, Pose(0, 0, 1))
    driver.result = Status.ARRIVED
    pilot.update(goal._replace(**off), 1.0)
    assert pilot.status is Status.STOPPED_SHORT


def test_stops_without_the_coordinator_and_goes_on_when_it_is_back():
    pilot, driver = under_way()
    pilot.update(HERE, 1.99)
    assert driver.moving
    pilot.update(HERE, 2.01)
    assert (driver.moving, pilot.status, pilot.goal) == (False, Status.IDLE, NO_GOAL)
    assert "coordinator" in pilot.problem
    pilot.hear(Goal(7, THERE), HERE, 40.0)
    assert (driver.moving, pilot.status, pilot.problem) == (True, Status.MOVING, "")


@pytest.mark.parametrize(
    ("pose", "now", "status"),
    [(None, 1, Status.FAILED), (Pose(0.5, 0.31, 0.4), 1, Status.FAILED), (HERE, 40.1, Status.TIMED_OUT)],
)
def test_gives_up_when_lost_astray_or_late(pose, now, status):
    pilot, driver = under_way()
    pilot.hear(Goal(7, THERE), HERE, now)
    pilot.update(pose, now)
    assert (pilot.status, driver.moving) == (status, False)


def test_a_cancellation_that_overtakes_its_goal_still_holds():
    pilot, driver = under_way()
    pilot.cancel(8)
    pilot.hear(Goal(8, THERE), HERE, 0.1)
    assert (driver.moving, pilot.status, pilot.goal) == (False, Status.IDLE, 8)


def test_a_late_cancellation_spares_a_newer_goal():
    pilot, driver = under_way()
    pilot.cancel(6)
    assert driver.moving


def test_a_refused_goal_ends_the_one_before():
    pilot, driver = under_way()
    pilot.hear(Goal(8, Pose(6, 3, 0.4)), HERE, 0.1)
    assert (pilot.status, pilot.goal, driver.moving) == (Status.REJECTED, 8, False)
    assert "allowed_area" in pilot.problem


@pytest.mark.parametrize(
    ("robot_type", "start", "goal", "word"),
    [
        (CREATE, HERE, Pose(1.83, 0, 0.4), ""),
        (CREATE, HERE, Pose(1.9, 0, 0.4), "keep_out"),  # the body, not the camera
        (CREATE, HERE, Pose(3, 0, 0.4), "keep_out"),  # on the way
        (CREATE, HERE, Pose(3, 0, 9), "keep_out"),  # whatever height the goal claims
        (CREATE, HERE, Pose(1e7, 0, 0.4), "away"),
        (CREATE, Pose(2.05, 0, 0.4), HERE, ""),  # out of a zone
        (CREATE, Pose(5.5, 0, 0.4), Pose(6, 0, 0.4), "allowed_area"),
        (DRONE, Pose(0, 0, 1.3), Pose(3, 0, 1.3), ""),  # over it
        (DRONE, Pose(0, 0, 1.1), Pose(3, 0, 1.1), "keep_out"),
        (DRONE, Pose(0, 0, 1), Pose(0, 0, 3.1), "camera_height"),
        (DRONE, Pose(0, 0, 0.3), Pose(0, 0, 0.3, 2), ""),
        (DRONE, Pose(0, 0, 1), Pose(0, 0, 1, 0, 1.2), "pitch_deg"),
    ],
)
def test_allowed_space(robot_type, start, goal, word):
    objection = AllowedSpace(FENCED, robot_type).objection(start, goal)
    assert word in objection and bool(objection) == bool(word)


def test_a_base_goal_puts_the_mounted_camera_on_the_camera_goal():
    mount, camera = Pose(0.1, -0.05, 0.4, 0.3), Pose(2, 1, 0.4, 2.0)
    base = base_under(camera, mount)
    assert base.position + base.camera_to_world @ mount.position == pytest.approx(camera.position)
    assert base.yaw + mount.yaw == pytest.approx(camera.yaw)


def test_a_wheeled_base_faces_its_leg_before_driving_it():
    nav2 = StandIn()
    driver = GroundDriver(nav2, lambda: Pose(0, 0, 0.4))
    driver.go(HERE, Pose(0, 1, 0.4, 3.0))
    nav2.result = Status.ARRIVED
    assert driver.outcome(HERE)[0] is Status.MOVING
    assert np.allclose(nav2.goals, [Pose(0, 0, 0, math.pi / 2), Pose(0, 1, 0, 3.0)])
    nav2.result = Status.ARRIVED
    assert driver.outcome(HERE)[0] is Status.ARRIVED


def test_a_drone_arrives_after_nav2_once_its_height_is_reached_or_stops_changing():
    nav2, clock = StandIn(), [0.0]
    driver = AerialDriver(nav2, lambda: Pose(0, 0, 0), lambda: clock[0])
    driver.go(Pose(0, 0, 1), Pose(1, 0, 2))
    assert driver.outcome(Pose(1, 0, 2))[0] is Status.MOVING
    nav2.result = Status.ARRIVED
    for clock[0] in range(8):
        assert driver.outcome(Pose(0.9, 0, 1 + clock[0] / 10))[0] is Status.MOVING
    assert driver.leg[1] == Pose(1, 0, 2)
    assert driver.outcome(Pose(0.9, 0, 1.996))[0] is Status.MOVING
    assert driver.outcome(Pose(0.98, 0, 1.996))[0] is Status.ARRIVED
    clock[0] += 4
    assert driver.outcome(Pose(0.9, 0, 1.7))[0] is Status.ARRIVED  # for the pilot to call stopped short


@pytest.mark.parametrize(
    ("own", "height", "other", "other_height", "radius"),
    [
        (0, 0.4, 1, 0.4, 0.17),
        (0, 0.4, 2, 0.4, 0.2),
        (0, 0.4, 2, 0.57, 0.16),  # 0.12 above the cylinder's top, where the sphere is 0.16 wide
        (0, 0.4, 2, 0.66, None),
        (2, 1.0, 3, 1.24, 0.12),
        (2, 1.0, 3, 1.41, None),
        (2, 1.0, 0, 0.4, None),
    ],
)
def test_teammates_are_outlined_only_at_this_robots_height(own, height, other, other_height, radius):
    team = {own: np.array([0, 0, height]), other: np.array([1, 0, other_height]), 99: np.zeros(3)}
    points = outlines(own, team[own], team, list(MIXED.robots.values()))
    assert bool(len(points)) == bool(radius)
    assert np.allclose(np.linalg.norm(points - (1, 0), axis=1), radius or 0)
