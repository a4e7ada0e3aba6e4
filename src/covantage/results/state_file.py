"""`state.npz`: all that a mission needs to carry on after a crash. docs/missions.md describes the format."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mapping.shared_map import MOST_CELLS
from covantage.mapping.stored import map_from_arrays, map_to_arrays
from covantage.mission.memory import Memory, MissionState
from covantage.planning.model import Sensor, Track
from covantage.pose import Pose
from covantage.scenario import limits
from covantage.scenario.load import parse_target
from covantage.scenario.model import Scenario
from covantage.scenario.save import target_to_yaml

STATE_VERSION = 1
SURVEY_VERSION = 2  # with a survey's photos, which a reader of version 1 would drop
_HEADER = "mission.json"
_MOST_HEADER_BYTES, _MOST_BYTES = 2**27, 2 * MOST_CELLS + 2**30  # unpacked


def write_state(path: Path, state: MissionState) -> None:
    """Atomic. Raises MissionError if the disk refuses."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_HEADER, json.dumps(_header(state)))
        for name, array in (map_to_arrays(state.map) | {"looked_at": state.memory.looked_at}).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.save(entry, array, allow_pickle=False)
    write_atomically(path, content.getvalue())


def read_state(path: Path, scenario: Scenario) -> MissionState:
    """Raises InputError. If the scenario's target was edited since, the mission turns to the new one."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(entry.file_size for entry in archive.infolist())
            if unpacked > _MOST_BYTES or archive.getinfo(_HEADER).file_size > _MOST_HEADER_BYTES:
                raise ValueError("it is too large")
            header = json.loads(archive.read(_HEADER))
            _check_fit(header, scenario)
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                for name in archive.namelist()
                if name.endswith(".npy")
            }
        return _state(header, arrays, scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(
            f"{path}: is damaged, or is not a mission's state ({error}); start afresh, without resuming"
        ) from None


_SIGNS_OF_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError),
    *(ArithmeticError, AttributeError, LookupError, TypeError, ValueError),
)


def _site(scenario: Scenario) -> dict[str, Any]:
    """What must be the same for a saved map and saved poses to mean anything."""
    world = scenario.world
    return {
        "world": world and [world.file.name, world.scale, world.axes],
        "floor": scenario.floor,
        "fleet": {
            member.name: [member.kind, member.count, [list(start) for start in member.start]]
            for member in scenario.fleet
        },
    }


def _check_fit(header: dict[str, Any], scenario: Scenario) -> None:
    if header["version"] not in (STATE_VERSION, SURVEY_VERSION):
        raise InputError(
            f"version: is {header['version']!r:.20}; this covantage reads up to {SURVEY_VERSION}; upgrade it"
        )
    differing = [key for key, value in _site(scenario).items() if header["site"][key] != value]
    if scenario.resolution and not math.isclose(scenario.resolution, header["resolution"], rel_tol=1e-6):
        differing.append("resolution")
    if differing:
        raise InputError(
            f"{differing[0]}: was saved with another than {scenario.path or scenario.name} has; "
            "give the scenario that it was saved with, or start afresh"
        )


def _header(state: MissionState) -> dict[str, Any]:
    memory = state.memory
    survey = {
        "version": SURVEY_VERSION,
        "taken": [(one.robot, one.pose, one.time, one.sortie) for one in memory.taken],
        "bystanders": memory.bystanders,
        "pending": [(one.robot, one.pose) for one in memory.pending],
        "launches": memory.launches,
    }
    return {
        **(survey if state.scenario.is_survey else {"version": STATE_VERSION}),
        "site": _site(state.scenario),
        "resolution": state.map.resolution,
        "first_target": target_to_yaml(state.scenario.target),
        "target": target_to_yaml(memory.target),
        "posts": memory.posts,
        "unreachable": memory.unreachable,
        "npde_by_count": memory.npde_by_count,
        "looks": memory.looks,
        "placements": memory.placements,
        "rounds": memory.rounds,
        "seconds_optimising": memory.seconds_optimising,
        "moving": memory.moving,
        "finished": memory.finished,
        "time": state.time,
        "metres": state.metres,
        "whereabouts": state.whereabouts,
        "tracks": {name: [(at, *pose) for at, pose in track.rows] for name, track in state.tracks.items()},
    }


def _state(header: dict[str, Any], arrays: dict[str, np.ndarray], scenario: Scenario) -> MissionState:
    robots = scenario.robots
    if not {*header["posts"], *header["whereabouts"], *header["tracks"]} <= robots.keys():
        raise ValueError("it names robots that are not in the fleet")
    time, metres, seconds = _rows([header[key] for key in ("time", "metres", "seconds_optimising")], 3)[0]
    memory = Memory(
        scenario.target,
        {name: Pose(*_rows(pose, 5)[0]) for name, pose in header["posts"].items()},
        rounds=int(header["rounds"]),
        seconds_optimising=seconds,
    )
    if header["first_target"] == target_to_yaml(scenario.target):
        if header["target"] != header["first_target"]:
            memory.target = parse_target(header["target"])
        memory.unreachable = [(x, y, z) for x, y, z in _rows(header["unreachable"], 3)]
        memory.looked_at = np.reshape(_rows(arrays["looked_at"], 3), (-1, 3))
        memory.npde_by_count = {int(count): float(npde) for count, npde in header["npde_by_count"].items()}
        memory.looks, memory.placements = int(header["looks"]), int(header["placements"])
        memory.moving, memory.finished = bool(header["moving"]), bool(header["finished"])
        if header["version"] == SURVEY_VERSION and scenario.is_survey:
            _recall_survey(header, scenario, memory)
    whereabouts = {
        name: (Pose(*_rows(pose, 5)[0]), Pose(*_rows(leg, 5)[0]))
        for name, (pose, leg) in header["whereabouts"].items()
    }
    tracks = {
        name: Track(robots[name].name, [(at, Pose(*pose)) for at, *pose in _rows(rows, 6)])
        for name, rows in header["tracks"].items()
        if rows
    }
    resolution = float(header["resolution"])
    if not limits.RESOLUTION[0] <= resolution <= limits.RESOLUTION[1]:
        raise ValueError("its resolution is out of range")
    shared_map = map_from_arrays(arrays, resolution, scenario.floor)
    return MissionState(scenario, shared_map, memory, time, metres, whereabouts, tracks)


def _recall_survey(header: dict[str, Any], scenario: Scenario, memory: Memory) -> None:
    robots = scenario.robots
    for (name, pose, time, sortie), others in zip(header["taken"], header["bystanders"], strict=True):
        photo = Sensor(
            name, robots[name].name, Pose(*_rows(pose, 5)[0]), 0.0, _rows(time, 1)[0][0], int(sortie)
        )
        if not others.keys() <= robots.keys():
            raise ValueError("it names robots that are not in the fleet")
        memory.taken.append(photo)
        memory.bystanders.append({other: Pose(*_rows(place, 5)[0]) for other, place in others.items()})
    memory.pending = [
        Sensor(name, robots[name].name, Pose(*_rows(pose, 5)[0])) for name, pose in header["pending"]
    ]
    memory.launches = {
        name: [at for (at,) in _rows(times, 1)] for name, times in header["launches"].items() if times
    }


def _rows(numbers: Any, width: int) -> list[list[float]]:
    rows = np.array(numbers, float).reshape(-1, width)
    if not np.all(np.abs(rows) <= limits.COORDINATE):
        raise ValueError("a number is out of range")
    return rows.tolist()
