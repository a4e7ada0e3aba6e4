"""Builds with colcon, and runs the launch files under the real `ros2 launch` and the real Nav2."""

import json
import math
import os
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml
from support.bringup import ARGUMENTS, planned
from support.launched import CHECKOUT, build_workspace, needs_full_ros
from support.wiring import Graph

from covantage.cli import main
from covantage.pose import Pose, wrapped
from covantage.scenario.load import examples, load_scenario
from covantage.team.fleet import Status

pytestmark = needs_full_ros


@contextmanager
def console_for(programs, robots):
    from support.console import Console

    from covantage.ros.node import running

    with running([]) as executor:
        yield Console(programs, executor, robots)


def door_for(count, folder):
    document = yaml.safe_load(examples()["door"].read_text())
    document["world"] = str(CHECKOUT / "worlds" / "door.sdf")
    document["fleet"][0] |= {"count": count, "start": document["fleet"][0]["start"][1 : 1 + count]}
    (folder / "door.yaml").write_text(yaml.safe_dump(document))
    return folder / "door.yaml"


def start_hardware(programs, scenario, *robots):
    programs.start("hardware", sys.executable, CHECKOUT / "test/support/hardware.py", scenario, *robots)


def start_creates(programs, console, scenario, robots):
    """With nav2_loopback_sim as each one's base and lidar. Gives the arguments that they share."""
    floor_map, (kind,) = programs.folder / "floor.yaml", load_scenario(scenario).fleet
    assert main(["floor-map", str(scenario), "--out", str(floor_map)]) == 0
    arguments = {"scenario": scenario, "floor_map": floor_map, "stamped_cmd_vel": False, "use_sim_time": True}
    arguments |= dict.fromkeys(["base", "camera", "lidar"], "none")
    for robot in robots:
        programs.launch(robot, "create", robot=robot, **arguments)
    start_hardware(programs, scenario, *robots)
    for robot, start in zip(robots, kind.start, strict=False):
        # The loopback asks for its map once, so the map server must be active by then.
        console.until(lambda robot=robot: "Activating amcl" in programs.output(robot))
        remaps = {"__ns": f"/{robot}", "/tf": "tf", "/tf_static": "tf_static"}
        remaps |= {"/map_server/map": "map_server/map", "initialpose": "loopback_pose", "cmd_vel": "wheels"}
        parameters = {
            "base_frame_id": "base_link",
            "scan_frame_id": "laser",
            "publish_map_odom_tf": "false",  # that is AMCL's job
            "publish_clock": "false",
            "enable_stamped_cmd_vel": "false",
            "use_sim_time": "true",
            "update_duration": 0.05,
            "scan_publish_dur": 0.25,
            "scan_range_max": 5.6,
            "scan_angle_min": -2.09,
            "scan_angle_max": 2.09,
            "scan_angle_increment": 0.07,
        }
        options = [f"-r {key}:={value}" for key, value in remaps.items()]
        options += [f"-p {key}:={value}" for key, value in parameters.items()]
        command = f"ros2 run nav2_loopback_sim loopback_simulator --ros-args {' '.join(options)}"
        programs.start(f"{robot}_base", *command.split())
        console.place(robot, start)
    return arguments


def assert_model_matches(bringup, scenario, chart):
    """The wiring tests' model of each program, against the live graph."""
    model = Graph(os.environ["ROS_DISTRO"], load_scenario(scenario).robots).add(bringup)
    for side in "readers", "writers":
        live = {(name, end.type) for name, topic in chart.topics.items() for end in getattr(topic, side)}
        expected = {end[:2] for end in getattr(model, side)}
        assert expected - live <= {(f"/{chart.robot}/image_raw", "sensor_msgs/msg/Image")}  # read on demand


def assert_held_the_leg(reports, goal, axes):
    start, end, last = reports[0].pose.position[:axes], goal.position[:axes], reports[-1]
    assert last.status is Status.ARRIVED, last.problem
    assert math.dist(last.pose[:axes], end) < 0.08 and abs(wrapped(last.pose.yaw - goal.yaw)) < 0.08
    line = np.linspace(start, end, 200)
    assert max(np.linalg.norm(line - report.pose[:axes], axis=1).min() for report in reports) < 0.15


