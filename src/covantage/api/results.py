"""Writes what a job found into its folder."""

from pathlib import Path

from covantage.api.setting import Setting
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.mission.plan import Plan
from covantage.report.exports import write_exports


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
