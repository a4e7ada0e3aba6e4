"""Writes what a job found into its folder."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from covantage.api.setting import Setting
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mission.plan import Plan
from covantage.report.exports import write_exports

if TYPE_CHECKING:
    from covantage.report.record import Evidence

REPORT_FILES = ("view.png", "coverage.png", "coverage.ply", "report.html", "photos", "record")

_LOG = logging.getLogger(__name__)


def prepare_folder(folder: Path) -> None:
    """Before the work, so that a wrong folder does not cost its result."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}); give another --out"
        ) from error


def write_plan(setting: Setting, plan: Plan, folder: Path) -> None:
    """`plan` is in the user's frame."""
    write_atomically(folder / "plan.json", plan.to_json())
    write_exports(plan, setting.as_written, folder)


def write_mission_report(
    setting: Setting, plan: Plan, folder: Path, evidence: "Evidence", draw: bool = True
) -> np.ndarray | None:
    """Keeps the evidence and draws from it. Gives the picture that was asked for, if there is one.

    It comes after `write_plan`, with the same plan, and a failure is only a warning.
    """
    from covantage.report import png
    from covantage.report.picture import compose
    from covantage.report.record import Record, save_record

    with _only_warning("keep the mission's record"):
        save_record(Record(setting.scenario, setting.origin, evidence), folder)
    with _only_warning("draw the report"):
        if draw and (picture := compose(setting.scenario, evidence.photos, evidence.poses, evidence.surface)):
            write_atomically(folder / "view.png", png.encoded(picture.image))
            return picture.image
    return None


@contextmanager
def _only_warning(job: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _LOG.warning("the plan is saved, but covantage could not %s: %s", job, error or type(error).__name__)
