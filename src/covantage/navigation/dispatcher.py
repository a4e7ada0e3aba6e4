"""Takes robots to their goals in straight legs, each through mapped space that no teammate has claimed.

Routes hope for the best in unknown space. A robot whose next leg is not mapped yet turns to look at it first.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from covantage.mapping.shared_map import SharedMap
from covantage.navigation.no_go import Snags
from covantage.navigation.pathfinder import Barrier, Pathfinder
from covantage.navigation.right_of_way import COME_NEAR, LONGEST_LEG, Passage, Trip, Trips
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
_PAUSE = 0.5  # s before a robot that waits for a teammate looks again
_MOST_SETBACKS = 14  # without getting...
_PROGRESS = 0.5  # ...this many metres nearer than ever
_MOST_DETOURS = 3
_LONGEST_WAIT = 120.0  # s without a leg
_LONGEST_SILENCE = 8.0  # s after which a trip is not taken up again
_JOIN_AHEAD = 0.6  # s before a leg's end; an order takes about that long to act
_IN_LINE = 0.02  # m by which a leg's end may lie off the longer leg that replaces it
_REST_PUT_OFF = 2.0  # s by which joined legs may delay the stop that shows whether a pose creeps
_BY_THE_GOAL, _MOST_PLACES = (0.1, 0.5, 1.0), 2  # m to the mapped places to which a mapped way is sought
_EVERYWHERE = 1e9


class Dispatcher:
    def __init__(self, team: Team, shared_map: SharedMap, keep_out: Sequence[Box]) -> None:
        self._team, self._map, self._keep_out = team, shared_map, keep_out
        self._stop_error = team.settings.stop_error
        self._trips = Trips(team.now, self._stop_error)
        self.snags = Snags(team.now, shared_map.floor)
        self._looked_round: set[str] = set()
        self._scouting = False  # the robots under way are bound for unmapped space
        self.unreached: dict[str, Pose] = {}  # goals given up, until the robot gets another
        self.long_shots: set[str] = set()  # robots whose goals proved to lie in a large unmapped pocket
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
        self._looked_round.clear()
        self.unreached.clear()
        self.abandoned.clear()
        self.long_shots.clear()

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
                if self._is_still_clear(robot, robot.leg, trip):
                    self._join_next_leg(robot, robot.leg, trip)
            elif now >= trip.resume_at and not robot.drift.wants_a_rest(now):
                self._continue(robot, trip)

    def _finder(self, robot: Robot, claims: list[Claim], leeway: float = 0.0) -> Pathfinder:
        keep_out = [*self._keep_out, *self.snags.zones()]
        member, height = robot.roomy_type, robot.pose.z - self._map.floor
        if robot.blind:  # a thin shelf that was seen edge on is mapped as air, but for its rim
            member = replace(member, camera_height=(height, height))
        return Pathfinder(self._map, member, claims, keep_out, self._stop_error - leeway)

    def _is_still_clear(self, robot: Robot, leg: Pose, trip: Trip) -> bool:
        """Stops a robot whose leg turns out to run well into something, or into a robot that has failed."""
        if math.dist(robot.pose[:3], leg[:3]) > _SHORTEST_LEG:
            finder = self._finder(robot, self._team.immovable, leeway=self._stop_error)
            barrier = finder.barrier(robot.pose.position, leg.position)
            if barrier.fixed or barrier.teammate:
                self._team.stop(robot)
                trip.final, trip.may_join = False, False
                return False
        return True

    def _join_next_leg(self, robot: Robot, leg: Pose, trip: Trip) -> None:
        """Near the end of a leg, lengthens it if the way goes straight on, so that there is no stop."""
        here = robot.pose.position
        if not trip.may_join or math.dist(here, leg[:3]) > _JOIN_AHEAD * robot.speed:
            return
        trip.may_join = False
        if robot.drift.wants_a_rest(self._team.now() - _REST_PUT_OFF) or self._needs_a_fix(robot, trip):
            return
        route = np.vstack([here, trip.onward])
        if self._trips.let_through_first(Passage(robot, trip, route), self._team.mobile):
            return
        end, barriers = self._longest_leg(robot, trip, route)
        ahead, old = route[end] - here, leg.position - here
        length = float(np.linalg.norm(ahead))
        # If the order is lost it stops at the old end, which the new claim must therefore cover.
        in_line = old @ ahead >= 0 and np.linalg.norm(np.cross(old, ahead)) < _IN_LINE * length
        if in_line and length > np.linalg.norm(old) + _SHORTEST_LEG:
            self._send_along(robot, trip, route, end, final=not barriers and end == len(route) - 1)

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
        elif self._is_a_long_shot(robot, trip):
            self.long_shots.add(robot.name)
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

    def _is_a_long_shot(self, robot: Robot, trip: Trip) -> bool:
        """A post may lie inside an unmapped building, which the robot would circle while the team waits."""
        if trip.nearest > COME_NEAR:
            trip.set_out_at = robot.metres
        if self._scouting or robot.metres - trip.set_out_at < trip.allowed:
            return False
        trip.allowed *= 2
        here, finder = robot.pose.position, self._finder(robot, self._team.immovable)
        places = finder.places_near(trip.goal.position, _BY_THE_GOAL)
        places = [place for place in places if not finder.barrier(place, trip.goal.position).fixed]
        return all(finder.route(here, place, _EVERYWHERE) is None for place in places[:_MOST_PLACES])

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
        trip.legs_left, trip.may_join = trip.legs_left - 1, False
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
        elif not self._waits_its_turn(Passage(robot, trip, route)):
            self._follow(robot, trip, route, creep=sighted > 0)

    def _waits_its_turn(self, passage: Passage) -> bool:
        """Stops short of a goal that would shut a teammate out of its own. False if it need not, yet."""
        robot, trip, route = passage
        if not (shut := self._trips.let_through_first(passage, self._team.mobile)):
            return False
        clear = self._trips.as_far_as_clear(passage, shut)
        if self._longest_leg(robot, trip, route)[0] < len(clear):
            return False
        end = self._longest_leg(robot, trip, clear)[0]
        if math.dist(route[0], route[end]) >= 2 * _SHORTEST_LEG:
            self._send_along(robot, trip, route, end)
        else:
            trip.waited, trip.resume_at = trip.waited + _PAUSE, self._team.now() + _PAUSE
        return True

    def _back_off_to_look(self, robot: Robot, trip: Trip) -> bool:
        """Turning did not show the way, as behind a crate: a camera cannot see the floor at its feet."""
        spot, trip.blind_spot = trip.blind_spot, None
        if spot is None or trip.then or trip.makes_way_for or trip.detours >= _MOST_DETOURS or robot.blind:
            return False
        vantage = self.step_aside(robot, functools.partial(could_see, robot.type, self._map, spot))
        if vantage:
            trip.looks = 0
            self._trips.detour(robot, facing(robot, vantage.position, spot))
        return vantage is not None

    def _ask_for_way(self, passage: Passage, blockers: list[Robot]) -> None:
        (robot, trip, _), now = passage, self._team.now()
        hopeful = [
            self._trips.ask_for_way(passage, other, self.step_aside) or self._look_for_room(other)
            for other in blockers
        ]
        trip.resume_at, trip.setbacks = now + 1.0, trip.setbacks + (not all(hopeful))
        trip.goes_around = not all(hopeful) and trip.setbacks % 4 == 0
        if math.dist(robot.pose[:3], trip.goal[:3]) < _NEAR_ENOUGH and now - trip.last_leg_at > _SETTLE_AFTER:
            self._send(robot, trip, trip.goal.moved_to(robot.pose.position), final=True)

    def _look_for_room(self, robot: Robot) -> bool:
        """A robot that knows of no place to step aside to turns round once, and may then. False if it has."""
        if robot.name in self._looked_round or robot.blind:
            return False
        self._looked_round.add(robot.name)
        self._trips.turn_round(robot)
        return True

    def _longest_leg(self, robot: Robot, trip: Trip, route: np.ndarray) -> tuple[int, list[Barrier]]:
        """The route's farthest point that a clear leg leads to, and what bars those beyond, in order."""
        here, finder = route[0], self._finder(robot, self._team.claims(robot))
        longest = min(trip.longest_leg, _CORRECTED_LEG if robot.correction.is_needed else math.inf)
        end = int(np.argmax(np.append(np.linalg.norm(route - here, axis=1) > longest, True))) - 1
        barriers: list[Barrier] = []
        while end and (barrier := finder.barrier(here, route[end])):
            barriers, end = [barrier, *barriers], end - 1
        return end, barriers

    def _send_along(self, robot: Robot, trip: Trip, route: np.ndarray, end: int, final: bool = False) -> None:
        """To that point of the route, where it faces the way on, or the goal's way if that is near."""
        there, onward = trip.goal.moved_to(route[end]), route[end:]
        if math.dist(route[end], trip.goal[:3]) >= _SHORTEST_LEG:
            ahead = onward[np.linalg.norm(onward - route[end], axis=1) <= _LOOK_AHEAD][-1]
            there = facing(robot, route[end], ahead)
        self._send(robot, trip, there, final=final)
        trip.onward, trip.may_join = onward, not final

    def _follow(self, robot: Robot, trip: Trip, route: np.ndarray, creep: bool) -> None:
        """Sends the longest clear leg along the route. If there is hardly any, waits or looks."""
        here, (end, barriers) = route[0], self._longest_leg(robot, trip, route)
        length = math.dist(here, route[end])
        traffic = any(barrier.teammate for barrier in barriers[:2])
        unknown = next((barrier.where for barrier in barriers[:3] if barrier.unknown), None)
        left = math.dist(route[end], trip.goal[:3])
        worthwhile = end and (length >= _SHORTEST_LEG or not (traffic or (unknown and not creep)))
        if not barriers and left == 0 or left < _SHORTEST_LEG and not traffic and (creep or not unknown):
            self._send(robot, trip, trip.goal.moved_to(route[end]), final=True)
        elif worthwhile:
            trip.looks = 0 if length > 0.3 else trip.looks
            trip.longest_leg = min(1.3 * trip.longest_leg, LONGEST_LEG)
            self._send_along(robot, trip, route, end)
        elif traffic:
            trip.resume_at = self._team.now() + _PAUSE
        else:
            trip.looks += 1
            trip.setbacks += trip.looks > 1
            finder = self._finder(robot, self._team.claims(robot))
            if trip.looks > 2 and finder.standing_at(here) and (out := finder.way_out(here)) is not None:
                self._send(robot, trip, robot.pose.moved_to(out))
            elif unknown:
                trip.blind_spot = np.array(unknown)
                self._send(robot, trip, facing(robot, here, trip.blind_spot), hold=_EXPOSURE)


def facing(robot: Robot, position: np.ndarray, point: np.ndarray) -> Pose:
    """The robot's camera at `position`, aimed at `point` as well as it can be."""
    x, y, z = point - position
    run = math.hypot(x, y)
    yaw = math.atan2(y, x) if run > 0.03 else robot.pose.yaw
    pitch = float(np.clip(math.atan2(-z, run), *np.radians(robot.type.pitch_deg)))
    return Pose(0, 0, 0, wrapped(yaw), pitch).moved_to(position)
