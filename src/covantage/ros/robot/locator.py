"""Where the robot and its camera are, from its own TF tree."""

import numpy as np
from rclpy.time import Time
from tf2_ros import Buffer, TransformException, TransformListener
from tf_transformations import quaternion_matrix

from covantage.pose import Pose
from covantage.ros import messages, names
from covantage.ros.clock import Stopwatch
from covantage.ros.link import BadData
from covantage.ros.node import BaseNode

POSE_LIFE = 2.0  # seconds for which TF may stand still


class Locator:
    """Call `update` often; it also keeps the robot's time."""

    def __init__(self, node: BaseNode) -> None:
        self.base_frame = node.parameter("base_frame", names.BASE_FRAME, "The frame that Nav2 steers")
        self.camera_frame = node.parameter(
            "camera_frame", names.CAMERA_FRAME, "The camera's frame, x forward"
        )
        self.camera: Pose | None = None  # in the map
        self.stamp = 0  # of `camera`
        self.mount = Pose(0, 0, 0)  # the camera in the base's frame
        self.problem = ""
        self._node = node
        self._buffer = Buffer()
        self._listener = TransformListener(self._buffer, node)
        self._stopwatch = Stopwatch()
        self._last_stamp = 0
        self._moved_at = 0.0

    def now(self) -> float:
        return self._stopwatch.read(self._node.steady_stamp())

    def update(self) -> None:
        stamp, now = self._node.stamp(), self.now()
        if stamp < self._last_stamp:  # or TF would refuse everything newer as old
            self._buffer.clear()
            self._node.dropped["clock: jumped back"] += 1
        self._last_stamp = stamp
        self._catch_up()
        try:
            _, *mount = self._look_up(self.base_frame, self.camera_frame)
            newest, *camera = self._look_up(names.MAP_FRAME, self.camera_frame)
        except BadData:
            self.camera = None
            self.problem = (
                f"waiting for TF from {names.MAP_FRAME} to {self.base_frame} to {self.camera_frame}"
            )
            return
        if newest != self.stamp:
            self.stamp, self._moved_at = newest, now
        if newest and now - self._moved_at > POSE_LIFE:
            self.camera, self.problem = None, f"TF from {names.MAP_FRAME} to {self.camera_frame} has stopped"
        else:
            self.camera, self.problem = Pose.from_quaternion(*camera), ""
            self.mount = Pose.from_quaternion(*mount)

    def frame_to_map(self, frame: str, stamp: int) -> np.ndarray:
        """(4, 4) at that time. Raises BadData if TF does not know it, or not yet."""
        _, position, quaternion = self._look_up(names.MAP_FRAME, frame, stamp)
        matrix = quaternion_matrix(np.array(quaternion))
        matrix[:3, 3] = position
        return matrix

    def _catch_up(self) -> None:
        """An executor takes one message a turn, so on a busy computer TF would trail by seconds."""
        waiting = self._listener.tf_sub
        with waiting.handle:
            for _ in range(waiting.qos_profile.depth):
                if not (taken := waiting.handle.take_message(waiting.msg_type, False)):
                    break
                self._listener.callback(taken[0])

    def _look_up(self, parent: str, child: str, stamp: int = 0) -> tuple[int, list[float], list[float]]:
        try:
            found = self._buffer.lookup_transform(parent, child, Time(nanoseconds=stamp))
        except (TransformException, ValueError):
            raise BadData("no TF for its frame at its stamp; check cloud_frame and the clocks") from None
        placement = messages.read_placement(found.transform.translation, found.transform.rotation)
        return messages.from_time(found.header.stamp), *placement
