"""Stand-ins for a robot's hardware, which see the scenario's true world and not each other.

`hardware.py SCENARIO ROBOT ...` plays a Create's Kinect and motors, on nav2_loopback_sim; or a whole drone,
one of `airframes`, which stands on the floor until its pilot takes off and hands it over. It publishes
/clock, and holds it back for a base, controller or agent that has fallen behind, so a busy machine makes
the robots no worse.
--px4, --ardupilot or --crazyflie gives a drone that autopilot, and needs its message package.
Each camera's true pose is kept in the file ROBOT.truth.
"""

import json
import math
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import rclpy
from airframes import AIRFRAMES, Plain
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Transform, TransformStamped, Twist, Vector3
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Image, JointState, LaserScan, PointCloud2
from sensor_msgs_py.point_cloud2 import create_cloud_xyz32
from std_msgs.msg import Float64
from tf2_msgs.msg import TFMessage

from covantage.files import write_atomically
from covantage.pose import Pose, wrapped
from covantage.ros import messages, names, qos
from covantage.scenario.load import load_scenario
from covantage.world.load import load_world

WIDTH, HEIGHT = 80, 60
STEP = 0.05  # seconds
STEP_NS = round(STEP * 1e9)
WHEELS_APART, WHEEL_SPEED_STEP = 0.235, 0.0285


class Kinect(Node):
    axes, image_topic = "optical", "image_raw"

    def __init__(self, scenario, robot):
        super().__init__("hardware", namespace=robot)
        kind = scenario.robots[robot]
        self.start = kind.start_poses(scenario.floor)[kind.robot_names.index(robot)]
        self.world, self.camera = load_world(scenario.world), kind.camera
        self.pose, self.stamp = self.start, 0
        self._points = self.create_publisher(PointCloud2, "points", qos.STREAM)
        self._image = self.create_publisher(Image, self.image_topic, qos.STREAM)
        self._report, self._steered_at, self._now = None, None, 0
        self.create_subscription(DiagnosticStatus, names.STATUS, self._on_status, qos.STREAM)
        self.create_subscription(
            Twist, "cmd_vel" if kind.is_ground else "cmd_vel_nav", self._on_nav2, qos.STREAM
        )

    def _on_status(self, status):
        self._report = messages.read_status(status)

    def _on_nav2(self, twist):
        self._steered_at = None if twist == Twist() else self._now

    def is_behind(self):
        believed = self._report.pose if self._report and self._report.pose else self.pose
        return (
            0 < self.stamp < self._now
            or self._now - (self._steered_at or self._now) > 3 * STEP_NS
            or math.dist(believed[:3], self.pose[:3]) > 0.15
            or abs(wrapped(believed.yaw - self.pose.yaw)) > 0.35
        )

    def step(self, now):
        if now // STEP_NS % 10 == 0:
            self._shoot()
            write_atomically(Path(f"{self.get_namespace()[1:]}.truth"), json.dumps(self.pose))
        if self._steered_at and now - self._steered_at > 4 * STEP_NS:  # Nav2 stopped without a word
            self._steered_at = None
        self._now = now

    def _shoot(self):
        across, down = self.camera.half_tangents
        right, below = np.meshgrid(np.linspace(-across, across, WIDTH), np.linspace(-down, down, HEIGHT))
        optical = np.column_stack([right.ravel(), below.ravel(), np.ones(right.size)])
        optical /= np.linalg.norm(optical, axis=1, keepdims=True)
        body = optical[:, [2, 0, 1]] * (1, -1, -1)
        rays = body @ self.pose.camera_to_world.T
        distance = self.world.cast(self.pose.position, rays).distance
        seen = optical if self.axes == "optical" else body
        points = seen * np.where(np.isfinite(distance), distance, np.nan)[:, None]
        cloud = create_cloud_xyz32(messages.to_header(self.stamp, "kinect_depth"), points.astype(np.float32))
        cloud.height, cloud.width, cloud.row_step = HEIGHT, WIDTH, WIDTH * cloud.point_step
        if self.stamp:
            self._points.publish(cloud)
        if self._image.get_subscription_count():
            width, height = self.camera.image_size
            grey = bytes([128]) * (3 * width * height)
            self._image.publish(Image(width=width, height=height, step=3 * width, encoding="rgb8", data=grey))


class KinectOnLoopback(Kinect):
    def __init__(self, scenario, robot):
        super().__init__(scenario, robot)
        self.create_subscription(TFMessage, "tf", self._on_tf, 20)
        self._wheels = self.create_publisher(Twist, "wheels", qos.RELIABLE)

    def _on_nav2(self, twist):
        """Passes it on to the loopback, as a Create 2's wheels would carry it out."""
        super()._on_nav2(twist)
        sides = twist.linear.x + twist.angular.z * np.array([-0.5, 0.5]) * WHEELS_APART
        left, right = map(float, np.round(sides / WHEEL_SPEED_STEP) * WHEEL_SPEED_STEP)
        turn = (right - left) / WHEELS_APART
        self._wheels.publish(Twist(linear=Vector3(x=(left + right) / 2), angular=Vector3(z=turn)))

    def _on_tf(self, message):
        for transform in message.transforms:
            if transform.child_frame_id == "base_link":  # the loopback's odometry is the truth
                moved = Pose.from_quaternion(
                    *messages.read_placement(transform.transform.translation, transform.transform.rotation)
                )
                self.pose = self.start.moved_to(self.start.position + moved.position)._replace(yaw=moved.yaw)
                self.stamp = messages.from_time(transform.header.stamp)


