"""Makes a folder ready for a job's results without losing an earlier job's."""

import contextlib
import fcntl
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from covantage.api.writing import REPORT_FILES, prepare_folder
from covantage.errors import InputError
from covantage.files import keep_earlier, remove_drafts
from covantage.scenario.model import Scenario

_LOG = logging.getLogger(__name__)
STATE_FILE = "state.npz"
ALBUM = "state-photos"  # a survey's, which belong to its state
_RESULTS = ("plan.json", "plan.csv", "waypoints", "tracks.json", "map.bt", *REPORT_FILES)


@contextlib.contextmanager
def claimed(
    folder: Path | None, scenario: Scenario, *, resuming: bool = False, inputs: Iterable[Path] = ()
) -> Iterator[None]:
    """Moves earlier results into `earlier/N`, and keeps other jobs out meanwhile.

    The scenario's world and other `inputs` stay, and so does the state of a mission that is `resuming`.
    """
    if folder is None:
        yield
        return
    prepare_folder(folder)
    with _locked(folder):
        names = _RESULTS if resuming else (STATE_FILE, ALBUM, *_RESULTS)
        world = [scenario.world.file] if scenario.world else []
        if shelf := keep_earlier(folder, names, [*inputs, *world]):
            _LOG.warning("the earlier results are kept in %s", shelf)
        for name in (STATE_FILE, *_RESULTS):
            remove_drafts(folder / name)
        yield


def shelve_mission(folder: Path) -> None:
    """Moves a finished mission's results into `earlier/N`. The map and the tracks go on growing, and stay."""
    keep_earlier(folder, (name for name in _RESULTS if name not in ("map.bt", "tracks.json")))


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The lock ends with the process, however that ends. Some file systems have no locks."""
    with contextlib.ExitStack() as stack:
        try:
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another covantage is writing there; give another --out") from None
        except OSError:
            pass
        yield
