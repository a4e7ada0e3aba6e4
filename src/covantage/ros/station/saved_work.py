"""What the coordinator starts from: an unfinished mission, a saved map, or nothing."""

import logging
from pathlib import Path

from covantage.api.folder import STATE_FILE
from covantage.api.setting import Setting
from covantage.errors import InputError
from covantage.mapping.shared_map import SharedMap
from covantage.mission.memory import MissionState
from covantage.results.state_file import read_state
from covantage.scenario.limits import RESOLUTION
from covantage.scenario.model import Scenario
from covantage.world.formats.octree import decode

_LOG = logging.getLogger(__name__)


def unfinished_mission(out: Path, scenario: Scenario) -> MissionState | None:
    if not (out / STATE_FILE).is_file():
        return None
    try:
        state = read_state(out / STATE_FILE, scenario)
    except InputError as error:  # it moves to earlier/, so nothing is lost
        _LOG.warning("not resuming: %s", error)
        return None
    return None if state.memory.finished else state


def first_map(setting: Setting, saved: Path | None, resolution: float) -> SharedMap:
    """A `resolution` of 0 takes the saved map's, or else the scenario's."""
    if 0 < resolution < RESOLUTION[0]:
        raise InputError(f"parameter resolution: give 0, or at least {RESOLUTION[0]:g}")
    if saved is None:
        return SharedMap(resolution or setting.resolution, setting.scenario.floor)
    try:
        content = saved.read_bytes()
        shared_map = SharedMap(resolution or decode(content).resolution, setting.scenario.floor)
        shared_map.load(content)
    except OSError as error:
        raise InputError(f"parameter map: {saved}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"parameter map: {saved}: {error}") from None
    return shared_map