@pytest.mark.parametrize("options", [[], ["--symlink-install"]], ids=["copied", "symlinked"])
def test_everything_is_found_from_the_install_space(options, tmp_path):
    environment = os.environ | build_workspace(tmp_path, *options)
    if not options:
        (tmp_path / "src").rename(tmp_path / "gone")

    def run(*command):
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)

    where = "import covantage.resources as r; print(r.__file__); print(r.share_folder())"
    assert all(Path(line).is_relative_to(tmp_path) for line in run(sys.executable, "-c", where).splitlines())
    nodes = {f"covantage_{name}" for name in ("agent", "coordinator", "drone", "marker", "simulator")}
    assert set(run("ros2", "pkg", "executables", "covantage").split()) >= nodes
    run("ros2", "run", "covantage", "covantage", "floor-map", "door")
    assert (tmp_path / "floor.pgm").is_file()
    for file in ARGUMENTS:
        shown = run("ros2", "launch", "covantage", f"{file}.launch.py", "--show-args")
        assert "'scenario'" in shown and "no description given" not in shown


def test_a_wrong_argument_ends_the_launch_before_anything_starts(programs):
    programs.launch("robot", "create", scenario="door", robot="create_1", localisation="none")
    assert programs.finished("robot") == 1
    output = programs.output("robot")
    assert "did you mean localization?" in output and "floor_map is missing" in output
    assert "Traceback" not in output and "process started" not in output


def test_sim_finishes_a_mission(programs):
    out = programs.folder / "1e3: on"
    programs.launch("sim", "sim", rviz=False, exit_when_done=True, real_time_factor=0, out=out)
    assert programs.finished("sim") == 0
    assert "process has died" not in programs.output("sim")
    assert json.loads((out / "plan.json").read_text())["npde"] < 0.1
    assert len(json.loads((out / "tracks.json").read_text())["robots"]) == 8


def test_a_create_holds_its_legs_and_drives_into_neither_a_box_nor_a_teammate(programs):
    scenario = door_for(2, programs.folder)
    with console_for(programs, {"create_1": load_scenario(scenario).fleet[0]}) as console:
        arguments = start_creates(programs, console, scenario, ["create_1"])
        (chart,) = console.examine(lambda lines: not lines)
        assert_model_matches(planned("create", robot="create_1", **arguments), scenario, chart)
        for x, y, yaw in (-0.8, -0.45, 0), (-0.8, -0.45, 2.5), (-0.7, -0.35, -1), (0.1, 0.1, 0.3):
            goal = Pose(x, y, 0.4, yaw)
            assert_held_the_leg(console.drive("create_1", goal), goal, axes=2)
        last = console.drive("create_1", Pose(0.7, 0.25, 0.4))[-1]  # against the cardboard box
        assert last.status is Status.FAILED and last.pose.x < 0.46

        goal = Pose(-0.6, 0.1, 0.4, math.pi)
        console.announce_team({1: goal})
        assert console.drive("create_1", goal._replace(x=-0.4))[-1].status is Status.FAILED
        console.announce_team({1: goal._replace(y=0.9)})
        assert_held_the_leg(console.drive("create_1", goal), goal, axes=2)


def test_two_creates_finish_door(programs, capsys):
    scenario = door_for(2, programs.folder)
    with console_for(programs, load_scenario(scenario).robots) as console:
        start_creates(programs, console, scenario, ["create_1", "create_2"])
        console.examine(lambda lines: not lines)
    programs.launch(
        "station",
        "coordinator",
        scenario=scenario,
        rviz=False,
        use_sim_time=True,
        autostart=True,
        exit_when_done=True,
    )
    assert programs.finished("station") == 0
    plan = programs.folder / "covantage_out" / "plan.json"
    capsys.readouterr()
    assert main(["score", str(scenario), str(plan)]) == 0
    assert json.loads(capsys.readouterr().out)["npde"] < 0.35  # two cameras can do no better than 0.15
    sensors = json.loads(plan.read_text())["sensors"]
    assert len(sensors) == 2
    for sensor in sensors:  # AMCL kept up
        truth = json.loads((programs.folder / f"{sensor['robot']}.truth").read_text())
        assert math.dist(sensor["position"], truth[:3]) < 0.1


