"""The kinds of round that a mission is made of. `loop` puts them in order."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covantage.errors import MissionError
from covantage.mission.frontier import find_frontier
from covantage.mission.progress import Phase
from covantage.mission.scouting import choose_escorts, choose_lookouts, heart_of, least_look
from covantage.mission.situation import Situation
from covantage.mission.touring import Touring
from covantage.planning.model import Plan
from covantage.planning.planner import NoSurface, no_surface
from covantage.pose import Pose
from covantage.scenario.model import Point

_MOST_LOOKS, _MOST_PLACEMENTS = 30, 10  # rounds for one target, not counting those that a fault upset
_MOST_SCOUTS = 3  # at once; the first look is one robot's, as the target may be plain to see
_STILL_UNKNOWN = 0.03  # the share of what scouts went to see at which they stop, wherever they are
_DETOURS, _TURNING = 2.0, 6.0  # times a straight trip, and s more, after which a scout is overdue
_DETAIL = 3.0  # times the least that is worth a look; what overdue scouts missed is tried again only if more
_CLOSE = 0.7  # m; a scout that came so near its goal, and is overdue, has found it shut in
_MOST_FRUITLESS, _NEARER = (
    3,
    5.0,
)  # looks in a row that bring no scout so many m nearer: it may lie in a solid
_FEW_LATE, _LONG_WAIT = 0.3, 8.0  # share of the team, and s, that the rest do not stand idle for
_AT_POST = 0.15  # m
_NEAR_MISS = 0.02  # m more than robots usually stop short
_MOSTLY_UNSEEN = 0.1  # the share of a target still unknown above which it is not called empty


class Rounds:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._missed: list[Point] = []
        self._looked_around: set[str] = set()
        self._error: float | None = None  # of the robots at their posts, on what is mapped
        self._patience = 1.0  # with scouts; it doubles while they are overdue, as the way may be a long one
        self._in_vain = 0  # looks that revealed little of what they were for
        self._fruitless = 0  # those of them in a row that did not bring it nearer either
        self._stragglers: dict[str, Pose] = {}  # they go on to their posts while the others scout
        self._touring = Touring(situation)

    def return_to_posts(self) -> None:
        """Finishes a round that a crash or a cancellation cut short."""
        situation = self._situation
        memory = situation.memory
        memory.posts = {name: post for name, post in memory.posts.items() if name in situation.team.robots}
        astray = any(
            math.dist(situation.team.robots[name].pose[:3], post[:3]) > _AT_POST
            for name, post in memory.posts.items()
        )
        if astray and memory.moving:
            situation.report(Phase.MOVING)
            situation.move(memory.posts)
        memory.moving = False

    def look_around(self) -> bool:
        """Robots that have just joined take a first look. False if there is none."""
        situation = self._situation
        new = [
            robot
            for robot in situation.team.available
            if robot.name not in self._looked_around and robot.type.radius > 0
        ]
        if situation.memory.rounds:
            new = [robot for robot in new if situation.team.is_newcomer(robot)]
        if not new:
            return False
        situation.report(Phase.SCOUTING)
        situation.save()
        # Walls all round give a pose that is in doubt something to hold on to.
        situation.manoeuvres.look_around([robot for robot in new if robot.correction.is_needed])
        situation.manoeuvres.face(new, heart_of(situation.memory.target, situation.scenario.floor))
        self._looked_around.update(robot.name for robot in new if robot.available)
        return True

    def scout(self) -> bool:
        """Sends robots to look at unmapped parts of the target. False if no look is worth a trip."""
        situation = self._situation
        memory, size = situation.memory, situation.map.resolution
        if memory.looks >= _MOST_LOOKS:
            return False
        frontier = find_frontier(memory.target, situation.map, situation.rng).without(
            memory.looked_at, 2 * size
        )
        least = least_look(situation.scenario, memory.target, self._error, self._in_vain)
        robots = {robot.name: robot.pose.position for robot in situation.team.available}
        scenario, world = situation.as_it_stands(memory.target), situation.map.snapshot()
        goals, in_view = choose_lookouts(
            scenario,
            world,
            frontier,
            robots,
            _MOST_SCOUTS if memory.looks else 1,
            least,
            situation.slack,
            situation.rng,
        )
        if not goals:
            return False
        memory.rounds += 1
        if memory.looks or memory.posts:
            escorts = {name: post for name, post in self._stragglers.items() if name in robots.keys() - goals}
        else:
            escorts = choose_escorts(scenario, situation.map, frontier, robots, goals)
        situation.report(Phase.SCOUTING, goals=goals | escorts)
        watched = frontier.points[in_view] - 0.5 * size * frontier.normals[in_view]
        seconds = max(
            math.dist(robots[name], goal[:3]) / situation.team.robots[name].speed
            for name, goal in goals.items()
        )
        overdue = situation.now() + self._patience * (_DETOURS * seconds + _TURNING)
        came_close: set[str] = set()

        def left() -> float:
            return float(situation.map.is_unknown(watched).sum()) * frontier.each

        def is_enough() -> bool:
            came_close.update(
                name
                for name, goal in goals.items()
                if math.dist(situation.team.robots[name].pose[:3], goal[:3]) < _CLOSE
            )
            return situation.now() > overdue or left() < max(least / 2, _STILL_UNKNOWN * at_first)

        at_first = left()
        if situation.move(goals, is_enough, escorts):
            memory.looks += 1
            self._in_vain += left() > at_first / 2
            ends = {
                name: math.dist(situation.team.robots[name].pose[:3], goal[:3])
                for name, goal in goals.items()
            }
            neared = any(ends[name] + _NEARER < math.dist(robots[name], goals[name][:3]) for name in goals)
            self._fruitless = 0 if left() < at_first / 2 else self._fruitless + (not neared)
            tries_on = self._fruitless < _MOST_FRUITLESS
            if tries_on and situation.now() > overdue and left() > _DETAIL * least:
                self._patience *= 2
                memory.unreachable += [goals[name][:3] for name in came_close if ends[name] > _AT_POST]
            elif not (tries_on and situation.dispatcher.unreached.keys() >= goals.keys()):
                self._patience = 1.0
                in_vain = frontier.points[in_view][situation.map.is_unknown(watched)]
                memory.looked_at = np.vstack([memory.looked_at, in_vain])
        return True

    def optimise_and_move(self) -> bool:
        """One round of optimising and moving. False if no move is worth making."""
        situation = self._situation
        memory = situation.memory
        if memory.placements >= _MOST_PLACEMENTS:
            return False
        situation.report(Phase.OPTIMISING)
        try:
            decisions = situation.decisions()
        except NoSurface:
            return False
        before = decisions.seconds
        posts = decisions.better_posts(memory.posts, memory.placements, situation.attend_to_search)
        situation.posts_are_stale = False
        memory.seconds_optimising += decisions.seconds - before
        memory.npde_by_count = decisions.npde_by_count or memory.npde_by_count
        if posts is None:
            return False
        memory.posts, memory.moving = posts, True
        memory.rounds += 1
        situation.report(Phase.MOVING, decisions)
        self._error, self._stragglers = decisions.error(posts, on_arrival=True), {}
        memory.placements += situation.move(posts, None if memory.placements else self._time_to_scout(posts))
        memory.moving = False
        if not self._stragglers:
            self._note_near_misses(posts)
            self._clear_the_view()
        return True

    def _time_to_scout(self, posts: dict[str, Pose]) -> Callable[[], bool]:
        """Tells when most robots are at their posts, the rest far from theirs, and there is more to map."""
        situation, is_decided = self._situation, False
        robots, target = situation.team.robots, situation.memory.target

        def has_come() -> bool:
            nonlocal is_decided
            late = [name for name in posts if situation.dispatcher.is_under_way(robots[name])]
            if is_decided or len(late) > _FEW_LATE * len(posts):
                return False
            is_decided = True
            waits = (math.dist(robots[name].pose[:3], posts[name][:3]) / robots[name].speed for name in late)
            if max(waits, default=0.0) > _LONG_WAIT:
                least = least_look(situation.scenario, target, self._error, self._in_vain)
                if find_frontier(target, situation.map, situation.rng).share > _DETAIL * least:
                    self._stragglers = {name: posts[name] for name in late}
            return bool(self._stragglers)

        return has_come

    def take_photos(self) -> bool:
        """A survey's round: plans for what its photos miss, and flies the tours. False if it is done."""
        situation = self._situation
        memory = situation.memory
        if memory.placements >= _MOST_PLACEMENTS:
            return False
        situation.report(Phase.OPTIMISING)
        try:
            survey = situation.survey(without=self._touring.without_camera)
        except NoSurface:
            return False
        memory.pending = survey.next_photos(situation.attend_to_search)
        memory.seconds_optimising += survey.seconds
        if not memory.pending:
            return False
        memory.rounds += 1
        situation.report(Phase.MOVING, survey, goals={one.robot: one.pose for one in memory.pending[::-1]})
        situation.save()
        memory.placements += self._touring.take(list(memory.pending), survey.depths(memory.pending))
        situation.save()
        return True

    def _note_near_misses(self, posts: dict[str, Pose]) -> None:
        """A post that a robot has twice stopped well short of is as good as unreachable."""
        situation = self._situation
        earlier, usual = self._missed, situation.scenario.sim.stop_error + _NEAR_MISS
        self._missed = [
            (post.x, post.y, post.z)
            for name, post in posts.items()
            if (robot := situation.team.robots[name]).available
            and math.dist(robot.pose[:3], post[:3]) > usual
        ]
        situation.memory.unreachable += [
            post for post in self._missed if any(math.dist(post, other) < usual for other in earlier)
        ]

    def _clear_the_view(self) -> None:
        situation = self._situation
        robots, memory = situation.team.robots, situation.memory
        memory.posts = {name: post for name, post in memory.posts.items() if robots[name].is_camera}
        with contextlib.suppress(NoSurface):
            decisions = situation.decisions()
            situation.manoeuvres.clear_the_view(decisions, memory.posts)
            self._error = decisions.error(memory.posts)

    def come_to_rest(self) -> None:
        """Ends with the view clear, and with word from each camera that it is still there."""
        situation = self._situation
        if situation.scenario.is_survey:
            self._touring.bring_home()
            return situation.manoeuvres.stand_still([])
        with contextlib.suppress(NoSurface):
            useful = {
                sensor.robot for sensor in situation.decisions().delivered(situation.memory.posts).sensors
            }
            situation.memory.posts = {
                name: post for name, post in situation.memory.posts.items() if name in useful
            }
        self._clear_the_view()
        situation.manoeuvres.stand_still(situation.memory.posts)

    def conclude(self) -> Plan:
        situation = self._situation
        memory, plan = situation.memory, situation.plan()
        is_survey, posted = (
            situation.scenario.is_survey,
            any(one.robot in memory.posts for one in plan.sensors),
        )
        if not (situation.team.available or posted or memory.taken):
            conditions = ", ".join(sorted({one.value for one in situation.team.health().conditions.values()}))
            raise MissionError(f"no robot is left ({conditions}); the map so far is kept")
        try:
            decisions = situation.survey() if is_survey else situation.decisions()
        except NoSurface:
            if find_frontier(memory.target, situation.map, situation.rng).share > _MOSTLY_UNSEEN:
                raise MissionError(
                    "no robot could get a view of the target; the map so far is kept"
                ) from None
            raise no_surface(replace(situation.scenario, target=memory.target)) from None
        memory.posts = {} if is_survey else {sensor.robot: sensor.pose for sensor in plan.sensors}
        memory.pending, memory.finished = [], True
        situation.save()
        situation.report(Phase.DONE, decisions, plan.npde)
        return plan
