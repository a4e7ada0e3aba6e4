"""Starts our nodes as processes, and watches and commands them as an operator would."""

import sys
from collections import defaultdict
from contextlib import closing, contextmanager, suppress

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from support.launched import Programs

from covantage.ros import messages, names, qos
from covantage.ros.link import NANOSECONDS, BadData
from covantage.ros.node import running
from covantage.ros.transport import private_network

_MODULES = {
    "coordinator": "covantage.ros.station.coordinator",
    "simulator": "covantage.ros.simulator",
    "marker": "covantage.ros.marker.node",
}
_EVERY_PHASE = QoSProfile(depth=100, durability=qos.LATCHED.durability)


def node_command(node, *options, **parameters):
    options = [*options] + [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    program = f"import sys; from {_MODULES[node]} import main; sys.exit(main())"
    return [sys.executable, "-c", program, "--ros-args", *options]


def values_of(status):
    return {pair.key: pair.value for pair in status.values}


def drawn_points(markers):
    """All that a MarkerArray lists, and their size."""
    points = [(point.x, point.y, point.z) for marker in markers.markers for point in marker.points]
    return points, markers.markers[-1].scale.x


class Operator(Node):
    def __init__(self, programs, executor):
        super().__init__("operator")
        self.programs, self._executor = programs, executor
        self.heard = defaultdict(list)
        self.release()
        self.watch(DiagnosticStatus, names.PROGRESS, _EVERY_PHASE)
        self.watch(DiagnosticArray, names.DIAGNOSTICS, qos.RELIABLE)
        executor.add_node(self)

    def start(self, node, **parameters):
        return self.programs.start(node, *node_command(node, **parameters))

    def start_simulator(self, scenario):
        """Its time passes only while `gate()` is true, so a test can act at a set moment on any machine."""
        self._pace = self.create_publisher(Clock, "/gate", qos.RELIABLE)
        self.create_subscription(Clock, names.WAITING_UNTIL, self._relay, qos.RELIABLE)
        self.watch(Clock, names.CLOCK)
        settings = {"use_sim_time": True, "real_time_factor": 0, "out": self.programs.folder}
        command = node_command(
            "simulator", "-r", f"{names.WAITING_UNTIL}:=/gate", scenario=scenario, **settings
        )
        return self.programs.start("simulator", *command)

    def start_coordinator(self, scenario, **parameters):
        return self.start(
            "coordinator", scenario=scenario, use_sim_time=True, out=self.programs.folder, **parameters
        )

    def hold_when(self, condition):
        """Runs until the condition holds, and stops simulated time there."""
        self.gate = lambda: not condition()
        self.until(condition)
        self.gate = bool

    def release(self):
        self.gate = lambda: True

    def pass_time(self, seconds):
        """Whatever the coordinator asks for."""
        until = messages.from_time(self.heard[names.CLOCK][-1].clock) + round(seconds * NANOSECONDS)

        def ask():
            self._pace.publish(Clock(clock=messages.to_time(until)))

        timer = self.create_timer(0.1, ask)
        self.until(lambda: messages.from_time(self.heard[names.CLOCK][-1].clock) >= until)
        self.destroy_timer(timer)

    def _relay(self, message):
        if self.gate():
            self._pace.publish(message)

    def watch(self, kind, topic, profile=qos.STREAM):
        """The list of messages heard, which goes on growing."""
        self.create_subscription(kind, topic, self.heard[topic].append, profile)
        return self.heard[topic]

    def until(self, condition):
        return self.programs.until(condition, lambda: self._executor.spin_once(timeout_sec=0.1))

    def finished(self, node):
        """Waits for a node to exit, and gives its status."""
        return self.programs.finished(node, lambda: self._executor.spin_once(timeout_sec=0.1))

    @property
    def phase(self):
        return values_of(self.heard[names.PROGRESS][-1])["phase"] if self.heard[names.PROGRESS] else None

    def until_done(self):
        self.until(lambda: self.phase in ("done", "failed"))
        assert self.phase == "done", self.heard[names.PROGRESS][-1].message
        return values_of(self.heard[names.PROGRESS][-1])

    def diagnosis(self, name):
        for report in self.heard[names.DIAGNOSTICS][::-1]:
            for status in report.status:
                if status.name == f"covantage: {name}":
                    return {"message": status.message, **values_of(status)}
        return {}

    def call(self, service, kind=Trigger):
        client = self.create_client(kind, service)
        self.until(client.service_is_ready)
        answer = client.call_async(kind.Request())
        self.until(answer.done)
        self.destroy_client(client)
        return answer.result()

    def insist(self, topic, message, condition, profile=qos.RELIABLE):
        """Publishes again and again until the condition holds."""
        publisher = self.create_publisher(type(message), topic, profile)
        timer = self.create_timer(0.05, lambda: publisher.publish(message))
        self.until(condition)
        self.destroy_timer(timer)
        self.destroy_publisher(publisher)

    def reports(self, robot):
        """The list of the robot's reports, which goes on growing."""
        reports = []

        def keep(status):
            with suppress(BadData):
                reports.append(messages.read_status(status))

        self.create_subscription(DiagnosticStatus, names.on_robot(robot, names.STATUS), keep, qos.STREAM)
        return reports


@contextmanager
def operating(programs):
    with running(["--ros-args", "--disable-external-lib-logs"]) as executor:
        yield Operator(programs, executor)


@contextmanager
def private_operator(folder):
    with private_network(), closing(Programs(folder)) as programs, operating(programs) as operator:
        yield operator
