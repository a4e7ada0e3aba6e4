"""Where compiled code is kept, and under which name. Neither depends on where or when it was installed."""

import contextlib
import functools
import hashlib
import os
import platform
import re
import sys
from importlib import metadata
from pathlib import Path

_SOURCES = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from (covantage\.[\w.]+) import", re.MULTILINE)


@functools.cache
def folder() -> Path | None:
    """None if there is nowhere to write."""
    places = [os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME")]
    with contextlib.suppress(RuntimeError):  # a user with no home
        places.append(str(Path.home() / ".cache"))
    build = f"{sys.implementation.cache_tag}-{platform.machine()}-numba-{metadata.version('numba')}"
    for place in filter(None, [*places, Path(__file__).with_name("__pycache__")]):
        with contextlib.suppress(OSError):
            (path := Path(place, "covantage", "kernels", build)).mkdir(parents=True, exist_ok=True)
            if os.access(path, os.W_OK):
                return path
    return None


@functools.cache
def digest(module: str) -> str:
    """Of the module's source and that of all it imports from, since kernels hold their helpers' code."""
    names = [module]
    for name in names:
        names += sorted(set(_IMPORT.findall(_source(name))).difference(names))
    return hashlib.sha256("".join(map(_source, names)).encode()).hexdigest()[:12]


@functools.cache
def _source(module: str) -> str:
    path = _SOURCES.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_text("utf-8")
