import math

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import BatteryState
from std_msgs.msg import Empty, Float32, String
from support.ros_scenes import CREATE, MIXED
from support.switchboard import Switchboard, stand_in_for_device_messages

from covantage.pose import Pose
from covantage.ros import messages, names
from covantage.ros.link import Goal, Report
from covantage.ros.robot.hazards import Hazards
from covantage.ros.robot.pilot import Limits, Pilot
from covantage.ros.station.roster import Roster
from covantage.team.fleet import Status

HERE = Pose(0, 0, 0.4)


class Robot:
    """Under way."""

    def __init__(self, aerial=False):
        self.node, self.pilot = Switchboard(), Pilot(MIXED, CREATE, self, Limits())
        self.hazards = Hazards(self.node, aerial, self.node.now, self.pilot.hold)
        assert self.sets_out()

    def go(self, *_):
        self.moving = True

    def halt(self):
        self.moving = False

    def sets_out(self, after=0.0):
        self.node.time += after
        self.pilot.hold(self.hazards.problem)
        self.pilot.hear(Goal(self.pilot.goal + 1, HERE._replace(x=1)), HERE, self.node.time)
        return self.moving


@pytest.fixture
def sensors(monkeypatch):
    stand_in_for_device_messages(monkeypatch)
    from create_msgs.msg import Bumper, Cliff
    from irobot_create_msgs.msg import HazardDetection, HazardDetectionVector

    return {
        "2 bump": ("bumper", Bumper(is_right_pressed=True)),
        "2 cliff": ("cliff", Cliff(is_cliff_front_left=True)),
        "2 wheel": ("wheeldrop", Empty()),
        "2 near": ("bumper", Bumper(is_light_left=True)),
        "2 floor": ("cliff", Cliff()),
        **{
            f"3 {name}": (
                "hazard_detection",
                HazardDetectionVector(detections=[HazardDetection(type=number)]),
            )
            for name, number in {"backed up": 0, "bump": 1, "cliff": 2, "wheel": 4, "near": 5}.items()
        },
    }


@pytest.mark.parametrize("create", "23")
def test_a_bump_ends_the_leg_at_once_and_is_over_when_the_bumper_is_free(sensors, create):
    robot = Robot()
    robot.node.send(*sensors[f"{create} bump"])
    assert (robot.moving, robot.pilot.status) == (False, Status.FAILED) and "bumped" in robot.pilot.problem
    assert not robot.sets_out(after=0.5)
    assert robot.sets_out(after=1)


@pytest.mark.parametrize("sensor", ["2 cliff", "3 cliff", "2 wheel", "3 wheel"])
def test_a_drop_stops_it_until_somebody_has_moved_it_and_says_so(sensors, sensor):
    robot = Robot()
    robot.node.send(*sensors[sensor])
    assert not robot.moving and sensor[2:] in robot.pilot.problem
    assert not robot.node.services[names.RESUME]().success
    assert not robot.sets_out(after=600) and "call /r/covantage/resume" in robot.pilot.problem
    assert robot.node.services[names.RESUME]().success and robot.sets_out()


@pytest.mark.parametrize("sensor", ["2 near", "2 floor", "3 near", "3 backed up"])
def test_what_is_no_danger_does_not_stop_it(sensors, sensor):
    robot = Robot()
    robot.node.send(*sensors[sensor])
    assert robot.sets_out()


@pytest.mark.parametrize(
    ("charges", "goes"),
    [
        ([0.1] * 5, False),
        ([10.0] * 5, False),
        ([0.1] * 5 + [0.17] * 5, False),  # it recovers a little at rest
        ([0.1] * 5 + [0.5], True),
        ([0.1, 0.1, 0.3, 0.1, 0.1], True),
        *(([unknown] * 5, True) for unknown in (math.nan, 0.0, -0.01, 80.0)),
    ],
)
@pytest.mark.parametrize("create", "23")
def test_a_low_battery_stops_it(sensors, charges, goes, create):
    robot = Robot()
    for charge in charges:
        robot.node.time += 1
        if create == "2":
            robot.node.send("battery/charge_ratio", Float32(data=charge))
        else:
            robot.node.send("battery_state", BatteryState(percentage=charge))
    assert robot.sets_out() == goes


def test_a_drone_stops_when_its_node_says_so_or_falls_silent():
    robot = Robot(aerial=True)
    robot.node.send(names.FLIGHT, String(data="it drifted"))
    assert not robot.sets_out() and robot.pilot.problem == "it drifted"
    robot.node.send(names.FLIGHT, String())
    assert robot.sets_out(after=1)
    assert not robot.sets_out(after=3) and "fallen silent" in robot.pilot.problem


def test_the_reason_reaches_the_missions_view_of_the_robot():
    roster, report = Roster(MIXED), Report(Status.FAILED, 1, 1, HERE, halted="it came to a cliff")
    roster.hear("create_1", messages.read_status(messages.to_status("create_1", report)), 0.0)
    assert roster.states()["create_1"].halted == "it came to a cliff"
