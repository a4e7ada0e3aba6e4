"""Decorators for numba kernels.

Kernels run without reference counts, which two threads would fight over. They therefore cannot allocate:
callers pass every array in, scratch space included.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

_njit: Any = numba.njit  # its type hints lack the options used here
_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # infinities keep their meaning
    "no_cfunc_wrapper": True,
}
_IMPORT = re.compile(r"^from (covantage\.[\w.]+) import", re.MULTILINE)


def kernel(function: Callable[..., Any]) -> Any:
    """Callable from Python, releases the GIL, and is cached on disk."""
    # numba notices a change to the kernel's own file, but not to the files of the kernels that it calls.
    function.__qualname__ += "_" + _digest(function.__module__)
    return _njit(cache=True, nogil=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Callable from kernels only, and merged into them so that their loops vectorise.

    Left as a call, it would round one way when just compiled and another way when loaded from the cache.
    """
    return _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


@functools.cache
def _digest(module: str) -> str:
    source = Path(__file__).parents[1].joinpath(*module.split(".")).with_suffix(".py").read_text("utf-8")
    imported = "".join(_digest(name) for name in _IMPORT.findall(source))
    return hashlib.sha256((source + imported).encode()).hexdigest()[:8]
