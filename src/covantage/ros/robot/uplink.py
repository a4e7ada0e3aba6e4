"""A robot's end of the topics that it shares with the coordinator, for the agent and the simulator."""

from collections.abc import Callable

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import CompressedImage, PointCloud2
from std_msgs.msg import Header

from covantage.picture.photo import Lens
from covantage.pose import Pose
from covantage.ros import images, messages, names, qos
from covantage.ros.link import NO_GOAL, BadData, Report
from covantage.ros.node import BaseNode
from covantage.ros.robot.pilot import Pilot
from covantage.team.fleet import Status

_PHOTO_RETRY = 5.0  # seconds after which a request that is still repeated is answered again


class Uplink:
    def __init__(
        self,
        node: BaseNode,
        robot: str,
        pilot: Pilot,
        pose: Callable[[], Pose | None],
        now: Callable[[], float],
    ) -> None:
        self.pilot = pilot
        self.wants_photo = False
        self._node, self._robot, self._pose, self._now = node, robot, pose, now
        self._last_cloud = self._photo_request = 0
        self._photo_sent_at = 0.0
        self._status = node.create_publisher(DiagnosticStatus, self._own(names.STATUS), qos.STREAM)
        self._clouds = node.create_publisher(PointCloud2, self._own(names.CLOUD), qos.RELIABLE)
        self._photos = node.create_publisher(CompressedImage, self._own(names.PHOTO), qos.RELIABLE)
        node.listen(PoseStamped, self._own(names.GOAL), self._on_goal, qos.STREAM)
        node.listen(Header, self._own(names.CANCEL_GOAL), self._on_cancel, qos.STREAM)
        node.listen(Header, self._own(names.TAKE_PHOTO), self._on_photo_request, qos.STREAM)

    def report(self, stamp: int, trouble: str = "") -> None:
        pilot, dropped = self.pilot, self._node.dropped.total()
        problem = trouble if pilot.problem in trouble else "; ".join(filter(None, (pilot.problem, trouble)))
        report = Report(pilot.status, pilot.goal, stamp, self._pose(), self._last_cloud, problem, dropped)
        self._status.publish(messages.to_status(self._robot, report._replace(halted=pilot.hazard)))

    def send_cloud(self, stamp: int, origin: np.ndarray, *rays: np.ndarray) -> None:
        self._clouds.publish(messages.to_cloud(stamp, origin, *rays))
        self._last_cloud = stamp

    def send_photo(self, picture: np.ndarray, lens: Lens | None) -> None:
        self._photos.publish(images.to_photo(self._photo_request, picture, lens))
        self.wants_photo, self._photo_sent_at = False, self._now()

    def _own(self, topic: str) -> str:
        return names.on_robot(self._robot, topic)

    def _on_goal(self, message: PoseStamped) -> None:
        stamp = messages.read_stamp(message.header)
        if stamp == NO_GOAL:
            raise BadData("no stamp")
        try:
            goal = messages.read_goal(message)
        except BadData as reason:
            self.pilot.goal = stamp
            self.pilot.end(Status.REJECTED, f"bad goal: {reason}")
            raise
        self.pilot.hear(goal, self._pose(), self._now())

    def _on_cancel(self, message: Header) -> None:
        self.pilot.cancel(messages.read_stamp(message))

    def _on_photo_request(self, message: Header) -> None:
        stamp = messages.read_stamp(message)
        if stamp != self._photo_request or self._now() - self._photo_sent_at > _PHOTO_RETRY:
            self._photo_request, self.wants_photo = stamp, True
