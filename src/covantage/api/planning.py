"""Placing the fleet in a world that is known beforehand."""

import logging
import math
from pathlib import Path

from covantage import clock
from covantage.api.folder import claimed
from covantage.api.setting import Setting, check_seed
from covantage.api.writing import with_advice, write_plan, write_plan_report
from covantage.compiled.ahead import SEARCH, compile_ahead
from covantage.coverage.budget import shortage
from covantage.coverage.starts import touching_at_start
from covantage.errors import InputError
from covantage.planning.assignment import assign
from covantage.planning.model import Plan
from covantage.planning.planner import Planner, start_positions
from covantage.scenario import limits

_LOG = logging.getLogger(__name__)
_SHORT = 3.0  # s; with less, laying out a large site finely would leave none for the search
_FOR_THE_FILES = 0.9  # s past a time limit; the promise is one


def plan_scenario(
    setting: Setting,
    out: Path | None = None,
    seed: int = 0,
    sensors: int | None = None,
    method: str = "cc",
    time_limit: float | None = None,
    draw: bool = True,
) -> Plan:
    """Gives the plan in the user's frame. With `out`, it fills that folder too. Raises InputError."""
    scenario = setting.scenario
    check_seed(seed)
    compile_ahead(SEARCH)
    if time_limit is not None and not time_limit > 0:
        raise InputError(f"time limit: expected a number of seconds above 0, found {time_limit}")
    most = min(scenario.most_photos, limits.PHOTOS)
    if sensors is not None and not 1 <= sensors <= most:
        has = f"may take {most} photos" if scenario.is_survey else f"has {most} robots"
        raise InputError(f"sensors: the fleet {has}; ask for 1 to that many, not {sensors}")
    began = clock.now()
    deadline = began + (time_limit or math.inf)
    planner = Planner(
        scenario, setting.world, start_positions(scenario), seed, hurried=(time_limit or math.inf) < _SHORT
    )
    scenery = (clock.now() - began) / 2  # s that the report will spend on the surfaces just laid out
    check_starts(planner, 1 if scenario.is_survey else sensors or 1)
    if scenario.is_survey:
        with clock.paused():
            from covantage.planning.surveyor import Surveyor, check_survey

        check_survey(planner, sensors)
    with claimed(out, scenario):
        if short := shortage(scenario, planner.pixels):
            _LOG.warning(short)
        if time_limit is not None:  # laying out the site counts
            time_limit = max(deadline - clock.now(), 1e-9)
        if scenario.is_survey:
            plan, by_count = Surveyor(planner, seed).plan(sensors, method, time_limit), {}
        else:
            answer = planner.place(count=sensors, method=method, time_limit=time_limit)
            plan = planner.plan(assign(answer.members, planner.site.crews, planner.robots))
            by_count = answer.npde_by_count
        if sensors and (found := len(plan.sensors)) < sensors:
            place = (
                "in the time allowed" if clock.now() > deadline - _FOR_THE_FILES else "that sees the target"
            )
            _LOG.warning("only %d of the %d sensors found a place %s", found, sensors, place)
        plan = setting.plan_for_user(plan.with_curve(by_count, 0.0 if sensors else scenario.tolerance))
        if out:
            write_plan(setting, plan, out)
            if draw and not (sensors or time_limit) and method == "cc":
                plan = with_advice(setting, plan, setting.world)
            write_plan_report(setting, plan, out, planner, draw, deadline + _FOR_THE_FILES - scenery)
    return plan


def check_starts(planner: Planner, wanted: int) -> None:
    scenario = planner.scenario
    free = {name for crew in planner.site.crews for name in crew.robots}
    touching = touching_at_start(scenario, planner.world) if planner.world else set()
    if len(scenario.robots) - len(touching) < wanted:
        free -= touching
    if stuck := ", ".join(name for name in scenario.robots if name not in free):
        problem = f"no room to move at the start of {stuck}"
        if len(free) < wanted:
            raise InputError(
                f"{scenario.path or scenario.name}: start: {problem}; "
                "put each start in open, known space, and check that `floor` is the floor's height"
            )
        _LOG.warning("%s; the plan does without", problem)
