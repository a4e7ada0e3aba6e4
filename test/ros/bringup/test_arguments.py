"""What the launch arguments do, and what is said of wrong ones."""

import re
import shlex
import subprocess
import sys
import xml.etree.ElementTree as ET
from dataclasses import fields
from pathlib import Path

import pytest
import yaml
from support.bringup import ARGUMENTS, odd_scenario, only, planned

from covantage.errors import InputError
from covantage.gazebo.stage import build_stage
from covantage.resources import share_folder
from covantage.ros import names

UNLOCALISED = {"scenario": "museum", "robot": "create_1", "localization": "none"}


def create(**texts):
    return planned("create", **UNLOCALISED | texts)


def controller_with(folder, overrides):
    (folder / "mine.yaml").write_bytes(overrides.encode() if isinstance(overrides, str) else overrides)
    return only(create(nav2_params=folder / "mine.yaml"), "controller_server").parameters


@pytest.mark.parametrize(
    ("texts", "complaint"),
    [
        ({"robot": "create_9"}, "no robot 'create_9'; choose from create_1"),
        ({"robot": "drone_1"}, "start it with drone.launch.py"),
        ({"localization": "amcl"}, "floor_map is missing"),
        ({"floor_map": "gone.yaml"}, "floor_map:=gone.yaml: no such file"),
        ({"base": "roomba"}, "base:=roomba: choose from create1"),
        ({"stamped_cmd_vel": "true"}, "takes only Twist"),
        ({"use_sim_time": "maybe"}, "expected true or false"),
        ({"lidar_mount": "0,0,nan,0"}, "expected forward,left,up,yaw_deg"),
        ({"points_topic": "a:=b"}, "expected a topic's name"),
        ({"description": __file__}, "not a URDF"),
    ],
)
def test_wrong_argument(texts, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        create(**texts)


def test_a_camera_that_a_create_cannot_move_is_refused(tmp_path):
    scenario = odd_scenario(tmp_path)
    scenario.write_text(scenario.read_text().replace("pitch_deg: 12", "pitch_deg: [0, 12]"))
    with pytest.raises(InputError, match="pitch_deg: a Create's camera is fixed"):
        create(scenario=scenario, robot="rover_1")


def test_a_floor_map_must_be_one_and_have_room_for_the_start(tmp_path, caplog):
    floor_map = Path(build_stage("door", tmp_path).floor_map)
    create(scenario="door", localization="amcl", floor_map=floor_map)
    assert not caplog.text
    floor_map.write_text(re.sub(r"origin: .*", "origin: [0, 0, 0]", floor_map.read_text()))
    create(scenario="door", localization="amcl", floor_map=floor_map)
    assert "create_1: its start is not on free floor" in caplog.text
    floor_map.with_suffix(".pgm").unlink()
    with pytest.raises(InputError, match=r"floor\.pgm"):
        create(scenario="door", localization="amcl", floor_map=floor_map)


def test_each_driver_can_be_swapped_or_left_out():
    def drivers(**texts):
        others = {process.label for process in create(base="none", camera="none", lidar="none").processes}
        return [f"{p.package}/{p.executable}" for p in create(**texts).processes if p.label not in others]

    assert drivers() == [
        "create_driver/create_driver",
        "kinect_ros2/kinect_ros2_node",
        "urg_node/urg_node_driver",
    ]
    assert drivers(base="create3", camera="none", lidar="my_lidar/spin") == ["my_lidar/spin"]


def test_a_real_robot_needs_no_world_file(tmp_path):
    scenario = odd_scenario(tmp_path)
    scenario.write_text(scenario.read_text().replace("door.sdf", "elsewhere.sdf"))
    agent = only(create(scenario=scenario, robot="rover_1"), names.AGENT)
    assert agent.parameters["/**"]["scenario"] == str(scenario)


def test_the_costmaps_use_the_real_base_when_the_scenario_makes_it_smaller(tmp_path, caplog):
    scenario = odd_scenario(tmp_path)
    scenario.write_text(scenario.read_text().replace("radius: 0.3", "radius: 0.2"))
    parameters = only(create(scenario=scenario, robot="rover_1"), "controller_server").parameters
    assert parameters["/rover_1/local_costmap/local_costmap"]["robot_radius"] >= 0.3485 / 2
    assert "raise its radius in the scenario by 0.06 m" in caplog.text


def test_nav2_stops_close_to_the_goal_or_fails():
    bringup = create()
    controller = only(bringup, "controller_server").parameters["/create_1/controller_server"]
    assert only(bringup, "planner_server").parameters["/create_1/planner_server"]["GridBased.tolerance"] == 0
    assert controller["FollowPath.xy_goal_tolerance"] < controller["goal_checker.xy_goal_tolerance"] <= 0.05
    costmap = only(bringup, "controller_server").parameters["/create_1/local_costmap/local_costmap"]
    assert costmap["global_frame"] == "map"
    assert costmap["resolution"] * 2**0.5 < controller["FollowPath.xy_goal_tolerance"]
    assert controller["FollowPath.max_vel_x"] <= 0.306


@pytest.mark.parametrize(("launch_file", "robot"), [("create", "create_1"), ("drone", "drone_1")])
def test_dwb_can_turn_slowly_enough_to_end_within_its_tolerance(launch_file, robot):
    bringup = planned(launch_file, **UNLOCALISED | {"robot": robot})
    values = only(bringup, "controller_server").parameters[f"/{robot}/controller_server"]
    slowest = 2 * values["FollowPath.max_vel_theta"] / (values["FollowPath.vtheta_samples"] - 1)
    least_turn = slowest * values["FollowPath.RotateToGoal.lookahead_time"]
    assert least_turn / 2 < 0.85 * values["goal_checker.yaw_goal_tolerance"]
    least_step = values["FollowPath.min_speed_theta"] / values["controller_frequency"]
    assert least_step < values["goal_checker.yaw_goal_tolerance"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_nav2_params_change_only_what_they_name(encoding, tmp_path):
    text = (
        "/**:\r\n  ros__parameters: {transform_tolerance: 2}\r\n"
        "/controller_server:\r\n  ros__parameters:\r\n    FollowPath: {max_vel_x: 2e-1, sim_time: 2}\r\n"
    )
    parameters = controller_with(tmp_path, text.encode(encoding))
    controller = parameters["/create_1/controller_server"]
    values = [controller[f"FollowPath.{key}"] for key in ("max_vel_x", "sim_time", "max_vel_theta")]
    values.append(parameters["/create_1/local_costmap/local_costmap"]["transform_tolerance"])
    assert repr(values) == "[0.2, 2.0, 1.0, 2.0]"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("controler_server: {ros__parameters: {a: 1}}", "no node 'controler_server'"),
        ("controller_server: {a: 1}", "then ros__parameters"),
        ("controller_server: {ros__parameters: {a: }}", "a has no value"),
        ("controller_server: {ros__parameters: {enable_stamped_cmd_vel: true}}", "stamped_cmd_vel"),
        ("controller_server: [", "not valid YAML"),
    ],
)
def test_wrong_nav2_params(text, complaint, tmp_path):
    with pytest.raises(InputError, match=f"mine.yaml.*{complaint}"):
        controller_with(tmp_path, text)


