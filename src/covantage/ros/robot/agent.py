"""covantage_agent: stands between the coordinator and one robot's Nav2 and camera."""

import time

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor

from covantage.onboard.creep import Creeper
from covantage.onboard.flight import Velocity
from covantage.onboard.legs import AerialDriver, GroundDriver, base_under
from covantage.pose import Pose
from covantage.ros import messages, names, qos
from covantage.ros.link import REPEAT_PERIOD
from covantage.ros.node import BaseNode, run_node
from covantage.ros.robot.camera import DepthReader
from covantage.ros.robot.colour import ColourReader
from covantage.ros.robot.hazards import Hazards
from covantage.ros.robot.locator import Locator
from covantage.ros.robot.nav2_client import Nav2Navigator
from covantage.ros.robot.pilot import Limits, Pilot
from covantage.ros.robot.surroundings import Surroundings
from covantage.ros.robot.uplink import Uplink
from covantage.team.fleet import Status

_LIMITS = {
    "position_tolerance": ("Metres from the goal that count as arrived", (0.01, 2)),
    "angle_tolerance_deg": ("Degrees from the goal that count as arrived", (0.5, 180)),
    "max_detour": ("Metres off its leg at which the robot stops", (0.02, 100)),
    "goal_timeout": ("Seconds allowed for a leg, besides 10 per metre", (1, 3600)),
    "link_timeout": ("Seconds without word of its goal after which the robot stops", (0.5, 600)),
}
_WHEELED_DETOUR = 0.8  # m; room to get round a box of 0.8 m. A drone has no map to swerve by
_AIRBORNE_WITHIN = 0.05  # of the lowest camera_height
_PARTING_TIME = 2.0


class Agent(BaseNode):
    def __init__(self) -> None:
        super().__init__(names.AGENT)
        self._name, self._type = self.own_robot()
        usual = Limits(max_detour=_WHEELED_DETOUR) if self._type.is_ground else Limits()
        limits = Limits(
            **{key: self.parameter(key, value, *_LIMITS[key]) for key, value in vars(usual).items()}
        )
        locator = self._locator = Locator(self)
        self._depth = DepthReader(
            self, self._type.camera, locator, lambda *cloud: self._uplink.send_cloud(*cloud)
        )
        self._navigator = Nav2Navigator(self.get_namespace(), locator.now, lambda: self._around.update())
        self._stamped = self.parameter("enable_stamped_cmd_vel", False, "TwistStamped in place of Twist")
        velocity = TwistStamped if self._stamped else Twist
        self._velocity = self.create_publisher(velocity, names.NAV_VELOCITY, qos.RELIABLE)
        creeper = Creeper(self._navigator, self._base, self._creep, locator.now, self._type.is_ground)
        self._driver = (
            GroundDriver(creeper, lambda: locator.mount)
            if self._type.is_ground
            else AerialDriver(creeper, lambda: locator.mount, locator.now)
        )
        pilot = Pilot(self.scenario, self._type, self._driver, limits)
        self._uplink = Uplink(self, self._name, pilot, self._pose, locator.now)
        self._ready = False  # once true it stays so: the coordinator must know where a broken robot stands
        self._told = ""
        self._colour = ColourReader(self, locator.now, self._uplink.send_photo)
        self._hazards = Hazards(self, not self._type.is_ground, locator.now, pilot.hold)
        self._around: Surroundings = Surroundings(self, locator, pilot)
        self._legs = None if self._type.is_ground else self.create_publisher(Path, names.LEG, qos.STREAM)
        self.every(REPEAT_PERIOD / 2, self._steer)
        self.every(REPEAT_PERIOD, self._report)

    def serve(self, executor: SingleThreadedExecutor) -> int:
        executor.add_node(self._navigator)
        try:
            return super().serve(executor)
        finally:
            self._uplink.pilot.end(Status.FAILED, "the agent was shut down")
            deadline = time.monotonic() + _PARTING_TIME
            while self._navigator.is_driving and time.monotonic() < deadline:
                executor.spin_once(timeout_sec=0.05)

    def _pose(self) -> Pose | None:
        return self._locator.camera if self._ready else None

    def _base(self) -> Pose | None:
        return self._locator.camera and base_under(self._locator.camera, self._locator.mount)

    def _creep(self, velocity: Velocity) -> None:
        header = messages.to_header(self.stamp(), self._locator.base_frame)
        self._velocity.publish(messages.to_velocity(velocity, header if self._stamped else None))

    def _grounded(self) -> str:
        camera, lowest = self._locator.camera, self.scenario.floor + self._type.camera_height[0]
        if self._ready or self._type.is_ground or camera is None or camera.z > lowest - _AIRBORNE_WITHIN:
            return ""
        return f"waiting for the drone to take off to {lowest:g} m"

    def _steer(self) -> None:
        self._locator.update()
        self._uplink.pilot.hold(hazard := self._hazards.problem)
        self._ready = self._ready or not (
            self._locator.problem or self._grounded() or self._navigator.problem or hazard
        )
        self._depth.update()
        self._uplink.pilot.update(self._pose(), self._locator.now())
        self._around.update()
        if self._legs and isinstance(self._driver, AerialDriver):
            self._legs.publish(messages.to_leg(self.stamp(), self._driver.leg))
        self._colour.update(self._uplink.wants_photo)

    def _report(self) -> None:
        clock = "waiting for /clock" if self.simulated_time and not self.stamp() else ""
        problems = (
            clock,
            self._locator.problem,
            self._grounded(),
            self._navigator.problem,
            self._depth.problem,
            self._colour.problem,
            self._uplink.pilot.hazard,
        )
        trouble = "; ".join(filter(None, dict.fromkeys(problems)))
        self._uplink.report(self.stamp(), trouble)
        if (news := self._uplink.pilot.problem or trouble) != self._told:
            self._told = news
            self.get_logger().info(news or "ready")


def main() -> int:
    return run_node(Agent)
