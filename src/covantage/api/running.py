"""A whole mission with simulated robots."""

import contextlib
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from covantage.api.folder import STATE_FILE, claimed
from covantage.api.setting import Setting, check_seed
from covantage.compiled.ahead import NAVIGATION, SEARCH, compile_ahead
from covantage.errors import InputError, MissionError
from covantage.mission.progress import Progress
from covantage.planning.model import Plan

if TYPE_CHECKING:
    from covantage.api.mission_job import MissionJob
    from covantage.gazebo.fleet import GazeboFleet
    from covantage.gazebo.installation import Installation
    from covantage.mission.memory import MissionState
    from covantage.sim.fleet import SimulatedFleet

_LOG = logging.getLogger(__name__)


def run_scenario(
    setting: Setting,
    out: Path | None = None,
    seed: int = 0,
    on_progress: Callable[[Progress], None] | None = None,
    draw: bool = True,
    resume: bool = False,
    gazebo: bool = False,
) -> Plan:
    """Gives the plan in the user's frame. With `out`, it fills that folder too."""
    from covantage.api.mission_job import MissionJob
    from covantage.gazebo.installation import find_gazebo
    from covantage.mapping.shared_map import SharedMap
    from covantage.sim.foresight import presume_empty_space

    check_seed(seed)
    compile_ahead(SEARCH)
    compile_ahead(NAVIGATION)
    installation = find_gazebo() if gazebo else None
    check_mission(setting)
    earlier = saved_state(setting, out) if resume else None
    scenario = setting.scenario
    shared_map = earlier.map if earlier else SharedMap(setting.resolution, scenario.floor)
    presume_empty_space(scenario, shared_map)
    with claimed(out, scenario, resuming=resume), _fleet(setting, seed, earlier, installation) as fleet:
        job = MissionJob(setting, out, fleet, shared_map, seed, on_progress, earlier, fleet.tracks)
        try:
            with interruptible(job.mission.interrupt):
                return job.deliver(draw)[0]
        except BaseException:
            _keep_what_there_is(job)
            raise


def _fleet(
    setting: Setting, seed: int, earlier: "MissionState | None", gazebo: "Installation | None"
) -> "contextlib.AbstractContextManager[SimulatedFleet | GazeboFleet]":
    scenario, world, tracks = setting.scenario, setting.world, earlier.tracks if earlier else None
    if gazebo:
        from covantage.gazebo.fleet import gazebo_fleet

        return gazebo_fleet(gazebo, scenario, world, tracks, is_shifted=bool(setting.origin.any()))
    from covantage.sim.fleet import SimulatedFleet

    return contextlib.nullcontext(SimulatedFleet(scenario, world, seed, tracks))


def _keep_what_there_is(job: "MissionJob") -> None:
    try:
        if job.out and job.mission.is_interrupted:  # between two steps, so the state is whole
            job.save_state()
            job.save_so_far()
            _LOG.warning("the results so far are in %s; --resume carries on", job.out)
        else:
            job.save_map()
    except MissionError as error:
        _LOG.warning("%s", error)


def check_mission(setting: Setting) -> None:
    """Tells the user at once what robots would take minutes to find. None of it reaches the mission."""
    from covantage.api.planning import check_starts
    from covantage.coverage.budget import shortage
    from covantage.coverage.site import AFAR
    from covantage.mission.limits import check_fleet_size
    from covantage.planning.planner import Planner, start_positions
    from covantage.sim.foresight import check_map_size, unable_to_look_ahead

    scenario = setting.scenario
    check_fleet_size(scenario)
    check_map_size(scenario, setting.world, setting.resolution)
    planner = Planner(scenario, setting.world, start_positions(scenario), within=AFAR)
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


@contextlib.contextmanager
def interruptible(interrupt: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and SIGTERM end the mission, leaving its state whole; a second one acts as usual."""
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
