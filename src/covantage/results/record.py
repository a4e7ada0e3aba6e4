"""What is kept beside a plan so that its report can be drawn again: the folder `record`."""

import io
import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mission.journal import Rows, Step
from covantage.picture import png
from covantage.picture.photo import Lens, Photo
from covantage.pose import Pose
from covantage.results.exports.names import file_stem
from covantage.scenario.frames import shifted
from covantage.scenario.load import load_scenario
from covantage.scenario.model import Scenario
from covantage.scenario.save import scenario_to_yaml
from covantage.world.model import World

VERSION = 2


class Evidence(NamedTuple):
    """All that a mission brought back, in the local frame. None of it is the true world."""

    surface: World  # the map's
    poses: Mapping[str, Pose]  # of every robot, as last measured
    photos: Sequence[Photo]  # in the order in which each robot took them
    steps: list[Step]
    tracks: Mapping[str, Rows]


class Record(NamedTuple):
    scenario: Scenario  # in the local frame
    origin: np.ndarray  # of the local frame, in the user's
    evidence: Evidence | None  # None after `plan`
    crs: str | None = None  # the world's, as `World.crs`


def save_record(record: Record, folder: Path) -> None:
    """Into `folder`/record. Raises MissionError if the disk refuses."""
    evidence, kept = record.evidence, folder / "record"
    document: dict[str, Any] = {"version": VERSION, "origin": record.origin.tolist(), "mission": None}
    document |= {"crs": record.crs} if record.crs else {}
    (kept / "record.json").unlink(missing_ok=True)  # or a crash would leave it describing a mixture
    write_atomically(kept / "scenario.yaml", scenario_to_yaml(shifted(record.scenario, record.origin), kept))
    photos = _stored(evidence.photos if evidence else [], kept / "photos")
    if evidence:
        triangles, normals = evidence.surface.surface(*evidence.surface.bounds)
        file = io.BytesIO()
        np.save(file, np.concatenate([triangles, normals[:, None]], axis=1).astype(np.float32))
        write_atomically(kept / "surface.npy", file.getvalue())
        document["mission"] = {
            "resolution": evidence.surface.resolution,
            "roughness": evidence.surface.roughness,
            "poses": dict(evidence.poses),
            "photos": photos,
            "steps": evidence.steps,
            "tracks": {
                name: [[round(value, 4) for value in (time, *pose)] for time, pose in rows]
                for name, rows in evidence.tracks.items()
            },
        }
    else:
        (kept / "surface.npy").unlink(missing_ok=True)
    write_atomically(kept / "record.json", json.dumps(document, default=float) + "\n")


def load_record(folder: Path, need_world: bool = True) -> Record:
    """Raises InputError. A mission's record never needs its world file."""
    path = folder / "record" / "record.json"
    if not path.is_file():
        raise InputError(f"{folder}: has no record/record.json; give the --out folder of a plan or a run")
    try:
        document = json.loads(path.read_bytes())
        if document["version"] not in (1, VERSION):
            raise InputError(f"{path}: version: this covantage reads up to version {VERSION}; upgrade it")
        origin, mission = np.array(document["origin"], float).reshape(3), document["mission"]
        scenario = load_scenario(path.with_name("scenario.yaml"), need_world=need_world and not mission)
        evidence = _evidence(mission, scenario, folder, document["version"]) if mission else None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror or error}; run it again") from None
    except (ValueError, KeyError, TypeError, AttributeError, EOFError, Image.DecompressionBombError) as error:
        raise InputError(f"{path.parent}: is damaged ({error!r}); plan or run it again") from None
    return Record(replace(shifted(scenario, -origin), path=None), origin, evidence, document.get("crs"))


