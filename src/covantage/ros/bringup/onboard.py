"""What runs on one robot."""

import logging
import math
import os
from dataclasses import replace
from pathlib import Path

from covantage.errors import InputError
from covantage.gazebo.models import (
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
from covantage.ros.bringup.devices import (
    BASE_RADIUS,
    TURTLEBOT_4,
    Device,
    base_of,
    camera_of,
    drivers,
    ground_devices,
)
from covantage.ros.bringup.nav2 import Nav2
from covantage.ros.bringup.parameter_files import Parameters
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

# By base, and whether it is a TwistStamped.
_VELOCITY_TOPICS = {("create3", True): "cmd_vel_stamped", (TURTLEBOT_4, False): "cmd_vel_unstamped"}


def create(arguments: CreateArguments) -> Bringup:
    scenario = require_ros_names(load_scenario(arguments.scenario, need_world=False))
    robot, base = find_robot(scenario, arguments.robot, "ground"), base_of(arguments)
    if arguments.localization == "amcl":
        _check_floor_map(arguments.floor_map, robot)
    usual = base == TURTLEBOT_4 if base in BASE_RADIUS else is_stamped(None)
    stamped = usual if arguments.stamped_cmd_vel is None else arguments.stamped_cmd_vel
    if stamped and base in ("create1", "create2"):
        raise InputError(f"stamped_cmd_vel:=true: the driver of a {base} takes only Twist")
    real_radius = BASE_RADIUS.get(base, 0.0)
    if real_radius > robot.radius + 0.01:
        _log.warning(
            "%s: raise its radius in the scenario by %.2f m, or it will be sent where a %s does not fit",
            *(robot.name, real_radius - robot.radius, base),
        )
    nav2 = Nav2(
        robot,
        stamped,
        floor_map=arguments.floor_map if arguments.localization == "amcl" else None,
        velocity_topic=_VELOCITY_TOPICS.get((base, stamped), names.VELOCITY),
        least_radius=real_radius,
        overrides=arguments.nav2_params,
    )
    _, camera, _ = devices = ground_devices(arguments)
    describes_itself = base == TURTLEBOT_4 and arguments.description is True
    processes = [
        *drivers(robot.name, arguments.driver_params, camera, *devices),
        *(
            _camera_mount(robot)
            if describes_itself
            else _description(robot, arguments.description, arguments.lidar_mount)
        ),
        *nav2.processes(),
        _agent(scenario, robot, arguments, camera, stamped),
    ]
    return Bringup(processes, arguments.use_sim_time)


def drone(arguments: DroneArguments) -> Bringup:
    scenario = require_ros_names(load_scenario(arguments.scenario, need_world=False))
    robot, stamped = find_robot(scenario, arguments.robot, "aerial"), is_stamped(arguments.stamped_cmd_vel)
    nav2 = Nav2(
        robot,
        stamped,
        odom_topic=arguments.odom_topic,
        overrides=arguments.nav2_params,
    )
    camera, autopilot = camera_of(arguments, NONE), arguments.autopilot
    if autopilot == "plain" and "setpoint_velocity" in arguments.cmd_vel_topic:
        _log.warning(
            "MAVROS as it comes takes velocities in the world's frame; use autopilot:=px4 or ardupilot"
        )
    settings = {
        "enable_stamped_cmd_vel": stamped,
        "autopilot": autopilot,
        "fence": arguments.fence,
        "odom_from_start": arguments.localization == "start",
    }
    control = height_control(scenario, robot, settings, arguments.cmd_vel_topic)
    battery = {names.BATTERY: "mavros/battery"} if autopilot in ("px4", "ardupilot") else {}
    processes = [
        *drivers(robot.name, arguments.driver_params, camera, camera),
        *_description(robot, arguments.description, arguments.lidar_mount),
        *nav2.processes(),
        replace(control, remaps={**control.remaps, names.ODOMETRY: arguments.odom_topic}),
        _agent(scenario, robot, arguments, camera, stamped, **battery),
    ]
    if arguments.localization != NONE:
        standing = (*robot.start, robot.floor + arguments.rest_height)
        origin = standing if arguments.localization == "start" else (0.0, 0.0, 0.0)
        processes.append(static_transform(robot.name, names.MAP_FRAME, ODOM_FRAME, origin))
    return Bringup(processes, arguments.use_sim_time)


def is_stamped(choice: bool | None) -> bool:
    """Whether cmd_vel is a TwistStamped. Without a choice, what the distribution's own Nav2 would send."""
    return os.environ.get("ROS_DISTRO", "jazzy") != "jazzy" if choice is None else choice


def agent(
    scenario: Scenario,
    robot: Robot,
    cloud_axes: str,
    remaps: dict[str, str],
    stamped: bool,
    depth_topic: str = "",
) -> Process:
    # The cloud's own frame is ignored: drivers name it as they please, and the mount is ours to publish.
    frame = OPTICAL_FRAME if cloud_axes == "optical" else names.CAMERA_FRAME
    settings: dict[str, str | bool] = {
        "cloud_axes": cloud_axes,
        "cloud_frame": frame,
        "depth_topic": depth_topic,
    }
    settings |= {"enable_stamped_cmd_vel": stamped}
    process = own_node(names.AGENT, scenario, settings)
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


def _agent(
    scenario: Scenario, robot: Robot, arguments: RobotArguments, camera: Device, stamped: bool, **remaps: str
) -> Process:
    remaps |= {names.POINTS: arguments.points_topic, names.IMAGE: camera.image}
    return agent(
        scenario, robot, "optical" if camera.depth else arguments.cloud_axes, remaps, stamped, camera.depth
    )


def _description(robot: Robot, choice: Path | bool, lidar: LidarMount) -> list[Process]:
    if isinstance(choice, Path):
        return [state_publisher(robot.name, own_urdf(choice))]
    return [state_publisher(robot.name, urdf(robot, lidar=lidar))] if choice else []


def _camera_mount(robot: Robot) -> list[Process]:
    """For a base whose own description has all but our two frames."""
    xyz = (*robot.type.camera_offset, robot.type.camera_height[0])
    mount = static_transform(robot.name, names.BASE_FRAME, names.CAMERA_FRAME, xyz)
    optical = static_transform(robot.name, names.CAMERA_FRAME, OPTICAL_FRAME, (0.0, 0.0, 0.0))
    pitch, quarter = repr(math.radians(robot.type.pitch_deg[0])), repr(-math.pi / 2)
    return [
        replace(mount, arguments=(*mount.arguments, "--pitch", pitch)),
        replace(optical, arguments=(*optical.arguments, "--roll", quarter, "--yaw", quarter)),
    ]
