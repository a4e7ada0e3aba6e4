"""What a photogrammetry program starts from: named photos with their poses, and points that they show."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.picture.photo import Lens, Photo
from covantage.planning.model import Sensor
from covantage.results.exports.flights import photos_by_robot
from covantage.results.exports.names import photo_stem
from covantage.scenario.model import Scenario
from covantage.world.model import World

_POINTS, _POINTS_PER_PHOTO = 20_000, 100  # whichever is more: about what COLMAP's own sparse models hold
_SAME_SURFACE = 0.5  # voxels by which a ray may stop short of the point that it was aimed at


class Points(NamedTuple):
    """Of the mapped surface. They are projected into the photos, and not matched between them."""

    places: np.ndarray  # (n, 3)
    colours: np.ndarray  # (n, 3) uint8
    seen: list[np.ndarray]  # for each photo, the numbers of the points that it shows


def planned(sensors: Sequence[Sensor], scenario: Scenario) -> dict[str, Photo]:
    """By file name, the photos that a plan would take. Their images are empty."""
    return {
        f"{photo_stem(robot, number)}.jpg": Photo.taken(
            robot, {robot: sensor.pose}, Lens.spanning(scenario.robots[robot].camera), b""
        )
        for robot, own in photos_by_robot(sensors).items()
        for number, sensor in enumerate(own, 1)
    }


def taken(photos: Sequence[Photo]) -> dict[str, Photo]:
    """By file name, a record's photos."""
    named, counts = {}, Counter[str]()
    for photo in photos:
        assert isinstance(photo.image, Path)
        counts[photo.robot] += 1
        named[photo_stem(photo.robot, counts[photo.robot]) + photo.image.suffix] = photo
    return named


def copy_image(photo: Photo, path: Path) -> None:
    """If it has one."""
    if isinstance(photo.image, Path):
        try:
            write_atomically(path, photo.image.read_bytes())
        except OSError as error:
            raise InputError(f"{photo.image}: {error.strerror}") from None


def surface_points(photos: Sequence[Photo], surface: World | None) -> Points:
    """Those that some photo shows; each has its colour from the nearest."""
    triangles, normals = surface.surface(*surface.bounds) if surface else (np.empty((0, 3, 3)),) * 2
    if surface is None or not len(triangles):
        return Points(np.empty((0, 3)), np.empty((0, 3), np.uint8), [np.empty(0, int) for _ in photos])
    picks = np.random.default_rng(0).permutation(len(triangles))[
        : max(_POINTS, _POINTS_PER_PHOTO * len(photos))
    ]
    places, normals = triangles[picks].mean(axis=1, dtype=float), normals[picks]
    colours, nearest, seen = np.zeros((len(picks), 3), np.uint8), np.full(len(picks), np.inf), []
    for photo in photos:
        columns, rows, _ = photo.project(places)
        rays = places - photo.position
        shown = np.flatnonzero((photo.lens.inset(columns, rows) > 0) & (np.sum(rays * normals, axis=1) < 0))
        ranges = np.linalg.norm(rays[shown], axis=1)
        reach = surface.cast(photo.position, rays[shown] / ranges[:, None]).distance if len(shown) else ranges
        clear = reach > ranges - _SAME_SURFACE * (surface.resolution or 0)
        seen.append(shown[clear])
        better = clear & (ranges < nearest[shown])
        own = shown[better]
        colours[own] = photo.pixels()[np.rint(rows[own]).astype(int), np.rint(columns[own]).astype(int)]
        nearest[own] = ranges[better]
    kept = np.isfinite(nearest)
    numbers = np.cumsum(kept) - 1
    return Points(places[kept], colours[kept], [numbers[own] for own in seen])
