"""What runs on one robot."""

import logging
import math
import os
from dataclasses import replace
from pathlib import Path

from covantage.errors import InputError
from covantage.gazebo.models import (
    LIDAR_FRAME,
    ODOM_FRAME,
    OPTICAL_FRAME,
    LidarMount,
    Robot,
    find_robot,
    own_urdf,
    urdf,
)
from covantage.ros import names
from covantage.ros.bringup.arguments import NONE, CreateArguments, DroneArguments, RobotArguments
from covantage.ros.bringup.dds import profile_environment
from covantage.ros.bringup.nav2 import Nav2
from covantage.ros.bringup.parameter_files import EVERY_NODE, Parameters
from covantage.ros.bringup.process import (
    PRIVATE_TF,
    Bringup,
    Process,
    own_node,
    state_publisher,
    static_transform,
)
from covantage.scenario.floor_map import read_floor_map
from covantage.scenario.load import load_scenario, require_ros_names
from covantage.scenario.model import Scenario

_log = logging.getLogger(__name__)

CREATE_RADIUS = {"create1": 0.166, "create2": 0.175, "create3": 0.171}
_CREATE_3_STAMPED = "cmd_vel_stamped"


def create(arguments: CreateArguments) -> Bringup:
    scenario = require_ros_names(load_scenario(arguments.scenario, need_world=False))
    robot, base = find_robot(scenario, arguments.robot, "ground"), arguments.base
    if arguments.localization == "amcl":
        _check_floor_map(arguments.floor_map, robot)
    stamped = (
        bool(arguments.stamped_cmd_vel) if base in CREATE_RADIUS else is_stamped(arguments.stamped_cmd_vel)
    )
    if stamped and base in ("create1", "create2"):
        raise InputError(f"stamped_cmd_vel:=true: the driver of a {base} takes only Twist")
    real_radius = CREATE_RADIUS.get(base, 0.0)
    if real_radius > robot.radius + 0.01:
        _log.warning(
            "%s: raise its radius in the scenario by %.2f m, or it will be sent where a %s does not fit",
            *(robot.name, real_radius - robot.radius, base),
        )
    nav2 = Nav2(
        robot,
        stamped,
        floor_map=arguments.floor_map if arguments.localization == "amcl" else None,
        velocity_topic=_CREATE_3_STAMPED if stamped and base == "create3" else names.VELOCITY,
        least_radius=real_radius,
        overrides=arguments.nav2_params,
    )
    processes = [
        *_drivers(robot, arguments),
        *_description(robot, arguments.description, arguments.lidar_mount),
        *nav2.processes(),
        _agent(scenario, robot, arguments),
    ]
    return Bringup(processes, arguments.use_sim_time)


def drone(arguments: DroneArguments) -> Bringup:
    scenario = require_ros_names(load_scenario(arguments.scenario, need_world=False))
    robot, stamped = find_robot(scenario, arguments.robot, "aerial"), is_stamped(arguments.stamped_cmd_vel)
    nav2 = Nav2(
        robot,
        stamped,
        velocity_topic=names.NAV_VELOCITY,
        odom_topic=arguments.odom_topic,
        overrides=arguments.nav2_params,
    )
    processes = [
        *_description(robot, arguments.description, arguments.lidar_mount),
        *nav2.processes(),
        height_control(scenario, robot, {"enable_stamped_cmd_vel": stamped}, arguments.cmd_vel_topic),
        _agent(scenario, robot, arguments),
    ]
    if arguments.localization != NONE:
        standing = (*robot.start, robot.floor + arguments.rest_height)
        origin = standing if arguments.localization == "start" else (0.0, 0.0, 0.0)
        processes.append(static_transform(robot.name, names.MAP_FRAME, ODOM_FRAME, origin))
    return Bringup(processes, arguments.use_sim_time)


