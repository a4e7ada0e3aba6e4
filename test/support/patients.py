"""Stand-ins for all that runs on a robot, each with one fault for the doctor to find.

`python patients.py ROBOT=FAULT ...` plays them until its standard input closes.
"""

import math
import select
import sys
import time

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import TransformStamped, Twist, TwistStamped
from lifecycle_msgs.srv import GetState
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage, Image, LaserScan, PointCloud2
from std_msgs.msg import Header

from covantage.pose import Pose
from covantage.ros import images, messages, names, qos
from covantage.ros.doctor.examine import TFMessage
from covantage.ros.link import NANOSECONDS, Report
from covantage.team.fleet import Status

SKEW = 1000  # seconds


def patient(robot, fault):
    """The nodes of one robot."""
    agent, drivers, controller, planner, navigator = nodes = [
        Node(name, namespace=robot, start_parameter_services=False, enable_rosout=False)
        for name in (names.AGENT, "drivers", "controller_server", "planner_server", "bt_navigator")
    ]
    _play_agent(agent, fault)
    _play_drivers(drivers, fault)
    _answer(controller, "active")
    for server in planner, navigator:
        _answer(server, "inactive" if fault == "Nav2 inactive" else "active")
    controller.create_publisher(Twist, "cmd_vel", qos.RELIABLE)
    controller.create_subscription(Odometry, "odom", lambda _: None, qos.RELIABLE)
    controller.create_subscription(LaserScan, "scan", lambda _: None, qos.STREAM)
    if fault == "cmd_vel type mismatch":
        apart = rclpy.Context()  # Fast DDS allows a topic one type in each context
        apart.init()
        nodes.append(Node("base", namespace=robot, context=apart))
        nodes[-1].create_subscription(TwistStamped, "cmd_vel", lambda _: None, qos.RELIABLE)
    return nodes


def _now(fault):
    return time.time_ns() + SKEW * NANOSECONDS * (fault == "clock skew")


def _play_agent(node, fault):
    lost = fault == "broken TF chain"
    status = node.create_publisher(DiagnosticStatus, names.STATUS, qos.STREAM)
    clouds = node.create_publisher(PointCloud2, names.CLOUD, qos.RELIABLE)
    node.create_subscription(
        PointCloud2, names.POINTS, lambda cloud: lost or clouds.publish(cloud), qos.STREAM
    )

    photos = node.create_publisher(CompressedImage, names.PHOTO, qos.RELIABLE)
    shot = images.to_photo(1, np.full((480, 640, 3), 128, np.uint8))
    node.create_subscription(Image, "image_raw", lambda _: None, qos.STREAM)
    node.create_subscription(
        Header, names.TAKE_PHOTO, lambda _: fault == "no photo" or photos.publish(shot), qos.STREAM
    )

    def report():
        pose, problem = (None, "waiting for TF") if lost else (Pose(0, 0, 0), "")
        status.publish(messages.to_status("", Report(Status.IDLE, 0, _now(fault), pose, 0, problem)))

    node.create_timer(0.25, report)


def _play_drivers(node, fault):
    points = node.create_publisher(
        PointCloud2, "depth/points" if fault == "no cloud" else "points", qos.STREAM
    )
    node.create_publisher(Image, "rgb/image_raw" if fault == "no photo" else "image_raw", qos.STREAM)
    scans = node.create_publisher(LaserScan, "scan", qos.STREAM)
    node.create_publisher(Odometry, "odom", qos.STREAM if fault == "QoS mismatch" else qos.RELIABLE)
    if fault != "cmd_vel type mismatch":
        node.create_subscription(Twist, "cmd_vel", lambda _: None, qos.RELIABLE)
    tf = TFMessage and node.create_publisher(TFMessage, "tf", qos.RELIABLE)
    edges = [("map", "odom"), ("base_link", "camera_link"), ("base_link", "laser")]
    edges += [("odom", "base_link")] * (fault != "broken TF chain")

    def sense():
        points.publish(PointCloud2())
        ranges = [math.nan, 0.007, math.nan if fault == "no scan" else 2.0]  # as urg_node has bad beams
        header = messages.to_header(frame="laser")
        scans.publish(LaserScan(header=header, range_min=0.02, range_max=5.6, ranges=ranges))
        if tf:
            headers = {child: messages.to_header(_now(fault), parent) for parent, child in edges}
            transforms = [TransformStamped(header=headers[child], child_frame_id=child) for child in headers]
            tf.publish(TFMessage(transforms=transforms))

    node.create_timer(0.25, sense)


def _answer(node, state):
    def answer(_, response):
        response.current_state.label = state
        return response

    node.create_service(GetState, "~/get_state", answer)


if __name__ == "__main__":
    rclpy.init()
    executor = SingleThreadedExecutor()
    everything = [node for case in sys.argv[1:] for node in patient(*case.split("="))]
    for node in everything:
        if node.context is executor.context:
            executor.add_node(node)
    while not select.select([sys.stdin], [], [], 0)[0]:
        executor.spin_once(timeout_sec=0.2)
