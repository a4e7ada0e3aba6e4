import math
from types import SimpleNamespace

import numpy as np
import pytest

from covantage.onboard.flight import FlightControl, Velocity
from covantage.onboard.legs import AerialDriver
from covantage.pose import Pose
from covantage.team.fleet import Status

STEP = 0.05


def moved(pose, velocity, wind=0.0):
    east, north, up = Pose(0, 0, 0, pose.yaw).camera_to_world @ velocity[:3] * STEP
    return Pose(pose.x + east + wind * STEP, pose.y + north, pose.z + up, pose.yaw + velocity.turn * STEP)


@pytest.mark.parametrize("end", [(2, 0, 1.5), (1, 0, 3), (0.2, 0, 3), (0.06, 0, 2), (0, 0, 2), (0.5, 0, -1)])
def test_keeps_to_the_straight_leg_however_steep(end):
    start, end = Pose(0, 0, 1), Pose(*end, 0, 0.4)
    control, pose, worst = FlightControl(0.4, 0.0), start, 0.0
    along = (end.position - start.position) / math.dist(start[:3], end[:3])
    for now in np.arange(0, 20, STEP):
        control.hear_leg((start, end), now)
        control.hear_command(Velocity(min(0.3, 2 * (end.x - pose.x))), now)
        velocity = control.velocity(pose, pose.yaw, now)
        assert abs(velocity.up) <= 0.4
        pose = moved(pose, velocity)
        worst = max(worst, np.linalg.norm(np.cross(pose.position - start.position, along)))
    assert worst < 0.06
    assert pose.position == pytest.approx(end.position, abs=0.01)
    assert control.pitch == 0.4


def test_stale_commands_and_stale_legs_stop_it():
    control, pose = FlightControl(0.4, 0.0), Pose(0, 0, 1)
    control.hear_leg((pose, Pose(0, 0, 2)), 0.0)
    control.hear_command(Velocity(0.3, 0.1, 0, 0.5), 0.0)
    assert control.velocity(pose, 0, 0.4) == (0.3, 0.1, 0.4, 0.5)
    assert control.velocity(pose, 0, 0.6) == (0, 0, 0.4, 0)
    control.hear_command(Velocity(0.3), 1.1)
    assert control.velocity(pose, 0, 1.1) == (0, 0, 0, 0)
    assert control.velocity(None, 0, 1.2) == (0, 0, 0, 0)


@pytest.mark.parametrize(("take_off_to", "height"), [(None, 0.1), (0.5, 0.5)])
def test_holds_its_place_against_a_breeze_and_takes_off_only_if_told(take_off_to, height):
    control, pose = FlightControl(0.4, 0.0, take_off_to), Pose(3, 4, 0.1, 2.0)
    for now in np.arange(0, 20, STEP):
        pose = moved(pose, control.velocity(pose, pose.yaw, now), wind=0.03)
    assert pose[:4] == pytest.approx((3, 4, height, 2.0), abs=0.04)


def test_turns_back_to_the_goals_heading_when_nav2_has_overshot():
    control, pose = FlightControl(0.4, 0.0), Pose(3, 4, 1, 0.3)
    for now in np.arange(0, 6, STEP):
        control.hear_leg((Pose(3, 4, 1, 0.3), Pose(3, 4, 1, 0.05)), now)
        pose = moved(pose, control.velocity(pose, pose.yaw, now))
    assert pose[:4] == pytest.approx((3, 4, 1, 0.05), abs=0.01)


@pytest.mark.parametrize(("let_go_at", "ends_at"), [(1.1, 1.0), (0.5, 0.5)])
def test_comes_back_when_it_has_coasted_past_the_goal_but_does_not_fly_the_leg_without_nav2(
    let_go_at, ends_at
):
    nav2 = SimpleNamespace(go=lambda _: None, outcome=lambda: (Status.ARRIVED, ""))
    control, pose, now = FlightControl(0.4, 0.0), Pose(let_go_at, 0, 1), 0.0
    driver = AerialDriver(nav2, lambda: Pose(0, 0, 0), lambda: now)
    driver.go(Pose(0, 0, 1), Pose(1, 0, 1))
    while driver.outcome(pose)[0] is Status.MOVING:
        now += STEP
        control.hear_leg(driver.leg, now)
        pose = moved(pose, control.velocity(pose, pose.yaw, now))
    assert pose.x == pytest.approx(ends_at, abs=0.04)
