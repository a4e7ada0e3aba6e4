"""A whole fleet in Gazebo."""

import logging
import os
import shlex
from dataclasses import replace
from pathlib import Path

import yaml

from covantage.files import write_atomically
from covantage.gazebo.models import ODOM_FRAME, Robot, find_robot, urdf
from covantage.gazebo.stage import Stage
from covantage.gazebo.topics import CLOCK, JOINTS, VELOCITY, BridgeEntry, new_partition, robot_topics
from covantage.ros import names
from covantage.ros.bringup.arguments import GazeboArguments
from covantage.ros.bringup.dds import MOST_PROCESSES, loopback_environment
from covantage.ros.bringup.nav2 import Nav2
from covantage.ros.bringup.onboard import agent, height_control, is_stamped
from covantage.ros.bringup.parameter_files import EVERY_NODE
from covantage.ros.bringup.process import (
    Bringup,
    Include,
    Process,
    own_node,
    state_publisher,
    static_transform,
)
from covantage.ros.bringup.station import station
from covantage.scenario.load import load_scenario, require_ros_names
from covantage.scenario.model import Scenario

_log = logging.getLogger(names.PACKAGE)  # launch shows no other's info, and fills in no %s


def gazebo(arguments: GazeboArguments, stage: Stage, folder: Path) -> Bringup:
    """Writes the models and the bridge's settings into `folder`."""
    scenario = require_ros_names(load_scenario(arguments.scenario))
    robots = [find_robot(scenario, name) for name in scenario.robots]
    wants_map = arguments.localization == "amcl" and any(robot.type.is_ground for robot in robots)
    floor_map = Path(stage.floor_map) if wants_map and stage.floor_map else None
    if wants_map and floor_map is None:
        _log.warning("the lidars would see nothing to localise by; using Gazebo's own poses in place of AMCL")
    stamped = is_stamped(arguments.stamped_cmd_vel)

    processes = [_bridge(robots, stamped, folder), _governor(scenario, stamped)]
    for number, robot in enumerate(robots):
        nav2 = Nav2(
            robot,
            stamped,
            floor_map=floor_map if robot.type.is_ground else None,
            overrides=arguments.nav2_params,
            delay=3.0 + 1.5 * number,  # in turn: on Jazzy, one answer that takes 2 s ends a bring-up for good
        )
        processes += _robot(scenario, nav2, folder)
    processes += station(scenario, replace(arguments, rviz=arguments.rviz and not arguments.headless))

    options = ["-r", *(["-s", "--headless-rendering"] if arguments.headless else []), stage.world]
    simulator = Include(
        "ros_gz_sim",
        "gz_sim.launch.py",
        {"gz_args": shlex.join(options), "on_exit_shutdown": "true"},
        shlex.join(options),
        {"GZ_SIM_RESOURCE_PATH": Path(stage.world).parent},
    )
    if len(processes) > MOST_PROCESSES:
        _log.warning(
            f"{len(robots)} robots take {len(processes)} processes, and a ROS domain has ports for about "
            f"{MOST_PROCESSES} on one computer; use fewer robots, or sim.launch.py"
        )
    partition = os.environ.get("GZ_PARTITION") or new_partition()
    _log.info(f"to reach this Gazebo with the gz command, set GZ_PARTITION={partition}")
    environment = {"GZ_PARTITION": partition} | (loopback_environment() if arguments.loopback else {})
    return Bringup(processes, use_sim_time=True, includes=(simulator,), environment=environment)


def _robot(scenario: Scenario, nav2: Nav2, folder: Path) -> list[Process]:
    robot = nav2.robot
    model = folder / f"{robot.name}.urdf"
    write_atomically(model, urdf(robot, gazebo=True, wheel_odometry=nav2.floor_map is not None))
    place = dict(zip("xyz", robot.spawn_point, strict=True))
    spawn = {"file": str(model), "name": robot.name, **place}
    processes = [
        Process("ros_gz_sim", "create", robot.name, "spawn", parameters={EVERY_NODE: spawn}),
        state_publisher(robot.name, urdf(robot, gazebo_frames=True)),
        *nav2.processes(),
        agent(scenario, robot, "body", {}, nav2.stamped_cmd_vel),
    ]
    if nav2.floor_map is None:  # its odometry is then the true pose
        processes.append(static_transform(robot.name, names.MAP_FRAME, ODOM_FRAME, (0.0, 0.0, 0.0)))
    if not robot.type.is_ground:
        settings = {"enable_stamped_cmd_vel": nav2.stamped_cmd_vel, "take_off": True}
        processes.append(height_control(scenario, robot, settings, names.VELOCITY))
    return processes


def _bridge(robots: list[Robot], stamped: bool, folder: Path) -> Process:
    entries = [_governed(CLOCK.bridged())]
    for robot in robots:
        for topic in robot_topics(robot, stamped):
            entry = topic.bridged(robot.name)
            entries.append(_governed(entry) if topic.gz_name in (VELOCITY.gz_name, JOINTS.gz_name) else entry)
    path = folder / "bridge.yaml"
    write_atomically(path, yaml.safe_dump(entries, sort_keys=False))
    parameters = {EVERY_NODE: {"config_file": str(path)}}
    return Process("ros_gz_bridge", "parameter_bridge", parameters=parameters, ends_launch=True)


def _governed(entry: BridgeEntry) -> BridgeEntry:
    return entry | {"ros_topic_name": names.in_gazebo(str(entry["ros_topic_name"]))}


def _governor(scenario: Scenario, stamped: bool) -> Process:
    settings = {"enable_stamped_cmd_vel": stamped, "use_sim_time": False}  # it is the clock's source
    return own_node(names.GOVERNOR, scenario, settings, ends_launch=True)
