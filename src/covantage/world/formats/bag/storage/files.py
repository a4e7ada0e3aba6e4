"""Finds the files that make up a recording. metadata.yaml is only a hint, as it is often lost or wrong."""

import re
from pathlib import Path

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened

_ENDING = re.compile(r"\.(?:mcap|db3|bag)(?:\.zstd?|\.active)?$", re.IGNORECASE)
_PIECE = re.compile(r"(?:_?\d{4}(?:-\d\d){5})?_\d+$")  # how a recorder numbers the files that it splits into
_LISTED = re.compile(r"(?m)^\s*- (?:path: )?\"?(?:.*/)?(.+?)\.(?:mcap|db3)(?:\.zstd)?\"?\s*$")
_METADATA_BYTES = 2**22


def is_recording(path: Path) -> bool:
    if path.is_dir():
        return (path / "metadata.yaml").is_file() or bool(_data_files(path))
    return bool(_ENDING.search(path.name))


def files_of(path: Path) -> tuple[list[Path], list[str]]:
    """The data files of a recording's folder in order, or the one file; and what to tell the user."""
    if not path.is_dir():
        pieces = [stem for stem in _data_files(path.parent) if _series(stem) == _series(_stem(path))]
        note = f"it is one of {len(pieces)} files of a split recording; give their folder to read them all"
        return [path], [note] if len(pieces) > 1 else []
    found, listed = _data_files(path), _listed(path / "metadata.yaml")
    series = {_series(stem) for stem in listed & found.keys() or found}
    if not series:
        raise InputError("it has a metadata.yaml, but none of the recording's .mcap or .db3 files")
    if len(series) > 1 and not listed & found.keys():
        names = shortened(", ".join(sorted(file.name for file in found.values())), 200)
        raise InputError(f"it holds several recordings ({names}); give one of them")
    stems = sorted((stem for stem in found if _series(stem) in series), key=lambda stem: (len(stem), stem))
    missing = shortened(", ".join(sorted(listed - found.keys())), 200) if listed & found.keys() else ""
    notes = [f"some of its files are missing ({missing}); the others are read"] if missing else []
    return [found[stem] for stem in stems], notes


def _data_files(folder: Path) -> dict[str, Path]:
    """By name without endings. Playing a compressed recording leaves unpacked copies, which count once."""
    return {
        _stem(file): file for file in sorted(folder.glob("*")) if _ENDING.search(file.name) and file.is_file()
    }


def _listed(metadata: Path) -> set[str]:
    if not metadata.is_file():
        return set()
    with metadata.open(errors="replace") as stream:
        return set(_LISTED.findall(stream.read(_METADATA_BYTES)))


def _stem(file: Path) -> str:
    return _ENDING.sub("", file.name)


def _series(stem: str) -> str:
    return _PIECE.sub("_", stem)
