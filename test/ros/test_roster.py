import numpy as np
import pytest
from support.ros_scenes import MIXED

from covantage.mapping.clouds import Cloud
from covantage.pose import Pose
from covantage.ros.clock import Stopwatch
from covantage.ros.link import NANOSECONDS, BadData, Report
from covantage.ros.station.roster import QUEUED_CLOUDS, Roster
from covantage.team.fleet import Status

ROBOT, HERE, THERE = "create_1", Pose(0, 0, 0.4), Pose(1, 0, 0.4)
ROBOT_CLOCK = 1_700_000_000  # at mission time 10
WALL = np.array([[2.0, 0, 0.4], [2, 0.1, 0.4]])


@pytest.fixture
def roster():
    roster = Roster(MIXED)
    say(roster)
    return roster


def say(roster, status=Status.IDLE, goal=0, pose=HERE, now=10.0):
    roster.hear(ROBOT, Report(status, goal, round((ROBOT_CLOCK + now - 10) * NANOSECONDS), pose), now)
    return roster.states()[ROBOT].status


def cloud(age=0.0):
    return Cloud(ROBOT, ROBOT_CLOCK - age, HERE.position, WALL, np.empty((0, 3)))


def test_the_outcome_of_an_older_goal_is_not_taken_for_the_present_one(roster):
    roster.send(ROBOT, THERE, 5)
    roster.send(ROBOT, HERE, 5)
    assert say(roster, Status.ARRIVED, 5) is Status.MOVING
    assert say(roster, Status.STOPPED_SHORT, 6) is Status.STOPPED_SHORT
    assert roster.members[ROBOT].goal is None


def test_a_stopped_robot_is_moving_until_it_confirms(roster):
    roster.send(ROBOT, THERE, 5)
    roster.stop(ROBOT)
    assert say(roster, Status.IDLE, 0) is Status.MOVING  # the goal may yet reach it
    assert say(roster, Status.IDLE, 5) is Status.IDLE


def test_a_goal_from_before_a_restart_is_cancelled_and_its_stamp_never_reused(roster):
    say(roster, Status.MOVING, 900)
    assert roster.members[ROBOT].cancelling == 900
    roster.send(ROBOT, THERE, 5)
    assert roster.members[ROBOT].goal.stamp > 900


def test_a_robot_that_loses_its_pose_falls_silent_where_it_was(roster):
    say(roster, pose=None, now=15)
    assert roster.states() == {ROBOT: (HERE, Status.IDLE, 10.0, "")}


def test_clouds_are_put_on_mission_time_whatever_the_robots_clock_says(roster):
    roster.receive(cloud(age=0.5))
    assert [taken.stamp for taken in roster.take_clouds()] == [9.5]
    assert roster.take_clouds() == []


def test_a_cloud_that_comes_twice_is_queued_once(roster):
    roster.receive(cloud())
    with pytest.raises(BadData, match="duplicate"):
        roster.receive(cloud())
    assert len(roster.take_clouds()) == 1


def test_a_flood_of_clouds_keeps_only_the_newest(roster):
    for age in np.linspace(1, 0, 101):
        roster.receive(cloud(age))
    kept = roster.take_clouds()
    assert (len(kept), kept[-1].stamp, roster.members[ROBOT].overflow) == (
        QUEUED_CLOUDS,
        10,
        101 - QUEUED_CLOUDS,
    )


def test_mission_time_ignores_an_unset_clock_a_jump_back_and_a_pause():
    watch = Stopwatch()
    readings = [(0, True), (500, True), (502, True), (3, True), (4, True), (50, False), (51, True)]
    assert [watch.read(at * NANOSECONDS, running=running) for at, running in readings] == [
        0,
        0,
        2,
        2,
        3,
        3,
        4,
    ]
    assert watch.jumps_back == 1
