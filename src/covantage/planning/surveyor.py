"""Plans a survey on a Planner's world, true or mapped: the photos, the tours, and their timetable."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from covantage import clock
from covantage.coverage.budget import fewest_sensors
from covantage.coverage.network import Member, species_of
from covantage.errors import InputError
from covantage.planning.model import Plan, Sensor, Tour, Track
from covantage.planning.planner import PHOTO_UPKEEP, Planner
from covantage.planning.survey_error import depths_of, score_survey
from covantage.planning.tours.draft import Draft
from covantage.planning.tours.motion import Motion
from covantage.planning.tours.roadmap import too_near
from covantage.planning.tours.sharing import CrewTours, Sortie
from covantage.planning.tours.timetable import Shot, gap_between
from covantage.planning.tours.turns import in_best_order
from covantage.pose import Pose, wrapped
from covantage.scenario import limits
from covantage.scenario.model import BODY_ABOVE_CAMERA, RobotType
from covantage.search.baselines.moving import move_all

_LOG = logging.getLogger(__name__)
_SEARCH_SHARE = 0.85  # of a time limit goes to the photos, and the rest to their order
_BERTH = 1.05  # times the gap to a parked robot, at which a photo is put that lay nearer


class Surveyor:
    """The planner's robots need positions. All poses are in the planner's frame."""

    def __init__(self, planner: Planner, seed: int = 0) -> None:
        self._planner, self._scenario, self._seed = planner, planner.scenario, seed
        self._problem = planner.site.problem(planner.samples(1))  # for its kinds and their room
        self._types = planner.scenario.robots
        self._starts = {
            name: Pose(0, 0, 0, 0, math.radians(np.clip(0, *self._types[name].pitch_deg))).moved_to(position)
            for name, position in planner.robots.items()
            if position is not None
        }
        self._drafts = {
            kind: Draft(Motion.of(crew.type, self._scenario.sim), self._starts[crew.robots[0]])
            for kind, crew in enumerate(planner.site.crews)
            if crew.robots
        }

    def tours(
        self,
        taken: Sequence[Sensor] = (),
        earlier: Sequence[Sensor] = (),
        effort: float = 1.0,
        attend: Callable[[], None] = lambda: None,
    ) -> dict[str, list[Pose]]:
        """For a mission: the photos still to take, in order, by robot. Idle robots are left out.

        Photos already `taken` stay as they are, and count against their robots' `photos`. The search goes
        on from the `earlier` ones, planned but not taken, whoever they were meant for. Routes, right of
        way and endurance are left to the caller. `effort` and `attend` are as for `Planner.place`.
        """
        site, used = self._planner.site, Counter(sensor.robot for sensor in taken)
        allowed = {name: most - used[name] for name, most in self._allowed().items()}
        start = [Member(site.kind_of(one.type), one.pose, pinned=True, turns=False) for one in taken]
        for one in earlier:
            kind = site.kind_of(one.type, one.robot)
            start += [Member(kind, one.pose)] * bool(site.crews[kind].robots)
        photos = self._photos(allowed, start=start, effort=effort, attend=attend)
        tours: dict[str, list[Pose]] = {}
        for _, poses, orders in self._shared(photos, allowed, False, effort, math.inf):
            tours |= {name: [poses[number] for number in order] for name, order in orders.items()}
        return tours

    def plan(self, count: int | None = None, method: str = "cc", time_limit: float | None = None) -> Plan:
        """For a known world: every photo with its time, and every robot's track from its start and back."""
        deadline = clock.now() + (time_limit or math.inf)
        searching = time_limit and _SEARCH_SHARE * time_limit
        photos = self._photos(self._allowed(), count=count, method=method, time_limit=searching)
        began, sorties = clock.now(), {}
        deadline -= PHOTO_UPKEEP * len(photos)
        for crew, poses, orders in self._shared(
            self._clear_of_starts(photos), self._allowed(), True, 1.0, deadline
        ):
            for name, order in orders.items():
                sorties[name] = poses, crew.sorties(name, order, self._types[name].endurance)
        sensors, tracks = self._timed(sorties, deadline)
        if left_out := len(photos) - len(sensors):
            _LOG.warning(
                "%d of %d photos are left out: they lie beyond a robot's endurance, or behind a start",
                left_out,
                len(photos),
            )
        self._planner.seconds += clock.now() - began
        plan = score_survey(self._planner, sensors, tracks)
        return replace(plan, tours=tours_of(sensors, tracks), tracks=tracks)

    def route(self, photos: Sequence[Sensor]) -> Plan:
        """Times and tracks for photos that are shared out and in order already; it is not scored.

        Those that their robots have no way to are left out.
        """
        sorties, sim = {}, self._scenario.sim
        for name in dict.fromkeys(photo.robot for photo in photos):
            member, poses = self._types[name], [photo.pose for photo in photos if photo.robot == name]
            kind, start = self._planner.site.kind_of(member.name, name), {name: self._starts[name]}
            crew = CrewTours(self._problem, kind, Motion.of(member, sim), start, poses, self._parked(member))
            reached = crew.ordered({name: len(poses)}, self._seed, 0.0, math.inf, None).get(name, [])
            sorties[name] = poses, crew.sorties(name, sorted(reached), member.endurance)
        sensors, tracks = self._timed(sorties)
        return Plan(tuple(sensors), math.nan, 0.0, tours=tours_of(sensors, tracks), tracks=tracks)

    def _allowed(self) -> dict[str, int]:
        return {name: int(min(self._types[name].photos, limits.PHOTOS)) for name in self._starts}

    def _photos(self, allowed: Mapping[str, int], **options: Any) -> list[Member]:
        crews = self._planner.site.crews
        deadline = clock.now() + (options.get("time_limit") or math.inf)

        def stops_around(photos: list[Member]) -> np.ndarray:
            around = np.zeros((len(photos), 2, 3))
            for kind in {photo.kind for photo in photos}:
                own = [number for number, photo in enumerate(photos) if photo.kind == kind]
                around[own] = self._drafts[kind].stops_around([photos[n].pose for n in own], deadline)
            return around

        if not any(allowed[name] > 0 for crew in crews for name in crew.robots):
            return []
        answer = self._planner.place(photos=allowed, stops_around=stops_around, **options)
        if answer.groups > 1:
            _LOG.warning("the photos form %d groups that share too little to make one model", answer.groups)
        return [member for member in answer.members if not member.pinned]

    def _parked(self, member: RobotType) -> np.ndarray:
        """(m, 5): the starts that a robot of this type keeps clear of, as `check_legs` takes them."""
        rows = []
        for name, start in self._starts.items() if len(self._starts) > 1 else ():
            if gap := gap_between(member, other := self._types[name]):
                beside = gap + BODY_ABOVE_CAMERA if other.is_ground else -math.inf
                rows.append((*start[:3], gap, math.inf if member.is_ground else beside))
        return np.array(rows, float).reshape(-1, 5)

    def _clear_of_starts(self, photos: list[Member]) -> list[Member]:
        """The search knows no bodies, so a photo where a robot waits is moved aside."""
        site, kinds = self._planner.site, self._problem.kinds.copy()
        kinds["spacing"] = [_BERTH * gap_between(crew.type, crew.type) / 2 for crew in site.crews]
        bodies = [
            Member(site.kind_of(self._types[name].name), start, pinned=True, turns=False)
            for name, start in self._starts.items()
        ]
        if len(bodies) < 2 or not photos:
            return photos
        species, moved = species_of(self._problem, [*bodies, photos[0]]), []
        places = np.array([body.pose[:2] for body in bodies])
        for photo in photos:
            if np.linalg.norm(places - photo.pose[:2], axis=1).min() < 2 * kinds["spacing"].max():
                species[-1:] = species_of(self._problem, [photo])
                move_all(kinds, self._problem.room, species, species["pose"].copy())
                photo = photo._replace(pose=Pose(*species["pose"][-1].tolist()))
                parked = self._parked(site.crews[photo.kind].type)
                if too_near(parked, photo.pose.position[None])[0]:
                    continue
            moved.append(photo)
        return moved

    def _shared(
        self,
        photos: Sequence[Member],
        allowed: Mapping[str, int],
        parks: bool,
        effort: float,
        deadline: float,
    ) -> list[tuple[CrewTours, list[Pose], dict[str, list[int]]]]:
        """For each crew with photos: its routes, their poses, and each robot's order of them."""
        shared = []
        for kind, crew in enumerate(self._planner.site.crews):
            if poses := [photo.pose for photo in photos if photo.kind == kind]:
                parked = self._parked(crew.type) if parks else np.empty((0, 5))
                starts = {name: self._starts[name] for name in crew.robots}
                tours = CrewTours(
                    self._problem, kind, Motion.of(crew.type, self._scenario.sim), starts, poses, parked
                )
                draft = self._drafts[kind].like_the_last(poses)
                shared.append((tours, poses, tours.ordered(allowed, self._seed, effort, deadline, draft)))
        return shared

    def _timed(
        self, sorties: Mapping[str, tuple[list[Pose], list[Sortie]]], deadline: float = math.inf
    ) -> tuple[list[Sensor], dict[str, Track]]:
        """Takes each robot's sorties, and the poses that their photos' numbers stand for."""

        def photos_of(flown: Mapping[str, list[Sortie]]) -> list[Sensor]:
            return [
                Sensor(name, self._types[name].name, sorties[name][0][photo], time=at, sortie=number)
                for name, own in flown.items()
                for number, sortie in enumerate(own, 1)
                for at, photo in sortie.photos
            ]

        photos = photos_of({name: own for name, (_, own) in sorties.items()})
        depths = iter(depths_of(self._planner, photos) if len(sorties) > 1 else np.zeros(len(photos)))
        flights = {
            name: [(one, [Shot(at, poses[photo], next(depths)) for at, photo in one.photos]) for one in own]
            for name, (poses, own) in sorties.items()
        }
        booked, tracks = in_best_order(self._scenario, flights, deadline), {}
        for name, start in self._starts.items():
            rows = [(0.0, start)]
            for at, pose in (row for sortie in booked.get(name, ()) for row in sortie.rows):
                rows += [(at, pose._replace(yaw=wrapped(pose.yaw)))] * (at > rows[-1][0])
            tracks[name] = Track(self._types[name].name, rows)
        return sorted(photos_of(booked), key=lambda photo: photo.time or 0.0), tracks


