"""What all readers share. Their errors say what is wrong, and `naming` adds the file."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from covantage.errors import CovantageError, InputError
from covantage.scenario.parsing.document import shortened
from covantage.scenario.parsing.text import decode
from covantage.world import limits

_BLOCK_BYTES = 16 * 2**20


def check_file(path: Path, max_bytes: int) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is not an ordinary file")
    if status.st_size == 0:
        raise InputError("it is empty")
    if status.st_size > max_bytes:
        raise InputError(f"it is larger than the limit of {max_bytes >> 20:,} MB for such a file")


def check_coordinates(points: np.ndarray) -> None:
    if not np.isfinite(points).all():
        raise InputError("it is damaged: some coordinates are not numbers")
    if np.abs(points).max(initial=0) > limits.COORDINATE:
        raise InputError(
            f"it reaches past the limit of {limits.COORDINATE:g} m: it is damaged, or needs `scale`"
        )


def precision_notes(*coordinates: np.ndarray, single: bool = False) -> tuple[str, ...]:
    """A warning for survey coordinates that were held in 32 bits."""
    kept = (np.abs(part[:: len(part) // 1000 + 1]) for part in coordinates if single or part.itemsize == 4)
    step = np.spacing(np.float32(max((part[np.isfinite(part)].max(initial=0) for part in kept), default=0)))
    if not step > 0.01:
        return ()
    return (f"32-bit numbers round its coordinates to {step:.2g}; use LAS, OBJ or 64-bit PLY this far out",)


def text_blocks(path: Path) -> Iterator[tuple[list[str], float]]:
    """A large text file's lines, some megabytes at a time, each with the fraction read."""
    size = path.stat().st_size
    with path.open("rb") as stream:
        wide = b"\0" in stream.peek(64)[:64]  # UTF-16 cannot be cut at a line-feed byte
        while block := stream.read(limits.WIDE_TEXT_BYTES if wide else _BLOCK_BYTES):
            if wide:
                check_file(path, limits.WIDE_TEXT_BYTES)
            elif not block.endswith(b"\n"):
                block += stream.readline(limits.WIDE_TEXT_BYTES)
            yield decode(block, path).removesuffix("\n").split("\n"), stream.tell() / size


def ends_mid_line(path: Path) -> bool:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 8))
        return not stream.read().rstrip(b"\0\x1a \t").endswith((b"\n", b"\r"))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before any InputError that is raised within."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((f"{path}:", f"{path},")):
            raise
        raise InputError(f"{path}{', ' if str(error).startswith('line ') else ': '}{error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory; crop or thin it") from None


@contextmanager
def foreign_parser(kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with any exception at all."""
    try:
        yield
    except (CovantageError, MemoryError, PermissionError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # Rust's
            raise
        detail = shortened(str(error).strip().partition("\n")[0], 160) or type(error).__name__
        raise InputError(f"it is cut off, damaged or not {kind} ({detail})") from error
