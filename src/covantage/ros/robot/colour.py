"""The robot's colour camera, which is listened to only while a photo is wanted."""

from collections.abc import Callable

import numpy as np
from rclpy.subscription import Subscription
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from covantage.picture.photo import Lens
from covantage.ros import images, names, qos
from covantage.ros.encodings import read_colour
from covantage.ros.link import BadData
from covantage.ros.node import BaseNode

_LENS_PATIENCE = 2.0  # s for which a picture waits for a camera_info that somebody publishes
_PICTURE_PATIENCE = 3.0  # s without a usable picture before it says so


class ColourReader:
    def __init__(
        self, node: BaseNode, now: Callable[[], float], send: Callable[[np.ndarray, Lens | None], None]
    ) -> None:
        self._node, self._now, self._send = node, now, send
        self._topic = node.resolve_topic_name(names.IMAGE)
        self._info_topic = node.resolve_topic_name(images.info_topic(self._topic))
        self._subscriptions: list[Subscription] = []
        self._picture: np.ndarray | None = None
        self._info: CameraInfo | None = None
        self._asked_at = 0.0
        self._refusal = ""

    @property
    def problem(self) -> str:
        if not self._subscriptions or self._now() - self._asked_at < _PICTURE_PATIENCE:
            return ""
        return f"no photo from {self._topic}: {self._refusal or 'nothing arrives'}"

    def update(self, wanted: bool) -> None:
        node = self._node
        if not wanted:
            self._stop()
        elif not self._subscriptions:
            self._asked_at, self._refusal = self._now(), ""
            kind = images.kind_of(self._topic)
            self._subscriptions = [
                node.listen(kind, names.IMAGE, self._on_image, qos.STREAM, lambda: self._picture is None),
                node.listen(CameraInfo, self._info_topic, self._on_info, qos.STREAM),
            ]
        elif self._picture is not None and not self._awaits_lens():
            self._send(self._picture, self._lens(self._picture))
            self._stop()

    def _stop(self) -> None:
        while self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop())
        self._picture = self._info = None

    def _awaits_lens(self) -> bool:
        patient = self._now() - self._asked_at < _LENS_PATIENCE
        return self._info is None and patient and self._node.count_publishers(self._info_topic) > 0

    def _lens(self, picture: np.ndarray) -> Lens | None:
        """A photo without one is still worth sending."""
        with self._node.counting(self._info_topic):
            if self._info:
                return images.read_lens(self._info, self._topic, (picture.shape[1], picture.shape[0]))
        return None

    def _on_info(self, info: CameraInfo) -> None:
        self._info = info

    def _on_image(self, image: Image | CompressedImage) -> None:
        try:
            self._picture = read_colour(image)
        except BadData as reason:
            self._refusal = str(reason)
            raise
