"""What all readers share. Their errors say what is wrong, and `naming` adds the file."""

import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from covantage.errors import CovantageError, InputError
from covantage.scenario.document import shortened


def check_file(path: Path, max_bytes: int) -> None:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise InputError("it is not an ordinary file")
    if status.st_size == 0:
        raise InputError("it is empty")
    if status.st_size > max_bytes:
        raise InputError(f"it is larger than the limit of {max_bytes >> 20:,} MB for such a file")


@contextmanager
def naming(path: Path) -> Iterator[None]:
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
    except Exception as error:
        detail = shortened(str(error), 160) or type(error).__name__
        raise InputError(f"it is cut off, damaged or not {kind} ({detail})") from error
