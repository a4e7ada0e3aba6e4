"""Each robot's present trip, and who gives way to whom.

An errand outranks those that began after it. A robot in its way steps aside, on a trip that outranks the
errand itself so that it can get out of a dead end; it waits there, and then takes up what it was doing.
"""

import functools
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from covantage.pose import Pose
from covantage.scenario.model import BODY_ABOVE_CAMERA
from covantage.team.robot import Robot

LONGEST_LEG = 2.5
COME_NEAR = 8.0  # m; a robot that was never so near its goal is still on its way
PATIENCE = 2.0  # s that a robot on a trip must have stood before it is asked to make way
_MOST_FAVOURS = 8  # that one robot does on one errand, or two could displace each other for ever
_ELBOW_ROOM = 0.1  # m more than it takes to pass
_LAST_STRETCH = 1.0  # m before its goal, within which a robot cannot go round a teammate that has parked
_GRAZE = 0.02  # m into a teammate's way that do not shut it; neighbouring posts lie that close
_MOST_COURTESY = 10.0  # s that a robot waits short of its goal for teammates to reach theirs
_ROUNDABOUT = 1.4, 5.0  # times the straight way, and m more, that a trip may take before it is doubted
_OVER_A_BODY = BODY_ABOVE_CAMERA + 0.07

# The robot, which places suit, and whether teammates on the way there may be asked to move in turn.
FindPlace = Callable[[Robot, Callable[[np.ndarray], bool], bool], Pose | None]


class Passage(NamedTuple):
    robot: Robot
    trip: "Trip"
    route: np.ndarray  # (n, 3)

    def is_clear_of(self, other: Robot, position: np.ndarray, extra: float = 0.0) -> bool:
        """Whether `other`, standing at `position`, leaves the route free."""
        return self.room_beside(other, position) >= extra

    def room_beside(self, other: Robot, position: np.ndarray) -> float:
        """Metres to spare as the robot passes `other` standing there; negative if it cannot."""
        mine, theirs, gaps = self.robot.roomy_type, other.roomy_type, self.route - position
        if not (mine.radius and theirs.radius):
            return math.inf
        if mine.is_ground and theirs.is_ground:
            gaps[:, 2] = 0
        elif mine.is_ground or theirs.is_ground:
            gaps[:, 2] = np.maximum(gaps[:, 2] * (1 if theirs.is_ground else -1) - _OVER_A_BODY, 0)
        apart = mine.radius + mine.margin + theirs.radius + theirs.margin
        return float(np.linalg.norm(gaps, axis=1).min()) - apart


@dataclass(eq=False)
class Trip:
    goal: Pose
    rank: tuple[int, int]  # the lower goes first
    last_leg_at: float
    legs_left: int
    nearest: float  # to the goal, when its setbacks were last forgiven
    set_out_at: float  # the robot's odometer then, or when it came near
    allowed: float  # m of travel after which it goes on only if the whole way is mapped
    final: bool = False  # the leg under way ends it
    over: bool = False  # though the robot may still wait for others to pass
    looks: int = 0  # since it last moved
    blind_spot: np.ndarray | None = None  # the unknown cell that it last turned to look at
    turns: int = 0  # still to make on the spot, to fix its pose
    detours: int = 0  # made to see one
    setbacks: int = 0
    longest_leg: float = LONGEST_LEG
    goes_around: bool = False  # teammates cannot make way, so any detour will do
    resume_at: float = 0.0
    hold: float = 0.0  # s to stand still after the leg under way
    waited: float = 0.0  # s short of its goal, to let teammates through
    # The route past the leg under way.
    onward: np.ndarray = field(default_factory=lambda: np.empty((0, 3)), repr=False)
    may_join: bool = False  # that leg may yet be lengthened
    makes_way_for: list[Passage] = field(default_factory=list, repr=False)
    then: "Trip | None" = field(default=None, repr=False)


