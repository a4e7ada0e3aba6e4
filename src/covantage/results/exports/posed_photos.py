"""What a photogrammetry program starts from: named photos with their poses, and points that they show."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.picture.photo import Lens, Photo
from covantage.picture.rays import distance_to_bodies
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


def surface_points(photos: Sequence[Photo], surface: World | None, scenario: Scenario) -> Points:
    """Those that some photo shows; each has its colour from the nearest."""
    if surface is None:
        return Points(np.empty((0, 3)), np.empty((0, 3), np.uint8), [np.empty(0, int) for _ in photos])
    places, normals = _scattered(photos, surface)
    colours, nearest, seen = np.zeros((len(places), 3), np.uint8), np.full(len(places), np.inf), []
    robots = scenario.robots
    for photo in photos:
        shown = np.flatnonzero(_in_view(photo, places, normals))
        ranges = np.linalg.norm(places[shown] - photo.position, axis=1)
        rays = (places[shown] - photo.position) / ranges[:, None]
        bodies = [(robots[name], pose.position) for name, pose in photo.teammates.items()]
        reach = distance_to_bodies(photo.position, rays, bodies, scenario.floor)
        if len(shown):
            reach = np.minimum(reach, surface.cast(photo.position, rays).distance)
        clear = reach > ranges - _SAME_SURFACE * (surface.resolution or 0)
        seen.append(shown[clear])
        better = clear & (ranges < nearest[shown])
        own = shown[better]
        columns, rows = np.rint(photo.project(places[own])[:2]).astype(int)
        colours[own] = photo.pixels()[rows, columns]
        nearest[own] = ranges[better]
    kept = np.isfinite(nearest)
    numbers = np.cumsum(kept) - 1
    return Points(places[kept], colours[kept], [numbers[own] for own in seen])


def _scattered(photos: Sequence[Photo], surface: World) -> tuple[np.ndarray, np.ndarray]:
    """(n, 3) points and their normals, on the triangles in view: those may be few of a site's."""
    triangles, normals = surface.surface(*surface.bounds)
    rng, count = np.random.default_rng(0), max(_POINTS, _POINTS_PER_PHOTO * len(photos))
    picks = rng.permutation(len(triangles))[:count]
    centres, facing, in_view = triangles[picks].mean(axis=1), normals[picks], np.zeros(len(picks), bool)
    for photo in photos:
        in_view |= _in_view(photo, centres, facing)
    picks = np.resize(picks[in_view], count * in_view.any())
    return np.einsum("nc,ncx->nx", rng.dirichlet((1, 1, 1), len(picks)), triangles[picks]), normals[picks]


def _in_view(photo: Photo, places: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Whatever may hide them."""
    inside = photo.lens.inset(*photo.project(places)[:2]) > 0
    return inside & (np.sum((places - photo.position) * normals, axis=1) < 0)