def test_real_robots_wait_to_be_started_and_simulated_ones_do_not():
    def autostart(launch_file):
        return only(planned(launch_file, scenario="door"), names.COORDINATOR).parameters["/**"]["autostart"]

    assert (autostart("coordinator"), autostart("sim")) == (False, True)


def test_headless_gazebo_opens_no_window_and_its_shell_gets_the_path_whole(tmp_path):
    folder = tmp_path / "it's $HOME; here"
    bringup = planned("gazebo", folder, scenario="polygon", headless=True)
    options = shlex.split(bringup.includes[0].arguments["gz_args"])
    assert options == ["-r", "-s", "--headless-rendering", str(folder / "world.sdf")]
    assert "rviz2" not in {process.package for process in bringup.processes}


def test_a_simulation_stays_on_this_computer_unless_told_otherwise(monkeypatch, caplog):
    for variable in "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE", "RMW_IMPLEMENTATION":
        monkeypatch.delenv(variable, raising=False)
    profile = ET.parse(planned("sim").environment["FASTDDS_DEFAULT_PROFILES_FILE"])
    assert {address.text for address in profile.iterfind(".//{*}address")} == {"127.0.0.1"}
    assert planned("sim", loopback=False).environment == create().environment == {}
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", "mine.xml")
    assert planned("sim").environment.keys() == {"GZ_IP"}
    assert "your own Fast DDS profile" in caplog.text


