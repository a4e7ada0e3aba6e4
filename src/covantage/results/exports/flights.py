"""A plan's photos and its robots' tracks, as the stops of one flight, or drive, for each sortie."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from covantage.planning.model import Sensor, Track
from covantage.pose import Pose
from covantage.results.exports.names import file_stem
from covantage.scenario.model import RobotType, Scenario

_HOME = 0.25  # m from its start at which a robot is back: more than any stops short of a goal


class Stop(NamedTuple):
    pose: Pose  # of the camera
    photo: int = 0  # its number among the robot's photos, from 1; 0 at a corner of the route


class Flight(NamedTuple):
    name: str  # fit for a file's
    type: RobotType
    stops: list[Stop]  # from the start on; the way between two is straight

    @property
    def returns(self) -> bool:
        """Whether it ends at its start."""
        return not self.stops[-1].photo

    @property
    def metres(self) -> float:
        return sum(math.dist(a.pose[:3], b.pose[:3]) for a, b in itertools.pairwise(self.stops))


def photos_by_robot(sensors: Sequence[Sensor]) -> dict[str, list[Sensor]]:
    """Each robot's, in the order in which it takes them."""
    photos: dict[str, list[Sensor]] = {}
    for sensor in sorted(sensors, key=lambda sensor: sensor.time or 0.0):
        photos.setdefault(sensor.robot, []).append(sensor)
    return dict(sorted(photos.items(), key=lambda item: (len(item[0]), item[0])))


def off_track(sensors: Sequence[Sensor], tracks: Mapping[str, Track]) -> float:
    """The most metres between a photo and its robot just then. One with no time is taken at the end."""
    most = 0.0
    for robot, photos in photos_by_robot(sensors).items():
        if robot not in tracks or not tracks[robot].rows:
            return math.inf
        times, places = _columns(tracks[robot])
        moments = [times[-1] if photo.time is None else photo.time for photo in photos]
        there = np.column_stack([np.interp(moments, times, column) for column in places.T])
        most = max(most, np.linalg.norm(there - [photo.pose[:3] for photo in photos], axis=1).max())
    return float(most)


def flights_of(
    sensors: Sequence[Sensor], tracks: Mapping[str, Track], scenario: Scenario, stray: float
) -> list[Flight]:
    """Legs keep within `stray` metres of the tracks. Every robot with a photo needs one."""
    flights = []
    for robot, photos in photos_by_robot(sensors).items():
        sorties = list(_sorties(photos, tracks[robot], stray))
        for number, stops in enumerate(sorties, 1):
            name = file_stem(robot) + (f"_sortie_{number}" if len(sorties) > 1 else "")
            flights.append(Flight(name, scenario.robots[robot], stops))
    return flights


def _sorties(photos: list[Sensor], track: Track, stray: float) -> Iterator[list[Stop]]:
    times, places = _columns(track)
    poses, from_start = [pose for _, pose in track.rows], np.linalg.norm(places - places[0], axis=1)
    ends = np.searchsorted(times, [times[-1] if one.time is None else one.time for one in photos], "right")
    stops, row = [Stop(poses[0])], 1

    def go(until: int, goal: Stop) -> None:
        way = [stops[-1].pose, *poses[row:until], goal.pose]
        stops.extend([*(Stop(way[n]) for n in _corners(np.array(way)[:, :3], stray)), goal])

    for number, (photo, end) in enumerate(zip(photos, ends.tolist(), strict=True), 1):
        go(end, Stop(photo.pose, number))
        row, is_last = end, number == len(photos)
        if is_last or photos[number].sortie != photo.sortie:
            ahead = from_start[row : len(poses) if is_last else ends[number]]
            if len(ahead) and ahead.min() < _HOME:
                home = row + int(ahead.argmin())
                go(home, Stop(poses[home]))
                yield stops
                stops, row = [stops[-1]], home
            elif is_last:
                yield stops


def _columns(track: Track) -> tuple[np.ndarray, np.ndarray]:
    """(n,) times and (n, 3) positions."""
    return np.array([time for time, _ in track.rows]), np.array([pose[:3] for _, pose in track.rows])


def _corners(points: np.ndarray, stray: float) -> list[int]:
    """Douglas and Peucker's choice among the points between the first and the last."""
    kept, spans = [], [(0, len(points) - 1)]
    while spans:
        first, last = spans.pop()
        leg, offsets = points[last] - points[first], points[first + 1 : last] - points[first]
        along = np.clip(offsets @ leg / max(leg @ leg, 1e-12), 0, 1)
        away = np.linalg.norm(offsets - along[:, None] * leg, axis=1)
        if away.max(initial=0) > stray:
            kept.append(corner := first + 1 + int(away.argmax()))
            spans += [(first, corner), (corner, last)]
    return sorted(kept)
