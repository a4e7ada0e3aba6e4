"""covantage_drone: sits between Nav2 and the flight controller, adding height and camera pitch."""

import math

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64

from covantage.errors import InputError
from covantage.onboard.flight import FlightControl, Velocity
from covantage.onboard.legs import base_under
from covantage.ros import messages, names, qos
from covantage.ros.link import BadData
from covantage.ros.node import BaseNode, run_node
from covantage.ros.robot.locator import Locator

_PERIOD = 0.05


class Drone(BaseNode):
    def __init__(self) -> None:
        super().__init__(names.DRONE)
        name, robot_type = self.own_robot()
        if robot_type.is_ground:
            raise InputError(f"{name} is a ground robot; {names.DRONE} is for kind: aerial")
        self._stamped = self.parameter("enable_stamped_cmd_vel", False, "TwistStamped in place of Twist")
        climb_rate = self.parameter("max_climb_rate", 0.4, "Metres per second, up or down", (0.02, 5))
        take_off = self.parameter("take_off", False, "Climb to the lowest camera_height on starting")
        self._pitch_range = [math.radians(angle) for angle in robot_type.pitch_deg]
        lowest = self.scenario.floor + robot_type.camera_height[0]
        self._control = FlightControl(climb_rate, 0.0, lowest if take_off else None)
        self._locator = Locator(self)
        kind = TwistStamped if self._stamped else Twist
        self._velocity = self.create_publisher(kind, names.VELOCITY, qos.RELIABLE)
        self._pitch = self.create_publisher(Float64, names.CAMERA_PITCH, qos.RELIABLE)
        self.listen(kind, names.NAV_VELOCITY, self._on_command, qos.STREAM)
        self.listen(Path, names.LEG, self._on_leg, qos.STREAM)
        self.every(_PERIOD, self._fly)

    def serve(self, executor: SingleThreadedExecutor) -> int:
        try:
            return super().serve(executor)
        finally:
            self._publish(Velocity())  # many controllers keep their last command for ever

    def _on_leg(self, message: Path) -> None:
        self._control.hear_leg(messages.read_leg(message), self._locator.now())

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = message.twist if self._stamped else message
        command = Velocity(twist.linear.x, twist.linear.y, 0.0, twist.angular.z)
        if not all(map(math.isfinite, command)):
            raise BadData("not finite")
        self._control.hear_command(command, self._locator.now())

    def _fly(self) -> None:
        locator = self._locator
        locator.update()
        base_yaw = base_under(locator.camera, locator.mount).yaw if locator.camera else 0.0
        self._publish(self._control.velocity(locator.camera, base_yaw, locator.now()))
        low, high = self._pitch_range
        self._pitch.publish(Float64(data=min(max(self._control.pitch, low), high)))

    def _publish(self, velocity: Velocity) -> None:
        forward, left, up, turn = map(float, velocity)
        twist = Twist(linear=Vector3(x=forward, y=left, z=up), angular=Vector3(z=turn))
        header = messages.to_header(self.stamp(), self._locator.base_frame)
        self._velocity.publish(TwistStamped(header=header, twist=twist) if self._stamped else twist)


def main() -> int:
    return run_node(Drone)
