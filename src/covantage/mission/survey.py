"""A survey on one snapshot of the map: what its photos show so far, and which to take next."""

from collections.abc import Callable, Collection, Mapping, Sequence

import numpy as np

from covantage.coverage.site import Slack
from covantage.mapping.sensed_world import SensedWorld
from covantage.mission.memory import Memory
from covantage.planning.model import Plan, Sensor, Track
from covantage.planning.planner import Planner
from covantage.planning.survey_error import depths_of, photos_by_tiles, score_survey
from covantage.planning.surveyor import Surveyor
from covantage.pose import Pose
from covantage.scenario.model import Scenario
from covantage.team.team import Team

_SAMPLES = 20_000  # for whoever is watching, and for weighing another round
_LEAST_GAIN = 0.1  # of the tolerance, for another round; it grows by as much with each
_LATER_EFFORT = 0.5  # of a search that only fills holes, or shares out a failed robot's photos


class Survey:
    def __init__(
        self,
        scenario: Scenario,
        world: SensedWorld,
        team: Team,
        memory: Memory,
        slack: Slack,
        seed: int,
        without: Collection[str] = (),
    ) -> None:
        """The robots named `without` are given no photos. Raises NoSurface."""
        robots = {robot.name: robot.pose.position for robot in team.available if robot.name not in without}
        around = [robot.pose.position for robot in team.robots.values()]
        around += [photo.pose.position for photo in memory.taken]
        self._planner = Planner(scenario, world, robots, seed, slack, also_around=around)
        self._scenario, self._memory, self._seed = scenario, memory, seed
        self._samples = self._planner.samples(_SAMPLES)

    @property
    def seconds(self) -> float:
        return self._planner.seconds

    def next_photos(self, attend: Callable[[], None]) -> list[Sensor]:
        """Each robot's in order; none if the tolerance is met, or another round would gain too little."""
        memory, tolerance, types = self._memory, self._scenario.tolerance, self._scenario.robots
        now = self._errors(memory.taken).mean()
        if memory.taken and now <= tolerance:
            return []
        effort = _LATER_EFFORT if memory.taken else 1.0
        tours = Surveyor(self._planner, self._seed).tours(memory.taken, memory.pending, effort, attend)
        photos = [Sensor(name, types[name].name, pose) for name, poses in tours.items() for pose in poses]
        then = self._errors([*memory.taken, *photos]).mean()
        return photos if then <= tolerance or now - then > _LEAST_GAIN * tolerance * memory.placements else []

    def depths(self, photos: Sequence[Sensor]) -> np.ndarray:
        """(n,) metres in front of each camera, within which a teammate would hide the target."""
        return depths_of(self._planner, photos)

    def coverage(self, posts: Mapping[str, Pose]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points of the target, their normals, and their errors once the pending photos are taken too."""
        errors = self._errors([*self._memory.taken, *self._memory.pending])
        return self._samples.points, self._samples.normals, errors

    def delivered(self) -> Plan:
        """Scores the photos taken, at their measured poses."""
        return score_survey(self._planner, self._memory.taken, self._teammates())

    def _errors(self, photos: Sequence[Sensor]) -> np.ndarray:
        problem = self._planner.site.problem(self._samples)
        tiles = photos_by_tiles(self._planner, problem, photos, self._teammates())
        return np.concatenate([network.errors() for network, _ in tiles])

    def _teammates(self) -> dict[str, Track]:
        """Tracks that are true at the moments of the photos."""
        tracks: dict[str, Track] = {}
        for photo, poses in zip(self._memory.taken, self._memory.bystanders, strict=True):
            for name, pose in poses.items():
                track = tracks.setdefault(name, Track(self._scenario.robots[name].name, []))
                track.rows.append((photo.time or 0.0, pose))
        return tracks
