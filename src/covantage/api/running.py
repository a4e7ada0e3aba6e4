"""A whole mission in the embedded simulator."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from covantage.api.results import prepare_folder, write_plan
from covantage.api.setting import Setting, check_seed
from covantage.files import write_atomically
from covantage.mission.plan import Plan, tracks_to_json
from covantage.mission.progress import Progress

_LOG = logging.getLogger(__name__)


def run_scenario(
    setting: Setting,
    out: Path | None = None,
    seed: int = 0,
    on_progress: Callable[[Progress], None] | None = None,
) -> Plan:
    from covantage.mapping.shared_map import SharedMap
    from covantage.mission.loop import Mission
    from covantage.sim.fleet import SimulatedFleet

    check_seed(seed)
    scenario = setting.scenario
    check_mission(setting)
    fleet = SimulatedFleet(scenario, setting.world, seed)
    shared_map = SharedMap(setting.resolution, scenario.floor)
    if out:
        prepare_folder(out)
    try:
        plan = setting.plan_for_user(Mission(scenario, fleet, shared_map, seed, on_progress).run())
    finally:
        if out:
            write_atomically(out / "map.bt", shared_map.to_bt())
            write_atomically(out / "tracks.json", tracks_to_json(setting.tracks_for_user(fleet.tracks())))
    if setting.origin.any():
        plan = replace(plan, map_origin=tuple(setting.origin.tolist()))
    if out:
        write_plan(setting, plan, out)
    return plan


def check_mission(setting: Setting) -> None:
    """Tells the user at once what robots would take minutes to find. None of it reaches the mission."""
    from covantage.api.planning import check_starts
    from covantage.coverage.budget import shortage
    from covantage.mission.planner import Planner, start_positions

    scenario = setting.scenario
    planner = Planner(scenario, setting.world, start_positions(scenario))
    check_starts(planner, len(scenario.robots))
    if short := shortage(scenario, planner.pixels):
        _LOG.warning(short)