@pytest.mark.parametrize(
    ("autopilot", "package"),
    [("plain", "rclpy"), ("px4", "mavros_msgs"), ("crazyflie", "crazyflie_interfaces")],
)
def test_a_drone_reaches_its_goals(programs, autopilot, package):
    pytest.importorskip(package)
    arguments = {"scenario": "museum", "robot": "drone_2", "stamped_cmd_vel": False, "use_sim_time": True}
    arguments["autopilot"] = autopilot
    programs.launch("drone", "drone", **arguments)
    start_hardware(programs, "museum", "drone_2", f"--{autopilot}")
    with console_for(programs, {"drone_2": load_scenario("museum").robots["drone_2"]}) as console:
        (chart,) = console.examine(lambda lines: not lines)
        assert_model_matches(planned("drone", **arguments), "museum", chart)
        for goal in Pose(-1.4, 0.2, 1.5, 1, 0.5), Pose(-1.4, 0.2, 2, 1, 0), Pose(-1.2, -0.8, 1.8, -2, -0.3):
            reports = console.drive("drone_2", goal)
            assert_held_the_leg(reports, goal, axes=3)
            assert reports[-1].pose.pitch == pytest.approx(goal.pitch, abs=0.03)


@pytest.fixture
def recorder(programs, monkeypatch):
    """A program that notes its arguments in a folder and waits. It also stands in for Gazebo and RViz."""
    prefix, commands = programs.folder / "stand_ins", programs.folder / "commands"
    note = f'printf "%s\\n" "$@" > {prefix}/$$; mv {prefix}/$$ {commands}'
    script = f"#!/bin/sh\n{note}; exec sleep 3600\n"
    files = {
        "gz": script,
        "share/ros_gz_sim/launch/gz_sim.launch.py": "import launch\n"
        "def generate_launch_description():\n"
        f"    command = ['{prefix}/gz', launch.substitutions.LaunchConfiguration('gz_args')]\n"
        "    return launch.LaunchDescription([launch.actions.ExecuteProcess(cmd=command)])\n",
    }
    for program in "ros_gz_sim/create", "ros_gz_bridge/parameter_bridge", "rviz2/rviz2":
        package = program.split("/")[0]
        files |= {f"share/ament_index/resource_index/packages/{package}": "", f"lib/{program}": script}
    commands.mkdir()
    for name, text in files.items():
        (prefix / name).parent.mkdir(parents=True, exist_ok=True)
        (prefix / name).write_text(text)
        (prefix / name).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
    return prefix / "gz", commands


@pytest.mark.parametrize("example", examples())
def test_gazebo_expands(example, programs, recorder):
    scenario = load_scenario(example)
    station = "gz parameter_bridge covantage_governor covantage_coordinator covantage_marker rviz2"
    onboard = "create robot_state_publisher controller_server planner_server bt_navigator"
    onboard += " lifecycle_manager covantage_agent"
    expected = Counter(("", program) for program in station.split())
    for robot, kind in scenario.robots.items():
        own = (
            "map_server amcl collision_monitor"
            if kind.is_ground
            else "covantage_drone static_transform_publisher"
        )
        expected.update((robot, program) for program in f"{onboard} {own}".split())

    prefix, folder = recorder
    programs.launch("gazebo", "gazebo", "--launch-prefix", prefix, scenario=example)
    programs.until(lambda: len(list(folder.iterdir())) >= expected.total())
    started = Counter()
    for command in (file.read_text().splitlines() for file in folder.iterdir()):
        program = Path(command[0]).name
        robot = next((word.removeprefix("__ns:=/") for word in command if word.startswith("__ns:=")), "")
        started[robot, program] += 1
        if program == "gz":
            assert command[1].startswith("-r ") and Path(command[1][3:]).is_file()
            continue
        nodes = yaml.safe_load(Path(command[command.index("--params-file") + 1]).read_text())
        settings = {key: value for node in nodes.values() for key, value in node["ros__parameters"].items()}
        assert nodes["/**"]["ros__parameters"]["use_sim_time"] is (program != "covantage_governor")
        files = {"scenario", "file", "config_file", "yaml_filename", "default_nav_to_pose_bt_xml"}
        assert all(Path(settings[key]).is_file() for key in files & settings.keys())
        if robot and program not in ("create", "lifecycle_manager"):
            assert {"/tf:=tf", "/tf_static:=tf_static"} <= set(command)
        if program == "create":
            kind = scenario.robots[robot]
            start = kind.start[kind.robot_names.index(robot)]
            assert (settings["name"], settings["x"], settings["y"]) == (robot, *start)
    assert started == expected
