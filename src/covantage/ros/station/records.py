"""The coordinator's map, where it comes from, and where it and the plan are kept."""

from dataclasses import replace
from pathlib import Path

from covantage.api.results import prepare_folder, write_plan
from covantage.api.setting import Setting
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mapping.shared_map import SharedMap
from covantage.mission.plan import Plan
from covantage.scenario.limits import RESOLUTION
from covantage.world.octree_file import decode


class Records:
    def __init__(self, setting: Setting, out: Path, saved_map: Path | None, resolution: float) -> None:
        """A `resolution` of 0 takes the saved map's, or else the scenario's."""
        if 0 < resolution < RESOLUTION[0]:
            raise InputError(f"parameter resolution: give 0, or at least {RESOLUTION[0]:g}")
        self._setting, self.out, floor = setting, out, setting.scenario.floor
        if saved_map:
            self.map = _loaded(saved_map, resolution, floor)
        else:
            self.map = SharedMap(resolution or setting.resolution, floor)
        prepare_folder(out)

    def save(self, plan: Plan) -> Plan:
        """Gives the plan as it was written."""
        self.save_map()
        plan = self._setting.plan_for_user(plan)
        if self._setting.origin.any():
            plan = replace(plan, map_origin=tuple(self._setting.origin.tolist()))
        write_plan(self._setting, plan, self.out)
        return plan

    def save_map(self) -> None:
        if self.map.revision:  # an empty one would only replace an earlier run's
            write_atomically(self.out / "map.bt", self.map.to_bt())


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
