"""How well a set of cameras sees each part of the target, by the planner's own model."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from covantage.coverage.network import Member, Network
from covantage.picture.style import classes_of
from covantage.planning.model import Sensor, Track
from covantage.planning.planner import Planner
from covantage.planning.survey_error import photos_by_tiles
from covantage.pose import Pose

_OVERLAP = 1.5  # so that the tiles leave no gaps between them


class Coverage(NamedTuple):
    points: np.ndarray  # (n, 3) samples of the target
    normals: np.ndarray  # (n, 3)
    radii: np.ndarray  # (n,) half the side of a square tile that stands for the sample
    classes: np.ndarray  # (n,) index into style.CLASS_NAMES
    npde: float

    @property
    def shares(self) -> np.ndarray:
        """Of the target, in each class."""
        return np.bincount(self.classes, minlength=3) / max(len(self.classes), 1)

    def tiles(self, lift: float = 0.0) -> np.ndarray:
        """(n, 4, 3) corners, that far above the surface."""
        across = np.cross(self.normals, np.where(np.abs(self.normals[:, 2:]) < 0.9, (0, 0, 1.0), (1.0, 0, 0)))
        across *= (self.radii / np.linalg.norm(across, axis=1))[:, None]
        along, centres = np.cross(self.normals, across), self.points + lift * self.normals
        return np.stack(
            [centres + a * across + b * along for a, b in ((1, 1), (-1, 1), (-1, -1), (1, -1))], 1
        )


NO_COVERAGE = Coverage(np.empty((0, 3)), np.empty((0, 3)), np.empty(0), np.empty(0, np.uint8), 1.0)


class Grader:
    def __init__(self, planner: Planner, count: int) -> None:
        self._planner, self._site, self._robots = planner, planner.site, planner.scenario.robots
        self._samples = samples = planner.samples(count)
        self._problem = planner.site.problem(samples)
        radii = _OVERLAP / 2 * np.sqrt(samples.pixels / len(samples.points) / samples.needed)
        self._radii = np.minimum(radii, 4 * np.median(radii))  # a grazing sample stands for a long strip

    def coverage(self, cameras: Mapping[str, Pose], everyone: Mapping[str, Pose]) -> Coverage:
        """The rest of `everyone` are only in the way."""
        members = [
            Member(self._site.kind_of(self._robots[name].name), pose, pinned=True, sees=name in cameras)
            for name, pose in {**everyone, **cameras}.items()
        ]
        return self._graded(Network.of(self._problem, members).errors())

    def over_time(
        self, photos: Sequence[Sensor], tracks: Mapping[str, Track], times: Sequence[float]
    ) -> list[Coverage]:
        """Of a survey, from the photos taken by each of these rising `times`."""
        taken, tiles = np.array([photo.time or 0.0 for photo in photos]), []
        for network, numbers in photos_by_tiles(self._planner, self._problem, photos, tracks):
            errors = []
            for time in reversed(times):
                network.sensors.sharpness[taken[numbers] > time] = 0
                errors.append(network.errors())
            tiles.append(errors[::-1])
        return [self._graded(errors) for errors in np.concatenate(tiles, axis=1)]

    def _graded(self, errors: np.ndarray) -> Coverage:
        points, normals = self._samples.points, self._samples.normals
        return Coverage(points, normals, self._radii, classes_of(errors), float(errors.mean()))
