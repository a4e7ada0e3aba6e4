"""The bases, cameras and lidars that the launch files know: each one's driver, and its topics."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from covantage.gazebo.models import LIDAR_FRAME, ODOM_FRAME
from covantage.ros import names
from covantage.ros.bringup.arguments import AUTO, NONE, CreateArguments, RobotArguments
from covantage.ros.bringup.dds import profile_environment
from covantage.ros.bringup.parameter_files import EVERY_NODE
from covantage.ros.bringup.process import PRIVATE_TF, Process

TURTLEBOT_4 = "turtlebot4"
BASE_RADIUS = {"create1": 0.166, "create2": 0.175, "create3": 0.171, TURTLEBOT_4: 0.171}
TURTLEBOT_4_SETUP = Path("/etc/turtlebot4/system")  # its manual has other computers make this folder too


class Device(NamedTuple):
    program: str = ""  # package/executable; empty if it needs no driver from us
    settings: Mapping[str, Any] = {}
    node: str = ""  # these drivers put their topics under the node's name
    image: str = "image_raw"
    depth: str = ""  # if empty, the cloud is read


# Depth is aligned to colour on the two stereo cameras, so that one lens and one mount serve both.
_CAMERAS = {
    NONE: Device(),
    "kinect": Device("kinect_ros2/kinect_ros2_node"),
    "realsense": Device(
        "realsense2_camera/realsense2_camera_node",
        {
            "rgb_camera.color_profile": "1280x720x15",
            "depth_module.depth_profile": "848x480x15",
            "align_depth.enable": True,
            "enable_infra1": False,
            "enable_infra2": False,
            "publish_tf": False,  # its tree would hang from a camera_link of its own
        },
        "camera",
        "camera/color/image_raw",
        "camera/aligned_depth_to_color/image_raw",
    ),
    "oak_d": Device(
        "depthai_ros_driver/camera_node",
        {"camera.i_pipeline_type": "RGBD", "camera.i_nn_type": "none", "stereo.i_subpixel": True},
        "oak",
        "oak/rgb/image_raw",
        "oak/stereo/image_raw",
    ),
    TURTLEBOT_4: Device(image="oakd/rgb/image_raw", depth="oakd/stereo/image_raw"),
}


def base_of(arguments: CreateArguments) -> str:
    """The Create 3 in a TurtleBot 4 is hidden behind a republisher, which renames its topics."""
    return TURTLEBOT_4 if arguments.base == "create3" and TURTLEBOT_4_SETUP.exists() else arguments.base


def camera_of(arguments: RobotArguments, usual: str) -> Device:
    """With the topics that the arguments leave to it. `usual` is what auto means on this robot."""
    choice = usual if arguments.camera == AUTO else arguments.camera
    camera = _CAMERAS.get(choice, Device(choice))
    if arguments.image_topic != AUTO:
        camera = camera._replace(image=arguments.image_topic)
    if arguments.depth_topic not in (AUTO, NONE):
        return camera._replace(depth=arguments.depth_topic)
    asks_for_cloud = arguments.depth_topic == NONE or arguments.points_topic != names.POINTS
    return camera._replace(depth="") if asks_for_cloud else camera


def ground_devices(arguments: CreateArguments) -> tuple[Device, Device, Device]:
    """Base, camera and lidar. A Create 3 runs ROS itself, and a TurtleBot 4 starts all three."""
    serial_base = {
        "dev": arguments.base_port,
        "base_frame": names.BASE_FRAME,
        "odom_frame": ODOM_FRAME,
        "loop_hz": 20.0,
        "latch_cmd_duration": 0.5,  # with the stock 0.2 s, one late command jerks the mast
    }
    hokuyo = {"serial_port": arguments.lidar_port, "laser_frame_id": LIDAR_FRAME}
    known = dict.fromkeys((NONE, "create3", TURTLEBOT_4), Device()) | {
        "create1": Device("create_driver/create_driver", {**serial_base, "robot_model": "CREATE_1"}),
        "create2": Device("create_driver/create_driver", {**serial_base, "robot_model": "CREATE_2"}),
        "hokuyo": Device("urg_node/urg_node_driver", hokuyo),
    }
    base = base_of(arguments)
    camera, lidar = (TURTLEBOT_4, NONE) if base == TURTLEBOT_4 else ("kinect", "hokuyo")
    lidar = lidar if arguments.lidar == AUTO else arguments.lidar
    return known.get(base, Device(base)), camera_of(arguments, camera), known.get(lidar, Device(lidar))


def drivers(robot: str, overrides: Path | None, camera: Device, *devices: Device) -> list[Process]:
    """Of the `devices` that need one. `camera` is the one among them whose messages are large."""
    processes = []
    for device in devices:
        if device.program:
            package, executable = device.program.split("/")
            process = Process(
                package, executable, robot, device.node, {EVERY_NODE: device.settings}, PRIVATE_TF
            )
            large = profile_environment("large_messages.xml") if device is camera else {}
            processes.append(replace(process, user_parameters=overrides, environment=large))
    return processes
