"""Scoring any plan against the true world."""

from dataclasses import replace
from pathlib import Path

from covantage.api.setting import Setting
from covantage.coverage.network import Member
from covantage.errors import InputError
from covantage.planning.model import Plan
from covantage.planning.planner import Planner, start_positions
from covantage.planning.survey_error import score_survey
from covantage.results.plan_reader import read_plan, read_tracks


def score_plan(setting: Setting, plan: Plan | Path, tracks: Path | None = None) -> Plan:
    """With a mission's `tracks`, the robots left unused hide things from where they ended.

    In a survey, every robot hides things from where its track has it at the time of each photo.
    """
    if isinstance(plan, Path):
        plan = read_plan(plan, setting.as_written)
    local = setting.local_plan(replace(plan, tracks=read_tracks(tracks)) if tracks else plan)
    used = set() if setting.scenario.is_survey else {sensor.robot for sensor in plan.sensors}
    parked = [(track.type, track.rows[-1][1]) for name, track in local.tracks.items() if name not in used]
    placed = [(sensor.type, sensor.pose) for sensor in local.sensors]
    if unknown := {name for name, _ in placed + parked} - {member.name for member in setting.scenario.fleet}:
        raise InputError(f"{tracks or 'plan'}: type: the scenario's fleet has no '{min(unknown)}'")
    around = [pose.position for _, pose in placed]
    planner = Planner(setting.scenario, setting.world, start_positions(setting.scenario), also_around=around)
    if setting.scenario.is_survey:
        scored = score_survey(planner, local.sensors, local.tracks)
    else:
        kind_of = planner.site.kind_of
        members = {str(number): Member(kind_of(name), pose) for number, (name, pose) in enumerate(placed)}
        bodies = [Member(kind_of(name), pose, pinned=True, sees=False) for name, pose in parked]
        scored = planner.plan(members, bodies)
    sensors = (
        replace(sensor, contribution=found.contribution)
        for sensor, found in zip(plan.sensors, scored.sensors, strict=True)
    )
    return replace(
        plan, sensors=tuple(sensors), npde=scored.npde, shortfall=scored.shortfall, npde_range=(), unmapped=()
    )