def test_the_cameras_driver_gets_shared_memory_for_whole_clouds(monkeypatch):
    for variable in "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE":
        monkeypatch.delenv(variable, raising=False)
    profile = ET.parse(only(create(), "kinect_ros2_node").environment["FASTRTPS_DEFAULT_PROFILES_FILE"])
    assert int(profile.findtext(".//{*}segment_size")) > 3 * 640 * 480 * 16


def test_the_floor_map_goes_to_localisation_alone(tmp_path):
    bringup = planned("gazebo", tmp_path, scenario="door")
    users = {process.executable for process in bringup.processes if "floor.yaml" in repr(process)}
    assert users == {"map_server"}
    values = [values for process in bringup.processes for values in process.parameters.values()]
    maps = {value for node in values for key, value in node.items() if key.endswith("map_topic")}
    assert {topic.partition("/covantage/")[2] for topic in maps} == {"barred"}


def test_rviz_shows_the_marker_and_no_raw_cloud():
    shown = yaml.safe_load((share_folder() / "config" / "covantage.rviz").read_text())
    displays = shown["Visualization Manager"]["Displays"]
    assert {display["Topic"]["Value"] for display in displays if "Topic" in display} == {
        names.MAP_MARKERS,
        names.COVERAGE_MARKERS,
        names.PLAN_MARKERS,
        names.ROBOT_MARKERS,
        names.VIEW,
        names.PANEL,
    }
    assert names.MARKER_NAMESPACE in {display.get("Interactive Markers Namespace") for display in displays}
    assert shown["Visualization Manager"]["Tools"][0]["Class"] == "rviz_default_plugins/Interact"


def test_package_xml_names_every_released_package_that_is_started(tmp_path):
    depends = {tag.text for tag in ET.parse(share_folder() / "package.xml").iterfind("exec_depend")}
    simulated = planned("gazebo", tmp_path, scenario="museum")
    started = {part.package for part in (*simulated.processes, *simulated.includes, *create().processes)}
    assert started - depends == {"covantage", "create_driver", "kinect_ros2"}


def test_launch_files_need_nothing_that_only_pip_has(tmp_path):
    """`ros2 launch` runs on the system's Python, whatever venv is active."""
    script = """if True:
        import pathlib, sys
        sys.modules.update(dict.fromkeys("numba trimesh embreex octomap cma rich collada".split()))
        from covantage.ros.bringup import arguments, gazebo, onboard, station
        given = arguments.GazeboArguments.read({"scenario": "museum"})
        gazebo.gazebo(given, gazebo.Stage("world.sdf", "floor.yaml"), pathlib.Path(sys.argv[1]))
    """
    subprocess.run([sys.executable, "-c", script, tmp_path], check=True)


@pytest.mark.parametrize("launch_file", ARGUMENTS)
def test_every_argument_is_in_the_docs(launch_file):
    docs = Path(__file__).parents[3] / "docs"
    text = "".join((docs / f"{page}.md").read_text() for page in ("install", "gazebo", "robots", "drones"))
    assert [field.name for field in fields(ARGUMENTS[launch_file]) if f"`{field.name}`" not in text] == []
