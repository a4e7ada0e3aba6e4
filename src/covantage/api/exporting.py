"""Writes what a plan or a run left in its folder in another program's format."""

import glob
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from covantage.api.setting import Setting, setting_of
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.planning.model import Plan, Sensor, Track
from covantage.results.exports import mavlink, nav2, posed_photos, wpml
from covantage.results.exports.earth import Earth
from covantage.results.exports.flights import Flight, flights_of, off_track
from covantage.results.plan_reader import read_plan, read_tracks
from covantage.results.record import Record, load_record
from covantage.scenario.frames import shifted
from covantage.scenario.model import GeoOrigin
from covantage.scenario.parsing.fields import suggestion

_LOG = logging.getLogger(__name__)
_ENDINGS = {  # the first of each is ours
    "qgc": (".plan", ".json"),
    "wpl": (".waypoints", ".txt", ".wpl"),
    "wpml": (".kmz",),
    "nav2": (".yaml", ".yml"),
}
_WRITERS: dict[str, Callable[..., bytes | str]] = {
    "qgc": mavlink.qgc_plan,
    "wpl": mavlink.waypoint_list,
    "wpml": wpml.kmz,
}
_VEHICLES = {"qgc": ("px4", "ardupilot"), "wpl": ("ardupilot", "px4"), "wpml": tuple(wpml.MODELS)}
_STRAY = 0.005  # m by which a leg may leave a planned track, and a photo lie off it
_MISPLACED = 1.0  # m between a mission's photo and its track: twice what a robot's pose may be wrong by


@dataclass(frozen=True)
class FlightOptions:
    vehicle: str | None = None  # absent: the format's first
    origin: GeoOrigin | None = None  # absent: the scenario's, then its world's coordinate system
    takeoff_z: float | None = None  # absent: the scenario's floor


def export(folder: Path, kind: str, out: Path, options: FlightOptions) -> list[str]:
    """`kind` is one of the command's formats. Gives a line on each thing written. Raises InputError."""
    if kind not in _VEHICLES and options != FlightOptions():
        raise InputError(f"--vehicle, --origin and --takeoff-z apply to qgc, wpl and wpml, not to {kind}")
    record = load_record(folder, need_world=False)
    setting = Setting(shifted(record.scenario, record.origin), record.scenario, None, record.origin)
    plan = read_plan(folder / "plan.json", setting.as_written)
    if unknown := [sensor.robot for sensor in plan.sensors if sensor.robot not in record.scenario.robots]:
        raise InputError(f"{folder / 'plan.json'}: robot: the scenario's fleet has no '{unknown[0]}'")
    if not plan.sensors:
        raise InputError(f"{folder / 'plan.json'}: has no photos, so there is nothing to export")
    if kind in _ENDINGS:
        return _export_flights(folder, record, setting, plan, kind, out, options)
    return [_export_photos(folder, record, setting.local_plan(plan), kind, out)]


def _export_photos(folder: Path, record: Record, plan: Plan, kind: str, out: Path) -> str:
    from covantage.results.exports.colmap import write_colmap
    from covantage.results.exports.nerfstudio import write_nerfstudio

    evidence, names_file = record.evidence, kind == "nerfstudio" and out.suffix.casefold() == ".json"
    if evidence and not evidence.photos:
        raise InputError(f"{folder}: no photo came from the mission, so there is nothing to export")
    if out.is_file() and not names_file:
        raise InputError(f"{out}: is a file; give --out a folder")
    photos = (
        posed_photos.taken(evidence.photos)
        if evidence
        else posed_photos.planned(plan.sensors, record.scenario)
    )
    points = posed_photos.surface_points(
        list(photos.values()), evidence.surface if evidence else None, record.scenario
    )
    if kind == "colmap":
        path = write_colmap(photos, points, record.origin, out)
    else:
        file = out if names_file else out / "transforms.json"
        path = write_nerfstudio(photos, points, record.origin, _unless_ours(file, folder))
    if evidence:
        return f"{path}: {_counted(len(photos), 'photo')} and {len(points.places):,} points"
    return f"{path}: {_counted(len(photos), 'pose')}; photos go in images/, named like {next(iter(photos))}"