def _evidence(mission: dict[str, Any], scenario: Scenario, folder: Path, version: int) -> Evidence:
    from covantage.results.saved_surface import SavedSurface

    poses, shelf = _poses(mission["poses"]), folder / "record" / "photos"
    if version == 1:
        photos = [_photo_of_version_1(robot, poses, scenario, shelf) for robot in mission["photos"]]
    else:
        photos = [photo_of_entry(entry, shelf) for entry in mission["photos"]]
    named = {name for photo in photos for name in (photo.robot, *photo.teammates)}
    if not {*named, *poses, *mission["tracks"]} <= scenario.robots.keys():
        raise ValueError("its robots are not its scenario's")
    patches = np.load(folder / "record" / "surface.npy", allow_pickle=False).astype(float).reshape(-1, 4, 3)
    if not np.isfinite(patches).all():
        raise ValueError("surface.npy holds numbers that are not finite")
    return Evidence(
        SavedSurface(
            patches[:, :3], patches[:, 3], float(mission["resolution"]), float(mission["roughness"])
        ),
        poses,
        photos,
        [
            Step(float(time), str(phase), int(sensors), None if npde is None else float(npde))
            for time, phase, sensors, npde in mission["steps"]
        ],
        {
            name: [(float(time), Pose(*map(float, pose))) for time, *pose in rows]
            for name, rows in mission["tracks"].items()
        },
    )


def _poses(entries: dict[str, Any]) -> dict[str, Pose]:
    return {name: Pose(*map(float, pose)) for name, pose in entries.items()}


def _stored(photos: Sequence[Photo], shelf: Path) -> list[dict[str, Any]]:
    """Writes those that do not lie there yet, one at a time, and gives each one's entry."""
    there = {photo: photo.image for photo in photos if isinstance(photo.image, Path)}
    files = {photo: file.name for photo, file in there.items() if file.parent.resolve() == shelf.resolve()}
    taken = set(files.values())
    for photo in photos:
        if photo not in files:
            content = photo.image.read_bytes() if isinstance(photo.image, Path) else photo.image
            content = png.encoded(content) if isinstance(content, np.ndarray) else content
            stem, kind = file_stem(photo.robot), "png" if content.startswith(b"\x89PNG") else "jpg"
            names = (f"{stem}-{n}.{kind}" if n > 1 else f"{stem}.{kind}" for n in itertools.count(1))
            files[photo] = next(name for name in names if name not in taken)
            taken.add(files[photo])
            write_atomically(shelf / files[photo], content)
    for stale in (*shelf.glob("*.png"), *shelf.glob("*.jpg")):
        if stale.name not in taken:
            stale.unlink()
    return [photo_entry(photo, files[photo]) for photo in photos]


def photo_entry(photo: Photo, file: str) -> dict[str, Any]:
    """All but its image, which is in that file, as JSON holds it."""
    return {
        "robot": photo.robot,
        "file": file,
        "time": photo.time,
        "to_world": photo.to_world.tolist(),
        "lens": asdict(photo.lens),
        "teammates": dict(photo.teammates),
    }


def photo_of_entry(entry: dict[str, Any], shelf: Path) -> Photo:
    """The reverse of `photo_entry`, for an image in the folder `shelf`."""
    file, to_world = shelf / Path(entry["file"]).name, np.array(entry["to_world"], float).reshape(4, 4)
    size, focal, centre, distortion = (
        tuple(entry["lens"][key]) for key in ("size", "focal", "centre", "distortion")
    )
    lens = Lens(size, focal, centre, distortion, bool(entry["lens"]["fisheye"]))
    if not np.isfinite(to_world).all():
        raise ValueError(f"the pose of {file.name} is not finite")
    lens = lens.resized(_size(file))  # the user may have shrunk the photos
    return Photo(entry["robot"], to_world, lens, file, float(entry["time"]), _poses(entry["teammates"]))


def _photo_of_version_1(robot: str, poses: dict[str, Pose], scenario: Scenario, shelf: Path) -> Photo:
    """It spans its camera's field of view, and was taken at the robot's last pose."""
    file = shelf / f"{file_stem(robot)}.png"
    return Photo.taken(robot, poses, Lens.spanning(scenario.robots[robot].camera, _size(file)), file)


def _size(file: Path) -> tuple[int, int]:
    with Image.open(file, formats=["PNG", "JPEG"]) as image:
        return image.size
