"""What a mission's rounds share: the map, the team and the memory, and the saving and telling of them."""

import logging
import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covantage.coverage.site import Slack
from covantage.errors import MissionError
from covantage.mapping.shared_map import SharedMap
from covantage.mission.decisions import Decisions
from covantage.mission.lookouts import heart_of
from covantage.mission.manoeuvres import Manoeuvres
from covantage.mission.memory import Memory, MissionState
from covantage.mission.progress import Phase, Progress
from covantage.mission.survey import Survey
from covantage.mission.unmapped import with_unmapped
from covantage.navigation.dispatcher import Dispatcher
from covantage.navigation.no_go import no_go_zones, shadows_near, unmapped_around
from covantage.planning.model import Effort, Plan, Sensor, Shortfall
from covantage.planning.planner import NoSurface
from covantage.pose import Pose
from covantage.scenario.model import Scenario, Target
from covantage.team.fleet import Fleet
from covantage.team.team import Team

_LOG = logging.getLogger(__name__)
_SAVE_GAP = 30.0  # s between saves within a long round
_UNMOVED, _FRESH = 0.5, 15.0  # m of the whole team's travel, and s, within which the map is much as it was
_NO_COVERAGE = np.empty((0, 3)), np.empty((0, 3)), np.empty(0)


class Listeners(NamedTuple):
    on_progress: Callable[[Progress], None] | None
    on_state: Callable[[MissionState], None] | None
    heed_orders: Callable[[], None]  # may raise, to cut a round short
    while_searching: Callable[[], None]
    take_photo: Callable[[Sensor], bool]


