"""The drone node's parts in a closed loop with each stand-in drone, with no network between them."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from support import airframes
from support.ros_scenes import DRONE, MIXED
from support.switchboard import Switchboard, stand_in_for_device_messages

from covantage.errors import InputError
from covantage.onboard.flight import Velocity
from covantage.onboard.handover import Handover
from covantage.pose import Pose, wrapped
from covantage.ros import messages
from covantage.ros.robot import autopilots
from covantage.ros.robot.odometry import Odometer
from covantage.scenario.keep_out import fence

STEP, START = 0.05, (1.0, 0.0)
HALL = replace(MIXED, keep_out=fence({"min": (-4, -4), "max": (4, 4)}, 0.0))
each_autopilot = pytest.mark.parametrize("kind", airframes.AIRFRAMES)


@pytest.fixture(autouse=True)
def device_messages(monkeypatch):
    stand_in_for_device_messages(monkeypatch)


class Flight:
    """Poses come through the odometry where there is one, and a proportional controller plays Nav2."""

    def __init__(self, kind, airframe=None, noise=0.0):
        node = self.node = Switchboard()
        self.drone = (airframe or airframes.AIRFRAMES[kind])(node, START)
        self.odometer, self.odometry, self._relayed = Odometer("base_link", True), None, kind != "plain"
        self.autopilot = {
            "plain": lambda: autopilots.Plain(node, False, "base_link"),
            "px4": lambda: autopilots.Px4(node, node.now, self._relay),
            "ardupilot": lambda: autopilots.ArduPilot(node, node.now, self._relay),
            "crazyflie": lambda: autopilots.Crazyflie(node, self._relay),
        }[kind]()
        self.handover = Handover(HALL, DRONE, self.autopilot, 0.4)
        self._noise, self._chance = noise, np.random.default_rng(0)

    def _relay(self, pose, on_ground):
        self.odometry = self.odometer.read(pose, on_ground, 0)

    def believed(self):
        if not self._relayed:
            return Pose(*self.drone.pose[:4] + self._chance.normal(0, self._noise, 4))
        moved = self.odometry and messages.read_pose(self.odometry.pose.pose)
        return moved and moved.moved_to(moved.position + (*START, airframes.REST_HEIGHT))

    def run(self, seconds, goal=None):
        """Gives the true track."""
        leg, track = goal and (self.believed(), goal), []
        for _ in range(round(seconds / STEP)):
            now = self.node.time = self.node.time + STEP
            self.drone.step(STEP, self.node.stamp())
            pose = self.believed()
            self.handover.hear_leg(leg, now)
            if goal:
                forward, left, _ = (goal.position - pose.position) @ Pose(0, 0, 0, pose.yaw).camera_to_world
                pace = min(1.0, 0.3 / max(math.hypot(forward, left), 1e-9))
                turn = np.clip(wrapped(goal.yaw - pose.yaw), -0.8, 0.8)
                self.handover.control.hear_command(Velocity(pace * forward, pace * left, 0, turn), now)
            self.handover.step(pose, pose.yaw if pose else 0.0, now)
            track.append(self.drone.pose[:4])
        return np.array(track)

    def hovering(self, *place):
        self.run(2)
        assert "take off" in self.handover.problem
        self.drone.fly_to(*place)
        self.run(7)
        self.drone.hand_over()
        return self

    @property
    def silence(self):
        return self.drone.now - self.drone.commanded_at


@each_autopilot
def test_launched_on_the_floor_it_stays_where_the_pilot_left_it_even_facing_backward(kind):
    place = (1.5, 0.6, 1.2, 3.0)
    flight = Flight(kind).hovering(*place)
    assert np.abs(flight.run(10) - place).max() < 0.02
    assert flight.drone.handed_over != (kind == "crazyflie") and not flight.handover.problem


@each_autopilot
def test_it_flies_down_and_up_whichever_way_it_faces_and_then_holds_against_a_breeze(kind):
    flight = Flight(kind).hovering(*START, 1.5, 3.0)
    flight.run(2)
    for goal in Pose(0, 0.8, 0.6, -1.5), Pose(1, 1, 1.8, 2.5):
        assert flight.run(10, goal)[-1] == pytest.approx(goal[:4], abs=0.03)
    flight.drone.wind[1] = 0.03
    assert flight.run(6)[-1] == pytest.approx(goal[:4], abs=0.06)
    assert not flight.handover.problem


@pytest.mark.parametrize("yaw", [1.6, 2.2, 3.1])
@pytest.mark.parametrize("errand", [0.02, 2.0])
def test_a_drone_that_takes_velocities_in_the_wrong_frame_is_let_go_before_it_gets_far(yaw, errand):
    flight = Flight("plain", airframes.WorldFramed).hovering(*START, 1.0, yaw)
    track = np.vstack([flight.run(1.5, Pose(START[0] + errand, 0, 1, yaw)), flight.run(20)])
    assert np.linalg.norm(track[:, :2] - START, axis=1).max() < 0.55
    assert "stopped commanding the drone: it" in flight.handover.problem
    assert flight.silence > 2 and not flight.drone.command.any()


@pytest.mark.parametrize(
    ("wind", "words"),
    [
        ((0.5, 0, 0, 0), "moved against its commands"),
        ((0, 0, -0.8, 0), "sank against its commands"),
        ((0, 0, 0, 1.0), "turned against its commands"),
        ((0, 0.22, 0, 0), "drifted"),
    ],
)
def test_px4_is_left_to_its_failsafe_until_somebody_says_to_resume(wind, words):
    flight = Flight("px4").hovering(*START, 2.0, 0.0)
    flight.run(3)
    flight.drone.wind[:] = wind
    while not flight.handover.problem and flight.node.time < 40:
        flight.run(STEP)
    flight.drone.wind[:] = 0
    flight.run(4)
    assert words in flight.handover.problem and flight.drone.failsafe and flight.silence > 3
    flight.handover.resume()
    flight.run(3)
    assert "switch to OFFBOARD" in flight.handover.problem
    flight.drone.hand_over()
    track = flight.run(3)
    assert np.ptp(track, axis=0).max() < 0.02 and not flight.handover.problem


@pytest.mark.parametrize(
    ("goal", "words"), [(Pose(6, 0, 2.5), "left allowed_area"), (Pose(3.2, 0, 5), "left camera_height")]
)
def test_it_is_not_flown_out_of_bounds_whatever_it_is_told(goal, words):
    flight = Flight("ardupilot").hovering(3.2, 0, 2.5, 0)
    track = flight.run(10, goal)
    assert track[:, 0].max() < 4.2 and track[:, 2].max() < 3.45
    assert words in flight.handover.problem and flight.silence > 3


def test_one_that_is_handed_over_too_high_may_come_down():
    flight = Flight("px4").hovering(*START, 4.0, 0)
    flight.run(2)
    assert flight.run(6, Pose(*START, 2.5))[-1, 2] == pytest.approx(2.5, abs=0.03)


@pytest.mark.parametrize("lag", [0.1, 0.7])
def test_a_sluggish_drone_with_a_noisy_pose_in_a_draught_is_not_let_go(lag, monkeypatch):
    flight = Flight("plain", noise=0.02).hovering(*START, 1.0, 0)
    monkeypatch.setattr(airframes, "LAG", lag)
    flight.drone.wind[0] = 0.05
    for x, y, z, yaw in np.random.default_rng(1).uniform((-1, -1, 0.6, -3), (2, 2, 2.5, 3), (6, 4)):
        flight.run(4, Pose(x, y, z, yaw))  # too short to arrive, so every leg begins with a swerve
    assert not flight.handover.problem


@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
def test_a_pilot_may_take_it_back_and_hand_it_over_somewhere_else(kind):
    flight = Flight(kind).hovering(*START, 1.0, 0)
    flight.run(2)
    flight.run(2, Pose(1.1, 0, 1))
    flight.drone.fly_to(*flight.drone.pose[:4])
    flight.run(1.5)
    assert "waiting for the pilot" in flight.handover.problem
    flight.drone.fly_to(-1, 2, 2, 1)
    flight.run(7)
    flight.drone.hand_over()
    assert np.abs(flight.run(5) - (-1, 2, 2, 1)).max() < 0.02 and not flight.handover.problem


@pytest.mark.parametrize("server", ["answers", "has no services"])
def test_a_crazyflie_is_landed_and_never_dropped(server):
    flight = Flight("crazyflie").hovering(*START, 1.0, 0)
    flight.run(2, Pose(1.1, 0, 1))
    if server != "answers":
        flight.node.services.clear()
    flight.drone.battery_low = True
    height = flight.run(8)[-1, 2]
    assert height == pytest.approx(airframes.REST_HEIGHT if server == "answers" else 1, abs=0.02)
    assert "battery is low" in flight.handover.problem and not flight.drone.fell


def test_odometry_gives_speed_in_the_drones_own_frame_and_needs_a_start_on_the_ground():
    flight = Flight("px4").hovering(*START, 1.0, math.pi / 2)
    flight.run(2)
    flight.run(3, Pose(-2, 0, 1, math.pi / 2))
    speed = flight.odometry.twist.twist.linear
    assert (speed.x, speed.y, speed.z) == pytest.approx((0, 0.3, 0), abs=0.01)
    restarted = Odometer("base_link", True)
    assert restarted.read(flight.drone.own_pose(1), False, 0) is None and "disarmed" in restarted.problem


def test_a_missing_message_package_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mavros_msgs.msg", None)
    with pytest.raises(InputError, match="needs the ROS package mavros_msgs"):
        autopilots.Px4(Switchboard(), float, print)
