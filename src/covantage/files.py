"""Writing files so that a crash, a full disk or a second run leaves the earlier version whole."""

import contextlib
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from covantage.errors import MissionError

EARLIER = "earlier"


def write_atomically(path: Path, content: bytes | str | Iterable[bytes]) -> None:
    """The file is whole or as it was, whatever happens. Text becomes UTF-8. Raises MissionError."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as stream:
                content = content.encode() if isinstance(content, str) else content
                stream.writelines([content] if isinstance(content, bytes) else content)
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise MissionError(f"cannot write {path}: {error.strerror}") from error
    with contextlib.suppress(OSError):  # not every file system can sync a folder
        _sync(path.parent)


def keep_earlier(folder: Path, names: Iterable[str], inputs: Iterable[Path] = ()) -> Path | None:
    """Moves these files and folders, in order, into a new `folder/earlier/N`, and returns that.

    Those that are or hold the `inputs` of the job at hand are copied, and stay. Raises MissionError.
    """
    needed = [path.resolve() for path in inputs]
    try:
        found = [folder / name for name in dict.fromkeys(names) if os.path.lexists(folder / name)]
        if not found:
            return None
        shelf = _new_shelf(folder / EARLIER)
        for path in found:
            if not any(one.is_relative_to(path.resolve()) for one in needed):
                path.rename(shelf / path.name)
            elif path.is_dir():
                shutil.copytree(path, shelf / path.name)
            else:
                shutil.copy2(path, shelf)
    except OSError as error:
        raise MissionError(
            f"cannot keep the earlier results in {folder / EARLIER}: {error.strerror}; give another --out"
        ) from error
    return shelf


def remove_drafts(path: Path) -> None:
    """Of this file; a process that was killed while it wrote leaves one."""
    for draft in path.parent.glob(f".{path.name}.*.tmp"):
        with contextlib.suppress(OSError):
            draft.unlink()


def _new_shelf(earlier: Path) -> Path:
    earlier.mkdir(exist_ok=True)
    taken = (int(path.name) for path in earlier.iterdir() if path.name.isdecimal())
    shelf = earlier / str(max(taken, default=0) + 1)
    shelf.mkdir()
    return shelf


def _sync(folder: Path) -> None:
    """So that a rename outlasts a power cut."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
