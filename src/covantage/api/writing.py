"""Writes what a job found into its folder."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from covantage import clock
from covantage.api.setting import Setting
from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.planning.model import Plan, tracks_to_json
from covantage.results.exports.beside_plan import write_exports

if TYPE_CHECKING:
    from covantage.planning.planner import Planner
    from covantage.results.record import Evidence, Record
    from covantage.world.model import World

_DRAWINGS = ("view.png", "coverage.png", "coverage.ply", "report.html")
REPORT_FILES = (*_DRAWINGS, "record")
_FOR_A_REPORT, _FOR_A_REPLAY = 0.6, 2.0  # s that must be left; the first is for the coverage and the page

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
    if plan.tracks:
        write_atomically(folder / "tracks.json", tracks_to_json(plan.tracks))
    write_atomically(folder / "plan.json", plan.to_json())
    write_exports(plan, setting.as_written, folder)


def with_advice(setting: Setting, plan: Plan, world: "World | None") -> Plan:
    """With the number of photos that would deliver, if one each does not. A failure is only a warning."""
    with _only_warning("work out how many photos it would take"):
        from covantage.planning.survey_trial import with_survey_trial

        plan = with_survey_trial(plan, setting.scenario, world)
    return plan


def write_plan_report(
    setting: Setting,
    plan: Plan,
    folder: Path,
    planner: "Planner",
    draw: bool = True,
    deadline: float = math.inf,
) -> None:
    """It comes after `write_plan`, with the same plan, and a failure is only a warning.

    What could not be drawn by the `deadline`, on clock.now(), is left out.
    """
    record, left = _keep_record(setting, folder, None), deadline - clock.now()
    if not draw:
        return
    if left < _FOR_A_REPORT:
        _LOG.warning("time ran out before the report; `covantage report` draws it from %s", folder)
        return
    with _only_warning("draw the report"):
        with clock.paused():
            from covantage.report.drawing import draw_findings
            from covantage.report.findings import findings_of

        findings = findings_of(record, setting.local_plan(plan), setting.world, planner, left > _FOR_A_REPLAY)
        draw_findings(findings, None, folder, deadline)


def write_mission_report(
    setting: Setting, plan: Plan, folder: Path, evidence: "Evidence", draw: bool = True
) -> np.ndarray | None:
    """Like `write_plan_report`. Gives the picture that was asked for, if there is one."""
    record, picture = _keep_record(setting, folder, evidence), None
    if not draw:
        return None
    with _only_warning("draw the picture"):
        from covantage.report.drawing import draw_view

        picture = draw_view(setting.scenario, evidence, folder)
    with _only_warning("draw the report"):
        from covantage.report.drawing import draw_findings
        from covantage.report.findings import findings_of

        draw_findings(findings_of(record, setting.local_plan(plan), evidence.surface, None), picture, folder)
    return picture and picture.image


def _keep_record(setting: Setting, folder: Path, evidence: "Evidence | None") -> "Record":
    from covantage.results.record import Record, save_record

    record = Record(setting.scenario, setting.origin, evidence, setting.world.crs if setting.world else None)
    with _only_warning("keep the record that `covantage report` draws from"):
        save_record(record, folder)
    return record


@contextmanager
def _only_warning(job: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        _LOG.warning("the plan is saved, but covantage could not %s: %s", job, str(error) or repr(error))
