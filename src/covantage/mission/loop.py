"""The mission: scout, then optimise and move in turn until the view is delivered or nothing improves."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covantage.coverage.site import Slack
from covantage.errors import MissionError
from covantage.mapping.shared_map import SharedMap
from covantage.mission.fleet import Fleet
from covantage.mission.frontier import Frontier, find_frontier
from covantage.mission.navigator import Navigator
from covantage.mission.placement import Placement
from covantage.mission.plan import Effort, Plan, Shortfall
from covantage.mission.planner import NoSurface, no_surface
from covantage.mission.progress import Phase, Progress
from covantage.mission.scouting import choose_lookouts
from covantage.mission.team import Team
from covantage.pose import Pose, wrapped
from covantage.scenario.model import Box, Scenario, Target

_LOG = logging.getLogger(__name__)
_MUSTER, _STRAGGLERS = 60.0, 5.0  # s to wait for the first robot, and then for the others
_MOST_LOOKS, _MOST_PLACEMENTS = 30, 10
_DWELL = 1.5  # s at a goal, for clouds to come in
_NO_POINTS = np.empty((0, 3))


class _Retargeted(Exception):
    pass


class Mission:
    """The same code runs in simulation and on real robots. It never sees the true world."""

    def __init__(
        self,
        scenario: Scenario,
        fleet: Fleet,
        shared_map: SharedMap,
        seed: int = 0,
        on_progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self._scenario, self._map, self._on_progress = scenario, shared_map, on_progress
        self._rng = np.random.default_rng(seed)
        self._team = Team(scenario, fleet, shared_map)
        self._navigator = Navigator(scenario, self._team, shared_map)
        self._slack = Slack(scenario.sim.stop_error, math.radians(scenario.sim.stop_error_deg) / 2)
        self._next_target: Target | None = None
        self._posts: dict[str, Pose] = {}  # where the robots in use were sent
        self._looked_around: set[str] = set()
        self._out_of_bounds: list[Box] = []  # around goals that could not be reached
        self._looked_at = _NO_POINTS  # frontier that stayed unknown although a scout faced it
        self._npde_by_count: dict[int, float] = {}
        self._rounds, self._seconds = 0, 0.0

    def run(self) -> Plan:
        """Raises MissionError when no robot is left, and InputError when the target proves to be empty."""
        try:
            while True:
                try:
                    return self._deliver()
                except _Retargeted:
                    self._navigator.cancel()
        except BaseException:
            self._navigator.cancel()
            raise

    def retarget(self, target: Target) -> None:
        """From any thread. A running mission drops its goals, and keeps its map and its species."""
        self._next_target = target

    def idle(self, seconds: float) -> None:
        """Maps and listens, and moves nobody."""
        end = self._team.now() + seconds
        while self._team.now() < end:
            self._team.tick()

    def plan(self) -> Plan:
        """For the robots as they stand, from what they mapped."""
        effort = Effort(
            sum(robot.metres for robot in self._team.robots.values()), self._team.now(), self._rounds
        )
        try:
            plan = self._placement().delivered(self._posts)
        except NoSurface:
            return Plan((), 1.0, self._seconds, Shortfall(unexplored=1.0), effort=effort)
        unexplored = self._frontier().unexplored
        parts = {
            part: getattr(plan.shortfall, part) * (1 - unexplored)
            for part in ("too_coarse", "out_of_view", "hidden")
        }
        return replace(
            plan,
            npde=plan.npde + (1 - plan.npde) * unexplored,
            seconds=self._seconds,
            shortfall=replace(plan.shortfall, unexplored=unexplored, **parts),
            npde_by_count=self._npde_by_count,
            effort=effort,
        )

    def _deliver(self) -> Plan:
        self._take_new_target()
        self._muster()
        looks = placements = 0
        while placements < _MOST_PLACEMENTS:
            self._require_robots()
            self._look_around()
            if looks < _MOST_LOOKS and self._scout(first=looks == 0):
                looks += 1
            elif self._improve(placements):
                placements += 1
            else:
                break
        self._clear_the_view()
        plan = self.plan()
        self._posts = {sensor.robot: sensor.pose for sensor in plan.sensors}
        self._report(Phase.DONE, self._placement(), plan.npde)
        return plan

    def _take_new_target(self) -> bool:
        target, self._next_target = self._next_target, None
        if target is not None:
            self._scenario = replace(self._scenario, target=target)
            self._looked_at, self._out_of_bounds, self._npde_by_count = _NO_POINTS, [], {}
        return target is not None

    def _tick(self) -> None:
        self._team.tick()
        if self._next_target is not None:
            raise _Retargeted
        self._navigator.steer()

    def _wait(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        end = self._team.now() + seconds
        while self._team.now() < end and not until():
            self._tick()

    def _muster(self) -> None:
        self._report(Phase.WAITING)
        self._tick()
        self._require_robots()
        self._wait(_STRAGGLERS, until=lambda: len(self._team.robots) == len(self._scenario.robots))

    def _require_robots(self) -> None:
        self._wait(_MUSTER, until=lambda: bool(self._team.available))
        if not self._team.available and not any(
            robot.stalled for robot in self._team.robots.values() if robot.name in self._posts
        ):
            problem = (
                "every robot has stalled or fallen silent" if self._team.robots else "no robot has reported"
            )
            raise MissionError(f"{problem}; the map so far is kept")

    def _look_around(self) -> None:
        """A robot that has just joined turns on the spot, which maps its surroundings for no travel."""
        new = [
            robot
            for robot in self._team.available
            if robot.name not in self._looked_around and robot.type.radius > 0
        ]
        self._looked_around.update(robot.name for robot in new)
        if new:
            self._report(Phase.SCOUTING)
        for _ in range(3 if new else 0):
            for robot in new:
                if robot.available:
                    self._navigator.go(robot, robot.pose._replace(yaw=wrapped(robot.pose.yaw + math.tau / 3)))
            self._drive()

    def _frontier(self) -> Frontier:
        return find_frontier(self._scenario.target, self._map, self._rng)

    def _bounded_scenario(self) -> Scenario:
        return replace(self._scenario, keep_out=(*self._scenario.keep_out, *self._out_of_bounds))

    def _placement(self) -> Placement:
        seed = int(self._rng.integers(2**62))
        return Placement(self._bounded_scenario(), self._map.snapshot(), self._team, self._slack, seed)

    def _scout(self, first: bool) -> bool:
        """Sends robots to look at unmapped parts of the target. False if no look is worth a trip."""
        frontier = self._frontier()
        frontier = _without(frontier, self._looked_at, 2 * self._map.resolution)
        robots = {robot.name: robot.pose.position for robot in self._team.available}
        scenario, world = self._bounded_scenario(), self._map.snapshot()
        goals, in_view = choose_lookouts(
            scenario, world, frontier, robots, 1 if first else 3, self._slack, self._rng
        )
        if not goals:
            return False
        self._rounds += 1
        self._report(Phase.SCOUTING, goals=goals)
        watched = frontier.points[in_view] - 0.5 * self._map.resolution * frontier.normals[in_view]
        self._move(goals, until=lambda: self._map.is_unknown(watched).mean() < 0.03)
        if not self._navigator.unreached.keys() >= goals.keys():
            self._looked_at = np.vstack(
                [self._looked_at, frontier.points[in_view][self._map.is_unknown(watched)]]
            )
        return True

    def _improve(self, earlier_placements: int) -> bool:
        """One round of optimising and moving. False if no move is worth making."""
        self._report(Phase.OPTIMISING)
        try:
            placement = self._placement()
        except NoSurface:
            if self._frontier().unexplored > 0.5:
                raise MissionError(
                    "no robot could get a view of the target; the map so far is kept"
                ) from None
            raise no_surface(self._scenario) from None
        posts = placement.better_posts(self._posts, earlier_placements)
        self._seconds += placement.seconds
        self._npde_by_count = placement.npde_by_count or self._npde_by_count
        if posts is None:
            return False
        self._posts = posts
        self._rounds += 1
        self._report(Phase.MOVING, placement)
        self._move(posts)
        self._posts = {name: pose for name, pose in posts.items() if name not in self._navigator.unreached}
        self._clear_the_view()
        return True

    def _clear_the_view(self) -> None:
        """Moves unused robots out of the picture, then aims the others from where they really stopped."""
        placement = self._placement()
        self._navigator.posts = {name: self._team.robots[name].pose for name in self._posts}
        for robot in self._team.available:
            if robot.name in self._posts:
                continue
            harmless = placement.harmless_places(robot, self._posts)
            if not harmless(robot.pose.position) and (aside := self._navigator.step_aside(robot, harmless)):
                self._navigator.go(robot, aside)
        self._drive()
        for _ in range(2):
            for name, pose in placement.better_aims(self._posts).items():
                self._navigator.go(self._team.robots[name], pose)
            self._drive()

    def _move(self, goals: dict[str, Pose], until: Callable[[], bool] = lambda: False) -> None:
        self._navigator.posts.clear()
        self._navigator.unreached.clear()
        for name, goal in goals.items():
            robot = self._team.robots[name]
            self._navigator.posts[name] = goal
            if robot.available and goal != robot.pose:
                self._navigator.go(robot, goal)
        self._drive(until)
        self._wait(_DWELL)
        for goal in self._navigator.unreached.values():
            self._out_of_bounds.append(Box(goal[:3], goal[:3]))

    def _drive(self, until: Callable[[], bool] = lambda: False) -> None:
        while self._navigator.busy:
            self._tick()
            if until():
                self._navigator.cancel()
                until = bool

    def _report(
        self,
        phase: Phase,
        placement: Placement | None = None,
        npde: float | None = None,
        goals: dict[str, Pose] | None = None,
    ) -> None:
        if self._on_progress is None:
            return
        points, errors = placement.coverage(self._posts) if placement else (_NO_POINTS, np.empty(0))
        if npde is None and len(errors):
            npde = float(errors.mean())
        self._on_progress(
            Progress(phase, self._team.now(), self._rounds, dict(goals or self._posts), npde, points, errors)
        )


def _without(frontier: Frontier, points: np.ndarray, radius: float) -> Frontier:
    if not len(points) or not len(frontier.points):
        return frontier
    from scipy.spatial import cKDTree

    kept = cKDTree(points).query(frontier.points, distance_upper_bound=radius)[0] > radius
    return frontier._replace(points=frontier.points[kept], normals=frontier.normals[kept])