def check_survey(planner: Planner, count: int | None) -> None:
    """Raises InputError if no survey can be planned, of `count` photos or of the fewest."""
    scenario = planner.scenario
    source = scenario.path or scenario.name
    for index, member in enumerate(scenario.fleet):
        if not member.start:
            raise InputError(
                f"{source}: fleet[{index}].start: a survey's tours begin there; give one [x, y] per robot"
            )
    fewest = fewest_sensors(scenario, planner.pixels)
    if not count and min(fewest, scenario.most_photos) > limits.PHOTOS:
        raise InputError(
            f"{source}: target: it takes at least {fewest:,} photos, and the limit is {limits.PHOTOS:,}; "
            "ask for a coarser picture, or survey it in parts"
        )


def tours_of(sensors: Sequence[Sensor], tracks: Mapping[str, Track]) -> tuple[Tour, ...]:
    """What each robot that takes photos does up to its last. The sensors need their times."""
    tours = []
    for name, track in tracks.items():
        if own := [sensor for sensor in sensors if sensor.robot == name]:
            last = max(own, key=lambda sensor: sensor.time or 0.0)
            way = [pose[:3] for at, pose in track.rows if at < (last.time or 0.0)] + [last.pose[:3]]
            metres = float(np.linalg.norm(np.diff(way, axis=0), axis=1).sum())
            tours.append(Tour(name, len(own), metres, last.time or 0.0, last.sortie))
    return tuple(tours)
