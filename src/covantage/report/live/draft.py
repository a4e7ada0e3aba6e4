"""The scenario as the user has it now, and a placement that follows it."""

import math
from dataclasses import replace
from typing import NamedTuple

from covantage.coverage.network import Member
from covantage.planning.assignment import assign
from covantage.planning.model import Plan
from covantage.planning.planner import Planner, start_positions
from covantage.planning.surveyor import Surveyor, check_survey
from covantage.pose import Pose
from covantage.report.grading import Coverage, Grader
from covantage.report.live.edits import Controls, edited_target, with_counts
from covantage.scenario.model import Scenario
from covantage.world.model import World

_SAMPLES = 12_000
_QUICK_EFFORT, _QUICK_SECONDS, _FULL_SECONDS = 0.05, 0.25, 3.0
_SURVEY_PATIENCE = 4  # times as long for a survey, which has tours to find too


class Outcome(NamedTuple):
    scenario: Scenario
    plan: Plan
    coverage: Coverage


class Draft:
    def __init__(self, scenario: Scenario, world: World | None, seed: int = 0) -> None:
        """Raises InputError."""
        self._original, self._world, self._seed = scenario, world, seed
        self._planner = Planner(scenario, world, start_positions(scenario), seed)
        self._counts = tuple(member.count for member in scenario.fleet)
        self._posts: dict[str, Pose] = {}

    def scenario_for(self, controls: Controls) -> Scenario:
        """Raises InputError."""
        same = controls.counts == self._counts
        fleet = self._planner.scenario if same else with_counts(self._original, self._world, controls.counts)
        return replace(fleet, target=edited_target(self._original, controls))

    def follow(self, controls: Controls, quick: bool) -> Outcome:
        """Starts from the last placement. Raises InputError, and then keeps that."""
        scenario = self.scenario_for(controls)
        if controls.counts != self._counts:
            self._planner = Planner(scenario, self._world, start_positions(scenario), self._seed)
            self._counts = controls.counts
        elif scenario.target != self._planner.scenario.target:
            self._planner.retarget(scenario.target)
        planner, site = self._planner, self._planner.site
        if scenario.is_survey:
            return self._survey(scenario, quick)
        start = [
            Member(kind, self._posts[name])
            for kind, crew in enumerate(site.crews)
            for name in crew.robots
            if name in self._posts
        ]
        effort, seconds = (_QUICK_EFFORT, _QUICK_SECONDS) if quick else (1.0, _FULL_SECONDS)
        answer = planner.place(start=start, effort=effort, time_limit=seconds)
        members = assign(answer.members, site.crews, planner.robots)
        self._posts = {name: member.pose for name, member in members.items()}
        return Outcome(scenario, planner.plan(members), Grader(planner, _SAMPLES).coverage(self._posts, {}))

    def _survey(self, scenario: Scenario, quick: bool) -> Outcome:
        """Planned afresh each time."""
        check_survey(self._planner, None)
        seconds = _SURVEY_PATIENCE * (_QUICK_SECONDS if quick else _FULL_SECONDS)
        plan = Surveyor(self._planner, self._seed).plan(time_limit=seconds)
        [coverage] = Grader(self._planner, _SAMPLES).over_time(plan.sensors, plan.tracks, [math.inf])
        return Outcome(scenario, plan, coverage)
