"""What all our nodes share: parameters, time, counting bad messages, and a clean start and end."""

import logging
import signal
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.subscription import Subscription

from covantage.errors import CovantageError, InputError
from covantage.ros import names
from covantage.ros.link import BadData
from covantage.ros.transport import prefer_small_packets
from covantage.scenario.load import load_scenario, require_ros_names
from covantage.scenario.model import RobotType, Scenario

Value = TypeVar("Value", bool, int, float, str)

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class BaseNode(Node):
    def __init__(self, name: str, *, need_world: bool = False, scenario: Scenario | None = None) -> None:
        super().__init__(name)
        self.simulated_time: bool = self.get_parameter("use_sim_time").value
        self.dropped: Counter[str] = Counter()  # by topic and reason
        self.ending = False
        self._wall_clock = Clock(clock_type=ClockType.STEADY_TIME)
        source = self.parameter("scenario", "", "A scenario file, or the name of a bundled example")
        if not (scenario or source):
            raise InputError("the parameter scenario is missing; add --ros-args -p scenario:=FILE")
        self.scenario = require_ros_names(scenario or load_scenario(source, need_world=need_world))

    def parameter(self, name: str, default: Value, text: str, bounds: Sequence[float] = ()) -> Value:
        """Declares a parameter that is read once. Raises InputError for a wrong type or value."""
        descriptor = ParameterDescriptor(description=text, read_only=True, dynamic_typing=True)
        value = self.declare_parameter(name, default, descriptor).value
        if type(value) is int and type(default) in (float, str):  # ROS would refuse 1 for 1.0
            value = type(default)(value)
        if type(value) is not type(default):
            raise InputError(f"parameter {name}: give {_KINDS[type(default)]}, not {value!r}")
        if bounds:
            low, high = map(type(default), bounds)
            if not low <= value <= high:
                raise InputError(f"parameter {name}: give a value from {low} to {high}, not {value}")
            declared = self.describe_parameter(name)
            if isinstance(default, float):
                declared.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
            else:
                declared.integer_range = [IntegerRange(from_value=low, to_value=high)]
        return value

    def own_robot(self) -> tuple[str, RobotType]:
        """The robot that this node's namespace names."""
        name, robots = self.get_namespace().strip("/"), self.scenario.robots
        if name not in robots:
            raise InputError(
                f"the namespace /{name} is no robot of {self.scenario.name}; "
                f"add --ros-args -r __ns:=/NAME with one of {', '.join(list(robots)[:20])}"
            )
        return name, robots[name]

    def stamp(self) -> int:
        return self.get_clock().now().nanoseconds

    def steady_stamp(self) -> int:
        """For measuring durations: simulated time, or a clock that NTP cannot step."""
        return self.stamp() if self.simulated_time else time.monotonic_ns()

    def every(self, wall_seconds: float, callback: Callable[[], None]) -> None:
        """A timer that runs while simulated time stands still."""
        self.create_timer(wall_seconds, callback, clock=self._wall_clock)

    def listen(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        qos: QoSProfile,
        wanted: Callable[[], bool] = lambda: True,
    ) -> Subscription:
        """A subscription that counts what raises BadData, and does not decode what is not `wanted`."""

        def receive(serialized: bytes) -> None:
            if wanted():
                with self.counting(topic):
                    callback(_decoded(serialized, kind))

        return self.create_subscription(kind, topic, receive, qos, raw=True)

    @contextmanager
    def counting(self, topic: str) -> Iterator[None]:
        try:
            yield
        except BadData as reason:
            key = f"{topic}: {reason}"
            self.dropped[key] += 1
            if (count := self.dropped[key]).bit_count() == 1:  # ever more rarely
                self.get_logger().warning(f"dropped {count} on {key}")

    def serve(self, executor: SingleThreadedExecutor) -> int:
        """Runs until `ending` is set, and gives the exit status."""
        while not self.ending:
            executor.spin_once(timeout_sec=0.2)
        return 0


class _ToRosout(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__(logging.WARNING)
        self._node = node

    def emit(self, record: logging.LogRecord) -> None:
        self._node.get_logger().warning(record.getMessage())


def _decoded(serialized: bytes, kind: type) -> Any:
    try:
        return deserialize_message(serialized, kind)
    except (RuntimeError, UnicodeError):
        raise BadData("malformed") from None


@contextmanager
def running(arguments: list[str] | None = None) -> Iterator[SingleThreadedExecutor]:
    """ROS, left up after a signal so that a node can still stop its robots."""
    prefer_small_packets()
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    executor = SingleThreadedExecutor()
    try:
        yield executor
    finally:
        for node in executor.get_nodes():
            executor.remove_node(node)
            node.destroy_node()
        executor.shutdown()
        rclpy.try_shutdown()


def run_node(make: Callable[[], BaseNode]) -> int:
    """A node's whole program. The exit status is that of the `covantage` command."""
    try:
        with running() as executor:
            node = make()
            executor.add_node(node)
            for number in (signal.SIGINT, signal.SIGTERM):
                signal.signal(number, lambda *_: setattr(node, "ending", True))
            logging.getLogger(names.PACKAGE).addHandler(_ToRosout(node))
            return node.serve(executor)
    except CovantageError as error:
        print(f"covantage: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        return 130