def is_stamped(choice: bool | None) -> bool:
    """Whether cmd_vel is a TwistStamped. Without a choice, what the distribution's own Nav2 would send."""
    return os.environ.get("ROS_DISTRO", "jazzy") != "jazzy" if choice is None else choice


def agent(scenario: Scenario, robot: Robot, cloud_axes: str, remaps: dict[str, str]) -> Process:
    # The cloud's own frame is ignored: drivers name it as they please, and the mount is ours to publish.
    frame = OPTICAL_FRAME if cloud_axes == "optical" else names.CAMERA_FRAME
    process = own_node(names.AGENT, scenario, {"cloud_axes": cloud_axes, "cloud_frame": frame})
    # Its second node takes its time from the first, and following /clock is costly in Python.
    untimed = {names.on_robot(robot.name, f"{names.AGENT}_navigator"): {"use_sim_time": False}}
    parameters = {**process.parameters, **untimed}
    return replace(process, namespace=robot.name, parameters=parameters, remaps=PRIVATE_TF | remaps)


def height_control(scenario: Scenario, robot: Robot, settings: Parameters, topic: str) -> Process:
    process = own_node(names.DRONE, scenario, settings)
    return replace(process, namespace=robot.name, remaps=PRIVATE_TF | {names.VELOCITY: topic})


def _check_floor_map(path: Path | None, robot: Robot) -> None:
    """Nav2 would only fail to come up, or localise the robot in the wrong place without a word."""
    if path is None:
        raise InputError(
            "floor_map is missing: AMCL needs a Nav2 map of the floor (or set localization:=none)"
        )
    floor_map = read_floor_map(path)
    column, row = (
        math.floor((at - low) / floor_map.resolution)
        for at, low in zip(robot.start, floor_map.origin[:2], strict=True)
    )
    rows, columns = floor_map.free.shape
    if not (0 <= row < rows and 0 <= column < columns and floor_map.free[row, column]):
        _log.warning(
            "%s: its start is not on free floor in %s; give it in that map's frame", robot.name, path
        )


def _agent(scenario: Scenario, robot: Robot, arguments: RobotArguments) -> Process:
    remaps = {names.POINTS: arguments.points_topic, names.IMAGE: arguments.image_topic}
    return agent(scenario, robot, arguments.cloud_axes, remaps)


def _description(robot: Robot, choice: Path | bool, lidar: LidarMount) -> list[Process]:
    if isinstance(choice, Path):
        return [state_publisher(robot.name, own_urdf(choice))]
    return [state_publisher(robot.name, urdf(robot, lidar=lidar))] if choice else []


def _drivers(robot: Robot, arguments: CreateArguments) -> list[Process]:
    serial_base = {
        "dev": arguments.base_port,
        "base_frame": names.BASE_FRAME,
        "odom_frame": ODOM_FRAME,
        "loop_hz": 20.0,
        "latch_cmd_duration": 0.5,  # with the stock 0.2 s, one late command jerks the mast
    }
    known: dict[str, tuple[str, Parameters]] = {
        "create1": ("create_driver/create_driver", {**serial_base, "robot_model": "CREATE_1"}),
        "create2": ("create_driver/create_driver", {**serial_base, "robot_model": "CREATE_2"}),
        "kinect": ("kinect_ros2/kinect_ros2_node", {}),
        "hokuyo": (
            "urg_node/urg_node_driver",
            {"serial_port": arguments.lidar_port, "laser_frame_id": LIDAR_FRAME},
        ),
    }
    drivers = []
    for choice in arguments.base, arguments.camera, arguments.lidar:
        if choice not in (NONE, "create3"):  # a Create 3 runs ROS itself
            program, settings = known.get(choice, (choice, {}))
            package, executable = program.split("/")
            driver = Process(
                package, executable, robot.name, parameters={EVERY_NODE: settings}, remaps=PRIVATE_TF
            )
            large = profile_environment("large_messages.xml") if choice == arguments.camera else {}
            drivers.append(replace(driver, user_parameters=arguments.driver_params, environment=large))
    return drivers
