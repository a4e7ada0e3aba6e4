"""covantage_agent: stands between the coordinator and one robot's Nav2 and camera."""

import time

import numpy as np
from nav_msgs.msg import Path
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import PointCloud2
from sensor_msgs_py.point_cloud2 import create_cloud_xyz32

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
from covantage.ros.robot.teammates import outlines
from covantage.ros.robot.uplink import Uplink
from covantage.team.fleet import Status

_LIMITS = {
    "position_tolerance": ("Metres from the goal that count as arrived", (0.01, 2)),
    "angle_tolerance_deg": ("Degrees from the goal that count as arrived", (0.5, 180)),
    "max_detour": ("Metres off its leg at which the robot stops", (0.02, 100)),
    "goal_timeout": ("Seconds allowed for a leg, besides 10 per metre", (1, 3600)),
    "link_timeout": ("Seconds without word of its goal after which the robot stops", (0.5, 600)),
}
_OUTLINE_HEIGHT = 0.1
_AIRBORNE_WITHIN = 0.05  # of the lowest camera_height
_PARTING_TIME = 2.0


class Agent(BaseNode):
    def __init__(self) -> None:
        super().__init__(names.AGENT)
        self._name, self._type = self.own_robot()
        limits = Limits(
            **{key: self.parameter(key, value, *_LIMITS[key]) for key, value in vars(Limits()).items()}
        )
        locator = self._locator = Locator(self)
        self._depth = DepthReader(
            self, self._type.camera, locator, lambda *cloud: self._uplink.send_cloud(*cloud)
        )
        self._navigator = Nav2Navigator(self.get_namespace(), locator.now)
        self._driver = (
            GroundDriver(self._navigator, lambda: locator.mount)
            if self._type.is_ground
            else AerialDriver(self._navigator, lambda: locator.mount, locator.now)
        )
        pilot = Pilot(self.scenario, self._type, self._driver, limits)
        self._uplink = Uplink(self, self._name, pilot, self._pose, locator.now)
        self._ready = False  # once true it stays so: the coordinator must know where a broken robot stands
        self._told = ""
        self._colour = ColourReader(self, locator.now, self._uplink.send_photo)
        self._hazards = Hazards(self, not self._type.is_ground, locator.now, pilot.hold)
        self._teammates = self.create_publisher(PointCloud2, names.TEAMMATES, qos.RELIABLE)
        self._legs = None if self._type.is_ground else self.create_publisher(Path, names.LEG, qos.STREAM)
        self.listen(PointCloud2, names.TEAM, self._on_team, qos.STREAM)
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

    def _on_team(self, message: PointCloud2) -> None:
        if (camera := self._locator.camera) is None:
            return
        robots = self.scenario.robots
        own, team = list(robots).index(self._name), messages.read_team(message)
        rings = outlines(own, camera.position, team, list(robots.values()))
        base = base_under(camera, self._locator.mount)
        around_base = (rings - base[:2]) @ base.camera_to_world[:2, :2]
        points = np.column_stack([around_base, np.full(len(rings), _OUTLINE_HEIGHT)]).astype(np.float32)
        header = messages.to_header(self._locator.stamp, self._locator.base_frame)
        self._teammates.publish(create_cloud_xyz32(header, points))


def main() -> int:
    return run_node(Agent)
