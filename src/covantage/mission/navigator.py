"""Takes robots to their goals in straight legs, each through mapped space that no teammate has claimed.

Routes hope for the best in unknown space. A robot whose next leg is not mapped yet turns to look at it first.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from covantage.mapping.shared_map import SharedMap
from covantage.mission.pathfinder import Barrier, Claim, Pathfinder
from covantage.mission.robot import Robot
from covantage.mission.team import Team
from covantage.pose import Pose, wrapped
from covantage.scenario.model import Scenario

LONGEST_LEG = 2.5
_SHORTEST_LEG = 0.12
_LOOK_AHEAD = 1.5  # m along the route
_EXPOSURE = 0.7  # s for a cloud to come in after a turn
_PATIENCE = 3.0  # s behind a teammate before it is asked to make way
_MOST_SETBACKS = 14
_LONGEST_WAIT = 90.0  # s without a leg
_LONGEST_SILENCE = 8.0  # s after which a trip is not taken up again
_PROBE_GAP, _PROBE_TIME = 10.0, 4.0  # s between tries of an ailing robot, and that each lasts
_MOST_STALLS = 3
_BLIND_PROBING = 60.0  # s after its last cloud


@dataclass
class _Trip:
    goal: Pose
    last_leg_at: float
    legs_left: int
    final: bool = False  # the leg under way ends it
    looks: int = 0  # since it last moved
    setbacks: int = 0
    resume_at: float = 0.0
    hold: float = 0.0  # s to stand still after the leg under way
    makes_way_for: str | None = None
    then: "_Trip | None" = field(default=None, repr=False)


class Navigator:
    def __init__(self, scenario: Scenario, team: Team, shared_map: SharedMap) -> None:
        self._scenario, self._team, self._map = scenario, team, shared_map
        self._trips: dict[str, _Trip] = {}
        self.posts: dict[str, Pose] = {}  # where robots go back to after making way
        self.unreached: dict[str, Pose] = {}  # goals given up, until the robot gets another
        self.abandoned: set[str] = set()  # robots that failed on their latest trip

    @property
    def busy(self) -> bool:
        return bool(self._trips) or any(robot.leg for robot in self._team.mobile)

    def go(self, robot: Robot, goal: Pose) -> None:
        self.posts[robot.name] = goal
        self.unreached.pop(robot.name, None)
        self.abandoned.discard(robot.name)
        self._trips[robot.name] = self._trip(robot, goal)

    def cancel(self) -> None:
        self._trips.clear()
        self.posts.clear()
        for robot in self._team.robots.values():
            self._team.stop(robot)

    def step_aside(self, robot: Robot, suits: Callable[[np.ndarray], bool]) -> Pose | None:
        """The nearest mapped place that suits and that it can get to."""
        finder, here = self._finder(robot), robot.pose.position
        places = (place for place in finder.places_near(here) if suits(place))
        for _, place in zip(range(6), places, strict=False):
            if finder.route(here, place) is not None:
                return robot.pose.moved_to(place)
        return None

    def steer(self) -> None:
        """Called after every tick."""
        now = self._team.now()
        for name in list(self._trips):
            robot, trip = self._team.robots[name], self._trips[name]
            if robot.silent and now - robot.heard_at < _LONGEST_SILENCE:
                continue
            if not robot.mobile:
                del self._trips[name]
                self.abandoned.add(name)
            elif robot.leg:
                trip.resume_at = now + trip.hold
                self._watch(robot, trip)
            elif now >= trip.resume_at and not robot.drift.wants_a_rest(now):
                self._continue(robot, trip)
        for robot in self._team.robots.values():
            if not (robot.available or robot.silent or robot.drifting or robot.name in self._trips):
                self._probe(robot, now)

    def _probe(self, robot: Robot, now: float) -> None:
        """A turn on the spot shows whether a stalled robot is free, or a blind one only faces a wall."""
        hopeful = robot.stalls < _MOST_STALLS if robot.stalled else now - robot.cloud_at < _BLIND_PROBING
        if robot.leg:
            if robot.stalled and now - robot.sent_at > _PROBE_TIME:
                self._team.stop(robot)
        elif hopeful and now - robot.sent_at > _PROBE_GAP and not robot.drift.wants_a_rest(now):
            turn = 0.4 if robot.stalled else math.tau / 3
            self._team.send(robot, robot.pose._replace(yaw=wrapped(robot.pose.yaw + turn)))

    def _trip(self, robot: Robot, goal: Pose) -> _Trip:
        return _Trip(goal, self._team.now(), 40 + int(6 * math.dist(robot.pose[:3], goal[:3])))

    def _finder(self, robot: Robot, claims: list[Claim] | None = None) -> Pathfinder:
        return Pathfinder(
            self._scenario, self._map, robot.type, self._team.claims(robot) if claims is None else claims
        )

    def _watch(self, robot: Robot, trip: _Trip) -> None:
        """Stops a robot whose leg turns out to run well into something."""
        assert robot.leg
        if math.dist(robot.pose[:3], robot.leg[:3]) > _SHORTEST_LEG:
            finder = Pathfinder(
                self._scenario, self._map, robot.type, [], leeway=self._scenario.sim.stop_error
            )
            if finder.barrier(robot.pose.position, robot.leg.position).fixed:
                self._team.stop(robot)
                trip.final = False

    def _continue(self, robot: Robot, trip: _Trip) -> None:
        here, now = robot.pose.position, self._team.now()
        if robot.failed:
            robot.failed = trip.final = False
            trip.setbacks += 2
        if trip.final:
            self._arrive(robot, trip)
        elif trip.setbacks > _MOST_SETBACKS or trip.legs_left <= 0 or now - trip.last_leg_at > _LONGEST_WAIT:
            self._give_up(robot, trip)
        elif math.dist(here, trip.goal[:3]) < 0.02:
            self._send(robot, trip, trip.goal.moved_to(here), final=True)
        else:
            self._next_leg(robot, trip)

    def _arrive(self, robot: Robot, trip: _Trip) -> None:
        passing = self._trips.get(trip.makes_way_for or "")
        patient = self._team.now() - trip.last_leg_at < _LONGEST_WAIT
        if passing and passing.makes_way_for != robot.name and patient:
            return
        del self._trips[robot.name]
        if trip.then:
            trip.then.final, trip.then.last_leg_at = False, self._team.now()
            self._trips[robot.name] = trip.then

    def _give_up(self, robot: Robot, trip: _Trip) -> None:
        if trip.makes_way_for is None:
            self.unreached[robot.name] = trip.goal
            self.posts.pop(robot.name, None)
        trip.makes_way_for = None
        self._arrive(robot, trip)

    def _send(self, robot: Robot, trip: _Trip, goal: Pose, *, final: bool = False, hold: float = 0.0) -> None:
        trip.final, trip.hold, trip.last_leg_at = final, hold, self._team.now()
        trip.legs_left -= 1
        self._team.send(robot, goal)

    def _next_leg(self, robot: Robot, trip: _Trip) -> None:
        if not self._settle_goal(robot, trip):
            self._give_up(robot, trip)
            return
        standing = [
            other.claim
            for other in self._team.robots.values()
            if other is not robot and (other.leg is None or not other.mobile)
        ]
        finder = self._finder(robot, standing + self._team.absent)
        sighted = 1e9 if robot.blind else 0.0 if trip.looks < 2 else 0.5 if trip.looks < 4 else 1.2
        route = finder.route(robot.pose.position, trip.goal.position, sighted)
        if route is None or finder.standing_at(trip.goal.position).teammate:
            self._ask_for_way(robot, trip, sighted)
        else:
            self._follow(robot, trip, route, creep=sighted > 0)

    def _follow(self, robot: Robot, trip: _Trip, route: np.ndarray, creep: bool) -> None:
        """Sends the longest clear leg along the route. If there is hardly any, waits or looks."""
        here, finder = route[0], self._finder(robot)
        distances = np.linalg.norm(route - here, axis=1)
        end = (
            len(route) - 1 if distances.max() <= LONGEST_LEG else int(np.argmax(distances > LONGEST_LEG)) - 1
        )
        barriers: list[Barrier] = []  # the nearest first
        while end and (barrier := finder.barrier(here, route[end])):
            barriers, end = [barrier, *barriers], end - 1
        traffic = any(barrier.teammate for barrier in barriers[:2])
        unknown = next((barrier.where for barrier in barriers[:3] if barrier.unknown), None)
        left = math.dist(route[end], trip.goal[:3])
        worthwhile = end and (distances[end] >= _SHORTEST_LEG or not (traffic or (unknown and not creep)))
        if not barriers and left == 0 or left < _SHORTEST_LEG and not traffic and (creep or not unknown):
            self._send(robot, trip, trip.goal.moved_to(route[end]), final=True)
        elif worthwhile:
            trip.looks = 0 if distances[end] > 0.3 else trip.looks
            ahead = route[end:][np.linalg.norm(route[end:] - route[end], axis=1) <= _LOOK_AHEAD][-1]
            goal = (
                trip.goal.moved_to(route[end])
                if left < _SHORTEST_LEG
                else self._facing(robot, route[end], ahead)
            )
            self._send(robot, trip, goal)
        elif traffic:
            trip.resume_at = self._team.now() + 0.5
        else:
            trip.looks += 1
            trip.setbacks += trip.looks > 1
            if unknown:
                self._send(robot, trip, self._facing(robot, here, np.array(unknown)), hold=_EXPOSURE)

    def _settle_goal(self, robot: Robot, trip: _Trip) -> bool:
        """Shifts a goal that now touches something by a few centimetres. False if that is not enough."""
        finder = self._finder(robot, [])
        place = finder.nearest_clear(trip.goal.position)
        if place is not None:
            trip.goal = trip.goal.moved_to(place)
        return place is not None

    def _ask_for_way(self, robot: Robot, trip: _Trip, sighted: float) -> None:
        """There is no way past the teammates that stand still, if there is one at all."""
        now, here = self._team.now(), robot.pose.position
        route = self._finder(robot, self._team.immovable).route(here, trip.goal.position, sighted)
        trip.resume_at = now + 1.0
        if route is None:
            trip.setbacks += 5
            trip.looks = 0
            return
        for other in self._team.mobile:
            errand = self._trips.get(other.name)
            if other is robot or other.leg or _clear_of(route, robot, other, 0.0, other.pose.position):
                continue
            if errand and (
                now - errand.last_leg_at < _PATIENCE or (errand.makes_way_for and not errand.final)
            ):
                continue
            aside = self.step_aside(other, functools.partial(_clear_of, route, robot, other, 0.1))
            if aside is None:
                trip.setbacks += 1
                continue
            resumed = (
                (errand.then if errand.makes_way_for else errand) if errand else self._return_trip(other)
            )
            self._trips[other.name] = self._trip(other, aside)
            self._trips[other.name].makes_way_for, self._trips[other.name].then = robot.name, resumed
            trip.setbacks += 1
        if math.dist(here, trip.goal[:3]) < 2 * _SHORTEST_LEG and now - trip.last_leg_at > _PATIENCE:
            self._send(robot, trip, trip.goal.moved_to(here), final=True)

    def _return_trip(self, robot: Robot) -> _Trip | None:
        return self._trip(robot, self.posts[robot.name]) if robot.name in self.posts else None

    def _facing(self, robot: Robot, position: np.ndarray, point: np.ndarray) -> Pose:
        x, y, z = point - position
        run = math.hypot(x, y)
        yaw = math.atan2(y, x) if run > 0.03 else robot.pose.yaw
        pitch = float(np.clip(math.atan2(-z, run), *np.radians(robot.type.pitch_deg)))
        return Pose(0, 0, 0, wrapped(yaw), pitch).moved_to(position)


def _clear_of(route: np.ndarray, robot: Robot, other: Robot, extra: float, position: np.ndarray) -> bool:
    """Whether `other`, standing at `position`, leaves the robot's route free."""
    gaps = route - position
    if other.type.is_ground:
        gaps[:, 2] = np.maximum(gaps[:, 2] - 0.12, 0)
    elif robot.type.is_ground:
        gaps[:, 2] = np.maximum(-gaps[:, 2] - 0.12, 0)
    apart = other.type.radius + other.type.margin + robot.type.radius + robot.type.margin + 0.05 + extra
    return bool(np.linalg.norm(gaps, axis=1).min() >= apart)
