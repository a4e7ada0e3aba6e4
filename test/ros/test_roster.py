import numpy as np
import pytest
from support.ros_scenes import MIXED

from covantage.mapping.clouds import Cloud
from covantage.mission.fleet import Status
from covantage.pose import Pose
from covantage.ros.clock import Stopwatch
from covantage.ros.link import NANOSECONDS, BadData, Report
from covantage.ros.station.roster import QUEUED_CLOUDS, Roster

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


def cloud(age=0.0, origin=HERE.position, hits=WALL):
    return Cloud(ROBOT, ROBOT_CLOCK - age, origin, hits, np.empty((0, 3)))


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
    assert roster.states() == {ROBOT: (HERE, Status.IDLE, 10.0)}


def test_a_leap_is_believed_only_once_it_persists(roster):
    for _ in range(4):
        with pytest.raises(BadData, match="leapt"):
            say(roster, pose=Pose(50, 0, 0.4))
    say(roster, pose=Pose(50, 0, 0.4))
    assert roster.states()[ROBOT].pose.x == 50
    with pytest.raises(BadData, match="from the target"):
        say(roster, pose=Pose(1e6, 0, 0), now=1e9)


def test_clouds_are_put_on_mission_time_whatever_the_robots_clock_says(roster):
    roster.receive(cloud(age=0.5), 10.25)
    assert [taken.stamp for taken in roster.take_clouds()] == [9.5]
    assert roster.take_clouds() == []


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (cloud(age=6), "stale"),
        (cloud(age=-6), "future"),
        (cloud(origin=np.array([30.0, 0, 0])), "far from the robot"),
        (cloud(origin=np.full(3, np.nan)), "far from the robot"),
        (cloud(hits=np.full((5, 3), np.nan)), "no point"),
        (cloud(hits=np.full((5, 3), 1e30)), "no point"),
        (cloud(hits=np.empty((0, 3))), "no point"),
    ],
)
def test_bad_clouds_never_reach_the_map(roster, bad, reason):
    with pytest.raises(BadData, match=reason):
        roster.receive(bad, 10.0)
    assert roster.take_clouds() == []


def test_the_good_part_of_a_cloud_is_kept_once(roster):
    spoilt = cloud(hits=np.vstack([WALL, [np.inf, 0, 0], [40, 0, 0]]))
    for reason in ("the rest were kept", "duplicate"):
        with pytest.raises(BadData, match=reason):
            roster.receive(spoilt, 10.0)
    assert [taken.hits.tolist() for taken in roster.take_clouds()] == [WALL.tolist()]


def test_a_flood_of_clouds_keeps_only_the_newest(roster):
    for age in np.linspace(1, 0, 101):
        roster.receive(cloud(age), 10.0)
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