def _export_flights(
    folder: Path, record: Record, setting: Setting, plan: Plan, kind: str, out: Path, options: FlightOptions
) -> list[str]:
    scenario, flies = setting.as_written, kind in _VEHICLES
    wanted = {one.robot for one in plan.sensors if not (flies and scenario.robots[one.robot].is_ground)}
    if not wanted:
        raise InputError(f"{folder}: its plan uses no drone; export ground robots with --format nav2")
    if flies:
        vehicle = (options.vehicle or _VEHICLES[kind][0]).casefold()
        if vehicle not in _VEHICLES[kind]:
            raise InputError(f"--vehicle: {kind} has no '{vehicle}'; {suggestion(vehicle, _VEHICLES[kind])}")
        if not (place := options.origin or scenario.origin or record.crs):
            raise InputError(
                f"{folder}: origin: nothing says where on the Earth it lies; "
                "give --origin LATITUDE LONGITUDE, or `origin` in the scenario"
            )
        earth, takeoff_z = Earth(place), scenario.floor if options.takeoff_z is None else options.takeoff_z
    if left := sorted({sensor.robot for sensor in plan.sensors} - wanted):
        _LOG.warning("ground robots are left out, and --format nav2 has them: %s", ", ".join(left))
    sensors, tracks = _tracks(folder, record, setting, plan)
    stray = max(_STRAY, scenario.sim.stop_error if record.evidence else 0)
    flights = flights_of([one for one in sensors if one.robot in wanted], tracks, scenario, stray)
    files: dict[Path, tuple[bytes | str, str]] = {}
    for flight, path in zip(flights, _paths(flights, _ENDINGS[kind], out), strict=True):
        told = f"{_counted(sum(bool(stop.photo) for stop in flight.stops), 'photo')}, {flight.metres:.0f} m"
        if flies:
            if not -1e5 < takeoff_z < (hover := flight.stops[0].pose.z):
                raise InputError(f"{flight.name} starts at z = {hover:g}; give a --takeoff-z below that")
            route = earth.route(flight, takeoff_z)
            content, (latitude, longitude, *_) = (
                _WRITERS[kind](route, vehicle, scenario.sim),
                route.waypoints[0],
            )
            told += f", for {vehicle}; take off at {latitude:.7f}, {longitude:.7f}, z = {takeoff_z:g}"
            told += "" if flight.returns else "; it ends hovering at the last photo"
        else:
            content = nav2.route_yaml(flight, scenario.floor)
        files[_unless_ours(path, folder)] = content, told
    for path, (content, _) in files.items():
        write_atomically(path, content)
    if flies and len(wanted) > 1:
        _LOG.warning("fly one drone at a time: an autopilot keeps to its route, but not to the timetable")
    patterns = (f"*{glob.escape(member.name)}_[0-9]*{path.suffix}" for member in scenario.fleet)
    if stale := sorted({one for pattern in patterns for one in path.parent.glob(pattern)} - files.keys()):
        _LOG.warning("not written now, so perhaps of another plan: %s", ", ".join(map(str, stale)))
    return [f"{path}: {told}" for path, (_, told) in files.items()]


def _tracks(
    folder: Path, record: Record, setting: Setting, plan: Plan
) -> tuple[tuple[Sensor, ...], dict[str, Track]]:
    """The photos and the ways between them, in the user's frame."""
    if record.evidence:
        types = record.scenario.robots
        local = {name: Track(types[name].name, rows) for name, rows in record.evidence.tracks.items()}
        if off_track(plan.sensors, tracks := setting.tracks_for_user(local)) > _MISPLACED:
            raise InputError(f"{folder / 'plan.json'}: its robots' tracks do not lead to it; run it again")
        return plan.sensors, tracks
    if (file := folder / "tracks.json").is_file():
        if off_track(plan.sensors, tracks := read_tracks(file)) < _STRAY:
            return plan.sensors, tracks
        _LOG.warning("the photos do not lie on %s, so the routes are planned afresh", file)
    return _routed(folder, plan)


def _routed(folder: Path, plan: Plan) -> tuple[tuple[Sensor, ...], dict[str, Track]]:
    """A placement has no tracks, and the straight way to a post may lead through a wall."""
    from covantage.planning.planner import Planner, start_positions
    from covantage.planning.surveyor import Surveyor

    record = load_record(folder)  # which now checks that the world is there
    setting = setting_of(shifted(record.scenario, record.origin))
    scenario, sensors = setting.scenario, setting.local_plan(plan).sensors
    if lacking := [one.type for one in sensors if not scenario.robots[one.robot].start]:
        raise InputError(f"{folder}: start: '{lacking[0]}' has none to set out from; add it and plan again")
    around = [sensor.pose.position for sensor in sensors]
    planner = Planner(scenario, setting.world, start_positions(scenario), also_around=around)
    routed = setting.plan_for_user(Surveyor(planner).route(sensors))
    if len(routed.sensors) < len(sensors):
        raise InputError(
            f"{folder / 'plan.json'}: no clear route, within `endurance` and past the others' starts, "
            f"leads to {len(sensors) - len(routed.sensors)} of its {len(sensors)} photos; move those"
        )
    return routed.sensors, routed.tracks


def _paths(flights: list[Flight], endings: tuple[str, ...], out: Path) -> list[Path]:
    """`out` is a folder, unless it is a file or is named like one."""
    if out.is_dir() or not (out.is_file() or out.suffix.casefold() in endings):
        return [out / f"{flight.name}{endings[0]}" for flight in flights]
    return [out] if len(flights) == 1 else [out.with_stem(f"{out.stem}_{one.name}") for one in flights]


def _unless_ours(path: Path, folder: Path) -> Path:
    own = (folder / name for name in ("plan.json", "tracks.json", "map.bt", "state.npz", "record"))
    if any(path.resolve().is_relative_to(one.resolve()) for one in own):
        raise InputError(f"{path}: is part of the result; give another --out")
    return path


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
