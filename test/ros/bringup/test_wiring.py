"""Follows every topic and frame that the launch files set up, on both distributions."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest
from support.bringup import odd_scenario, only, planned
from support.wiring import STAMPED, TWIST, Graph

from covantage.gazebo.stage import build_stage
from covantage.ros.bringup.process import Bringup, Process
from covantage.scenario.load import examples, load_scenario


@pytest.fixture(params=["jazzy", "kilted"])
def distro(request, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", request.param)
    return request.param


@pytest.fixture(scope="module")
def floor_map(tmp_path_factory):
    return build_stage("door", tmp_path_factory.mktemp("stage")).floor_map


def graph_of(distro, scenario, *bringups):
    graph = Graph(distro, load_scenario(scenario).robots)
    for bringup in bringups:
        graph.add(bringup)
    return graph


def assert_sound(graph):
    assert graph.unfed() == []
    for robot in graph.robots:
        edges = graph.tree(robot)
        assert set(Counter(child for _, child in edges).values()) == {1}, edges
        parents = {child: parent for parent, child in edges}
        used = {frame for topic, frame in graph.frames_used if topic == f"/{robot}/tf"}
        assert used >= {"map", "base_link", "camera_link"}
        for frame in used | parents.keys():
            for _ in parents:
                frame = parents.get(frame, frame)
            assert frame == "map", edges
        drivers = [end for end in graph.writers if end.topic.startswith(f"/{robot}/cmd_vel")]
        drivers = [end for end in drivers if "agent" not in end.by]  # which creeps only once Nav2 has ended
        assert len(drivers) == len({end.topic for end in drivers})
    assert {topic for topic, _ in graph.frames_used} == {f"/{robot}/tf" for robot in graph.robots}


def velocity_types(graph):
    return {end.type for end in graph.readers + graph.writers} & {TWIST, STAMPED}


@pytest.mark.parametrize("example", examples())
def test_gazebo(distro, example, tmp_path):
    graph = graph_of(distro, example, planned("gazebo", tmp_path, scenario=example))
    assert_sound(graph)
    assert [end.by for end in graph.writers if end.topic == "/clock"] == ["covantage_governor"]
    assert velocity_types(graph) == {STAMPED if distro == "kilted" else TWIST}


@pytest.mark.parametrize(("localization", "stamped"), [("amcl", True), ("truth", False)])
def test_gazebo_options(distro, localization, stamped, tmp_path):
    scenario = odd_scenario(tmp_path)
    bringup = planned(
        "gazebo", tmp_path, scenario=scenario, localization=localization, stamped_cmd_vel=stamped
    )
    graph = graph_of(distro, scenario, bringup)
    assert_sound(graph)
    assert velocity_types(graph) == {STAMPED if stamped else TWIST}
    assert ("amcl" in {process.executable for process in bringup.processes}) == (localization == "amcl")


@pytest.mark.parametrize(
    ("base", "stamped"), [("create1", "auto"), ("create2", "auto"), ("create3", "auto"), ("create3", "true")]
)
def test_real_robots(distro, base, stamped, floor_map, tmp_path):
    scenario = odd_scenario(tmp_path)
    rovers = ["rover_1", "rover_2"]
    topics = {"cmd_vel": "fcu/velocity", "odom": "/vio/odom"}
    hardware = [Process("", "flight_stack", "on_1", parameters={"/**": topics})]
    hardware += [Process("", "create_3", rover) for rover in rovers if base == "create3"]
    options = {"base": base, "stamped_cmd_vel": stamped, "floor_map": floor_map}
    remaps = {f"{key}_topic": topic for key, topic in topics.items()}
    bringups = [
        planned("coordinator", scenario=scenario),
        *(planned("create", scenario=scenario, robot=rover, **options) for rover in rovers),
        planned("drone", scenario=scenario, robot="on_1", **remaps),
        Bringup(hardware, use_sim_time=False),
    ]
    assert_sound(graph_of(distro, scenario, *bringups))


@pytest.mark.parametrize(
    "options",
    [
        {"base": "turtlebot4"},
        {"base": "turtlebot4", "stamped_cmd_vel": "false"},
        {"base": "create3"},
        {"base": "create2", "camera": "realsense"},
        {"base": "create2", "camera": "oak_d"},
    ],
    ids=lambda options: "-".join(options.values()),
)
def test_a_turtlebot_4_and_other_cameras(options, floor_map, monkeypatch):
    monkeypatch.setattr("covantage.ros.bringup.devices.TURTLEBOT_4_SETUP", Path(floor_map), raising=False)
    bringup = planned("create", scenario="door", robot="create_1", floor_map=floor_map, **options)
    own = [] if "camera" in options else [Process("", "turtlebot4", "create_1")]
    graph = graph_of("jazzy", "door", planned("coordinator", scenario="door"), bringup, Bringup(own, False))
    assert [end for end in graph.unfed() if end.topic.startswith("/create_1/")] == []
    parents = {child: parent for parent, child in graph.tree("create_1")}
    assert (parents["camera_optical_frame"], parents["camera_link"]) == ("camera_link", "base_link")


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot", "crazyflie"])
def test_an_autopilot_needs_no_odometry_of_its_own(autopilot):
    options = {"autopilot": autopilot, "camera": "realsense", "odom_topic": "fcu/odom"}
    graph = graph_of("jazzy", "museum", planned("drone", scenario="museum", robot="drone_1", **options))
    unfed = {end.topic.removeprefix("/drone_1/") for end in graph.unfed() if "covantage/" not in end.topic}
    assert unfed == {"scan", "joint_states"}  # a lidar is optional, and the gimbal is the user's
    assert ["odom", "base_link"] in graph.tree("drone_1")


def test_embedded_simulator_needs_neither_gazebo_nor_nav2():
    bringup = planned("sim")
    graph = graph_of("jazzy", "museum", bringup)
    assert graph.unfed() == []
    assert [end.by for end in graph.writers if end.topic == "/clock"] == ["covantage_simulator"]
    assert {process.package for process in bringup.processes} == {"covantage", "rviz2"}


def test_the_model_notices_nav2_left_to_its_default_velocity_type(floor_map):
    bringup = planned("create", scenario="door", robot="create_1", floor_map=floor_map)
    controller = only(bringup, "controller_server")
    costmap = {node: values for node, values in controller.parameters.items() if "costmap" in node}
    bringup.processes[bringup.processes.index(controller)] = replace(controller, parameters=costmap)
    bringup.processes.remove(only(bringup, "covantage_agent"))
    for distro, broken in ("jazzy", False), ("kilted", True):
        unfed = {end.topic for end in graph_of(distro, "door", bringup).unfed()}
        assert ("/create_1/cmd_vel_nav" in unfed) == broken
