"""How many photos would deliver a request that one photo from each robot does not."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from covantage.coverage.site import AFAR
from covantage.planning.model import TILT_DEG, Plan, Sensor, SurveyTrial
from covantage.planning.planner import NoSurface, Planner, start_positions
from covantage.planning.survey_error import score_survey
from covantage.scenario.model import Scenario

if TYPE_CHECKING:
    from covantage.coverage.site import World

_EFFORT = 0.1  # of a survey's search; enough for a count that is told as rough
_LARGEST = 60  # photos, by the pixels needed; a larger survey takes too long for a remark
_ALLOWED = 4  # times those pixels' or the fleet's count, whichever is more, which bounds the search


def with_survey_trial(plan: Plan, scenario: Scenario, world: "World | None") -> Plan:
    """If `plan` is a placement that falls short, adds what a quick search with `photos: any` finds.

    `world` is the true one or a map, in the scenario's frame.
    """
    short = plan.shortfall
    at_best = min(plan.npde - short.unexplored, 1.0 if plan.npde_as_planned is None else plan.npde_as_planned)
    is_short = plan.sensors and at_best > scenario.tolerance
    if scenario.is_survey or not is_short or short.fewest_sensors > _LARGEST:
        return plan
    fleet = tuple(replace(member, photos=math.inf) for member in scenario.fleet)
    most = _ALLOWED * max(short.fewest_sensors, len(scenario.robots))
    trial = _tried(replace(scenario, fleet=fleet), world, most)
    tilting = tuple(
        replace(one, pitch_deg=(min(one.pitch_deg[0], -TILT_DEG), max(one.pitch_deg[1], TILT_DEG)))
        for one in fleet
    )
    if trial and trial.npde > scenario.tolerance and not trial.is_cut_short and tilting != fleet:
        tilted = _tried(replace(scenario, fleet=tilting), world, most)
        if tilted and tilted.npde <= scenario.tolerance:
            trial = replace(trial, photos_if_tilting=tilted.photos)
    return replace(plan, as_survey=trial)


def _tried(scenario: Scenario, world: "World | None", most: int) -> SurveyTrial | None:
    """With `most` photos for each crew. None if no robot has room to move, or nothing is there to see."""
    try:
        planner = Planner(scenario, world, start_positions(scenario), within=AFAR)
    except NoSurface:
        return None
    crews = planner.site.crews
    if not (allowed := {name: math.ceil(most / len(crew.robots)) for crew in crews for name in crew.robots}):
        return None
    members = planner.place(photos=allowed, effort=_EFFORT).members
    photos = [Sensor("", crews[member.kind].type.name, member.pose) for member in members]
    return SurveyTrial(len(photos), score_survey(planner, photos, {}).npde, len(photos) >= most)