class Trips:
    def __init__(self, now: Callable[[], float], slack: float) -> None:
        """`slack` is how far from its goal a robot may stop."""
        self.current: dict[str, Trip] = {}
        self.posts: dict[str, Pose] = {}  # where robots go back to after making way
        self._now, self._room, self._serial = now, 2 * slack + 0.015, itertools.count()
        self._favours: dict[str, int] = {}

    def begin(self, robot: Robot, goal: Pose) -> None:
        self.drop(robot.name)
        self.posts[robot.name], self._favours[robot.name] = goal, 0
        self.current[robot.name] = self._new(robot, goal)

    def detour(self, robot: Robot, goal: Pose) -> None:
        """Puts the robot's trip off until it has been to this pose."""
        trip, detour = self.current[robot.name], self._new(robot, goal)
        trip.detours += 1
        detour.rank, detour.then = trip.rank, trip
        self.current[robot.name] = detour

    def turn_round(self, robot: Robot) -> None:
        """On the spot, before whatever else it has to do."""
        if robot.name not in self.current:
            self.current[robot.name] = self._new(robot, robot.pose)
        self.current[robot.name].turns = 3

    def drop(self, name: str) -> None:
        trip = self.current.pop(name, None)
        while trip:
            trip.over, trip = True, trip.then

    def clear(self) -> None:
        self.current.clear()
        self.posts.clear()
        self._favours.clear()

    def end(self, name: str) -> None:
        """A robot that made way waits, so call this again as long as its trip is `over`."""
        trip = self.current[name]
        trip.over = True
        if all(passage.trip.over for passage in trip.makes_way_for):
            del self.current[name]
            if trip.then:
                trip.then.final, trip.then.last_leg_at = False, self._now()
                self.current[name] = trip.then

    def blockers(self, passage: Passage, standing: list[Robot]) -> list[Robot]:
        return [
            other for other in standing if not passage.is_clear_of(other, other.pose.position, self._room)
        ]

    def let_through_first(self, passage: Passage, robots: list[Robot]) -> list[Passage]:
        """The last stretches of teammates' trips that the robot would shut by parking at its goal.

        Of two that would shut each other's, the one that would do so more waits.
        """
        robot, trip, _ = passage
        if trip.makes_way_for or trip.waited > _MOST_COURTESY:
            return []
        shut = []
        for other in robots:
            theirs = self.current.get(other.name)
            if other is robot or theirs is None or theirs.makes_way_for:
                continue
            if math.dist(theirs.goal[:3], trip.goal[:3]) > 2 * _LAST_STRETCH:
                continue
            way = Passage(other, theirs, _last_stretch(other.pose.position, theirs))
            room = way.room_beside(robot, trip.goal.position)
            if room < min(self._room - _GRAZE, passage.room_beside(other, theirs.goal.position)):
                shut.append(way)
        return shut

    def as_far_as_clear(self, passage: Passage, shut: list[Passage]) -> np.ndarray:
        """The route up to the last point at which the robot is in none of their ways."""
        robot, _, route = passage
        end = len(route)
        while end > 1 and not _clear_of_all(shut, robot, self._room, route[end - 1]):
            end -= 1
        return route[:end]

    def ask_for_way(self, passage: Passage, other: Robot, find_place: FindPlace) -> bool:
        """False if there is no hope that `other` will move."""
        busy = self.current.get(other.name)
        if (
            busy
            and not busy.over
            and (busy.rank < passage.trip.rank or self._now() - busy.last_leg_at < PATIENCE)
        ):
            return True
        owed = [one for one in busy.makes_way_for if not one.trip.over] if busy else []
        owed = [one for one in owed if one.trip is not passage.trip]
        if self._favours.get(other.name, 0) >= _MOST_FAVOURS:
            return False
        suits = functools.partial(_clear_of_all, [*owed, passage], other, self._room + _ELBOW_ROOM)
        aside = find_place(other, suits, False)
        if aside is None and not passage.trip.makes_way_for:
            aside = find_place(other, suits, True)
        if aside is None:
            return False
        self._favours[other.name] = self._favours.get(other.name, 0) + 1
        trip = self.current[other.name] = self._new(other, aside)
        trip.rank, trip.makes_way_for = (passage.trip.rank[0], -trip.rank[0]), [*owed, passage]
        if busy and busy.makes_way_for:
            busy.over, trip.then = True, busy.then
        elif busy or other.name in self.posts:
            trip.then = busy or self._new(other, self.posts[other.name])
        return True

    def _new(self, robot: Robot, goal: Pose) -> Trip:
        distance = math.dist(robot.pose[:3], goal[:3])
        rank, allowed = (next(self._serial), 0), _ROUNDABOUT[0] * min(distance, COME_NEAR) + _ROUNDABOUT[1]
        return Trip(goal, rank, self._now(), 60 + int(6 * distance), distance, robot.metres, allowed)


def _last_stretch(position: np.ndarray, trip: Trip) -> np.ndarray:
    """(n, 3) points on the straight way in to the goal, from the side that the route comes."""
    goal = trip.goal.position
    afar = trip.onward[np.linalg.norm(trip.onward - goal, axis=1) >= _LAST_STRETCH]
    back = (afar[-1] if len(afar) else position) - goal
    return np.linspace(goal + back * min(1.0, _LAST_STRETCH / (np.linalg.norm(back) + 1e-9)), goal, 20)


def _clear_of_all(passages: list[Passage], other: Robot, extra: float, position: np.ndarray) -> bool:
    return all(passage.is_clear_of(other, position, extra) for passage in passages)
