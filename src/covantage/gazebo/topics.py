"""Every topic that crosses between Gazebo and us. The bridge and `run --gazebo` both go by this list."""

import os
import secrets
from typing import NamedTuple

from covantage.gazebo.models import Robot

BridgeEntry = dict[str, str | bool]


class Topic(NamedTuple):
    """Names are relative to a robot, and `gz_type` to `gz.msgs`."""

    gz_name: str
    gz_type: str
    ros_name: str = ""
    ros_type: str = ""
    is_command: bool = False
    lazy: bool = False  # Gazebo renders a sensor only while someone reads it

    def in_gazebo(self, robot: str = "") -> str:
        return _absolute(robot, self.gz_name)

    def bridged(self, robot: str = "") -> BridgeEntry:
        """An entry of `ros_gz_bridge`'s configuration file."""
        entry: BridgeEntry = {
            "ros_topic_name": _absolute(robot, self.ros_name),
            "gz_topic_name": self.in_gazebo(robot),
            "ros_type_name": self.ros_type,
            "gz_type_name": f"gz.msgs.{self.gz_type}",
            "direction": "ROS_TO_GZ" if self.is_command else "GZ_TO_ROS",
        }
        return entry | {"lazy": True} if self.lazy else entry


CLOCK = Topic("clock", "Clock", "clock", "rosgraph_msgs/msg/Clock")
VELOCITY = Topic("cmd_vel", "Twist", "cmd_vel", "geometry_msgs/msg/Twist", is_command=True)
ODOMETRY = Topic("odom", "Odometry", "odom", "nav_msgs/msg/Odometry")
TRANSFORMS = Topic("tf", "Pose_V", "tf", "tf2_msgs/msg/TFMessage")
SCAN = Topic("scan", "LaserScan", "scan", "sensor_msgs/msg/LaserScan")
POINTS = Topic("depth/points", "PointCloudPacked", "points", "sensor_msgs/msg/PointCloud2")
IMAGE = Topic("image", "Image", "image", "sensor_msgs/msg/Image", lazy=True)
PITCH = Topic("camera_pitch", "Double", "camera_pitch", "std_msgs/msg/Float64", is_command=True)
JOINTS = Topic("joint_states", "Model", "joint_states", "sensor_msgs/msg/JointState")

# Not bridged: `run --gazebo` alone raises cameras, and has them render on demand.
LIFT = Topic("camera_lift", "Double", is_command=True)
DEPTH_TRIGGER = Topic("depth/trigger", "Boolean", is_command=True)
IMAGE_TRIGGER = Topic("image/trigger", "Boolean", is_command=True)


def robot_topics(robot: Robot, stamped: bool = False) -> list[Topic]:
    """With `stamped`, velocity is a TwistStamped on the ROS side."""
    velocity = VELOCITY._replace(ros_type="geometry_msgs/msg/TwistStamped") if stamped else VELOCITY
    return [
        velocity,
        ODOMETRY,
        TRANSFORMS,
        SCAN,
        POINTS,
        IMAGE,
        *([PITCH, JOINTS] if robot.tilts else []),
    ]


def new_partition() -> str:
    """A GZ_PARTITION of its own: a leftover server keeps a new one from publishing its clock."""
    return f"covantage_{os.getpid()}_{secrets.token_hex(3)}"


def _absolute(robot: str, name: str) -> str:
    return f"/{robot}/{name}" if robot else f"/{name}"
