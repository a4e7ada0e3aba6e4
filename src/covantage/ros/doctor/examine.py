"""Listens to a live fleet. It sends nothing that moves a robot, and reads no raw cloud or image."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from lifecycle_msgs.srv import GetState
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.task import Future
from rclpy.topic_endpoint_info import TopicEndpointInfo
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CompressedImage, LaserScan, PointCloud2
from std_msgs.msg import Header

from covantage.picture.photo import Lens
from covantage.ros import images, messages, names, qos
from covantage.ros.bringup.nav2 import LOCALISATION, MONITOR, NAVIGATION, SCAN
from covantage.ros.link import NANOSECONDS, REPEAT_PERIOD, BadData, Report

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the pip wheels lack it
    TFMessage = None

_STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Endpoint(NamedTuple):
    node: str  # in full
    type: str
    qos: QoSProfile


class Topic(NamedTuple):
    writers: list[Endpoint]
    readers: list[Endpoint]


@dataclass
class Chart:
    """What was heard of one robot. A lead is the seconds by which stamps ran ahead of our clock."""

    robot: str
    nodes: set[str] = field(default_factory=set)  # names within its namespace
    topics: dict[str, Topic] = field(default_factory=dict)  # that are in its namespace, or used from there
    report: Report | None = None
    report_lead: float = -math.inf
    clouds: int = 0
    scan_frame: str | None = None
    transforms: set[tuple[str, str]] | None = None  # parent and child; None if TF cannot be read here
    transform_leads: dict[tuple[str, str], float] = field(default_factory=dict)  # of those that move
    nav2: dict[str, str] = field(default_factory=dict)  # the state of each server that answered
    simulated_clock: int | None = None  # ns, if anything publishes /clock
    scan_returns: bool = False  # whether any beam had one
    photo: tuple[np.ndarray, Lens | None] | None = None


class Examiner(Node):
    def __init__(self, robots: Iterable[str]) -> None:
        super().__init__("covantage_doctor", start_parameter_services=False)
        self._charts = [Chart(robot) for robot in robots]
        self._simulated_clock: int | None = None
        self.create_subscription(Clock, names.CLOCK, self._on_clock, qos.STREAM)
        self._state_clients = []
        self._photo_request = messages.to_header(time.time_ns())
        self._shutters = {
            chart.robot: self.create_publisher(
                Header, names.on_robot(chart.robot, names.TAKE_PHOTO), qos.STREAM
            )
            for chart in self._charts
        }
        for chart in self._charts:
            self._listen(chart, CompressedImage, names.PHOTO, self._on_photo, qos.RELIABLE)
            self._listen(chart, DiagnosticStatus, names.STATUS, self._on_status, qos.STREAM)
            self._listen(chart, PointCloud2, names.CLOUD, self._on_cloud, qos.RELIABLE)
            self._listen(chart, LaserScan, SCAN, self._on_scan, qos.STREAM)
            if TFMessage:
                chart.transforms = set()
                self._listen(chart, TFMessage, "tf", self._on_moving_tf, qos_profile_sensor_data)
                self._listen(chart, TFMessage, "tf_static", self._on_tf, _STATIC_TF)
            for server in LOCALISATION | MONITOR | NAVIGATION:
                client = self.create_client(GetState, names.on_robot(chart.robot, f"{server}/get_state"))
                self._state_clients.append((chart, server, client))
        self.create_timer(1.0, self._ask_nav2)
        self.create_timer(REPEAT_PERIOD, self._ask_for_photos)

    def charts(self) -> list[Chart]:
        """Everything heard so far."""
        nodes = self.get_node_names_and_namespaces()
        topics = {name: self._topic(name) for name, _ in self.get_topic_names_and_types()}
        for chart in self._charts:
            prefix = names.on_robot(chart.robot, "")
            chart.simulated_clock = self._simulated_clock
            chart.nodes = {name for name, namespace in nodes if f"{namespace}/" == prefix}
            chart.topics = {
                name: topic
                for name, topic in topics.items()
                if name.startswith(prefix)
                or any(end.node.startswith(prefix) for end in (*topic.writers, *topic.readers))
            }
        return self._charts

    def _topic(self, name: str) -> Topic:
        def others(found: list[TopicEndpointInfo]) -> list[Endpoint]:
            return [
                Endpoint(f"{end.node_namespace.rstrip('/')}/{end.node_name}", end.topic_type, end.qos_profile)
                for end in found
                if end.node_name != self.get_name()
            ]

        writers, readers = self.get_publishers_info_by_topic(name), self.get_subscriptions_info_by_topic(name)
        return Topic(others(writers), others(readers))

    def _listen(
        self, chart: Chart, kind: type, topic: str, hear: Callable[[Chart, Any], None], profile: QoSProfile
    ) -> None:
        self.create_subscription(kind, names.on_robot(chart.robot, topic), partial(hear, chart), profile)

    def _on_clock(self, message: Clock) -> None:
        self._simulated_clock = messages.from_time(message.clock)

    def _on_status(self, chart: Chart, message: DiagnosticStatus) -> None:
        with suppress(BadData):
            chart.report = messages.read_status(message)
            chart.report_lead = _lead(chart.report.stamp, chart.report_lead)

    def _on_cloud(self, chart: Chart, _: PointCloud2) -> None:
        chart.clouds += 1

    def _on_scan(self, chart: Chart, scan: LaserScan) -> None:
        chart.scan_frame = scan.header.frame_id.removeprefix("/")
        ranges = np.asarray(
            scan.ranges
        )  # urg_node gives NaN, or an error code below range_min, for no return
        chart.scan_returns |= bool(((ranges > scan.range_min) & (ranges < scan.range_max)).any())

    def _on_photo(self, chart: Chart, photo: CompressedImage) -> None:
        with suppress(BadData):
            chart.photo = images.read_photo(photo)

    def _ask_for_photos(self) -> None:
        """Only once the robot is heard, and never of the simulator, which would stop to render one."""
        for chart in self._charts:
            cameras = self.get_publishers_info_by_topic(names.on_robot(chart.robot, names.PHOTO))
            if chart.report and not chart.photo and any(end.node_name == names.AGENT for end in cameras):
                self._shutters[chart.robot].publish(self._photo_request)

    def _on_tf(self, chart: Chart, message: Any) -> None:
        chart.transforms = (chart.transforms or set()) | set(map(_edge, message.transforms))

    def _on_moving_tf(self, chart: Chart, message: Any) -> None:
        self._on_tf(chart, message)
        for transform in message.transforms:
            edge, stamp = _edge(transform), messages.from_time(transform.header.stamp)
            chart.transform_leads[edge] = _lead(stamp, chart.transform_leads.get(edge, -math.inf))

    def _ask_nav2(self) -> None:
        for chart, server, client in self._state_clients:
            if client.service_is_ready():
                client.call_async(GetState.Request()).add_done_callback(partial(_on_state, chart, server))


def _on_state(chart: Chart, server: str, answer: Future) -> None:
    chart.nav2[server] = answer.result().current_state.label


def _edge(transform: Any) -> tuple[str, str]:
    return transform.header.frame_id.removeprefix("/"), transform.child_frame_id.removeprefix("/")


def _lead(stamp: int, so_far: float) -> float:
    """The greatest is the truest: it is of the message that was delayed least."""
    return max(so_far, (stamp - time.time_ns()) / NANOSECONDS)
