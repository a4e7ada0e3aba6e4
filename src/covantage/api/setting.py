"""A scenario and its world, in a frame near enough to the site for single precision."""

import logging
from dataclasses import dataclass, replace
from os import PathLike, fspath

import numpy as np

from covantage.errors import InputError
from covantage.planning.model import Plan, Track
from covantage.scenario.frames import shifted
from covantage.scenario.load import load_scenario
from covantage.scenario.model import DEFAULT_RESOLUTION, BoxTarget, Scenario, Target, VirtualSensor
from covantage.world.model import OnProgress, World

_LOG = logging.getLogger(__name__)
_NEAR = 150.0  # m; an OctoMap of 5 mm voxels reaches little further


@dataclass(frozen=True)
class Setting:
    as_written: Scenario  # in the user's frame
    scenario: Scenario  # this and the world are in the local frame
    world: World | None
    origin: np.ndarray  # of the local frame, in the user's

    @property
    def resolution(self) -> float:
        return self.scenario.resolution or (self.world and self.world.resolution) or DEFAULT_RESOLUTION

    def with_target(self, target: Target) -> "Setting":
        """`target` is in the local frame."""
        local = replace(self.scenario, target=target)
        as_written = replace(self.as_written, target=shifted(local, self.origin).target)
        return replace(self, scenario=local, as_written=as_written)

    def plan_for_user(self, plan: Plan) -> Plan:
        return _moved(plan, self.origin)

    def local_plan(self, plan: Plan) -> Plan:
        return _moved(plan, -self.origin)

    def tracks_for_user(self, tracks: dict[str, Track]) -> dict[str, Track]:
        """From the local frame to the user's."""
        return _moved_tracks(tracks, self.origin)


def open_setting(source: str | PathLike[str], on_progress: OnProgress | None = None) -> Setting:
    """`source` is a scenario file or a bundled example's name. Raises InputError."""
    return setting_of(load_scenario(fspath(source)), on_progress)


def setting_of(scenario: Scenario, on_progress: OnProgress | None = None) -> Setting:
    """Loads the world of a scenario that is in the user's frame. Raises InputError."""
    world = None
    if scenario.world:
        from covantage.coverage.gathering import set_down_in
        from covantage.world.load import facing_robots, load_world

        world = load_world(scenario.world, scenario.resolution, on_progress)
        name, scenario = scenario.world.file.name, set_down_in(world, scenario)
        world = facing_robots(world, scenario)
        for note in world.notes:
            _LOG.warning("%s: %s", name, note)
    centre = _centre(scenario)
    origin = np.where(np.abs(centre) > _NEAR, np.round(centre, -2), 0.0)
    if not origin.any():
        return Setting(scenario, scenario, world, origin)
    return Setting(scenario, shifted(scenario, -origin), world and world.shifted(-origin), origin)


def check_seed(seed: int) -> None:
    """Raises InputError."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed: expected a whole number from 0 up, found {seed!r}")


def _centre(scenario: Scenario) -> np.ndarray:
    target = scenario.target
    if isinstance(target, VirtualSensor):
        return np.array([*target.position[:2], scenario.floor])
    corners = (target.box.min[:2], target.box.max[:2]) if isinstance(target, BoxTarget) else target.polygon
    return np.array([*np.mean(corners, axis=0), scenario.floor])


def _moved(plan: Plan, offset: np.ndarray) -> Plan:
    sensors = (
        replace(sensor, pose=sensor.pose.moved_to(sensor.pose.position + offset)) for sensor in plan.sensors
    )
    unmapped = tuple(tuple((place + offset).tolist()) for place in plan.unmapped)
    return replace(plan, sensors=tuple(sensors), tracks=_moved_tracks(plan.tracks, offset), unmapped=unmapped)


def _moved_tracks(tracks: dict[str, Track], offset: np.ndarray) -> dict[str, Track]:
    return {
        name: Track(track.type, [(time, pose.moved_to(pose.position + offset)) for time, pose in track.rows])
        for name, track in tracks.items()
    }
