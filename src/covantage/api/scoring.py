"""Scoring any plan against the true world."""

from dataclasses import replace
from pathlib import Path

from covantage.api.setting import Setting
from covantage.coverage.network import Member
from covantage.errors import InputError
from covantage.planning.model import Plan
from covantage.planning.planner import Planner, start_positions
from covantage.results.plan_reader import read_plan, read_tracks


def score_plan(setting: Setting, plan: Plan | Path, tracks: Path | None = None) -> Plan:
    """With a mission's `tracks`, the robots left unused hide things from where they ended."""
    if isinstance(plan, Path):
        plan = read_plan(plan, setting.as_written)
    local = setting.local_plan(plan)
    used = {sensor.robot for sensor in plan.sensors}
    parked = [
        (track.type, track.rows[-1][1].moved_to(track.rows[-1][1].position - setting.origin))
        for name, track in (read_tracks(tracks) if tracks else {}).items()
        if name not in used
    ]
    placed = [(sensor.type, sensor.pose) for sensor in local.sensors]
    if unknown := {name for name, _ in placed + parked} - {member.name for member in setting.scenario.fleet}:
        raise InputError(f"{tracks or 'plan'}: type: the scenario's fleet has no '{min(unknown)}'")
    around = [pose.position for _, pose in placed]
    planner = Planner(setting.scenario, setting.world, start_positions(setting.scenario), also_around=around)
    members = {
        str(number): Member(planner.site.kind_of(name), pose) for number, (name, pose) in enumerate(placed)
    }
    bodies = [Member(planner.site.kind_of(name), pose, pinned=True, sees=False) for name, pose in parked]
    scored = planner.plan(members, bodies)
    sensors = (
        replace(sensor, contribution=found.contribution)
        for sensor, found in zip(plan.sensors, scored.sensors, strict=True)
    )
    return replace(plan, sensors=tuple(sensors), npde=scored.npde, shortfall=scored.shortfall)
