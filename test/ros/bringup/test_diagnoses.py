"""The doctor's finer judgements, from what it might hear of a robot."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from covantage.picture.photo import Lens
from covantage.pose import Pose
from covantage.ros import qos
from covantage.ros.doctor.diagnose import diagnose
from covantage.ros.doctor.examine import Chart, Endpoint, Topic
from covantage.ros.link import Report
from covantage.scenario.load import load_scenario
from covantage.team.fleet import Status

NOW = 1_800_000_000 * 10**9
FOUND, LOST = Report(Status.IDLE, 0, NOW, Pose(0, 0, 0)), Report(Status.IDLE, 0, NOW)
TREE = {("map", "odom"), ("odom", "base_link"), ("base_link", "camera_link"), ("base_link", "laser")}
GREY = np.full((480, 640, 3), 128, np.uint8)
AGENT, IMAGE, HAZARDS = (
    "/r/covantage_agent",
    "sensor_msgs/msg/Image",
    "irobot_create_msgs/msg/HazardDetectionVector",
)
ACTIVE = dict.fromkeys(["controller_server", "planner_server", "bt_navigator"], "active")


def end(node, kind="any", profile=qos.RELIABLE):
    return Endpoint(node, kind, profile)


def findings(topics=(), **changes):
    topics = {"/r/covantage/status": Topic([end("/r/covantage_agent")], []), **dict(topics)}
    well = Chart("r", {"covantage_agent", *ACTIVE}, topics, FOUND, 0.0, 1, "laser", TREE, {}, ACTIVE)
    well = replace(well, scan_returns=True, photo=(GREY, None))
    return [str(line) for line in diagnose(replace(well, **changes), load_scenario("door").fleet[0])]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"report": LOST, "transforms": TREE - {("map", "odom")}}, "to odom. Fix: start the localisation"),
        ({"report": LOST, "transforms": TREE - {("base_link", "camera_link")}}, "robot's description"),
        (
            {"report": LOST, "transforms": TREE ^ {("odom", "base_link"), ("r/odom", "base_link")}},
            "with no prefix",
        ),
        (
            {"report": LOST, "transforms": set(), "topics": {"/tf": Topic([end("/r/base")], [])}},
            "start /r/base with the remaps",
        ),
        ({"transforms": TREE | {("map", "base_link")}}, "base_link has several parents, map and odom"),
        ({"scan_frame": "lidar_link"}, "scans are in the frame lidar_link"),
        ({"scan_frame": None, "topics": {"/r/scan": Topic([], [end("/r/amcl")])}}, "no scan"),
        ({"transform_leads": {("odom", "base_link"): -3.0}}, "base_link is 3.0 s behind the agent's clock"),
        ({"simulated_clock": 5 * 10**9}, "use_sim_time:=true"),
        ({"report": FOUND._replace(stamp=0)}, "use_sim_time:=false"),
        ({"report": None}, "its status does not arrive"),
        ({"topics": {"/r/covantage/status": Topic([], [])}, "report": None}, "agent is not running"),
        ({"topics": {"/r/covantage/status": Topic([end("/r/a"), end("/sim")], [])}}, "several agents"),
        ({"clouds": 0, "report": FOUND._replace(problem="malformed")}, "sends none; it says 'malformed'"),
        ({"report": LOST._replace(problem="waiting to take off")}, "not ready: the agent says 'waiting to"),
        (
            {"report": FOUND._replace(problem="a cliff", halted="a cliff")},
            "not ready: the agent says 'a cliff",
        ),
        (
            {"photo": None, "report": FOUND._replace(problem="its encoding")},
            "no photo: the agent sends none; it",
        ),
        ({"photo": (GREY // 40, None)}, "black photo"),
        ({"photo": (GREY[:250, :250], None)}, "wrong lens: photos are 250 by 250 px with no camera_info"),
        ({"photo": (GREY, Lens((640, 480), (700, 700), (320, 240)))}, "at a focal length of 700 px"),
        (
            {
                "clouds": 0,
                "topics": {
                    "/r/points": Topic([], [end(AGENT, "sensor_msgs/msg/PointCloud2")]),
                    "/r/oak/stereo/image_raw": Topic([end("/r/oak", IMAGE)], []),
                },
            },
            "depth_topic:=/r/oak/stereo/image_raw",
        ),
        (
            {"topics": {"/r/hazard_detection": Topic([end("/r/base", HAZARDS)], [])}},
            "install irobot_create_msgs",
        ),
        ({"nodes": {"create3_repub"}}, "does not pass on hazard_detection"),
        (
            {
                "topics": {
                    "/r/cmd_vel": Topic(
                        [end("/r/controller_server", "geometry_msgs/msg/Twist")],
                        [end("/r/create3_repub", "geometry_msgs/msg/TwistStamped")],
                    )
                }
            },
            "base:=turtlebot4",
        ),
        ({"nav2": {}}, "controller_server does not answer"),
        ({"nodes": {"amcl"}, "nav2": ACTIVE | {"amcl": "unconfigured"}}, "amcl is unconfigured"),
        (
            {"topics": {"/r/tf_static": Topic([end("/r/a")], [end("/r/b", profile=qos.LATCHED)])}},
            "reliable and transient local",
        ),
        (
            {"topics": {"/r/cmd_vel": Topic([end("/r/controller_server", "geometry_msgs/msg/Twist")], [])}},
            "nothing reads /r/cmd_vel",
        ),
    ],
)
def test_one_fault_gives_one_line(changes, words):
    (line,) = findings(**changes)
    assert words in line


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"photo": (GREY, Lens((640, 480), (526.6, 526.6), (318.5, 241.2)))},
        {"transform_leads": {("map", "odom"): 1.0, ("odom", "base_link"): -0.05}},
        {"simulated_clock": 60 * 10**9, "report": FOUND._replace(stamp=55 * 10**9), "report_lead": -1.8e9},
        {"topics": {"/r/covantage/status": Topic([end("/covantage_simulator")], [])}, "nav2": {}},
    ],
)
def test_no_false_alarm(changes):
    assert findings(**changes) == []
