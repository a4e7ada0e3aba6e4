"""A whole mission in the embedded simulator."""

import contextlib
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from covantage.api.folder import STATE_FILE, claimed
from covantage.api.results import write_mission_report, write_plan
from covantage.api.setting import Setting, check_seed
from covantage.errors import InputError, MissionError
from covantage.files import write_atomically
from covantage.mission.progress import Progress
from covantage.planning.model import Plan, tracks_to_json

if TYPE_CHECKING:
    from covantage.mission.memory import MissionState

_LOG = logging.getLogger(__name__)


def run_scenario(
    setting: Setting,
    out: Path | None = None,
    seed: int = 0,
    on_progress: Callable[[Progress], None] | None = None,
    draw: bool = True,
    resume: bool = False,
) -> Plan:
    check_seed(seed)
    check_mission(setting)
    earlier = saved_state(setting, out) if resume else None
    with claimed(out, setting.scenario, resuming=resume):
        return _Simulation(setting, out, seed, on_progress, earlier).run(draw)


def check_mission(setting: Setting) -> None:
    """Tells the user at once what robots would take minutes to find. None of it reaches the mission."""
    from covantage.api.planning import check_starts
    from covantage.coverage.budget import shortage
    from covantage.mission.limits import check_fleet_size
    from covantage.planning.planner import Planner, start_positions
    from covantage.sim.foresight import check_map_size, unable_to_look_ahead

    scenario = setting.scenario
    check_fleet_size(scenario)
    check_map_size(scenario, setting.world, setting.resolution)
    planner = Planner(scenario, setting.world, start_positions(scenario))
    check_starts(planner, len(scenario.robots))
    if short := shortage(scenario, planner.pixels):
        _LOG.warning(short)
    for member in unable_to_look_ahead(scenario) if scenario.world else ():
        _LOG.warning(
            "a %s cannot look level, so it enters only space that others have mapped; widen its pitch_deg",
            member.name,
        )


def saved_state(setting: Setting, out: Path | None) -> "MissionState | None":
    """None if the mission ended before its first save."""
    from covantage.results.state_file import read_state

    if out is None:
        raise InputError("resume: give `out`, the folder that the mission was saved in")
    if (out / STATE_FILE).exists():
        return read_state(out / STATE_FILE, setting.scenario)
    _LOG.warning("there is no %s to resume, so the mission starts afresh", out / STATE_FILE)
    return None


class _Simulation:
    def __init__(
        self,
        setting: Setting,
        out: Path | None,
        seed: int,
        on_progress: Callable[[Progress], None] | None,
        earlier: "MissionState | None",
    ) -> None:
        from covantage.mapping.shared_map import SharedMap
        from covantage.mission.journal import Journal
        from covantage.mission.loop import Mission
        from covantage.sim.fleet import SimulatedFleet
        from covantage.sim.foresight import presume_empty_space

        scenario = setting.scenario
        self._setting, self._out, self._journal = setting, out, Journal(on_progress)
        self._fleet = SimulatedFleet(scenario, setting.world, seed, earlier.tracks if earlier else None)
        self._map = earlier.map if earlier else SharedMap(setting.resolution, scenario.floor)
        presume_empty_space(scenario, self._map)
        self._mission = Mission(
            scenario, self._fleet, self._map, seed, self._journal.note, on_state=self._save, resume=earlier
        )

    def run(self, draw: bool) -> Plan:
        try:
            with interruptible(self._mission.interrupt):
                plan = self._mission.run()
        except BaseException:
            self._keep_what_there_is()
            raise
        plan = self._write_plan(plan)
        self._write_map()
        self._write_report(plan, draw)
        return plan

    def _keep_what_there_is(self) -> None:
        if not self._out:
            return
        try:
            self._write_map()
            if self._mission.is_interrupted:  # between two steps, so the state is whole
                self._save(self._mission.state())
                self._write_plan(self._mission.plan())
                _LOG.warning("the results so far are in %s; --resume carries on", self._out)
        except MissionError as error:
            _LOG.warning("%s", error)

    def _save(self, state: "MissionState") -> None:
        from covantage.results.state_file import write_state

        if self._out:
            write_state(self._out / STATE_FILE, replace(state, tracks=self._fleet.tracks()))

    def _write_plan(self, plan: Plan) -> Plan:
        """Gives it in the user's frame."""
        setting = self._setting
        plan = setting.plan_for_user(plan)
        if setting.origin.any():
            plan = replace(plan, map_origin=tuple(setting.origin.tolist()))
        if self._out:
            write_plan(setting, plan, self._out)
        return plan

    def _write_map(self) -> None:
        if self._out:
            tracks = self._setting.tracks_for_user(self._fleet.tracks())
            write_atomically(self._out / "map.bt", self._map.to_bt())
            write_atomically(self._out / "tracks.json", tracks_to_json(tracks))

    def _write_report(self, plan: Plan, draw: bool) -> None:
        from covantage.results.record import Evidence
        from covantage.sim.colour import take_photos

        if not self._out:
            return
        setting, fleet = self._setting, self._fleet
        photos = take_photos(setting.scenario, setting.world, fleet, (one.robot for one in plan.sensors))
        poses = {name: state.pose for name, state in fleet.states().items()}
        tracks = {name: track.rows for name, track in fleet.tracks().items()}
        evidence = Evidence(self._map.snapshot(), poses, photos, self._journal.steps, tracks)
        write_mission_report(setting, plan, self._out, evidence, draw)


@contextlib.contextmanager
def interruptible(interrupt: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and SIGTERM end the mission at its next step; a second one acts as usual."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    is_main = threading.current_thread() is threading.main_thread()
    taken = {
        number: handler
        for number, handler in usual.items()
        if is_main and signal.getsignal(number) == handler
    }

    def give_back() -> None:
        for number, handler in taken.items():
            signal.signal(number, handler)  # type: ignore[arg-type]

    def handle(*_: object) -> None:
        give_back()
        interrupt()

    for number in taken:
        signal.signal(number, handle)
    try:
        yield
    finally:
        give_back()
