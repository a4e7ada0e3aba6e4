"""The mission's Fleet, over ROS. The mission calls it from one thread while callbacks run in another."""

import threading
import time
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from rclpy.clock import JumpThreshold
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CompressedImage, PointCloud2
from std_msgs.msg import Header

from covantage.mapping.clouds import Cloud
from covantage.picture.photo import Lens, Photo
from covantage.pose import Pose
from covantage.ros import images, messages, names, qos
from covantage.ros.clock import Stopwatch
from covantage.ros.link import NANOSECONDS, REPEAT_PERIOD
from covantage.ros.node import BaseNode
from covantage.ros.station.roster import Roster
from covantage.team.fleet import RobotState

PHOTO_TIME = 15.0  # mission seconds that robots have to send a picture

_LONGEST_STEP = 0.5  # mission seconds that a paced simulator may run on its own
_PATIENCE = 2.0  # wall seconds to wait for a paced simulator's messages; a silent robot's never come
_POLL = 0.05


class RosFleet:
    """`attend` is called in the mission's thread whenever it waits, and may raise to interrupt it."""

    def __init__(self, node: BaseNode, attend: Callable[[], None]) -> None:
        self.roster = Roster(node.scenario)
        self.changed = threading.Condition()  # guards the roster and everything below
        self._node, self._attend = node, attend
        self._stopwatch = Stopwatch()
        self._paused = self._halted = False
        self._held: dict[str, Pose] = {}  # goals to give again after a pause
        self._photo_request = 0
        self._photos: dict[str, tuple[np.ndarray, Lens | None] | None] = {}
        self._goals, self._cancels, self._shutters = (
            {
                robot: node.create_publisher(kind, names.on_robot(robot, topic), qos.STREAM)
                for robot in self.roster.members
            }
            for kind, topic in (
                (PoseStamped, names.GOAL),
                (Header, names.CANCEL_GOAL),
                (Header, names.TAKE_PHOTO),
            )
        )
        for robot in self.roster.members:
            for kind, topic, callback, quality in (
                (DiagnosticStatus, names.STATUS, self._on_status, qos.STREAM),
                (PointCloud2, names.CLOUD, self._on_cloud, qos.RELIABLE),
                (CompressedImage, names.PHOTO, self._on_photo, qos.RELIABLE),
            ):
                node.listen(kind, names.on_robot(robot, topic), partial(callback, robot), quality)
        self._team = node.create_publisher(PointCloud2, names.TEAM, qos.STREAM)
        self._leg_ends = node.create_publisher(PointCloud2, names.LEG_ENDS, qos.STREAM)
        self._pace = node.create_publisher(Clock, names.WAITING_UNTIL, qos.RELIABLE)
        node.every(REPEAT_PERIOD, self._repeat)
        if node.simulated_time:  # which may run much faster than the wall clock
            node.create_timer(2 * REPEAT_PERIOD, self._repeat)
            any_change = JumpThreshold(
                min_forward=Duration(nanoseconds=1), min_backward=Duration(nanoseconds=-1)
            )
            self._ticks = node.get_clock().create_jump_callback(any_change, post_callback=self._on_tick)

    def now(self) -> float:
        with self.changed:
            jumps = self._stopwatch.jumps_back
            seconds = self._stopwatch.read(self._node.steady_stamp(), running=not self._paused)
            if self._stopwatch.jumps_back > jumps:
                self._node.dropped["clock: jumped back"] += 1
            return seconds

    def wait(self, seconds: float) -> None:
        deadline = self.now() + seconds
        self._attend()
        while (left := deadline - self.now()) > 1e-6 or self._paused:
            if self.is_paced and not self._paused:
                self._step(min(left, _LONGEST_STEP))
            elif self._node.simulated_time or self._paused:
                with self.changed:
                    self.changed.wait(_POLL)
            else:
                time.sleep(min(left, _POLL))
            self._attend()

    def states(self) -> dict[str, RobotState]:
        with self.changed:
            return self.roster.states()

    def send(self, robot: str, goal: Pose) -> None:
        with self.changed:
            if self._paused:
                self._held[robot] = goal
            elif not self._halted:
                self.roster.send(robot, goal, self._node.stamp())
                self._tell(robot)

    def stop(self, robot: str) -> None:
        with self.changed:
            self._held.pop(robot, None)
            self.roster.stop(robot)
            self._tell(robot)

    def take_clouds(self) -> list[Cloud]:
        with self.changed:
            return self.roster.take_clouds()

    def photos(self, robots: Iterable[str]) -> list[Photo]:
        """One colour picture from each robot that answers in time."""
        with self.changed:
            self._photo_request = max(self._node.stamp(), self._photo_request + 1)
            photos = self._photos = dict.fromkeys(robots)
        try:
            self._repeat()
            if self.is_paced:  # taking them costs the simulator wall time only
                with self.changed:
                    self.changed.wait_for(lambda: all(one is not None for one in photos.values()), _PATIENCE)
            deadline = self.now() + PHOTO_TIME
            while self.now() < deadline and any(photo is None for photo in photos.values()):
                self.wait(REPEAT_PERIOD)
        finally:
            with self.changed:
                self._photos = {}
        if unanswered := [robot for robot, photo in photos.items() if photo is None]:
            self._node.get_logger().warning(
                f"no photo came from {', '.join(unanswered)}; check the topic {names.IMAGE}"
            )
        poses, taken = {name: state.pose for name, state in self.states().items()}, []
        for robot, photo in photos.items():
            if photo and robot in poses:
                image, lens = photo
                camera, size = self._node.scenario.robots[robot].camera, (image.shape[1], image.shape[0])
                taken.append(
                    Photo.taken(robot, poses, lens or Lens.spanning(camera, size), image, self.now())
                )
        return taken

    @property
    def is_paced(self) -> bool:
        """Whether a simulator lets time pass only when asked."""
        return self._node.simulated_time and self._pace.get_subscription_count() > 0

    def halt(self) -> None:
        """Stops every robot now, and ignores goals until `release`: the mission may be deep in a search."""
        with self.changed:
            self._halted = True
            for robot in self.roster.members:
                self.stop(robot)

    def release(self) -> None:
        with self.changed:
            self._halted = False

    def pause(self) -> None:
        """Stops the robots and mission time; `wait` does not return until `resume`."""
        with self.changed:
            self.now()
            goals = {robot: member.goal.pose for robot, member in self.roster.members.items() if member.goal}
            for robot in goals:
                self.stop(robot)
            self._paused, self._held = True, self._held | goals

    def resume(self) -> None:
        with self.changed:
            self.now()
            self._paused = False
            while self._held:
                self.send(*self._held.popitem())

    def await_standstill(self, wall_seconds: float) -> None:
        with self.changed:
            members = self.roster.members.values()
            self.changed.wait_for(lambda: not any(member.cancelling for member in members), wall_seconds)

    def _step(self, seconds: float) -> None:
        """Time passes only once the robots have their orders, and the mission goes on with their answers."""
        start = self._node.stamp()
        until = start + max(1, round(seconds * NANOSECONDS))
        with self.changed:
            self.changed.wait_for(lambda: self.roster.caught_up(start, start), _PATIENCE)
            self._pace.publish(Clock(clock=messages.to_time(until)))
            if self.changed.wait_for(lambda: not start <= self._node.stamp() < until, REPEAT_PERIOD):
                self.changed.wait_for(lambda: self.roster.caught_up(start, until), _PATIENCE)

    def _tell(self, robot: str) -> None:
        member = self.roster.members[robot]
        if member.goal:
            self._goals[robot].publish(messages.to_goal(member.goal))
        elif member.cancelling:
            self._cancels[robot].publish(messages.to_header(member.cancelling))
        if robot in self._photos and self._photos[robot] is None:
            self._shutters[robot].publish(messages.to_header(self._photo_request))

    def _repeat(self) -> None:
        with self.changed:
            for robot in self.roster.members:
                self._tell(robot)
            members = list(enumerate(self.roster.members.values()))
            cameras = {index: member.state.pose for index, member in members if member.state}
            ends = {index: member.goal.pose for index, member in members if member.goal}
        self._leg_ends.publish(messages.to_team(self._node.stamp(), ends))
        self._team.publish(messages.to_team(self._node.stamp(), cameras))

    def _on_tick(self, _jump: object) -> None:
        with self.changed:
            self.now()
            self.changed.notify_all()

    def _on_status(self, robot: str, message: DiagnosticStatus) -> None:
        report = messages.read_status(message)
        with self.changed:
            self.roster.hear(robot, report, self._heard_at(report.stamp))
            self.changed.notify_all()

    def _heard_at(self, stamp: int) -> float:
        """Under simulated time a status may overtake the /clock of its own instant."""
        ahead = (stamp - self._node.stamp()) / NANOSECONDS if self._node.simulated_time else 0.0
        return self.now() + (ahead if 0 < ahead <= _LONGEST_STEP and not self._paused else 0.0)

    def _on_cloud(self, robot: str, message: PointCloud2) -> None:
        cloud = messages.read_cloud(robot, message)
        with self.changed:
            self.changed.notify_all()
            self.roster.receive(cloud)

    def _on_photo(self, robot: str, message: CompressedImage) -> None:
        with self.changed:
            photos, answers = self._photos, messages.read_stamp(message.header) == self._photo_request
        if answers and robot in photos:
            photos[robot] = images.read_photo(message)
            with self.changed:
                self.changed.notify_all()
