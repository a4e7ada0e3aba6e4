"""The robots as the mission knows them, and the only code that gives the Fleet orders."""

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from covantage.errors import MissionError
from covantage.mapping.clouds import Cloud
from covantage.mapping.shared_map import SharedMap
from covantage.pose import Pose
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, RobotType, SimSettings
from covantage.team.claim import Claim
from covantage.team.fleet import Fleet, RobotState
from covantage.team.ghosts import whereabouts, without_bodies, without_own_body
from covantage.team.intake import Intake
from covantage.team.robot import BLIND_AFTER, Condition, Robot

_LOG = logging.getLogger(__name__)
TICK = 0.25  # s
_KEYS = 2**15  # an OctoMap's voxels to each side of its origin
_ELBOW_ROOM = 0.1  # m around a body that are presumed clear at its start, at every height
_NEWS = {
    Condition.SILENT: "has fallen silent; the others keep clear of where it may be",
    Condition.HALTED: "has stopped itself: ",
    Condition.DRIFTING: "reports a pose that creeps while it stands; it is left where it is",
    Condition.STALLED: "has stalled; it stays a camera where it stands",
    Condition.BLIND: f"has sent no depth for {BLIND_AFTER:g} s; the plan does without it",
    Condition.WORKING: "works again",
}


class Health(NamedTuple):
    conditions: dict[str, Condition]  # of every robot in the scenario
    bad_data: dict[str, dict[str, int]]  # by robot and problem; under "" if no robot is to blame


