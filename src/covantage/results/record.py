"""What is kept beside a plan so that its report can be drawn again: the folder `record`."""

import io
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mission.journal import Rows, Step
from covantage.picture import png
from covantage.pose import Pose
from covantage.results.exports import file_stem
from covantage.scenario.frames import shifted
from covantage.scenario.load import load_scenario
from covantage.scenario.model import Scenario
from covantage.scenario.save import scenario_to_yaml
from covantage.world.model import World

VERSION = 1


class Evidence(NamedTuple):
    """All that a mission brought back, in the local frame. None of it is the true world."""

    surface: World  # the map's
    poses: Mapping[str, Pose]  # of every robot, as last measured
    photos: Mapping[str, np.ndarray]  # (height, width, 3) uint8 RGB, from the plan's robots
    steps: list[Step]
    tracks: Mapping[str, Rows]


class Record(NamedTuple):
    scenario: Scenario  # in the local frame
    origin: np.ndarray  # of the local frame, in the user's
    evidence: Evidence | None  # None after `plan`


def save_record(record: Record, folder: Path) -> None:
    evidence, kept = record.evidence, folder / "record"
    document: dict[str, Any] = {"version": VERSION, "origin": record.origin.tolist(), "mission": None}
    (kept / "record.json").unlink(missing_ok=True)  # or a crash would leave it describing a mixture
    write_atomically(kept / "scenario.yaml", scenario_to_yaml(shifted(record.scenario, record.origin), kept))
    photos = {
        _photo_file(folder, name): photo for name, photo in (evidence.photos if evidence else {}).items()
    }
    for path, photo in photos.items():
        write_atomically(path, png.encoded(photo))
    for stale in set(kept.glob("photos/*.png")) - photos.keys():
        stale.unlink()
    if evidence:
        triangles, normals = evidence.surface.surface(*evidence.surface.bounds)
        file = io.BytesIO()
        np.save(file, np.concatenate([triangles, normals[:, None]], axis=1).astype(np.float32))
        write_atomically(kept / "surface.npy", file.getvalue())
        document["mission"] = {
            "resolution": evidence.surface.resolution,
            "roughness": evidence.surface.roughness,
            "poses": dict(evidence.poses),
            "photos": list(evidence.photos),
            "steps": evidence.steps,
            "tracks": {
                name: [[round(value, 4) for value in (time, *pose)] for time, pose in rows]
                for name, rows in evidence.tracks.items()
            },
        }
    else:
        (kept / "surface.npy").unlink(missing_ok=True)
    write_atomically(kept / "record.json", json.dumps(document, default=float) + "\n")


def load_record(folder: Path) -> Record:
    """Raises InputError."""
    path = folder / "record" / "record.json"
    if not path.is_file():
        raise InputError(f"{folder}: has no record/record.json; give the --out folder of a plan or a run")
    try:
        document = json.loads(path.read_bytes())
        if document["version"] != VERSION:
            raise InputError(f"{path}: version: this covantage reads version {VERSION}; upgrade it")
        origin, mission = np.array(document["origin"], float).reshape(3), document["mission"]
        scenario = load_scenario(path.with_name("scenario.yaml"), need_world=not mission)
        evidence = _evidence(mission, scenario, folder) if mission else None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}; run it again") from None
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, Image.DecompressionBombError) as error:
        raise InputError(f"{path.parent}: is damaged ({error!r}); plan or run it again") from None
    return Record(replace(shifted(scenario, -origin), path=None), origin, evidence)


def _evidence(mission: dict[str, Any], scenario: Scenario, folder: Path) -> Evidence:
    from covantage.results.saved_surface import SavedSurface

    poses = {name: Pose(*map(float, pose)) for name, pose in mission["poses"].items()}
    if not {*mission["photos"]} <= poses.keys() or not {*poses, *mission["tracks"]} <= scenario.robots.keys():
        raise ValueError("its robots are not its scenario's")
    patches = np.load(folder / "record" / "surface.npy", allow_pickle=False).astype(float).reshape(-1, 4, 3)
    if not np.isfinite(patches).all():
        raise ValueError("surface.npy holds numbers that are not finite")
    return Evidence(
        SavedSurface(
            patches[:, :3], patches[:, 3], float(mission["resolution"]), float(mission["roughness"])
        ),
        poses,
        {name: png.read(_photo_file(folder, name)) for name in mission["photos"]},
        [
            Step(float(time), str(phase), int(sensors), None if npde is None else float(npde))
            for time, phase, sensors, npde in mission["steps"]
        ],
        {
            name: [(float(time), Pose(*map(float, pose))) for time, *pose in rows]
            for name, rows in mission["tracks"].items()
        },
    )


def _photo_file(folder: Path, robot: str) -> Path:
    return folder / "record" / "photos" / f"{file_stem(robot)}.png"
