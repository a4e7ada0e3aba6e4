"""covantage_drone: sits between Nav2 and the flight controller, adding height, camera pitch and a fence."""

import math
import time

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger
from tf2_ros import TransformBroadcaster

from covantage.errors import InputError
from covantage.onboard.flight import Velocity
from covantage.onboard.handover import FENCE, Autopilot, Handover
from covantage.onboard.legs import base_under
from covantage.ros import messages, names, qos
from covantage.ros.link import REPEAT_PERIOD, BadData
from covantage.ros.node import BaseNode, run_node
from covantage.ros.robot import autopilots
from covantage.ros.robot.locator import Locator
from covantage.ros.robot.odometry import Odometer, to_transform

_PERIOD = 0.05
_POSE_LIFE = 0.5  # s; the fence is blind while TF stands still, so the drone must stop too
_PARTING_TIME = 0.5  # s for the last commands to leave


class Drone(BaseNode):
    def __init__(self) -> None:
        super().__init__(names.DRONE)
        name, robot_type = self.own_robot()
        if robot_type.is_ground:
            raise InputError(f"{name} is a ground robot; {names.DRONE} is for kind: aerial")
        self._stamped = self.parameter("enable_stamped_cmd_vel", False, "TwistStamped in place of Twist")
        climb_rate = self.parameter("max_climb_rate", 0.4, "Metres per second, up or down", (0.02, 5))
        take_off = self.parameter("take_off", False, "Climb to the lowest camera_height on starting")
        fence = self.parameter("fence", FENCE, "Metres off its commands or its allowed area", (0.05, 100))
        kind = self.parameter("autopilot", "plain", f"One of {', '.join(names.AUTOPILOTS)}")
        from_start = self.parameter(
            "odom_from_start", True, "Begin an autopilot's odom where the drone stands"
        )
        if take_off and kind != "plain":
            raise InputError(f"parameter take_off: a drone with autopilot {kind} takes off by its own means")
        self._pitch_range = [math.radians(angle) for angle in robot_type.pitch_deg]
        self._locator = Locator(self)
        self._odometer = Odometer(self._locator.base_frame, from_start)
        self._autopilot = self._connect(kind)
        self._handover = Handover(self.scenario, robot_type, self._autopilot, climb_rate, fence, take_off)
        self._told = ""
        self._pose_stamp, self._pose_at = 0, -math.inf
        self._pitch = self.create_publisher(Float64, names.CAMERA_PITCH, qos.RELIABLE)
        self._flight = self.create_publisher(String, names.FLIGHT, qos.STREAM)
        self.create_service(Trigger, names.RESUME, self._on_resume)
        self.listen(
            TwistStamped if self._stamped else Twist, names.NAV_VELOCITY, self._on_command, qos.STREAM
        )
        self.listen(Path, names.LEG, self._on_leg, qos.STREAM)
        self.every(_PERIOD, self._fly)
        self.every(REPEAT_PERIOD, self._report)

    def serve(self, executor: SingleThreadedExecutor) -> int:
        try:
            return super().serve(executor)
        finally:
            for _ in range(round(_PARTING_TIME / _PERIOD)):
                self._autopilot.let_go()
                time.sleep(_PERIOD)

    def _connect(self, kind: str) -> Autopilot:
        if kind not in names.AUTOPILOTS:
            raise InputError(f"parameter autopilot: choose from {', '.join(names.AUTOPILOTS)}, not {kind!r}")
        if kind == "plain":
            return autopilots.Plain(self, self._stamped, self._locator.base_frame)
        self._tf = TransformBroadcaster(self)
        self._odometry = self.create_publisher(Odometry, names.ODOMETRY, qos.RELIABLE)
        if kind == "crazyflie":
            return autopilots.Crazyflie(self, self._relay)
        return (autopilots.Px4 if kind == "px4" else autopilots.ArduPilot)(
            self, self._locator.now, self._relay
        )

    def _relay(self, pose: PoseStamped, on_ground: bool) -> None:
        if odometry := self._odometer.read(pose, on_ground, self.stamp()):
            self._odometry.publish(odometry)
            self._tf.sendTransform(to_transform(odometry))

    def _on_leg(self, message: Path) -> None:
        self._handover.hear_leg(messages.read_leg(message), self._locator.now())

    def _on_command(self, message: Twist | TwistStamped) -> None:
        twist = message.twist if self._stamped else message
        command = Velocity(twist.linear.x, twist.linear.y, 0.0, twist.angular.z)
        if not all(map(math.isfinite, command)):
            raise BadData("not finite")
        self._handover.control.hear_command(command, self._locator.now())

    def _on_resume(self, _: Trigger.Request, answer: Trigger.Response) -> Trigger.Response:
        self._handover.resume()
        answer.success, answer.message = not self._autopilot.alarm, self._autopilot.alarm
        return answer

    def _fly(self) -> None:
        locator = self._locator
        locator.update()
        now = locator.now()
        if locator.stamp != self._pose_stamp:
            self._pose_stamp, self._pose_at = locator.stamp, now
        pose = locator.camera if now - self._pose_at <= _POSE_LIFE else None
        self._handover.step(pose, base_under(pose, locator.mount).yaw if pose else 0.0, now)
        low, high = self._pitch_range
        self._pitch.publish(Float64(data=min(max(self._handover.control.pitch, low), high)))

    def _report(self) -> None:
        problem = self._odometer.problem or self._handover.problem
        self._flight.publish(String(data=problem))
        if problem != self._told:
            self._told = problem
            if problem:
                self.get_logger().warning(problem)
            else:
                self.get_logger().info("ready to fly")


def main() -> int:
    return run_node(Drone)
