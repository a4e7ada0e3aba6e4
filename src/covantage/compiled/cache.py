"""numba's cache, moved out of the installation and shared: of several processes, one compiles each kernel."""

import contextlib
import fcntl
import gc
import logging
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

from covantage import clock
from covantage.compiled import shelf

_LOG = logging.getLogger("covantage.compiled")
_VERSIONS_KEPT = 8  # of each kernel, for other installations and other branches


class _Locator(caching._CacheLocator):
    def __init__(self, file: str) -> None:
        self._py_file = file

    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        return cls(py_file)

    def get_cache_path(self) -> str:
        return str(shelf.folder())

    def get_source_stamp(self) -> str:
        return ""  # the kernel's name holds a digest of its sources

    def get_disambiguator(self) -> str:
        return "0"


class _Entries(caching.CompileResultCacheImpl):
    _locator_classes: Any = [_Locator]


class _Cache(caching.FunctionCache):
    _impl_class = _Entries
    allocates = True

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if self.allocates:  # this loads numba's whole library, which takes half a second
            target_context.refresh()
        try:
            found = self._load_overload(sig, target_context)
        except Exception:  # a damaged file can raise anything as it is unpickled
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            _announce(self._py_func)
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk only costs the next run its time
            self._save_overload(sig, data)
            _prune(Path(self.cache_path), self._impl.filename_base.rpartition("_")[0])


def cached(function: Callable[..., Any], **options: Any) -> Any:
    """What `numba.njit(cache=True, **options)` gives."""
    function.__qualname__ += "_" + shelf.digest(function.__module__)
    dispatcher: Any = numba.njit(**options)(function)
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return dispatcher
    if shelf.folder():
        dispatcher._cache = _Cache(function)
        dispatcher._cache.allocates = options.get("_nrt", True)
    load_or_compile = dispatcher.compile

    def compile_in_turn(signature: Any) -> Any:
        with clock.paused(), global_compiler_lock, _turn(function), _no_collections():
            return load_or_compile(signature)

    dispatcher.compile = compile_in_turn
    return dispatcher


@contextlib.contextmanager
def _turn(function: Callable[..., Any]) -> Iterator[None]:
    """The system lifts the lock when its holder ends, however that happens."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # not every file system has locks
            if folder := shelf.folder():
                lock = stack.enter_context(
                    open(folder / f"{function.__module__}.{function.__name__}.lock", "a")
                )
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    _announce(function)
                    fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextlib.contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes millions of objects and keeps them, so looking for garbage among them is in vain."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _announce(function: Callable[..., Any]) -> None:
    _LOG.info("compiling the code for %s; later runs reuse it", function.__module__.split(".")[1])


def _prune(folder: Path, kernel: str) -> None:
    indexes = sorted(folder.glob(f"{kernel}_{'?' * 12}-*.nbi"), key=lambda index: index.stat().st_mtime)
    for index in indexes[:-_VERSIONS_KEPT]:
        for file in folder.glob(f"{index.stem}.*"):
            file.unlink()
