"""What the mission believes about each robot, and the only code that talks to the Fleet."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from covantage.mapping.clouds import Cloud, depth_limits, depth_noise
from covantage.mapping.shared_map import SharedMap
from covantage.mission.fleet import Fleet, Status
from covantage.mission.pathfinder import Claim
from covantage.pose import Pose, wrapped
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, RobotType, Scenario

TICK = 0.25  # s
SILENT_AFTER = 3.0  # s without a report
STALLED_AFTER = 15.0  # s with a goal and no motion
_REFUSALS = 4  # goals in a row that fail without the robot moving
_GHOST_MARGIN = 0.07  # m around a teammate's body within which points are taken to be on it


@dataclass
class Robot:
    name: str
    type: RobotType
    pose: Pose
    leg: Pose | None = None  # the goal that it is working on
    failed: bool = False  # its last goal was not reached
    silent: bool = False
    stalled: bool = False
    refusals: int = 0
    metres: float = 0.0
    last_moved: tuple[float, Pose] | None = None
    history: deque[tuple[float, float, float, float]] = field(default_factory=lambda: deque(maxlen=80))

    @property
    def available(self) -> bool:
        return not (self.silent or self.stalled)

    @property
    def claim(self) -> Claim:
        """A robot that fell silent may have stopped anywhere along its leg."""
        position = self.pose.position
        return Claim(self.type, position, self.leg.position if self.leg else position)


class Team:
    def __init__(self, scenario: Scenario, fleet: Fleet, shared_map: SharedMap) -> None:
        self.robots: dict[str, Robot] = {}  # those heard from so far
        self._types, self._floor, self._fleet, self._map = scenario.robots, scenario.floor, fleet, shared_map
        self._expected = {
            name: Claim(member, position := pose.position, position)
            for member in scenario.fleet
            for name, pose in zip(member.robot_names, member.start_poses(scenario.floor), strict=False)
        }

    @property
    def available(self) -> list[Robot]:
        return [robot for robot in self.robots.values() if robot.available]

    @property
    def absent(self) -> list[Claim]:
        """The starts of robots that never reported; they may be standing there."""
        return [claim for name, claim in self._expected.items() if name not in self.robots]

    def claims(self, but: Robot) -> list[Claim]:
        return [robot.claim for robot in self.robots.values() if robot is not but] + self.absent

    def now(self) -> float:
        return self._fleet.now()

    def tick(self) -> None:
        """Lets a moment pass, and takes in the reports and clouds that came."""
        self._fleet.wait(TICK)
        now, states = self.now(), self._fleet.states()
        for name, member in self._types.items():
            if state := states.get(name):
                if name not in self.robots:
                    self.robots[name] = Robot(name, member, state.pose)
                    self._presume_room_around(self.robots[name])
                self._follow(self.robots[name], state.pose, state.status, state.heard_at, now)
        for cloud in self._fleet.take_clouds():
            self._map.add(self._without_teammates(cloud))

    def send(self, robot: Robot, goal: Pose) -> None:
        robot.leg, robot.failed, robot.last_moved = goal, False, (self.now(), robot.pose)
        self._fleet.send(robot.name, goal)

    def stop(self, robot: Robot) -> None:
        """Its leg stays claimed until it reports that it has stopped."""
        if robot.leg:
            self._fleet.stop(robot.name)

    def _follow(self, robot: Robot, pose: Pose, status: Status, heard_at: float, now: float) -> None:
        was_silent, robot.silent = robot.silent, now - heard_at > SILENT_AFTER
        if robot.silent:
            if not was_silent:
                self.stop(robot)
            return
        robot.metres += math.dist(pose[:3], robot.pose[:3])
        robot.pose = pose
        if not robot.history or heard_at > robot.history[-1][0]:
            robot.history.append((heard_at, pose.x, pose.y, pose.z))
        if robot.last_moved is None:
            return
        if _differ(pose, robot.last_moved[1]):
            robot.last_moved, robot.stalled, robot.refusals = (now, pose), False, 0
        if robot.leg is None:
            return
        if status is not Status.MOVING:
            robot.leg, robot.failed = None, status is not Status.ARRIVED
            robot.refusals += status not in (Status.ARRIVED, Status.IDLE)
            robot.stalled = robot.stalled or robot.refusals >= _REFUSALS
        elif now - robot.last_moved[0] > STALLED_AFTER and not robot.stalled:
            robot.stalled = True
            self.stop(robot)

    def _presume_room_around(self, robot: Robot) -> None:
        """A camera cannot see the space beside its own body, so a start is taken to be clear that far."""
        member, position = robot.type, robot.pose.position
        half_height = member.radius + member.margin + 0.03
        bottom, top = position[2] - half_height, position[2] + half_height
        if member.is_ground:
            half_height = max(position[2] - self._floor - FLOOR_STEP, 2.5 * BODY_ABOVE_CAMERA)
            bottom, top = self._floor, position[2] + 2.5 * BODY_ABOVE_CAMERA
        blind = max(
            min(half_height / member.camera.half_tangents[1], 1.0), member.radius + member.margin + 0.1
        )
        self._map.presume_free(position, blind + self._map.resolution / 2, bottom, top)

    def _without_teammates(self, cloud: Cloud) -> Cloud:
        """Otherwise robots would map each other, and later hide behind their own ghosts."""
        if not len(cloud.hits):
            return cloud
        sender = self._types.get(cloud.robot)
        reach = 1.4 * depth_limits(sender.camera)[1] if sender else math.inf
        x, y, z = np.ascontiguousarray(cloud.hits.T, float)
        kept = np.ones(len(x), bool)
        for member, start, end in [*self._whereabouts(cloud), *self.absent]:
            distance = float(np.linalg.norm(start - cloud.origin))
            if member.radius == 0 or distance > reach:
                continue
            margin = _GHOST_MARGIN + 3.5 * float(depth_noise(np.array(distance)))
            leg, offsets = end - start, (x - start[0], y - start[1], z - start[2])
            share = np.clip(
                (offsets[0] * leg[0] + offsets[1] * leg[1] + offsets[2] * leg[2]) / (leg @ leg + 1e-12), 0, 1
            )
            dx, dy, dz = (offset - share * step for offset, step in zip(offsets, leg, strict=True))
            if member.is_ground:
                kept &= (dx * dx + dy * dy > (member.radius + margin) ** 2) | (
                    dz > BODY_ABOVE_CAMERA + margin
                )
            else:
                kept &= dx * dx + dy * dy + dz * dz > (member.radius + margin) ** 2
        return cloud._replace(hits=cloud.hits[kept])

    def _whereabouts(self, cloud: Cloud) -> list[Claim]:
        """Where each teammate was between the reports on either side of the cloud's stamp."""
        claims = []
        for robot in self.robots.values():
            if robot.name != cloud.robot and robot.history:
                before = next(
                    (row for row in reversed(robot.history) if row[0] <= cloud.stamp), robot.history[0]
                )
                after = next((row for row in robot.history if row[0] >= cloud.stamp), None)
                start = np.array(before[1:])
                end = np.array(after[1:]) if after else robot.claim.end
                if not after:  # it has not got further than it can fly
                    end = start + (end - start) * min(
                        1.0, (cloud.stamp - before[0]) / (np.linalg.norm(end - start) + 1e-9)
                    )
                claims.append(Claim(robot.type, start, end))
        return claims


def _differ(one: Pose, other: Pose) -> bool:
    turned = max(abs(wrapped(one.yaw - other.yaw)), abs(one.pitch - other.pitch))
    return math.dist(one[:3], other[:3]) > 0.04 or turned > 0.06