class Situation:
    def __init__(
        self,
        scenario: Scenario,
        fleet: Fleet,
        shared_map: SharedMap,
        seed: int,
        resume: MissionState | None,
        listeners: Listeners,
    ) -> None:
        self.scenario, self.map, self._listeners = scenario, shared_map, listeners
        self.take_photo = listeners.take_photo
        self.memory = resume.memory if resume else Memory(scenario.target)
        self.rng = np.random.default_rng([seed, 2, self.memory.rounds] if resume else seed)
        self.team = Team(
            scenario.fleet, scenario.sim, fleet, shared_map, resume.whereabouts if resume else None
        )
        self.dispatcher = Dispatcher(self.team, shared_map, scenario.keep_out)
        self.manoeuvres = Manoeuvres(self.team, self.dispatcher, self._attend)
        self.slack = Slack(scenario.sim.stop_error, math.radians(scenario.sim.stop_error_deg) / 2)
        self._earlier_time = resume.time - self.team.now() if resume else 0.0
        self._earlier_metres = resume.metres if resume else 0.0
        self.next_target: Target | None = None  # asked for, and not yet taken up
        self.posts_are_stale = False  # they were chosen for an earlier target
        self._latest: tuple[Decisions, Scenario, int, Effort] | None = None
        self._saved_at, self._cannot_save = self.team.now(), False

    def state(self) -> MissionState:
        memory, effort = self.memory, self.effort()
        if (target := self.next_target) is not None:
            memory = memory.for_target(target)
        return MissionState(
            self.scenario, self.map, memory, effort.mission_seconds, effort.metres, self.team.whereabouts()
        )

    def plan(self) -> Plan:
        """For the robots as they stand, from what they mapped."""
        memory, effort = self.memory, self.effort()
        target = self.next_target or memory.target
        try:
            is_survey = self.scenario.is_survey
            plan = (
                self.survey(target).delivered()
                if is_survey
                else self.decisions(target).delivered(memory.posts)
            )
        except NoSurface:
            nothing = Shortfall(unexplored=1.0)
            return Plan((), 1.0, memory.seconds_optimising, nothing, effort=effort, npde_range=(1.0, 1.0))
        curve = memory.npde_by_count if target is memory.target else {}
        plan = with_unmapped(plan, target, self.map, self.rng).with_curve(curve, self.scenario.tolerance)
        planned = curve.get(len(plan.sensors))
        return replace(plan, seconds=memory.seconds_optimising, effort=effort, npde_as_planned=planned)

    def move(
        self,
        goals: dict[str, Pose],
        until: Callable[[], bool] | None = None,
        escorts: dict[str, Pose] | None = None,
    ) -> bool:
        """As `Manoeuvres.move`; it also saves first, and notes the goals that could not be reached."""
        self.save()
        undisturbed = self.manoeuvres.move(goals, until, escorts)
        self.memory.unreachable += [
            (goal.x, goal.y, goal.z)
            for name, goal in self.dispatcher.unreached.items()
            if name in goals and self.team.robots[name].available
        ]
        for name in sorted(self.dispatcher.long_shots & goals.keys()):
            self.memory.unreachable += unmapped_around(goals[name], self.map)
        return undisturbed

    def as_it_stands(self, target: Target) -> Scenario:
        """The scenario, with the places to keep out of and the margins that the mission has come to need."""
        zones = no_go_zones(self.memory.unreachable, self.team.immovable, self.scenario.floor)
        zones += self.dispatcher.snags.zones()
        keep_out, fleet = (*self.scenario.keep_out, *zones), self.team.roomy_fleet()
        return replace(self.scenario, target=target, keep_out=keep_out, fleet=fleet)

    def decisions(self, target: Target | None = None) -> Decisions:
        """Laying out a site is slow, so the last are reused while the robots have hardly moved."""
        scenario, effort = self.as_it_stands(target or self.memory.target), self.effort()
        if self._latest:
            decisions, made_for, changes, then = self._latest
            if (
                (made_for.target, made_for.keep_out, changes)
                == (scenario.target, scenario.keep_out, self.team.changes)
                and effort.metres - then.metres < _UNMOVED
                and effort.mission_seconds - then.mission_seconds < _FRESH
                and effort.rounds == then.rounds
            ):
                return decisions
        heights = [member.camera_height[1] for member in scenario.fleet if member.is_ground]
        shadows = (
            shadows_near(heart_of(scenario.target, scenario.floor), self.map, max(heights)) if heights else []
        )
        decisions = Decisions(
            replace(scenario, keep_out=(*scenario.keep_out, *shadows)),
            self.map.snapshot(),
            self.team,
            self.slack,
            int(self.rng.integers(2**62)),
        )
        self._latest = decisions, scenario, self.team.changes, effort
        return decisions

    def forget_decisions(self) -> None:
        self._latest = None

    def survey(self, target: Target | None = None, without: Collection[str] = ()) -> Survey:
        """What `decisions` is to a placement."""
        target, seed = target or self.memory.target, int(self.rng.integers(2**62))
        memory = self.memory if target is self.memory.target else self.memory.for_target(target)
        return Survey(
            self.as_it_stands(target), self.map.snapshot(), self.team, memory, self.slack, seed, without
        )

    def now(self) -> float:
        """Mission seconds, counting those before a restart."""
        return self._earlier_time + self.team.now()

    def _attend(self) -> None:
        self._listeners.heed_orders()
        if self.team.now() - self._saved_at > _SAVE_GAP:
            self.save()

    def attend_to_search(self) -> None:
        self._listeners.while_searching()
        self._listeners.heed_orders()

    def effort(self) -> Effort:
        metres = self._earlier_metres + sum(robot.metres for robot in self.team.robots.values())
        return Effort(metres, self.now(), self.memory.rounds)

    def save(self) -> None:
        self._saved_at = self.team.now()
        try:
            if self._listeners.on_state:
                self._listeners.on_state(self.state())
            self._cannot_save = False
        except MissionError as error:
            if not self._cannot_save:
                _LOG.warning("%s; the mission goes on, but could not be resumed from here", error)
            self._cannot_save = True

    def report(
        self,
        phase: Phase,
        decisions: Decisions | Survey | None = None,
        npde: float | None = None,
        goals: dict[str, Pose] | None = None,
    ) -> None:
        if self._listeners.on_progress is None:
            return
        posts, effort = self.memory.posts, self.effort()
        if self.posts_are_stale and not decisions:
            posts = {}
        points, normals, errors = decisions.coverage(posts) if decisions else _NO_COVERAGE
        if npde is None and len(errors):
            npde = float(errors.mean())
        self._listeners.on_progress(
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
