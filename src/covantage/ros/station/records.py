"""The coordinator's folder: the map that it starts from, and the state and results that it keeps."""

import logging
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from covantage.api.folder import STATE_FILE, claimed
from covantage.api.results import write_mission_report, write_plan
from covantage.api.setting import Setting
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mapping.shared_map import SharedMap
from covantage.mission.memory import MissionState
from covantage.planning.model import Plan
from covantage.results.record import Evidence
from covantage.results.state_file import read_state, write_state
from covantage.scenario.frames import shifted
from covantage.scenario.limits import RESOLUTION
from covantage.scenario.model import Target
from covantage.world.formats.octree import decode

_LOG = logging.getLogger(__name__)


class Records:
    """Holds the folder against other jobs until `close`."""

    def __init__(
        self, setting: Setting, out: Path, saved_map: Path | None, resolution: float, resume: bool
    ) -> None:
        """A `resolution` of 0 takes the saved map's, or else the scenario's."""
        if 0 < resolution < RESOLUTION[0]:
            raise InputError(f"parameter resolution: give 0, or at least {RESOLUTION[0]:g}")
        self._setting, self.out, scenario = setting, out, setting.scenario
        self.resumed = self._unfinished() if resume else None
        if self.resumed:
            self.map = self.resumed.map
            self.retarget(self.resumed.memory.target)
        elif saved_map:
            self.map = _loaded(saved_map, resolution, scenario.floor)
        else:
            self.map = SharedMap(resolution or setting.resolution, scenario.floor)
        self._claim = ExitStack()
        inputs = [saved_map] if saved_map else []
        self._claim.enter_context(claimed(out, scenario, resuming=bool(self.resumed), inputs=inputs))

    @property
    def target(self) -> Target:
        return self._setting.scenario.target

    def retarget(self, target: Target) -> None:
        local = replace(self._setting.scenario, target=target)
        as_written = replace(self._setting.as_written, target=shifted(local, self._setting.origin).target)
        self._setting = replace(self._setting, scenario=local, as_written=as_written)

    def save(self, plan: Plan) -> Plan:
        """Gives the plan as it was written."""
        plan = self._setting.plan_for_user(plan)
        if self._setting.origin.any():
            plan = replace(plan, map_origin=tuple(self._setting.origin.tolist()))
        write_plan(self._setting, plan, self.out)
        self.save_map()
        return plan

    def save_map(self) -> None:
        write_atomically(self.out / "map.bt", self.map.to_bt())

    def save_state(self, state: MissionState) -> None:
        write_state(self.out / STATE_FILE, state)

    def save_report(self, plan: Plan, evidence: Evidence, draw: bool) -> np.ndarray | None:
        """Gives the picture that was asked for, if there is one."""
        return write_mission_report(self._setting, plan, self.out, evidence, draw)

    def close(self) -> None:
        self._claim.close()

    def _unfinished(self) -> MissionState | None:
        if not (self.out / STATE_FILE).is_file():
            return None
        try:
            state = read_state(self.out / STATE_FILE, self._setting.scenario)
        except InputError as error:  # it moves to earlier/, so nothing is lost
            _LOG.warning("not resuming: %s", error)
            return None
        return None if state.memory.finished else state


def _loaded(path: Path, resolution: float, floor: float) -> SharedMap:
    try:
        content = path.read_bytes()
        shared_map = SharedMap(resolution or decode(content).resolution, floor)
        shared_map.load(content)
    except OSError as error:
        raise InputError(f"parameter map: {path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"parameter map: {path}: {error}") from None
    return shared_map
