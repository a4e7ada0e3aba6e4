"""Has other processes compile the kernels that a job will need last, while it compiles those it needs first.

A rehearsal is a module whose `rehearse()` calls some kernels on a toy problem. As a script, this runs one.
"""

import atexit
import functools
import gc
import importlib
import os
import subprocess
import sys
from pathlib import Path

from covantage.compiled import shelf

SEARCH, NAVIGATION = "covantage.search.rehearsal", "covantage.navigation.rehearsal"


@functools.cache
def compile_ahead(rehearsal: str) -> None:
    """Returns at once. If the other process fails, the kernels are compiled when they are first called."""
    done = _mark(rehearsal)
    if done is None or done.exists() or (os.cpu_count() or 1) < 2 or not sys.executable:
        return
    try:
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, rehearsal],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
        )
    except OSError:
        return
    atexit.register(helper.wait)
    atexit.register(helper.kill)


def _mark(rehearsal: str) -> Path | None:
    folder = shelf.folder()
    return folder and folder / f"{rehearsal}_{shelf.digest(rehearsal)}.done"


if __name__ == "__main__":
    gc.disable()
    importlib.import_module(sys.argv[1]).rehearse()
    if mark := _mark(sys.argv[1]):
        mark.touch()
    os._exit(0)  # taking the compiler's objects apart would hold a core for a second
