"""The arguments of each launch file: their defaults, their descriptions and how their text is read."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, Self

from covantage.errors import InputError
from covantage.gazebo.models import LidarMount
from covantage.ros.names import AUTOPILOTS

AUTO, NONE = "auto", "none"


def _flag(text: str) -> bool:
    if text.lower() not in ("true", "1", "yes", "on", "false", "0", "no", "off"):
        raise ValueError("expected true or false")
    return text.lower() in ("true", "1", "yes", "on")


def _flag_or_auto(text: str) -> bool | None:
    return None if text.lower() == "auto" else _flag(text)


def _whole(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text):
        raise ValueError("expected a whole number, 0 or more")
    return int(text)


def _amount(text: str) -> float:
    if not re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)", text):
        raise ValueError("expected a number, 0 or more")
    return float(text)


def _path(text: str) -> Path:
    return Path(text).expanduser().absolute()


def _file(text: str) -> Path | None:
    if text.lower() in ("", NONE):
        return None
    if not _path(text).is_file():
        raise ValueError("no such file")
    return _path(text)


def _model(text: str) -> Path | bool:
    return text.lower() == "auto" or _file(text) or False


def _topic(text: str) -> str:
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", text, re.ASCII):
        raise ValueError("expected a topic's name, such as depth/points")
    return text


def _one_of(*choices: str, or_program: bool = False) -> Callable[[str], str]:
    def read(text: str) -> str:
        if text.lower() in choices:
            return text.lower()
        if or_program and re.fullmatch(r"\w+/[\w.-]+", text):
            return text
        raise ValueError(f"choose from {', '.join(choices)}{', or package/executable' * or_program}")

    return read


def _mount(text: str) -> LidarMount:
    try:
        forward, left, up, yaw_deg = map(float, text.strip("[]").replace(",", " ").split())
        if math.isfinite(forward + left + up + yaw_deg):
            return forward, left, up, yaw_deg
    except ValueError:
        pass
    raise ValueError("expected forward,left,up,yaw_deg, such as 0.1,0,0.15,0")


def _argument(default: str | None, read: Callable[[str], Any], description: str) -> Any:
    return field(metadata={"default": default, "read": read, "description": description})


_SCENARIO = "A scenario file, or the name of a bundled example"
_AUTOSTART = "Start the mission without waiting for Start in the marker's menu"
_STAMPED = "TwistStamped on cmd_vel in place of Twist; auto follows the driver, or else the ROS distribution"
_NAV2_PARAMS = "A parameter file laid over config/nav2.yaml"
_LOOPBACK = "Keep the simulation on this computer"
_SIM_TIME = "Follow /clock"


@dataclass(frozen=True)
class Arguments:
    scenario: str = _argument(None, str, _SCENARIO)

    @classmethod
    def read(cls, texts: Mapping[str, str]) -> Self:
        values = {}
        for argument in fields(cls):
            text = texts.get(argument.name, argument.metadata["default"])
            if text is None:
                raise InputError(f"{argument.name} is missing: {argument.metadata['description']}")
            try:
                values[argument.name] = argument.metadata["read"](text)
            except ValueError as error:
                raise InputError(f"{argument.name}:={text}: {error}") from error
        return cls(**values)


@dataclass(frozen=True)
class StationArguments(Arguments):
    map: Path | None = _argument(NONE, _file, "An OctoMap (.bt) to start from")
    out: Path = _argument("covantage_out", _path, "Folder for the results")
    seed: int = _argument("0", _whole, "Seed of the search")
    autostart: bool = _argument("true", _flag, _AUTOSTART)
    exit_when_done: bool = _argument("false", _flag, "Stop everything after one mission")
    rviz: bool = _argument("true", _flag, "Open RViz")


@dataclass(frozen=True)
class CoordinatorArguments(StationArguments):
    autostart: bool = _argument("false", _flag, _AUTOSTART)
    resume: bool = _argument("true", _flag, "Carry on with an unfinished mission that is saved in out")
    use_sim_time: bool = _argument("false", _flag, _SIM_TIME)


@dataclass(frozen=True)
class SimArguments(StationArguments):
    scenario: str = _argument("museum", str, _SCENARIO)
    real_time_factor: float = _argument("1", _amount, "Speed of the simulation; 0 is as fast as it can go")
    loopback: bool = _argument("true", _flag, _LOOPBACK)


@dataclass(frozen=True)
class GazeboArguments(StationArguments):
    scenario: str = _argument("door", str, _SCENARIO)
    loopback: bool = _argument("true", _flag, _LOOPBACK)
    headless: bool = _argument("false", _flag, "Open no window, Gazebo's or RViz's")
    localization: str = _argument(
        "amcl", _one_of("amcl", "truth"), "For ground robots: amcl, or truth for Gazebo's own poses"
    )
    stamped_cmd_vel: bool | None = _argument("auto", _flag_or_auto, _STAMPED)
    nav2_params: Path | None = _argument(NONE, _file, _NAV2_PARAMS)


@dataclass(frozen=True)
class RobotArguments(Arguments):
    robot: str = _argument(None, str, "This robot's name in the scenario, such as create_1")
    description: Path | bool = _argument(
        "auto", _model, "auto for our model, a URDF file of your own, or none if another node publishes it"
    )
    points_topic: str = _argument("points", _topic, "The depth camera's cloud")
    depth_topic: str = _argument(AUTO, _topic, "Depth images to read in place of the cloud, or none")
    image_topic: str = _argument(AUTO, _topic, "The colour camera's picture; auto follows the camera")
    camera: str = _argument(
        AUTO,
        _one_of(AUTO, "kinect", "realsense", "oak_d", NONE, or_program=True),
        "The depth camera's driver: auto, kinect, realsense, oak_d, none, or package/executable",
    )
    driver_params: Path | None = _argument(NONE, _file, "A parameter file given to every driver")
    cloud_axes: str = _argument(
        "optical", _one_of("optical", "body"), "The cloud's axes: optical (z forward) or body (x forward)"
    )
    stamped_cmd_vel: bool | None = _argument("auto", _flag_or_auto, _STAMPED)
    nav2_params: Path | None = _argument(NONE, _file, _NAV2_PARAMS)
    use_sim_time: bool = _argument("false", _flag, _SIM_TIME)


@dataclass(frozen=True)
class CreateArguments(RobotArguments):
    floor_map: Path | None = _argument(NONE, _file, "The Nav2 map (.yaml) that AMCL localises in")
    localization: str = _argument(
        "amcl", _one_of("amcl", NONE), "amcl, or none if another node publishes map to odom"
    )
    base: str = _argument(
        "create2",
        _one_of("create1", "create2", "create3", "turtlebot4", NONE, or_program=True),
        "The base's driver: create1, create2, create3, turtlebot4, none, or package/executable",
    )
    lidar: str = _argument(
        AUTO,
        _one_of(AUTO, "hokuyo", NONE, or_program=True),
        "The lidar's driver: auto, hokuyo, none, or package/executable",
    )
    base_port: str = _argument("/dev/ttyUSB0", str, "Serial port of a Create 1 or 2")
    lidar_port: str = _argument("/dev/ttyACM0", str, "Serial port of the Hokuyo")
    lidar_mount: LidarMount = _argument("0,0,0.15,0", _mount, "forward,left,up,yaw_deg from base_link")


@dataclass(frozen=True)
class DroneArguments(RobotArguments):
    autopilot: str = _argument(
        "plain", _one_of(*AUTOPILOTS), f"The flight controller: {', '.join(AUTOPILOTS)}"
    )
    fence: float = _argument("0.25", _amount, "Metres off its commands or its area at which it is let go")
    cmd_vel_topic: str = _argument("cmd_vel", _topic, "Where the drone takes velocities in its own frame")
    odom_topic: str = _argument("odom", _topic, "The drone's odometry")
    localization: str = _argument(
        "start",
        _one_of("start", "map", NONE),
        "Where odom's origin is: start (where the drone stands), map, or none if another node publishes it",
    )
    rest_height: float = _argument("0.12", _amount, "The camera's height while the drone stands on the floor")
    lidar_mount: LidarMount = _argument("0,0,0.1,0", _mount, "forward,left,up,yaw_deg from base_link")
