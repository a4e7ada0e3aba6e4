"""`state.npz`: all that a mission needs to carry on after a crash. docs/missions.md describes the format."""

import io
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from covantage.errors import InputError, MissionError
from covantage.files import write_atomically
from covantage.mapping.bricks import MOST_CELLS
from covantage.mapping.stored import map_of_regions, region_of_dense_grid, regions_changed_since
from covantage.mission.memory import Memory, MissionState
from covantage.planning.model import Sensor, Track
from covantage.pose import Pose
from covantage.scenario import limits
from covantage.scenario.load import parse_target
from covantage.scenario.model import Scenario
from covantage.scenario.save import target_to_yaml

STATE_VERSION = 3  # 1 and 2 have the map in one dense grid, and 1 has no survey
_HEADER, _REGIONS = "mission.json", "map/"
_MOST_HEADER_BYTES, _MOST_BYTES = 2**27, 2 * MOST_CELLS + 2**31  # unpacked


class StateWriter:
    """Saves one mission again and again. Only the regions of the map that have changed are packed anew."""

    def __init__(self) -> None:
        self._packed: dict[str, bytes] = {}
        self._revision = -1

    def write(self, path: Path, state: MissionState) -> None:
        """Atomic. Raises MissionError if the disk refuses."""
        for name, arrays in regions_changed_since(state.map, self._revision):
            self._packed[name] = _archive({f"{key}.npy": _npy(array) for key, array in arrays.items()})
        self._revision = state.map.revision
        entries = {
            _HEADER: json.dumps(_header(state)).encode(),
            "looked_at.npy": _npy(state.memory.looked_at),
            "veiled_columns.npy": _npy(state.map.veiled_columns),
        }
        regions = {f"{_REGIONS}{name}.npz": content for name, content in self._packed.items()}
        write_atomically(path, _archive(entries | regions))


def write_state(path: Path, state: MissionState) -> None:
    """Atomic. Raises MissionError if the disk refuses."""
    StateWriter().write(path, state)


def _npy(array: np.ndarray) -> bytes:
    np.save(content := io.BytesIO(), array, allow_pickle=False)
    return content.getvalue()


def _archive(entries: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, entry in entries.items():
            shrinks = name in ("cells.npy", "veiled.npy", _HEADER)  # the voxels' sums are all noise to zlib
            archive.writestr(name, entry, zipfile.ZIP_DEFLATED if shrinks else zipfile.ZIP_STORED, 1)
    return content.getvalue()


class _Unpacker:
    """Refuses to unpack more than the largest map takes."""

    def __init__(self) -> None:
        self._left = _MOST_BYTES

    def arrays(self, archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
        self._left -= sum(entry.file_size for entry in archive.infolist())
        if self._left < 0:
            raise ValueError("it is too large")
        return {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
            if name.endswith(".npy")
        }


def read_state(path: Path, scenario: Scenario) -> MissionState:
    """Raises InputError. If the scenario's target was edited since, the mission turns to the new one."""
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.getinfo(_HEADER).file_size > _MOST_HEADER_BYTES:
                raise ValueError("it is too large")
            header, unpacker = json.loads(archive.read(_HEADER)), _Unpacker()
            _check_fit(header, scenario)
            arrays = unpacker.arrays(archive)
            regions = [
                unpacker.arrays(zipfile.ZipFile(io.BytesIO(archive.read(name))))
                for name in archive.namelist()
                if name.startswith(_REGIONS) and name.endswith(".npz")
            ]
        if header["version"] < STATE_VERSION:
            arrays["veiled_columns"], regions = np.empty((0, 2), int), [dict(region_of_dense_grid(arrays))]
        return _state(header, arrays, regions, scenario)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from None
    except _SIGNS_OF_DAMAGE as error:
        raise InputError(
            f"{path}: is damaged, or is not a mission's state ({error}); start afresh, without resuming"
        ) from None


_SIGNS_OF_DAMAGE = (
    *(MissionError, zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError),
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
    if header["version"] not in (1, 2, STATE_VERSION):
        raise InputError(
            f"version: is {header['version']!r:.20}; this covantage reads up to {STATE_VERSION}; upgrade it"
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
        "taken": [(one.robot, one.pose, one.time, one.sortie) for one in memory.taken],
        "bystanders": memory.bystanders,
        "pending": [(one.robot, one.pose) for one in memory.pending],
        "launches": memory.launches,
    }
    return {
        "version": STATE_VERSION,
        **(survey if state.scenario.is_survey else {}),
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


def _state(
    header: dict[str, Any],
    arrays: dict[str, np.ndarray],
    regions: list[dict[str, np.ndarray]],
    scenario: Scenario,
) -> MissionState:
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
        if "taken" in header and scenario.is_survey:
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
    shared_map = map_of_regions(regions, arrays["veiled_columns"], resolution, scenario.floor)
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
