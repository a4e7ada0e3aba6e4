import math

import numpy as np
import pytest
from support.sites import creates, drones, gallery

from covantage.api.setting import open_setting
from covantage.pose import Pose, wrapped
from covantage.sim.fleet import SimulatedFleet
from covantage.team.fleet import Status

GOAL = Pose(3, 0.5, 0.5)


def fleet_with(folder, *faults, tracks=None):
    site = gallery(creates((0.8, -0.5)), drones((0.8, 0.5))).with_faults(*faults)
    setting = open_setting(site.write(folder))
    return SimulatedFleet(setting.scenario, setting.world, 0, tracks)


def flown(folder, *faults):
    """Four seconds of a flight that takes a little less."""
    fleet = fleet_with(folder, *(("drone_1", *fault) for fault in faults))
    fleet.send("drone_1", GOAL)
    fleet.wait(4)
    last_cloud = max(cloud.stamp for cloud in fleet.take_clouds() if cloud.robot == "drone_1")
    return fleet, fleet.states()["drone_1"], fleet.tracks()["drone_1"].rows[-1][1], last_cloud


@pytest.mark.parametrize(("name", "speed"), [("create_1", 0.3), ("drone_1", 0.6)])
def test_robots_move_at_finite_speed_and_stop_near_their_goals(tmp_path, name, speed):
    robot, rng, misses = fleet_with(tmp_path).robots[name], np.random.default_rng(0), []
    for _ in range(100):
        goal = Pose(
            *rng.uniform(0, 3, 2), 0.4 if name == "create_1" else rng.uniform(0.6, 2), rng.uniform(-3, 3)
        )
        robot.go(robot.at_rest_since, goal)
        reached = robot.pose(math.inf)
        misses.append((math.dist(reached[:3], goal[:3]), abs(math.degrees(wrapped(reached.yaw - goal.yaw)))))
    assert np.all(np.max(misses, axis=0) <= (0.03, 1))
    assert np.all(np.mean(misses, axis=0) > (0.015, 0.3))
    steps = np.diff([(time, *pose) for time, pose in robot.track(robot.at_rest_since)], axis=0)
    assert np.max(np.linalg.norm(steps[:, 1:4], axis=1) / steps[:, 0]) == pytest.approx(speed)
    assert np.max(np.abs(np.degrees(steps[:, 4])) / steps[:, 0]) == pytest.approx(60)


def test_a_working_robot_arrives(tmp_path):
    _, report, truly, last_cloud = flown(tmp_path)
    assert (report.status, report.heard_at, report.pose[:3]) == (Status.ARRIVED, 4, truly[:3])
    assert last_cloud > 3


def test_a_stalled_robot_stands_and_reports(tmp_path):
    _, report, truly, last_cloud = flown(tmp_path, (1, "stall"))
    assert truly.x == pytest.approx(1.4, abs=0.01)
    assert (report.status, report.heard_at, report.pose[:3]) == (Status.MOVING, 4, truly[:3])


def test_a_silent_robot_stands_somewhere_past_its_last_report(tmp_path):
    _, report, truly, last_cloud = flown(tmp_path, (1.2, "silent"))
    assert report.heard_at == 1
    assert last_cloud < 1.2
    assert truly.x - report.pose.x == pytest.approx(0.12, abs=0.01)


def test_a_blind_robot_moves_and_sends_no_depth(tmp_path):
    _, report, _, last_cloud = flown(tmp_path, (1, "blind"))
    assert report.status is Status.ARRIVED
    assert last_cloud < 1


def test_a_drifting_robot_is_ever_more_wrong_and_so_are_its_clouds(tmp_path):
    fleet, report, truly, _ = flown(tmp_path, (2, "drift"))
    assert math.dist(report.pose[:3], truly[:3]) == pytest.approx(0.01)
    fleet.wait(18)
    assert math.dist(fleet.states()["drone_1"].pose[:3], truly[:3]) == pytest.approx(0.1)
    cloud = [cloud for cloud in fleet.take_clouds() if cloud.robot == "drone_1"][-1]
    assert math.dist(cloud.origin, truly[:3]) == pytest.approx(0.005 * (cloud.stamp - 2))


@pytest.mark.parametrize("kind", ["stall", "silent", "blind", "drift"])
def test_a_robot_that_recovers_works_again(tmp_path, kind):
    fleet, *_ = flown(tmp_path, (1, kind), (3.9, "recover"))
    fleet.send("drone_1", GOAL._replace(z=1))
    fleet.wait(4)
    report = fleet.states()["drone_1"]
    assert report.status is Status.ARRIVED
    assert report.pose[:3] == fleet.tracks()["drone_1"].rows[-1][1][:3]
    assert "drone_1" in {cloud.robot for cloud in fleet.take_clouds()}


def test_a_resumed_fleet_keeps_its_clock_its_past_and_its_faults(tmp_path):
    faults = ("drone_1", 1, "drift"), ("drone_1", 2, "stall")
    before, report, *_ = flown(tmp_path, *(fault[1:] for fault in faults))
    after = fleet_with(tmp_path, *faults, tracks=before.tracks())
    assert (after.now(), after.tracks(), after.states()["drone_1"].pose) == (4, before.tracks(), report.pose)
    assert not after.robots["drone_1"].can_move


def test_with_stop_short_a_robot_stops_before_the_end_of_its_leg(tmp_path):
    site = gallery(drones((0.8, 0.5))).changed(sim={"stop_short": 0.045, "stop_error": 0})
    robot = SimulatedFleet(open_setting(site.write(tmp_path)).scenario, None).robots["drone_1"]
    for x, reached in (3, 2.955), (2.99, 2.955), (1, 1.045):
        robot.go(robot.at_rest_since, GOAL._replace(x=x))
        assert robot.pose(math.inf)[:3] == pytest.approx((reached, 0.5, 0.5))
