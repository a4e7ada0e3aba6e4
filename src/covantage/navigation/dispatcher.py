"""Takes robots to their goals in straight legs, each through mapped space that no teammate has claimed.

Routes hope for the best in unknown space. A robot whose next leg is not mapped yet turns to look at it first.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from covantage.mapping.shared_map import SharedMap
from covantage.navigation.no_go import Snags
from covantage.navigation.pathfinder import Barrier, Pathfinder
from covantage.navigation.right_of_way import LONGEST_LEG, Passage, Trip, Trips
from covantage.navigation.vantage import could_see
from covantage.pose import Pose, wrapped
from covantage.scenario.model import Box
from covantage.team.claim import Claim
from covantage.team.fleet import Status
from covantage.team.revival import probe
from covantage.team.robot import Robot
from covantage.team.team import Team

_SHORTEST_LEG = 0.12
_NEAR_ENOUGH = 0.2  # m from its goal, for a robot that cannot do better
_SETTLE_AFTER = 2.0  # s of waiting that near, for a teammate who is in the way
_TRIAL_LEG = 0.5  # m; a longer leg that fails is halved, to find where the trouble lies
_CORRECTED_LEG = 1.0  # m; a robot steers by its own pose, whose error changes on the way
_LOOK_AHEAD = 1.5  # m along the route
_EXPOSURE = 0.7  # s for a cloud to come in after a turn
_MOST_SETBACKS = 14  # without getting...
_PROGRESS = 0.5  # ...this many metres nearer than ever
_MOST_DETOURS = 3
_LONGEST_WAIT = 120.0  # s without a leg
_LONGEST_SILENCE = 8.0  # s after which a trip is not taken up again
_EVERYWHERE = 1e9


class Dispatcher:
    def __init__(self, team: Team, shared_map: SharedMap, keep_out: Sequence[Box]) -> None:
        self._team, self._map, self._keep_out = team, shared_map, keep_out
        self._stop_error = team.settings.stop_error
        self._trips = Trips(team.now, self._stop_error)
        self.snags = Snags(team.now, shared_map.floor)
        self._scouting = False  # the robots under way are bound for unmapped space
        self.unreached: dict[str, Pose] = {}  # goals given up, until the robot gets another
        self.abandoned: set[str] = set()  # robots that failed on their latest trip

    @property
    def busy(self) -> bool:
        return bool(self._trips.current) or any(robot.leg for robot in self._team.mobile)

    def is_under_way(self, robot: Robot) -> bool:
        """On a trip of its own, or making way for another."""
        return robot.name in self._trips.current or robot.leg is not None

    def station(self, posts: dict[str, Pose], scouting: bool = False) -> None:
        """Only these robots come back after making way for another."""
        self._trips.posts, self._scouting = dict(posts), scouting
        self.unreached.clear()
        self.abandoned.clear()

    def go(self, robot: Robot, goal: Pose) -> None:
        """Begins a trip to a camera pose in the map's frame; `steer` sends its legs."""
        self.unreached.pop(robot.name, None)
        self._trips.begin(robot, goal)

    def cancel(self) -> None:
        """Ends every trip, and stops every robot."""
        self._trips.clear()
        for robot in self._team.robots.values():
            self._team.stop(robot)

    def step_aside(
        self, robot: Robot, suits: Callable[[np.ndarray], bool], pushy: bool = False
    ) -> Pose | None:
        """The nearest mapped place that suits and that it can get to; if `pushy`, by having others move."""
        here, finder = robot.pose.position, self._finder(robot, self._team.claims(robot))
        places = (place for place in finder.places_near(here) if suits(place))
        router = self._finder(robot, self._team.immovable) if pushy else finder
        for _, place in zip(range(6), places, strict=False):
            if router.route(here, place, _EVERYWHERE * robot.blind, near=here) is not None:
                return robot.pose.moved_to(place)
        return None

    def steer(self) -> None:
        """Called after every tick."""
        now = self._team.now()
        for robot in self._team.robots.values():
            trip = self._trips.current.get(robot.name)
            if trip is None:
                probe(self._team, robot)
            elif not robot.mobile:
                if not robot.silent or now - robot.heard_at > _LONGEST_SILENCE:
                    self._trips.drop(robot.name)
                    self.abandoned.add(robot.name)
            elif trip.over:
                self._trips.end(robot.name)
            elif robot.leg:
                trip.resume_at = now + trip.hold
                self._watch(robot, robot.leg, trip)
            elif now >= trip.resume_at and not robot.drift.wants_a_rest(now):
                self._continue(robot, trip)

    def _finder(self, robot: Robot, claims: list[Claim], leeway: float = 0.0) -> Pathfinder:
        keep_out = [*self._keep_out, *self.snags.zones()]
        return Pathfinder(self._map, robot.roomy_type, claims, keep_out, self._stop_error - leeway)

    def _watch(self, robot: Robot, leg: Pose, trip: Trip) -> None:
        """Stops a robot whose leg turns out to run well into something, or into a robot that has failed."""
        if math.dist(robot.pose[:3], leg[:3]) > _SHORTEST_LEG:
            finder = self._finder(robot, self._team.immovable, leeway=self._stop_error)
            barrier = finder.barrier(robot.pose.position, leg.position)
            if barrier.fixed or barrier.teammate:
                self._team.stop(robot)
                trip.final = False

    def _continue(self, robot: Robot, trip: Trip) -> None:
        here, now = robot.pose.position, self._team.now()
        left = math.dist(here, trip.goal[:3])
        if left < trip.nearest - _PROGRESS:
            trip.nearest, trip.setbacks = left, 0
        if robot.failure:
            self._learn_from_failure(robot, trip, *robot.failure)
            robot.failure = None
        if robot.leg:
            return
        if trip.final:
            self._trips.end(robot.name)
        elif trip.setbacks > _MOST_SETBACKS or trip.legs_left <= 0 or now - trip.last_leg_at > _LONGEST_WAIT:
            self._give_up(robot, trip)
        elif trip.turns or self._needs_a_fix(robot, trip):
            self._turn_for_a_fix(robot, trip)
        elif left < 0.02:
            self._send(robot, trip, trip.goal.moved_to(here), final=True)
        elif (goal := self._finder(robot, []).nearest_clear(trip.goal.position)) is None:
            self._give_up(robot, trip)
        else:
            trip.goal = trip.goal.moved_to(goal)
            self._next_leg(robot, trip)

    def _needs_a_fix(self, robot: Robot, trip: Trip) -> bool:
        """A scout maps new walls with whatever error it has, so it checks itself on those behind it."""
        return self._scouting and robot.correction.wants_a_fix and not (trip.makes_way_for or robot.blind)

    def _turn_for_a_fix(self, robot: Robot, trip: Trip) -> None:
        trip.turns, trip.legs_left = (trip.turns or 3) - 1, trip.legs_left + 1
        robot.correction.metres_since_fix = 0.0
        level = float(np.clip(0, *np.radians(robot.type.pitch_deg)))
        self._send(robot, trip, robot.pose._replace(yaw=wrapped(robot.pose.yaw + math.tau / 3), pitch=level))

    def _learn_from_failure(self, robot: Robot, trip: Trip, leg: Pose, status: Status) -> None:
        """A robot's own sensors and rules may stop it where the map shows nothing."""
        short_by = math.dist(robot.pose[:3], leg[:3])
        nearly = status is Status.STOPPED_SHORT and short_by < _NEAR_ENOUGH
        trip.final = trip.final and nearly and trip.setbacks > 0
        trip.setbacks += 1
        if status is Status.IDLE or nearly or short_by < _SHORTEST_LEG / 2:
            return
        if short_by > _TRIAL_LEG:
            trip.longest_leg = max(short_by / 2, _TRIAL_LEG - 0.1)
        else:
            self.snags.add(robot, leg)
            # If it can still turn, the fault lies with the place and not with the robot.
            self._send(robot, trip, robot.pose._replace(yaw=wrapped(robot.pose.yaw + 0.4)))

    def _give_up(self, robot: Robot, trip: Trip) -> None:
        if not (trip.makes_way_for or trip.then):
            self.unreached[robot.name] = trip.goal
            self._trips.posts.pop(robot.name, None)
        self._trips.end(robot.name)

    def _send(self, robot: Robot, trip: Trip, goal: Pose, *, final: bool = False, hold: float = 0.0) -> None:
        trip.final, trip.hold, trip.last_leg_at = final, hold, self._team.now()
        trip.legs_left -= 1
        self._team.send(robot, goal)

    def _next_leg(self, robot: Robot, trip: Trip) -> None:
        """Follows the best route. If teammates stand on it, swerves round them or asks them to move."""
        here, goal, immovable = robot.pose.position, trip.goal.position, self._team.immovable
        sighted = _EVERYWHERE if robot.blind else 0.0 if trip.looks < 2 else 0.5 if trip.looks < 4 else 1.2
        route = way = self._finder(robot, immovable).route(here, goal, sighted)
        if way is None:
            if sighted and self._back_off_to_look(robot, trip):
                return
            trip.setbacks += 4 if sighted else _MOST_SETBACKS // 2 + 1
            trip.looks, trip.resume_at = 0, self._team.now() + 1.0
            return
        standing = [other for other in self._team.mobile if other is not robot and not other.leg]
        passage = Passage(robot, trip, way)
        if blockers := self._trips.blockers(passage, standing):
            finder = self._finder(robot, immovable + [other.claim for other in standing])
            near = None if trip.goes_around else way
            route = None if finder.standing_at(goal).teammate else finder.route(here, goal, sighted, near)
        if route is None:
            self._ask_for_way(passage, blockers)
        else:
            self._follow(robot, trip, route, creep=sighted > 0)

    def _back_off_to_look(self, robot: Robot, trip: Trip) -> bool:
        """Turning did not show the way, as behind a crate: a camera cannot see the floor at its feet."""
        spot, trip.blind_spot = trip.blind_spot, None
        if spot is None or trip.then or trip.makes_way_for or trip.detours >= _MOST_DETOURS or robot.blind:
            return False
        vantage = self.step_aside(robot, functools.partial(could_see, robot.type, self._map, spot))
        if vantage:
            trip.looks = 0
            self._trips.detour(robot, _facing(robot, vantage.position, spot))
        return vantage is not None

    def _ask_for_way(self, passage: Passage, blockers: list[Robot]) -> None:
        (robot, trip, _), now = passage, self._team.now()
        hopeful = [self._trips.ask_for_way(passage, other, self.step_aside) for other in blockers]
        trip.resume_at, trip.setbacks = now + 1.0, trip.setbacks + (not all(hopeful))
        trip.goes_around = not all(hopeful) and trip.setbacks % 4 == 0
        if math.dist(robot.pose[:3], trip.goal[:3]) < _NEAR_ENOUGH and now - trip.last_leg_at > _SETTLE_AFTER:
            self._send(robot, trip, trip.goal.moved_to(robot.pose.position), final=True)

    def _follow(self, robot: Robot, trip: Trip, route: np.ndarray, creep: bool) -> None:
        """Sends the longest clear leg along the route. If there is hardly any, waits or looks."""
        here, finder = route[0], self._finder(robot, self._team.claims(robot))
        distances = np.linalg.norm(route - here, axis=1)
        longest = min(trip.longest_leg, _CORRECTED_LEG if robot.correction.is_needed else math.inf)
        too_far = np.append(distances > longest, True)
        end = int(np.argmax(too_far)) - 1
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
            trip.longest_leg = min(1.3 * trip.longest_leg, LONGEST_LEG)
            ahead = route[end:][np.linalg.norm(route[end:] - route[end], axis=1) <= _LOOK_AHEAD][-1]
            there = trip.goal.moved_to(route[end])
            self._send(robot, trip, there if left < _SHORTEST_LEG else _facing(robot, route[end], ahead))
        elif traffic:
            trip.resume_at = self._team.now() + 0.5
        else:
            trip.looks += 1
            trip.setbacks += trip.looks > 1
            if trip.looks > 2 and finder.standing_at(here) and (out := finder.way_out(here)) is not None:
                self._send(robot, trip, robot.pose.moved_to(out))
            elif unknown:
                trip.blind_spot = np.array(unknown)
                self._send(robot, trip, _facing(robot, here, trip.blind_spot), hold=_EXPOSURE)


def _facing(robot: Robot, position: np.ndarray, point: np.ndarray) -> Pose:
    x, y, z = point - position
    run = math.hypot(x, y)
    yaw = math.atan2(y, x) if run > 0.03 else robot.pose.yaw
    pitch = float(np.clip(math.atan2(-z, run), *np.radians(robot.type.pitch_deg)))
    return Pose(0, 0, 0, wrapped(yaw), pitch).moved_to(position)
