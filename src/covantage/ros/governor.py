"""covantage_governor: stands between the bridge and the robots, and does what Gazebo's systems leave out.

They keep their last velocity for ever, where a real base stops once its controller falls silent. And Gazebo
publishes its clock and joints at every physics step, and each message wakes every node that reads it.
"""

import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from covantage.gazebo.topics import JOINTS
from covantage.ros import messages, names, qos
from covantage.ros.link import NANOSECONDS
from covantage.ros.node import BaseNode, run_node

_TICK = 0.02  # simulated seconds between clocks
_JOINT_PERIOD = 0.04  # simulated seconds; robot_state_publisher passes on no more than 20 a second
_COMMAND_LIFE = 0.5  # simulated seconds; what create.launch.py gives a real Create
_POLL = 0.01  # wall seconds
_NEWEST = QoSProfile(depth=1)


class _Line:
    """One topic on its way through. It is polled, so that what is skipped costs Python nothing."""

    def __init__(self, node: BaseNode, kind: type, source: str, sink: str) -> None:
        self.kind, self.out = kind, node.create_publisher(kind, sink, _NEWEST)
        self._in = node.create_subscription(kind, source, lambda _: None, qos.STREAM)

    def newest(self) -> Any:
        with self._in.handle:
            taken = self._in.handle.take_message(self.kind, False)
        return taken[0] if taken else None


class Governor(BaseNode):
    def __init__(self) -> None:
        super().__init__(names.GOVERNOR)
        stamped = self.parameter("enable_stamped_cmd_vel", False, "TwistStamped in place of Twist")
        self._clock_line = _Line(self, Clock, names.in_gazebo(names.CLOCK), names.CLOCK)
        self._now = self._joints_at = 0.0
        self._joints: list[_Line] = []
        self._drives: dict[_Line, float | None] = {}  # when each was last commanded, until it is stopped
        for robot, member in self.scenario.robots.items():
            velocity = names.on_robot(robot, names.VELOCITY)
            drive = _Line(self, TwistStamped if stamped else Twist, velocity, names.in_gazebo(velocity))
            self._drives[drive] = None
            if member.pitch_deg[0] < member.pitch_deg[1]:
                joints = names.on_robot(robot, JOINTS.ros_name)
                self._joints.append(_Line(self, JointState, names.in_gazebo(joints), joints))

    def serve(self, executor: SingleThreadedExecutor) -> int:
        while not self.ending:
            self._tick()
            self._drive()
            time.sleep(_POLL)
        return 0

    def _tick(self) -> None:
        if (clock := self._clock_line.newest()) is None:
            return
        now = messages.from_time(clock.clock) / NANOSECONDS
        if not 0 < now - self._now < _TICK - 1e-6:
            self._now = now
            self._clock_line.out.publish(clock)
        if not 0 <= now - self._joints_at < _JOINT_PERIOD - 1e-6:
            self._joints_at = now
            for line in self._joints:
                if state := line.newest():
                    line.out.publish(state)

    def _drive(self) -> None:
        for line, heard_at in self._drives.items():
            if command := line.newest():
                line.out.publish(command)
                self._drives[line] = self._now
            elif heard_at is not None and abs(self._now - heard_at) > _COMMAND_LIFE:
                line.out.publish(line.kind())
                self._drives[line] = None


def main() -> int:
    return run_node(Governor)
