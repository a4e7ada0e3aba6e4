"""The robot's depth camera: reads its clouds or depth images, thins them and places them in the map."""

from collections.abc import Callable
from typing import NamedTuple, cast

import numpy as np
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2, PointField
from sensor_msgs_py.point_cloud2 import read_points

from covantage.errors import InputError
from covantage.onboard.depth import TO_BODY_AXES, CloudAxes, Rays, kept_indices, split_rays
from covantage.ros import images, messages, names, qos
from covantage.ros.link import BadData
from covantage.ros.node import BaseNode
from covantage.ros.robot.depth_image import thinned_points
from covantage.ros.robot.locator import Locator
from covantage.scenario.model import Camera

_TF_PATIENCE = 1.0  # seconds by which TF may trail a cloud
_BLIND_AFTER = 5.0


class _Frame(NamedTuple):
    frame: str
    stamp: int
    rays: Rays


class DepthReader:
    def __init__(
        self,
        node: BaseNode,
        camera: Camera,
        locator: Locator,
        send: Callable[..., None],
    ) -> None:
        axes = node.parameter(
            "cloud_axes", "optical", "The cloud's axes: optical (z forward) or body (x forward)"
        )
        if axes not in TO_BODY_AXES:
            raise InputError(f"parameter cloud_axes: give optical or body, not {axes!r}")
        depth_topic = node.parameter("depth_topic", "", "Depth images to read in place of the cloud")
        self._topic = depth_topic or names.POINTS
        self._axes = cast(CloudAxes, "optical" if depth_topic else axes)
        self._frame = node.parameter("cloud_frame", "", "Replaces the frame that the cloud names")
        self._period = 1 / node.parameter("cloud_rate", 2.0, "Clouds sent per second", (0.2, 10))
        self._node, self._camera, self._locator, self._send = node, camera, locator, send
        self._waiting: _Frame | None = None  # for TF
        self._count = self._last_stamp = 0
        self._read_at = self._sent_at = -np.inf
        self._info: CameraInfo | None = None
        kind = images.kind_of(depth_topic) if depth_topic else PointCloud2
        node.listen(kind, self._topic, self._on_frame, qos.STREAM, self._is_due)
        if depth_topic:
            node.listen(CameraInfo, images.info_topic(depth_topic), self._on_info, qos.STREAM)

    @property
    def problem(self) -> str:
        now, patience = self._locator.now(), _BLIND_AFTER + self._period
        if now - self._sent_at < patience:
            return ""
        reasons = [key for key, _ in self._node.dropped.most_common() if key.startswith(f"{self._topic}:")]
        if now - self._read_at < patience:
            return f"dropping clouds on {reasons[0]}" if reasons else ""
        return f"waiting for clouds on {self._node.resolve_topic_name(self._topic)}"

    def update(self) -> None:
        """Sends the waiting cloud once TF has reached its stamp."""
        if (waiting := self._waiting) is None:
            return
        with self._node.counting(self._topic):
            try:
                to_map = self._locator.frame_to_map(waiting.frame, waiting.stamp)
            except BadData:
                if self._locator.now() - self._read_at < _TF_PATIENCE:
                    return
                self._waiting = None
                if self._locator.problem:  # which is reported already, and no fault of the cloud's
                    return
                raise
            turn, origin = to_map[:3, :3], to_map[:3, 3]
            self._send(waiting.stamp, origin, *(part @ turn.T + origin for part in waiting.rays))
            self._waiting, self._sent_at = None, self._locator.now()

    def _is_due(self) -> bool:
        # A little early, or a camera that runs at just this rate would lose every other frame.
        return self._waiting is None and self._locator.now() - self._read_at >= 0.9 * self._period

    def _on_info(self, info: CameraInfo) -> None:
        self._info = info

    def _points(self, message: PointCloud2 | Image | CompressedImage) -> np.ndarray:
        if isinstance(message, PointCloud2):
            return thinned(message, self._count)
        if self._info is None:
            raise BadData(f"nothing has come on {images.info_topic(self._topic)}")
        return thinned_points(message, self._info, self._topic, self._count)

    def _on_frame(self, cloud: PointCloud2 | Image | CompressedImage) -> None:
        self._read_at = self._locator.now()
        stamp = messages.read_stamp(cloud.header) or self._node.stamp()
        if stamp == self._last_stamp:
            raise BadData("duplicate")
        self._last_stamp, self._count = stamp, self._count + 1
        rays = split_rays(self._points(cloud), self._axes, self._camera)
        self._waiting = _Frame(self._frame or cloud.header.frame_id.removeprefix("/"), stamp, rays)
        self.update()


def thinned(cloud: PointCloud2, frame: int) -> np.ndarray:
    """(rows, columns, 3)."""
    row_bytes = cloud.width * cloud.point_step
    if not row_bytes * cloud.height:
        raise BadData("empty")
    if (
        len(cloud.data) == cloud.height * cloud.row_step > cloud.height * row_bytes
    ):  # read_points ignores padding
        rows = np.frombuffer(cloud.data, np.uint8).reshape(cloud.height, cloud.row_step)
        cloud.data = type(cloud.data)("B", rows[:, :row_bytes].tobytes())
    real = (PointField.FLOAT32, PointField.FLOAT64)
    cloud.fields = [
        field for field in cloud.fields if field.name in ("x", "y", "z") and field.datatype in real
    ]
    if len(cloud.fields) != 3 or len(cloud.data) < cloud.height * row_bytes:
        raise BadData("malformed")
    for field in cloud.fields:
        field.count = 1  # some drivers leave it 0
    kept = kept_indices(cloud.width, cloud.height, frame)
    try:
        points = read_points(cloud, ["x", "y", "z"], uvs=kept.ravel())
    except (AssertionError, TypeError, ValueError):
        raise BadData("malformed") from None
    with np.errstate(invalid="ignore"):
        return np.column_stack([points[axis] for axis in "xyz"]).astype(float).reshape(*kept.shape, 3)
