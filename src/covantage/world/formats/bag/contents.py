"""A first pass over a recording: its transforms, its lenses, and which topics hold points."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from os.path import commonprefix
from typing import Any

import numpy as np

from covantage.world.formats.bag import sensors
from covantage.world.formats.bag.frames import FrameTree, Link, frame_name, seconds
from covantage.world.formats.bag.storage.recording import Recording, decoded
from covantage.world.formats.bag.storage.records import Channel, Message

_TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_ODOMETRY, _LENS = "nav_msgs/msg/Odometry", "sensor_msgs/msg/CameraInfo"
_DEPTH_UNIT = re.compile(r"/Depth.Units/value$")  # where RealSense's own recorder keeps it


@dataclass
class Topic:
    """Of clouds or depth images."""

    name: str
    is_depth: bool
    frame: str | None = None  # of the first message that has points
    stamp: float = 0.0  # of that message
    logged: float = 0.0
    sizes: list[int] = field(default_factory=list)  # of each message, in bytes
    problem: str = "its messages hold no points"  # while it has no frame


class Contents:
    def __init__(self, recording: Recording) -> None:
        self.topics: dict[str, Topic] = {}
        self.types: dict[str, str] = {}  # of every topic
        self._links: dict[tuple[str, str, str], Link] = {}
        self._lenses: dict[str, Any] = {}
        self._pictures: set[str] = set()  # topics of images that are not depth
        self._depth_unit = 0.001
        for message in recording.messages(self._wanted):
            if message.channel.type in sensors.CLOUDS + sensors.IMAGES:
                self._add_points(message)
            elif content := decoded(message):
                self._add(message, content)

    def points(self, topic: Topic, content: Any) -> np.ndarray:
        """(n, 3), of one message, in its own frame. Raises ValueError, with the reason."""
        if not topic.is_depth:
            return sensors.cloud_points(content)
        depth = sensors.depth_in_metres(content, self._depth_unit)
        return sensors.depth_points(depth, self.lens(topic), "rect" in topic.name)

    def lens(self, topic: Topic) -> Any:
        """The CameraInfo beside a depth topic, or else one in its frame, or else the only one; or None."""
        beside = re.sub(r"(?:/[^/]*/compressed(?:Depth)?|/image/data|/[^/]*)$", "/", topic.name)
        near = [name for name in self._lenses if re.fullmatch(rf"{re.escape(beside)}(?:info/)?[^/]*", name)]
        in_frame = [name for name, info in self._lenses.items() if _frame(info) == topic.frame]
        only = list(self._lenses) if len(self._lenses) == 1 else []
        found = [name for name in near if name in in_frame] or near or in_frame or only
        return self._lenses[max(found, key=lambda name: _kinship(name, topic.name))] if found else None

    def namespaces(self, topic: Topic) -> list[str]:
        """Those whose transforms may be the topic's: the one around it, or else all that know its frame."""
        spaces = {_namespace(link) for link in self._tf()}
        own = max((space for space in spaces if topic.name.startswith(f"{space}/")), key=len, default="")
        knowing = {_namespace(link) for link in self._tf() if topic.frame in (link.child, link.parent)}
        if own or not knowing or any(_namespace(link) == "" and link.moves for link in self._tf()):
            return [own]
        return sorted(knowing - {""}) or [""]

    def tree(self, topic: Topic, namespace: str) -> FrameTree:
        """The namespace's transforms, then those around it; odometry fills in what they lack."""
        tf = [link for link in self._tf() if f"{namespace}/".startswith(f"{_namespace(link)}/")]
        tf.sort(key=lambda link: (-len(_namespace(link)), not link.topic.endswith("_static"), -len(link)))
        others = tuple(
            f"{space}/" for space in map(_namespace, self._tf()) if not namespace.startswith(space)
        )
        odometry = [
            link
            for link in self._links.values()
            if self.types[link.topic] == _ODOMETRY and len(link) and not link.topic.startswith(others)
        ]
        odometry.sort(key=lambda link: (-_kinship(link.topic, topic.name), "filtered" not in link.topic))
        return FrameTree(tf + odometry)

    def _tf(self) -> Iterable[Link]:
        return (link for link in self._links.values() if self.types[link.topic] != _ODOMETRY and len(link))

    def _wanted(self, channel: Channel) -> bool:
        topic, kind, _ = channel
        self.types[topic] = kind
        if topic in self._pictures or topic in self._lenses:
            return False
        kinds = (*_TRANSFORMS, *sensors.CLOUDS, *sensors.IMAGES, _ODOMETRY, _LENS)
        return kind in kinds or (kind == "std_msgs/msg/Float32" and bool(_DEPTH_UNIT.search(topic)))

    def _add(self, message: Message, content: Any) -> None:
        topic, kind, _ = message.channel
        if kind in _TRANSFORMS:
            for stamped in content.transforms:
                self._add_pose(message, stamped, stamped.transform.translation, stamped.transform.rotation)
        elif kind == _ODOMETRY:
            self._add_pose(message, content, content.pose.pose.position, content.pose.pose.orientation)
        elif kind == _LENS:
            self._lenses[topic] = content
        else:
            self._depth_unit = content.data

    def _add_pose(self, message: Message, stamped: Any, move: Any, turn: Any) -> None:
        key = _frame(stamped), frame_name(stamped.child_frame_id), message.channel.topic
        if key not in self._links and all(key):
            self._links[key] = Link(*key)
        if key in self._links:
            self._links[key].add(message.logged, seconds(stamped.header), move, turn)

    def _add_points(self, message: Message) -> None:
        name, is_image = message.channel.topic, message.channel.type in sensors.IMAGES
        topic = self.topics.setdefault(name, Topic(name, is_image))
        topic.sizes.append(len(message.data))
        if (
            topic.frame is not None
            or not (content := decoded(message))
            or (is_image and not len(content.data))
        ):
            return
        if is_image and not sensors.is_depth(name, content):
            self._pictures.add(self.topics.pop(name).name)
            return
        try:
            if (sensors.depth_in_metres(content, 1) if is_image else sensors.cloud_points(content)).any():
                topic.frame, topic.stamp, topic.logged = (
                    _frame(content),
                    seconds(content.header),
                    message.logged,
                )
        except sensors.UNREADABLE as error:
            topic.problem = str(error)


def _frame(stamped: Any) -> str:
    return frame_name(stamped.header.frame_id)


def _namespace(link: Link) -> str:
    return link.topic.rpartition("/")[0]


def _kinship(one: str, other: str) -> int:
    """How many leading parts two topics' names share."""
    return len(commonprefix([one.split("/"), other.split("/")]))