class Team:
    def __init__(
        self,
        types: Sequence[RobotType],
        settings: SimSettings,
        fleet: Fleet,
        shared_map: SharedMap,
        last_known: Mapping[str, tuple[Pose, Pose]] | None = None,
    ) -> None:
        """`last_known` is what `whereabouts` gave before a restart."""
        self.robots: dict[str, Robot] = {}  # those heard from so far
        self.changes = 0  # rises when a robot joins, fails or comes back
        self.settings, self._members, self._fleet, self._map = settings, types, fleet, shared_map
        self._types = {name: member for member in types for name in member.robot_names}
        self._intake = Intake(fleet, self._types, (_KEYS - 2) * shared_map.resolution)
        self._conditions = dict.fromkeys(self._types, Condition.ABSENT)
        self._veterans = dict(last_known or {})
        self._expected = {
            name: (pose, pose)
            for member in types
            for name, pose in zip(member.robot_names, member.start_poses(shared_map.floor), strict=False)
        } | self._veterans
        self._map_is_full = False

    @property
    def available(self) -> list[Robot]:
        return [robot for robot in self.robots.values() if robot.available]

    @property
    def mobile(self) -> list[Robot]:
        return [robot for robot in self.robots.values() if robot.mobile]

    @property
    def absent(self) -> list[Claim]:
        """Where robots that have not reported may be standing."""
        return [
            Claim(self._types[name], start.position, end.position)
            for name, (start, end) in self._expected.items()
            if name not in self.robots
        ]

    @property
    def immovable(self) -> list[Claim]:
        return [robot.claim for robot in self.robots.values() if not robot.mobile] + self.absent

    def claims(self, but: Robot) -> list[Claim]:
        """The space that all the others hold, those that never reported too."""
        return [robot.claim for robot in self.robots.values() if robot is not but] + self.absent

    def whereabouts(self) -> dict[str, tuple[Pose, Pose]]:
        """Each robot's pose and the end of its leg, in the map's frame."""
        return self._veterans | {
            name: (robot.pose, robot.pose.moved_to(robot.claim.end)) for name, robot in self.robots.items()
        }

    def roomy_fleet(self) -> tuple[RobotType, ...]:
        """The scenario's types, each with the margin of whichever of its robots is most in doubt."""
        return tuple(
            max(
                (robot.roomy_type for robot in self.available if robot.type is member),
                key=lambda roomy: roomy.margin,
                default=member,
            )
            for member in self._members
        )

    def is_newcomer(self, robot: Robot) -> bool:
        """False if it took part before a restart."""
        return robot.name not in self._veterans

    def health(self) -> Health:
        """From any thread."""
        return Health(dict(self._conditions), self._intake.counts())

    def now(self) -> float:
        """Mission seconds."""
        return self._intake.now()

    def tick(self) -> None:
        """Lets a moment pass, and takes in the reports and clouds that came."""
        self._fleet.wait(TICK)
        now = self.now()  # before mapping, which may be slow: nobody can be heard meanwhile
        for name, report in self._intake.reports().items():
            if name in self.robots or self._admit(name, report):
                self.robots[name].hear(report)
        for cloud in self._intake.clouds():
            if cloud.robot in self.robots:
                self._map_cloud(self.robots[cloud.robot], cloud)
        for robot in self.robots.values():
            robot.examine(now)
            if robot.condition is not self._conditions[robot.name]:
                self._note_change(robot)

    def send(self, robot: Robot, goal: Pose) -> None:
        """`goal` ends one straight leg, and is in the map's frame."""
        robot.set_out(goal, self.now())
        self._fleet.send(robot.name, robot.correction.as_reported(goal))

    def stop(self, robot: Robot) -> None:
        """Its leg stays claimed until it reports that it has stopped."""
        if robot.leg:
            self._fleet.stop(robot.name)

    def _admit(self, name: str, report: RobotState) -> bool:
        start = self._expected[name][0] if name in self._expected.keys() - self._veterans else None
        robot = Robot(name, self._types[name], report, self.settings, start)
        radius, bottom, top = presumed_room(robot.type, robot.pose, self._map.floor, self.is_newcomer(robot))
        member, half_cell = robot.type, self._map.resolution / 2
        looks_level = member.pitch_deg[0] <= 0 <= member.pitch_deg[1]
        sight = (
            member.radius + member.margin + _ELBOW_ROOM + half_cell,
            member.camera.half_tangents[1] * looks_level,
        )
        try:
            self._map.presume_free(robot.pose.position, radius + half_cell, bottom, top, sight)
        except MissionError as error:
            self._note_full_map(name, "report", error)
            return False
        self.robots[name] = robot
        return True

    def _map_cloud(self, sender: Robot, cloud: Cloud) -> None:
        try:
            if sender.drifting:
                self._intake.count(sender.name, "cloud: the pose drifts")
            elif not self._map.add(self._of_the_world(sender, cloud), sender.correction.blur) and not len(
                cloud.hits
            ):
                return
        except MissionError as error:
            self._note_full_map(sender.name, "cloud", error)
        sender.cloud_at = max(sender.cloud_at, cloud.stamp)

    def _of_the_world(self, sender: Robot, cloud: Cloud) -> Cloud:
        """Where it belongs, and with no robot in it."""
        cloud = sender.registered(without_own_body(cloud, sender.type), self._map.grid)
        others = [whereabouts(robot, cloud.stamp) for robot in self.robots.values() if robot is not sender]
        return without_bodies(cloud, others + self.absent, sender.correction.doubt)

    def _note_full_map(self, name: str, what: str, error: MissionError) -> None:
        self._intake.count(name, f"{what}: the map is full")
        if not self._map_is_full:
            _LOG.warning("%s; what does not fit is left out", error)
        self._map_is_full = True

    def _note_change(self, robot: Robot) -> None:
        if self._conditions[robot.name] is not Condition.ABSENT or not robot.available:
            why = robot.halted if robot.condition is Condition.HALTED else ""
            _LOG.warning("%s %s%s", robot.name, _NEWS[robot.condition], why)
        self._conditions[robot.name] = robot.condition
        self.changes += 1
        self.stop(robot)


def presumed_room(member: RobotType, pose: Pose, floor: float, at_start: bool) -> tuple[float, float, float]:
    """Radius, bottom and top of the cylinder around a robot that is taken to be clear until it is seen.

    At a start that is all the space which its camera cannot see by turning; elsewhere, only its body's.
    """
    body = member.radius + member.margin
    half_height = body + 0.03
    bottom, top = pose.z - half_height, pose.z + half_height
    if member.is_ground:
        half_height = max(pose.z - floor - FLOOR_STEP, 2.5 * BODY_ABOVE_CAMERA)
        bottom, top = floor, pose.z + 2.5 * BODY_ABOVE_CAMERA
    unseen = min(half_height / member.camera.half_tangents[1], 1.0)
    return max(unseen, body + _ELBOW_ROOM) if at_start else body, bottom, top
