"""Decorators for numba kernels. `inlining` makes them quick to compile, `cache` keeps them, and `ahead`
compiles some on another core.

Kernels run without reference counts, which two threads would fight over. They therefore cannot allocate:
callers pass every array in, scratch space included.
"""

from collections.abc import Callable
from typing import Any

_OPTIONS: dict[str, Any] = {
    "_nrt": False,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},  # infinities keep their meaning
    "no_cfunc_wrapper": True,
}

# numba is imported late, so that `ahead` can start its work before that.


def kernel(function: Callable[..., Any]) -> Any:
    """Callable from Python, releases the GIL, and is cached on disk."""
    from covantage.compiled.cache import cached
    from covantage.compiled.inlining import KernelCompiler

    return cached(function, nogil=True, pipeline_class=KernelCompiler, **_OPTIONS)


def allocating_kernel(function: Callable[..., Any]) -> Any:
    """An ordinary numba function, in the same cache. It may call others of its kind."""
    from covantage.compiled.cache import cached

    return cached(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Callable from kernels only, and merged into them so that their loops vectorise."""
    from covantage.compiled.inlining import as_helper

    return as_helper(function, _OPTIONS | {"forceinline": True})


def called(function: Callable[..., Any]) -> Any:
    """Like `inlined`, for a large helper that is used in several places: each copy takes time to compile."""
    from covantage.compiled.inlining import as_helper

    return as_helper(function, _OPTIONS)