class Drone(Kinect):
    def __init__(self, scenario, robot):
        super().__init__(scenario, robot)
        autopilot = next((name for name in AIRFRAMES if f"--{name}" in sys.argv), "plain")
        self.airframe = AIRFRAMES[autopilot](self, self.start, scenario.floor)
        self.pose = self.airframe.pose._replace(pitch=self.start.pitch)
        self._origin, self._pitch, self._flown_for = self.pose.position, self.start.pitch, 0.0
        self._tf = self.create_publisher(TFMessage, "tf", qos.RELIABLE)
        self._odometry = self.create_publisher(Odometry, "odom", qos.RELIABLE)
        self._joints = self.create_publisher(JointState, "joint_states", qos.RELIABLE)
        self._scans = self.create_publisher(LaserScan, "scan", qos.STREAM)
        self.create_subscription(Float64, "camera_pitch", self._on_pitch, qos.RELIABLE)

    def step(self, now):
        self.stamp = now
        self._pilot()
        self.airframe.step(STEP, now)
        pitch = self.pose.pitch + np.clip(self._pitch - self.pose.pitch, -STEP, STEP)
        self.pose = self.airframe.pose._replace(pitch=float(pitch))
        header = messages.to_header(now, "odom")
        self._joints.publish(
            JointState(header=header, name=["camera_tilt_joint"], position=[self.pose.pitch])
        )
        if isinstance(self.airframe, Plain):
            self._tell_odometry(header)
        if now // STEP_NS % 4 == 0:
            self._scan()
        super().step(now)

    def _pilot(self):
        """Takes off when the agent asks for it, and hands over once it has hovered for a while."""
        if not self._flown_for and not (self._report and "take off to" in self._report.problem):
            return
        if not self._flown_for:
            self.airframe.fly_to(*self.start[:2], self.start.z + 0.05, 0.0)
        self._flown_for += STEP
        if 3 < self._flown_for < 6:
            self.airframe.hand_over()

    def _on_pitch(self, message):
        self._pitch = message.data

    def _tell_odometry(self, header):
        level, velocity = self.pose._replace(pitch=0.0), self.airframe.velocity
        placed = messages.to_pose(self.pose.position - self._origin, level.quat_xyzw)
        shift = Vector3(x=placed.position.x, y=placed.position.y, z=placed.position.z)
        transform = Transform(translation=shift, rotation=placed.orientation)
        stamped = TransformStamped(header=header, child_frame_id="base_link", transform=transform)
        self._tf.publish(TFMessage(transforms=[stamped]))
        odometry = Odometry(header=header, child_frame_id="base_link")
        speed = odometry.twist.twist
        speed.linear.x, speed.linear.y, _ = map(float, velocity[:3] @ level.camera_to_world)
        speed.angular.z = float(velocity[3])
        self._odometry.publish(odometry)

    def _scan(self):
        step = math.radians(1)
        angles = self.pose.yaw + step * np.arange(360)
        rays = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(360)])
        scan = LaserScan(header=messages.to_header(self.stamp, "laser"), angle_increment=step, range_max=5.6)
        scan.angle_max, scan.range_min = 359 * step, 0.05
        ranges = self.world.cast(self.pose.position + (0, 0, 0.1), rays).distance
        scan.ranges = np.where(ranges < scan.range_max, ranges, np.nan).tolist()  # as urg_node has it
        self._scans.publish(scan)


class Timekeeper(Node):
    def __init__(self, robots):
        super().__init__("timekeeper")
        self._robots, self._now, self._waited = robots, 20 * STEP_NS, 0
        self._time = self.create_publisher(Clock, names.CLOCK, qos.RELIABLE)
        self.create_timer(STEP, self._tick)

    def _tick(self):
        self._waited += 1
        if self._waited > 40 or not any(robot.is_behind() for robot in self._robots):
            self._now, self._waited = self._now + STEP_NS, 0
            for robot in self._robots:
                robot.step(self._now)
        self._time.publish(Clock(clock=messages.to_time(self._now)))


if __name__ == "__main__":
    scenario = load_scenario(sys.argv[1])
    rclpy.init()
    fleet = scenario.robots
    robots = [
        (KinectOnLoopback if fleet[name].is_ground else Drone)(scenario, name)
        for name in sys.argv[2:]
        if name in fleet
    ]
    executor = SingleThreadedExecutor()
    for node in *robots, Timekeeper(robots):
        executor.add_node(node)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        executor.spin()
