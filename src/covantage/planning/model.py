"""The stored results, `plan.json` and `tracks.json`."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from covantage.pose import Pose

PLAN_VERSION = 1
TRACKS_VERSION = 1
TILT_DEG = 45  # up and down, which a simple tilting mount gives


@dataclass(frozen=True)
class Sensor:
    robot: str
    type: str
    pose: Pose
    contribution: float = 0.0  # the paper's equation 11
    time: float | None = None  # in a survey, the mission time of the photo
    sortie: int = 1  # counts a robot's trips from its start, which `endurance` limits


@dataclass(frozen=True)
class Track:
    type: str
    rows: list[tuple[float, Pose]]  # mission time and the camera; motion between rows is straight


@dataclass(frozen=True)
class Tour:
    """One robot's part in a survey, up to its last photo."""

    robot: str
    photos: int
    metres: float
    seconds: float
    sorties: int = 1


@dataclass(frozen=True)
class SurveyTrial:
    """What the same fleet would reach if each robot might take any number of photos."""

    photos: int
    npde: float
    is_cut_short: bool = False  # the trial was allowed no more photos
    photos_if_tilting: int = 0  # that would deliver where those do not, if every camera tilted by TILT_DEG


@dataclass(frozen=True)
class Shortfall:
    """Where the error lies. The first four are shares of the NPDE and add up to it."""

    too_coarse: float = 0.0  # seen, but not sharply enough
    out_of_view: float = 0.0  # in no camera's picture, though some legal pose sees it
    hidden: float = 0.0  # no legal pose was found that sees it
    unexplored: float = 0.0  # never mapped
    pixels_needed: float = 0.0
    fewest_sensors: int = 0  # pixels needed over pixels per camera: a floor on the count


@dataclass(frozen=True)
class Effort:
    """What a mission took."""

    metres: float
    mission_seconds: float
    rounds: int


@dataclass(frozen=True)
class Plan:
    """Which robots go where, and how well they deliver the view."""

    sensors: tuple[Sensor, ...]  # in a survey, one for each photo, in order of time
    npde: float
    seconds: float  # spent optimising
    shortfall: Shortfall = field(default_factory=Shortfall)
    npde_by_count: dict[int, float] = field(default_factory=dict)  # the best found for each fleet size
    effort: Effort | None = None
    map_origin: tuple[float, ...] | None = None  # of `map.bt`, for a site far from its frame's origin
    missing_photos: tuple[str, ...] = ()  # after a mission, the robot of each photo that never came
    tours: tuple[Tour, ...] = ()  # of a survey, for each robot that takes photos
    as_survey: SurveyTrial | None = field(default=None, compare=False)  # for the report; it is not stored
    # Of a survey that was just planned, for every robot. They are stored apart, as `tracks.json`.
    tracks: dict[str, Track] = field(default_factory=dict, repr=False, compare=False)
    npde_range: tuple[float, ...] = ()  # after a mission, how low and how high unmapped surfaces may put it
    unmapped: tuple[tuple[float, ...], ...] = field(default=(), repr=False)  # places where those may lie
    npde_as_planned: float | None = None  # after a mission, of the poses that its robots were sent to

    def delivers(self, tolerance: float) -> bool:
        """Only if even the bad end of `npde_range` is within the tolerance, and every photo came."""
        return max((self.npde, *self.npde_range)) <= tolerance and not self.missing_photos

    def with_photos_from(self, robots: Iterable[str]) -> "Plan":
        """`robots` names each as often as it sent a photo."""
        missing = Counter(sensor.robot for sensor in self.sensors) - Counter(robots)
        return replace(self, missing_photos=tuple(missing.elements()))

    def with_curve(self, npde_by_count: Mapping[int, float], tolerance: float = 0.0) -> "Plan":
        """With a search's errors by fleet size, less those that this plan's finer score belies.

        The search took the fewest that meet the `tolerance`, so no fewer do.
        """
        count, bar = len(self.sensors), max(self.npde, tolerance)
        fewer = {size: npde for size, npde in npde_by_count.items() if size < count and npde > bar}
        more = {size: npde for size, npde in npde_by_count.items() if size > count and npde <= self.npde}
        return replace(self, npde_by_count=fewer | ({count: self.npde} if count else {}) | more)

    def to_json(self) -> str:
        """The text of `plan.json`, in whichever frame the poses are."""
        document: dict[str, Any] = {
            "version": PLAN_VERSION,
            "npde": round(self.npde, 5),
            "seconds": round(self.seconds, 3),
            "sensors": [
                {
                    "robot": sensor.robot,
                    "type": sensor.type,
                    "position": [round(value, 5) for value in sensor.pose[:3]],
                    "orientation": [round(value, 8) for value in sensor.pose.quat_xyzw],
                    "contribution": round(sensor.contribution, 4 if sensor.time is None else 6),
                    **(
                        {}
                        if sensor.time is None
                        else {"time": round(sensor.time, 4), "sortie": sensor.sortie}
                    ),
                }
                for sensor in self.sensors
            ],
            "shortfall": {key: round(value, 5) for key, value in vars(self.shortfall).items()},
            "npde_by_count": {
                str(count): round(npde, 5) for count, npde in sorted(self.npde_by_count.items())
            },
        }
        if self.effort:
            document["effort"] = {key: round(value, 2) for key, value in vars(self.effort).items()}
        if self.npde_range:
            document["npde_range"] = [round(end, 5) for end in self.npde_range]
        if self.npde_as_planned is not None:
            document["npde_as_planned"] = round(self.npde_as_planned, 5)
        if self.unmapped:
            document["unmapped"] = [[round(value, 3) for value in place] for place in self.unmapped]
        if self.missing_photos:
            document["missing_photos"] = self.missing_photos
        if self.tours:
            document["tours"] = [
                vars(tour) | {"metres": round(tour.metres, 2), "seconds": round(tour.seconds, 2)}
                for tour in self.tours
            ]
        if self.map_origin:
            document["map_origin"] = self.map_origin
        return json.dumps(document, indent=1) + "\n"


def tracks_to_json(tracks: dict[str, Track]) -> str:
    """The text of `tracks.json`, for tracks by robot name."""
    robots = {
        name: {
            "type": track.type,
            "track": [[round(v, 4) for v in (time, *pose)] for time, pose in track.rows],
        }
        for name, track in tracks.items()
    }
    return json.dumps({"version": TRACKS_VERSION, "robots": robots}) + "\n"
