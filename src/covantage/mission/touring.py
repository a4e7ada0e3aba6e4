"""Takes robots through their tours, all at once: each goes to its next pose, rests, and takes the photo."""

import logging
import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from covantage.mission.situation import Situation
from covantage.planning.model import Sensor
from covantage.planning.tours.motion import Motion
from covantage.planning.tours.timetable import in_picture
from covantage.pose import Pose
from covantage.team.robot import Robot

_LOG = logging.getLogger(__name__)
_PATIENCE = 8.0  # s that a photo waits for a teammate to leave it; two may be waiting for each other
_AT_POSE = 0.5  # m; from farther off, a photo would show something else
_MOST_DUDS = 2  # photos in a row that do not come, before a robot's go to the others
_JUST_LAUNCHED = 1.0  # s, within which going home again would gain nothing
_DETOUR = 2.0  # times a straight trip's time, allowed for turning, looking and going round things


@dataclass
class _Errand:
    """A robot's way to one photo, or home if there is none."""

    photo: Sensor | None
    depth: float = 0.0
    arrived: float | None = None  # when
    has_asked: bool = False  # teammates to leave its picture


class Touring:
    def __init__(self, situation: Situation) -> None:
        self._situation, self._team, self._dispatcher = situation, situation.team, situation.dispatcher
        scenario = situation.scenario
        self._homes = {
            name: pose
            for member in scenario.fleet
            for name, pose in zip(member.robot_names, member.start_poses(scenario.floor), strict=False)
        }
        self._duds: Counter[str] = Counter()
        self._tours: dict[str, deque[tuple[Sensor, float]]] = {}
        self._errands: dict[str, _Errand] = {}

    @property
    def without_camera(self) -> set[str]:
        """Robots whose photos have stopped coming."""
        return {name for name, duds in self._duds.items() if duds >= _MOST_DUDS}

    def take(self, photos: Sequence[Sensor], depths: np.ndarray) -> bool:
        """Moves each of the memory's pending `photos` to those taken. False if a fault cut it short."""
        self._tours, self._errands = {photo.robot: deque() for photo in photos}, {}
        for photo, depth in zip(photos, depths.tolist(), strict=True):
            self._tours[photo.robot].append((photo, depth))
        self._dispatcher.station({})
        before = self._team.changes, self.without_camera
        while self._errands or any(self._tours.values()):
            for name in self._tours:
                self._lead(self._team.robots[name])
            self._situation.manoeuvres.tick()
            if (self._team.changes, self.without_camera) != before:
                self._situation.manoeuvres.stand_still([])
                return False
        return True

    def bring_home(self) -> None:
        """Those whose endurance is limited."""
        limited = (robot for robot in self._team.available if robot.type.endurance < math.inf)
        if homes := {robot.name: self._homes[robot.name] for robot in limited if robot.name in self._homes}:
            self._situation.move(homes)

    def _lead(self, robot: Robot) -> None:
        errand, now = self._errands.get(robot.name), self._team.now()
        if errand is None:
            self._set_out(robot)
        elif self._dispatcher.is_under_way(robot):  # perhaps again, having made way for another
            errand.arrived = None
        elif errand.photo is None:
            self._situation.memory.launches.setdefault(robot.name, []).append(self._situation.now())
            del self._errands[robot.name]
        elif math.dist(robot.pose[:3], errand.photo.pose[:3]) > _AT_POSE:
            self._give_up(errand.photo)
            del self._errands[robot.name]
        elif errand.arrived is None:
            errand.arrived = now
        elif (waited := now - errand.arrived - self._situation.scenario.sim.photo_seconds) >= 0 and (
            self._has_clear_view(robot, errand) or waited > _PATIENCE
        ):
            self._shoot(robot, errand.photo)
            del self._errands[robot.name]

    def _set_out(self, robot: Robot) -> None:
        tour, home = self._tours[robot.name], self._homes.get(robot.name)
        if not tour:
            return
        photo, depth = tour[0]
        if home and robot.type.endurance < math.inf:
            if self._round_trip(robot, home, photo.pose, home) > robot.type.endurance:
                return self._give_up(tour.popleft()[0])
            spent = self._situation.now() - self._situation.memory.launches.get(robot.name, [0.0])[-1]
            left = robot.type.endurance - spent
            if spent > _JUST_LAUNCHED and self._round_trip(robot, robot.pose, photo.pose, home) > left:
                self._errands[robot.name] = _Errand(None)
                return self._dispatcher.go(robot, home)
        self._errands[robot.name] = _Errand(tour.popleft()[0], depth)
        self._dispatcher.go(robot, photo.pose)

    def _round_trip(self, robot: Robot, start: Pose, photo: Pose, home: Pose) -> float:
        """Seconds, at a guess."""
        motion = Motion.of(robot.type, self._situation.scenario.sim)
        metres = math.dist(start[:3], photo[:3]) + math.dist(photo[:3], home[:3])
        return _DETOUR * metres / motion.speed + math.tau / motion.turn_rate + motion.rest

    def _has_clear_view(self, robot: Robot, errand: _Errand) -> bool:
        """Teammates with nothing to do are asked to step out of the picture. Wrecks are not waited for."""

        def is_clear(other: Robot, place: np.ndarray) -> bool:
            floor = self._situation.scenario.floor
            return not in_picture(robot.type, robot.pose, errand.depth, other.type, place[None], floor)[0]

        intruders = [
            one for one in self._team.mobile if one is not robot and not is_clear(one, one.pose.position)
        ]
        for other in intruders if not errand.has_asked else ():
            if other.name not in self._errands and not self._dispatcher.is_under_way(other):
                errand.has_asked = True
                if aside := self._dispatcher.step_aside(other, partial(is_clear, other)):
                    self._dispatcher.go(other, aside)
        return not intruders

    def _shoot(self, robot: Robot, planned: Sensor) -> None:
        situation, memory = self._situation, self._situation.memory
        sortie = 1 + len(memory.launches.get(robot.name, ()))
        photo = replace(planned, pose=robot.pose, time=situation.now(), sortie=sortie)
        bystanders = {name: other.pose for name, other in self._team.robots.items() if other is not robot}
        if not situation.take_photo(photo):
            self._duds[robot.name] += 1
            if robot.name in self.without_camera:
                _LOG.warning("%s sends no photos; the others take its share", robot.name)
            return
        self._duds[robot.name] = 0
        memory.taken.append(photo)
        memory.bystanders.append(bystanders)
        memory.pending.remove(planned)

    def _give_up(self, photo: Sensor) -> None:
        memory = self._situation.memory
        memory.unreachable.append((photo.pose.x, photo.pose.y, photo.pose.z))
        memory.pending.remove(photo)
