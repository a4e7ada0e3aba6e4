"""Turns an autopilot's pose into the odometry that Nav2 and TF need, which neither MAVROS nor Crazyswarm2
publishes under the robot's own frame names."""

import numpy as np
from geometry_msgs.msg import PoseStamped, Transform, TransformStamped, Twist, Vector3
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation

from covantage.gazebo.models import ODOM_FRAME
from covantage.pose import Pose, wrapped
from covantage.ros import messages
from covantage.ros.link import NANOSECONDS

_SPEED_OVER = 0.08  # s between the poses that give a speed; any less, and jitter in the stamps shows


class Odometer:
    """With `from_start`, odom begins where the drone stands and faces: an autopilot's own x is east."""

    def __init__(self, base_frame: str, from_start: bool) -> None:
        self.problem = ""
        self._base_frame = base_frame
        self._origin = None if from_start else Pose(0, 0, 0)
        self._earlier: tuple[int, Pose] | None = None
        self._twist = Twist()

    def read(self, message: PoseStamped, on_ground: bool, now: int) -> Odometry | None:
        """None while there is no origin. `now` stands in for a missing stamp. Raises BadData."""
        position, quaternion = messages.read_placement(message.pose.position, message.pose.orientation)
        stamp, pose = messages.read_stamp(message.header) or now, Pose.from_quaternion(position, quaternion)
        if self._origin is None and on_ground:
            self._origin = pose._replace(pitch=0.0)
        self.problem = "" if self._origin else "waiting for the drone to stand on its start, disarmed"
        if self._origin is None:
            return None
        self._measure_speed(stamp, pose)
        back = Rotation.from_euler("z", -self._origin.yaw)
        turn = (back * Rotation.from_quat(quaternion)).as_quat()
        odometry = Odometry(header=messages.to_header(stamp, ODOM_FRAME), child_frame_id=self._base_frame)
        odometry.pose.pose = messages.to_pose(back.apply(pose.position - self._origin.position), turn)
        odometry.twist.twist = self._twist
        return odometry

    def _measure_speed(self, stamp: int, pose: Pose) -> None:
        then, before = self._earlier = self._earlier or (stamp, pose)
        seconds = (stamp - then) / NANOSECONDS
        if seconds >= _SPEED_OVER:
            level = pose._replace(pitch=0.0).camera_to_world
            x, y, z = map(float, np.subtract(pose[:3], before[:3]) @ level / seconds)
            turn = wrapped(pose.yaw - before.yaw) / seconds
            self._twist = Twist(linear=Vector3(x=x, y=y, z=z), angular=Vector3(z=turn))
        if not 0 <= seconds < _SPEED_OVER:
            self._earlier = stamp, pose


def to_transform(odometry: Odometry) -> TransformStamped:
    at, turn = odometry.pose.pose.position, odometry.pose.pose.orientation
    transform = Transform(translation=Vector3(x=at.x, y=at.y, z=at.z), rotation=turn)
    return TransformStamped(
        header=odometry.header, child_frame_id=odometry.child_frame_id, transform=transform
    )
