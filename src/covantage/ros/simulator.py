"""covantage_simulator: the embedded simulator's robots, speaking the agents' topics.

They stand in for robot, camera and Nav2, and decide about goals with the agents' own code.
"""

import time
from functools import partial
from pathlib import Path

import numpy as np
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from covantage.api.setting import Setting, setting_of
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mission.limits import check_fleet_size
from covantage.planning.model import tracks_to_json
from covantage.pose import Pose
from covantage.ros import messages, names, qos
from covantage.ros.link import NANOSECONDS, REPEAT_PERIOD
from covantage.ros.node import BaseNode, run_node
from covantage.ros.robot.pilot import Limits, Pilot
from covantage.ros.robot.uplink import Uplink
from covantage.sim.fleet import SimulatedFleet
from covantage.team.fleet import Status

_STEP = NANOSECONDS // 4
_FIRST_STAMP = NANOSECONDS  # to ROS, a clock at 0 is not set
_GREETING_TIME = 30.0  # wall seconds for which a paced clock waits until the coordinator hears a newcomer


class _SimulatedDriver:
    def __init__(self, fleet: SimulatedFleet, robot: str) -> None:
        self._fleet, self._robot = fleet, robot

    def go(self, start: Pose, goal: Pose) -> None:
        self._fleet.send(self._robot, goal)

    def halt(self) -> None:
        self._fleet.stop(self._robot)

    def outcome(self, pose: Pose) -> tuple[Status, str]:
        status = self._fleet.robots[self._robot].status(self._fleet.now())
        return (Status.FAILED, "the robot broke down") if status is Status.IDLE else (status, "")


class Simulator(BaseNode):
    def __init__(self, *, near_origin: bool = False) -> None:
        """With `near_origin`, `map` is the local frame in which `covantage run` works on a far-off site."""
        super().__init__(names.SIMULATOR, need_world=True)
        self._speed = self.parameter(
            "real_time_factor",
            1.0,
            "Speed against the wall clock; 0 keeps step with the coordinator",
            (0, 100),
        )
        if self._speed != 1 and not self.simulated_time:
            raise InputError("parameter real_time_factor: anything but 1 needs use_sim_time on every node")
        self._out = self.parameter("out", "", "Folder for tracks.json")
        seed = self.parameter("seed", 0, "Seed of the noise", (0, 2**63 - 1))
        check_fleet_size(self.scenario)
        setting = setting_of(self.scenario)
        if not near_origin:
            world = setting.world and setting.world.shifted(setting.origin)
            setting = Setting(self.scenario, self.scenario, world, np.zeros(3))
        self._setting, self.scenario = setting, setting.scenario
        self._fleet = SimulatedFleet(self.scenario, setting.world, seed)
        self._clock_ns = _FIRST_STAMP
        self._uplinks: dict[str, Uplink] = {}
        self._heard: set[int] = set()  # by the coordinator
        self._greeted_at = time.monotonic()
        self._reported: dict[str, tuple[int, Status]] = {}
        self._ticks = self.create_publisher(Clock, names.CLOCK, qos.RELIABLE) if self.simulated_time else None
        if self._speed:
            self.every(_STEP / NANOSECONDS / self._speed, partial(self._step, _STEP))
        else:
            self.listen(Clock, names.WAITING_UNTIL, self._on_waiting, qos.RELIABLE)
            self.listen(PointCloud2, names.TEAM, self._on_team, qos.STREAM)
            self.every(REPEAT_PERIOD, self._report)
        self._report()

    def serve(self, executor: SingleThreadedExecutor) -> int:
        try:
            while not self.ending:
                executor.spin_once(timeout_sec=0.2)
                self._answer()
            return 0
        finally:
            if self._out and self._fleet.now():  # or a launch that failed would replace an earlier run's
                tracks = self._setting.tracks_for_user(self._fleet.tracks())
                write_atomically(Path(self._out, "tracks.json"), tracks_to_json(tracks))

    def _stamp(self) -> int:
        return self._clock_ns if self.simulated_time else self.stamp()

    def _speaking(self) -> dict[str, Uplink]:
        """A robot that is silent from the start is not even on the network until it recovers."""
        speaking = {}
        for name, robot in self._fleet.robots.items():
            if "silent" not in robot.faults:
                speaking[name] = self._uplinks.get(name) or self._switch_on(name)
        return speaking

    def _switch_on(self, name: str) -> Uplink:
        settings, usual, fleet = self.scenario.sim, Limits(), self._fleet
        limits = Limits(
            position_tolerance=usual.position_tolerance + settings.stop_error,
            angle_tolerance_deg=usual.angle_tolerance_deg + settings.stop_error_deg,
            max_detour=usual.max_detour + settings.stop_error,
            goal_timeout=float("inf"),  # a scenario may make its robots as slow as it likes
        )
        robot = fleet.robots[name]
        pilot = Pilot(self.scenario, robot.type, _SimulatedDriver(fleet, name), limits)
        self._uplinks[name] = Uplink(self, name, pilot, lambda: robot.believed_pose(fleet.now()), fleet.now)
        self._greeted_at = time.monotonic()
        return self._uplinks[name]

    def _on_team(self, message: PointCloud2) -> None:
        self._heard = set(messages.read_team(message))

    def _on_waiting(self, message: Clock) -> None:
        until = min(messages.from_time(message.clock), self._clock_ns + NANOSECONDS)
        speaking = self._speaking()
        if all(index in self._heard for index, name in enumerate(self._fleet.robots) if name in speaking):
            self._greeted_at = time.monotonic()
        elif time.monotonic() - self._greeted_at < _GREETING_TIME:
            return
        while self._clock_ns < until:
            self._step(min(_STEP, until - self._clock_ns))

    def _step(self, nanoseconds: int) -> None:
        fleet = self._fleet
        fleet.wait(nanoseconds / NANOSECONDS)
        self._clock_ns += nanoseconds
        speaking = self._speaking()
        for name, uplink in speaking.items():
            uplink.pilot.update(fleet.robots[name].believed_pose(fleet.now()), fleet.now())
        for cloud in fleet.take_clouds():
            speaking[cloud.robot].send_cloud(self._stamp(), *cloud[2:])
        self._report()

    def _answer(self) -> None:
        """A paced coordinator lets no time pass until its orders are heard."""
        for name, uplink in self._speaking().items():
            if (uplink.pilot.goal, uplink.pilot.status) != self._reported.get(name):
                self._report_on(name, uplink)
            if uplink.wants_photo:
                (photo,) = self._fleet.photos([name])
                uplink.send_photo(photo.pixels(), photo.lens)

    def _report(self) -> None:
        for name, uplink in self._speaking().items():
            self._report_on(name, uplink)
        if self._ticks:
            self._ticks.publish(Clock(clock=messages.to_time(self._clock_ns)))

    def _report_on(self, name: str, uplink: Uplink) -> None:
        self._reported[name] = uplink.pilot.goal, uplink.pilot.status
        uplink.report(self._stamp())


def main() -> int:
    return run_node(Simulator)
