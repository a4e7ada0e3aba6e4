"""The mission: scout, then optimise and move in turn until the view is delivered or nothing improves."""

import contextlib
import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covantage.coverage.site import Slack
from covantage.errors import MissionError
from covantage.mapping.shared_map import SharedMap
from covantage.mission.decisions import Decisions
from covantage.mission.frontier import find_frontier
from covantage.mission.limits import check_fleet_size
from covantage.mission.manoeuvres import Manoeuvres
from covantage.mission.memory import Memory, MissionState
from covantage.mission.progress import Phase, Progress
from covantage.mission.scouting import choose_lookouts
from covantage.mission.unmapped import with_unmapped
from covantage.navigation.dispatcher import Dispatcher
from covantage.navigation.no_go import no_go_zones
from covantage.planning.model import Effort, Plan, Shortfall
from covantage.planning.planner import NoSurface, no_surface
from covantage.pose import Pose
from covantage.scenario.model import BoxTarget, Point, Scenario, Target
from covantage.team.fleet import Fleet
from covantage.team.team import Health, Team

_LOG = logging.getLogger(__name__)
_MOST_LOOKS, _MOST_PLACEMENTS = 30, 10  # rounds that a fault upset do not count...
_MOST_ROUNDS = 70  # ...except here
_SAVE_GAP = 30.0  # s between saves within a long round
_AT_POST = 0.15  # m
_NO_COVERAGE = np.empty((0, 3)), np.empty((0, 3)), np.empty(0)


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
        *,
        on_state: Callable[[MissionState], None] | None = None,
        resume: MissionState | None = None,
        while_searching: Callable[[], None] = lambda: None,
    ) -> None:
        """`on_state` saves, each round; if it raises MissionError the mission warns and goes on.

        To `resume`, give that state's map as `shared_map`. `while_searching` is called often during a
        search, when the fleet is not waited for, and may raise to end `run`.
        """
        check_fleet_size(scenario)
        self._scenario, self._map = scenario, shared_map
        self._on_progress, self._on_state, self._while_searching = on_progress, on_state, while_searching
        self._memory = resume.memory if resume else Memory(scenario.target)
        self._rng = np.random.default_rng([seed, 2, self._memory.rounds] if resume else seed)
        self._team = Team(scenario, fleet, shared_map, resume.whereabouts if resume else None)
        self._dispatcher = Dispatcher(scenario, self._team, shared_map)
        self._manoeuvres = Manoeuvres(self._team, self._dispatcher, self._attend)
        self._slack = Slack(scenario.sim.stop_error, math.radians(scenario.sim.stop_error_deg) / 2)
        self._earlier_time = resume.time - self._team.now() if resume else 0.0
        self._earlier_metres = resume.metres if resume else 0.0
        self.is_interrupted = self._must_stop = False  # whether `interrupt` has acted, or is yet to
        self._next_target: Target | None = None
        self._posts_are_stale = False  # they were chosen for an earlier target
        self._missed: list[Point] = []
        self._looked_around: set[str] = set()
        self._saved_at, self._cannot_save = self._team.now(), False

    def run(self) -> Plan:
        """Raises MissionError when no robot is left, and InputError when the target proves to be empty."""
        try:
            while True:
                with contextlib.suppress(_Retargeted):
                    return self._deliver()
                self._dispatcher.cancel()
        finally:
            self._dispatcher.cancel()

    def retarget(self, target: Target) -> None:
        """From any thread. A running mission drops its goals, and keeps its map and its species."""
        self._next_target = target

    def interrupt(self) -> None:
        """From any thread, or a signal handler: `run` raises KeyboardInterrupt, even from a search."""
        self._must_stop = True

    def idle(self, seconds: float) -> None:
        """Maps and listens, and moves nobody."""
        end = self._team.now() + seconds
        while self._team.now() < end:
            self._team.tick()

    def health(self) -> Health:
        """From any thread."""
        return self._team.health()

    def corrected(self, reported: dict[str, Pose]) -> dict[str, Pose]:
        """Robots' poses as they report them, put into the map's frame."""
        robots = self._team.robots
        return {
            name: robots[name].correction.corrected(pose) if name in robots else pose
            for name, pose in reported.items()
        }

    def state(self) -> MissionState:
        memory, effort = self._memory, self._effort()
        if (target := self._next_target) is not None:
            memory = memory.for_target(target)
        return MissionState(
            self._scenario, self._map, memory, effort.mission_seconds, effort.metres, self._team.whereabouts()
        )

    def plan(self) -> Plan:
        """For the robots as they stand, from what they mapped."""
        memory, effort = self._memory, self._effort()
        target = self._next_target or memory.target
        try:
            plan = self._decisions(target).delivered(memory.posts)
        except NoSurface:
            nothing = Shortfall(unexplored=1.0)
            return Plan((), 1.0, memory.seconds_optimising, nothing, effort=effort, npde_range=(1.0, 1.0))
        return replace(
            with_unmapped(plan, target, self._map, self._rng),
            seconds=memory.seconds_optimising,
            npde_by_count=memory.npde_by_count if target is memory.target else {},
            effort=effort,
        )

    def _deliver(self) -> Plan:
        memory = self._take_up_target()
        self._report(Phase.WAITING)
        self._manoeuvres.muster(len(self._scenario.robots))
        self._return_to_posts()
        for _ in range(_MOST_ROUNDS):
            self._manoeuvres.await_a_working_robot()
            if self._look_around():
                continue
            changes = self._team.changes
            if not (self._team.available and self._round()):
                self._come_to_rest()
                if self._team.changes == changes:
                    break
            if self._team.changes != changes:
                memory.placements = min(memory.placements, 1)  # small gains count again
        else:
            self._come_to_rest()
        return self._conclude()

    def _take_up_target(self) -> Memory:
        target, self._next_target = self._next_target, None
        if target is not None:
            self._memory, self._posts_are_stale = self._memory.for_target(target), True
        elif self._memory.finished:  # asked again: see whether the view still holds
            self._memory = replace(self._memory, unreachable=[], looks=0, placements=1, finished=False)
        if isinstance(boxed := self._memory.target, BoxTarget):
            self._map.focus(np.array(boxed.box.min), np.array(boxed.box.max))
        return self._memory

    def _return_to_posts(self) -> None:
        """Finishes a round that a crash or a cancellation cut short."""
        memory = self._memory
        memory.posts = {name: post for name, post in memory.posts.items() if name in self._team.robots}
        astray = any(
            math.dist(self._team.robots[name].pose[:3], post[:3]) > _AT_POST
            for name, post in memory.posts.items()
        )
        if astray and memory.moving:
            self._report(Phase.MOVING)
            self._move(memory.posts)
        memory.moving = False

    def _look_around(self) -> bool:
        """Robots that have just joined do. False if there is none."""
        new = [
            robot
            for robot in self._team.available
            if robot.name not in self._looked_around and robot.type.radius > 0
        ]
        if self._memory.rounds:
            new = [robot for robot in new if self._team.is_newcomer(robot)]
        if not new:
            return False
        self._report(Phase.SCOUTING)
        self._save()
        self._manoeuvres.look_around(new)
        self._looked_around.update(robot.name for robot in new if robot.available)
        return True

    def _round(self) -> bool:
        """False if no move is worth making."""
        memory = self._memory
        return (memory.looks < _MOST_LOOKS and self._scout()) or (
            memory.placements < _MOST_PLACEMENTS and self._improve()
        )

    def _scout(self) -> bool:
        """Sends robots to look at unmapped parts of the target. False if no look is worth a trip."""
        memory, size = self._memory, self._map.resolution
        frontier = find_frontier(memory.target, self._map, self._rng).without(memory.looked_at, 2 * size)
        robots = {robot.name: robot.pose.position for robot in self._team.available}
        scenario, world = self._as_it_stands(memory.target), self._map.snapshot()
        goals, in_view = choose_lookouts(
            scenario, world, frontier, robots, 3 if memory.looks else 1, self._slack, self._rng
        )
        if not goals:
            return False
        memory.rounds += 1
        self._report(Phase.SCOUTING, goals=goals)
        watched = frontier.points[in_view] - 0.5 * size * frontier.normals[in_view]
        if self._move(goals, until=lambda: self._map.is_unknown(watched).mean() < 0.03):
            memory.looks += 1
            if not self._dispatcher.unreached.keys() >= goals.keys():
                in_vain = frontier.points[in_view][self._map.is_unknown(watched)]
                memory.looked_at = np.vstack([memory.looked_at, in_vain])
        return True

    def _improve(self) -> bool:
        """One round of optimising and moving. False if no move is worth making."""
        memory = self._memory
        self._report(Phase.OPTIMISING)
        try:
            placement = self._decisions()
        except NoSurface:
            return False
        posts = placement.better_posts(memory.posts, memory.placements, self._attend_to_search)
        self._posts_are_stale = False
        memory.seconds_optimising += placement.seconds
        memory.npde_by_count = placement.npde_by_count or memory.npde_by_count
        if posts is None:
            return False
        memory.posts, memory.moving = posts, True
        memory.rounds += 1
        self._report(Phase.MOVING, placement)
        memory.placements += self._move(posts)
        memory.moving = False
        self._note_near_misses(posts)
        self._clear_the_view()
        return True

    def _note_near_misses(self, posts: dict[str, Pose]) -> None:
        """A post that a robot has twice stopped well short of is as good as unreachable."""
        earlier, usual = self._missed, self._scenario.sim.stop_error + 0.02
        self._missed = [
            (post.x, post.y, post.z)
            for name, post in posts.items()
            if (robot := self._team.robots[name]).available and math.dist(robot.pose[:3], post[:3]) > usual
        ]
        self._memory.unreachable += [
            post for post in self._missed if any(math.dist(post, other) < usual for other in earlier)
        ]

    def _move(self, goals: dict[str, Pose], until: Callable[[], bool] = lambda: False) -> bool:
        """False if a fault upset it."""
        self._save()
        undisturbed = self._manoeuvres.move(goals, until)
        self._memory.unreachable += [
            (goal.x, goal.y, goal.z)
            for name, goal in self._dispatcher.unreached.items()
            if self._team.robots[name].available
        ]
        return undisturbed

    def _clear_the_view(self) -> None:
        robots, memory = self._team.robots, self._memory
        memory.posts = {name: post for name, post in memory.posts.items() if robots[name].is_camera}
        with contextlib.suppress(NoSurface):
            self._manoeuvres.clear_the_view(self._decisions(), memory.posts)

    def _come_to_rest(self) -> None:
        """Ends with the view clear, and with word from each camera that it is still there."""
        with contextlib.suppress(NoSurface):
            useful = {sensor.robot for sensor in self._decisions().delivered(self._memory.posts).sensors}
            self._memory.posts = {name: post for name, post in self._memory.posts.items() if name in useful}
        self._clear_the_view()
        self._manoeuvres.stand_still(self._memory.posts)

    def _conclude(self) -> Plan:
        memory, plan = self._memory, self.plan()
        if not self._team.available and not any(sensor.robot in memory.posts for sensor in plan.sensors):
            conditions = ", ".join(sorted({one.value for one in self.health().conditions.values()}))
            raise MissionError(f"no robot is left ({conditions}); the map so far is kept")
        try:
            placement = self._decisions()
        except NoSurface:
            if find_frontier(memory.target, self._map, self._rng).share > 0.1:
                raise MissionError(
                    "no robot could get a view of the target; the map so far is kept"
                ) from None
            raise no_surface(replace(self._scenario, target=memory.target)) from None
        memory.posts, memory.finished = {sensor.robot: sensor.pose for sensor in plan.sensors}, True
        self._save()
        self._report(Phase.DONE, placement, plan.npde)
        return plan

    def _as_it_stands(self, target: Target) -> Scenario:
        zones = no_go_zones(self._memory.unreachable, self._team.immovable, self._scenario.floor)
        zones += self._dispatcher.snags.zones()
        keep_out, fleet = (*self._scenario.keep_out, *zones), self._team.roomy_fleet()
        return replace(self._scenario, target=target, keep_out=keep_out, fleet=fleet)

    def _decisions(self, target: Target | None = None) -> Decisions:
        scenario, seed = self._as_it_stands(target or self._memory.target), int(self._rng.integers(2**62))
        return Decisions(scenario, self._map.snapshot(), self._team, self._slack, seed)

    def _attend(self) -> None:
        self._heed_orders()
        if self._team.now() - self._saved_at > _SAVE_GAP:
            self._save()

    def _attend_to_search(self) -> None:
        self._while_searching()
        self._heed_orders()

    def _heed_orders(self) -> None:
        if self._must_stop:
            self.is_interrupted, self._must_stop = True, False
            raise KeyboardInterrupt
        if self._next_target is not None:
            raise _Retargeted

    def _effort(self) -> Effort:
        metres = self._earlier_metres + sum(robot.metres for robot in self._team.robots.values())
        return Effort(metres, self._earlier_time + self._team.now(), self._memory.rounds)

    def _save(self) -> None:
        self._saved_at = self._team.now()
        try:
            if self._on_state:
                self._on_state(self.state())
            self._cannot_save = False
        except MissionError as error:
            if not self._cannot_save:
                _LOG.warning("%s; the mission goes on, but could not be resumed from here", error)
            self._cannot_save = True

    def _report(
        self,
        phase: Phase,
        placement: Decisions | None = None,
        npde: float | None = None,
        goals: dict[str, Pose] | None = None,
    ) -> None:
        if self._on_progress is None:
            return
        posts, effort = self._memory.posts, self._effort()
        if self._posts_are_stale and not placement:
            posts = {}
        points, normals, errors = placement.coverage(posts) if placement else _NO_COVERAGE
        if npde is None and len(errors):
            npde = float(errors.mean())
        self._on_progress(
            Progress(
                phase,
                effort.mission_seconds,
                effort.rounds,
                dict(goals or posts),
                npde,
                points,
                errors,
                normals,
            )
        )
