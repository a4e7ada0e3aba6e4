"""Rounds in which robots go to look at the target, and when to stop sending them."""

import math
from collections.abc import Callable

import numpy as np

from covantage.mission.frontier import find_frontier
from covantage.mission.lookouts import MOST_POINTS, choose_escorts, choose_lookouts, least_look
from covantage.mission.progress import Phase
from covantage.mission.situation import Situation
from covantage.pose import Pose

AT_POST = 0.15  # m
_MOST_LOOKS = 30  # rounds for one target, not counting those that a fault upset
_MOST_SCOUTS = 3  # at once; the first look is one robot's, as the target may be plain to see
_STILL_UNKNOWN = 0.03  # the share of what scouts went to see at which they stop, wherever they are
_DETOURS, _TURNING = 2.0, 6.0  # times a straight trip, and s more, after which a scout is overdue
_DETAIL = 3.0  # times the least that is worth a look; what overdue scouts missed is tried again only if more
_CLOSE = 0.7  # m; a scout that came so near its goal, and is overdue, has found it shut in
_NEARER = 5.0  # m that a look must bring some scout, or it is fruitless if it shows little
_MOST_FRUITLESS = 3  # looks in a row, after which their lookouts are taken to lie in a solid
_FEW_LATE, _LONG_WAIT = 0.3, 8.0  # share of the team, and s, that the rest do not stand idle for


class Scouting:
    """For one target."""

    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self.error: float | None = None  # of the robots at their posts, on what is mapped
        self.stragglers: dict[str, Pose] = {}  # they go on to their posts while the others scout
        self._patience = 1.0  # it doubles while scouts are overdue, as the way may be a long one
        self._in_vain = 0  # looks that revealed little of what they were for
        self._fruitless = 0

    def look(self) -> bool:
        """Sends robots to look at unmapped parts of the target. False if no look is worth a trip."""
        situation = self._situation
        memory, shared_map = situation.memory, situation.map
        if memory.looks >= _MOST_LOOKS:
            return False
        size, scenario = shared_map.resolution, situation.as_it_stands(memory.target)
        frontier = find_frontier(memory.target, shared_map, situation.rng).without(memory.looked_at, 2 * size)
        robots = {robot.name: robot.pose.position for robot in situation.team.available}
        most, world = _MOST_SCOUTS if memory.looks else 1, shared_map.snapshot()
        goals, in_view = choose_lookouts(
            scenario, world, frontier, robots, most, self._least, situation.slack, situation.rng
        )
        if not goals:
            return False
        memory.rounds += 1
        if memory.looks or memory.posts:
            escorts = {name: post for name, post in self.stragglers.items() if name in robots.keys() - goals}
        else:
            escorts = choose_escorts(scenario, shared_map, frontier, robots, goals)
        situation.report(Phase.SCOUTING, goals=goals | escorts)
        watched = frontier.points[in_view] - 0.5 * size * frontier.normals[in_view]
        each = frontier.share / min(len(frontier.points), MOST_POINTS)
        if self._go(goals, escorts, lambda: float(shared_map.is_unknown(watched).sum()) * each):
            in_vain = frontier.points[in_view][shared_map.is_unknown(watched)]
            memory.looked_at = np.vstack([memory.looked_at, in_vain])
        return True

    def cannot_wait(self, posts: dict[str, Pose]) -> Callable[[], bool]:
        """Tells when most robots are at their posts, the rest far from theirs, and there is more to map."""
        situation, is_decided = self._situation, False
        robots = situation.team.robots

        def has_come() -> bool:
            nonlocal is_decided
            late = {name: posts[name] for name in posts if situation.dispatcher.is_under_way(robots[name])}
            if is_decided or len(late) > _FEW_LATE * len(posts):
                return False
            is_decided = True
            if late and self._seconds_to(late) > _LONG_WAIT:
                frontier = find_frontier(situation.memory.target, situation.map, situation.rng)
                self.stragglers = late if frontier.share > _DETAIL * self._least else {}
            return bool(self.stragglers)

        return has_come

    def _go(self, goals: dict[str, Pose], escorts: dict[str, Pose], left: Callable[[], float]) -> bool:
        """`left` is the share of the target that they have yet to see. True if that is given up."""
        situation, least, at_first = self._situation, self._least, left()
        overdue = situation.now() + self._patience * (_DETOURS * self._seconds_to(goals) + _TURNING)
        before, came_close = self._metres_to(goals), set[str]()

        def is_enough() -> bool:
            came_close.update(name for name, metres in self._metres_to(goals).items() if metres < _CLOSE)
            return situation.now() > overdue or left() < max(least / 2, _STILL_UNKNOWN * at_first)

        if not situation.move(goals, is_enough, escorts):
            return False
        situation.memory.looks += 1
        after, in_vain = self._metres_to(goals), left() > at_first / 2
        neared = any(after[name] + _NEARER < before[name] for name in goals)
        self._in_vain += in_vain
        self._fruitless = self._fruitless + (not neared) if in_vain else 0
        if self._fruitless < _MOST_FRUITLESS:
            if situation.now() > overdue and left() > _DETAIL * least:
                self._patience *= 2
                shut_in = [goals[name][:3] for name in sorted(came_close) if after[name] > AT_POST]
                situation.memory.unreachable += shut_in
                return False
            if situation.dispatcher.unreached.keys() >= goals.keys():
                return False
        self._patience = 1.0
        return True

    @property
    def _least(self) -> float:
        return least_look(self._situation.scenario, self._situation.memory.target, self.error, self._in_vain)

    def _metres_to(self, goals: dict[str, Pose]) -> dict[str, float]:
        robots = self._situation.team.robots
        return {name: math.dist(robots[name].pose[:3], goal[:3]) for name, goal in goals.items()}

    def _seconds_to(self, goals: dict[str, Pose]) -> float:
        """For the last to get there, in a straight line."""
        robots = self._situation.team.robots
        return max(metres / robots[name].speed for name, metres in self._metres_to(goals).items())
