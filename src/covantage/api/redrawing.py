"""Drawing a report again, from what a plan or a run left in its folder."""

import logging
import math
from dataclasses import replace
from pathlib import Path

from covantage.api.scoring import score_plan
from covantage.api.setting import Setting, setting_of
from covantage.errors import InputError
from covantage.planning.model import Plan
from covantage.planning.planner import Planner, start_positions
from covantage.report.drawing import draw_findings, draw_view
from covantage.report.findings import findings_of
from covantage.results.plan_reader import read_plan
from covantage.results.record import Record, load_record
from covantage.scenario.frames import shifted

_LOG = logging.getLogger(__name__)
_SAMPLING = 0.003  # by which two scores of one plan may differ
_SAME_PLACE = 0.5  # m; a drone may drift between its last score and its photo


def redraw(folder: Path) -> None:
    """`folder` is the `out` of a plan or a run. Raises InputError."""
    record = load_record(folder)
    setting = Setting(shifted(record.scenario, record.origin), record.scenario, None, record.origin)
    plan = read_plan(folder / "plan.json", setting.as_written)
    if unknown := [sensor.robot for sensor in plan.sensors if sensor.robot not in record.scenario.robots]:
        raise InputError(f"{folder / 'plan.json'}: robot: the scenario's fleet has no '{unknown[0]}'")
    if (evidence := record.evidence) is None:
        return _redraw_plan(setting_of(setting.as_written), plan, folder)
    plan = setting.local_plan(plan).with_photos_from(photo.robot for photo in evidence.photos)
    if math.isnan(plan.npde) or not all(
        one.robot in evidence.poses and math.dist(one.pose[:3], evidence.poses[one.robot][:3]) < _SAME_PLACE
        for one in plan.sensors
    ):
        raise InputError(f"{folder / 'plan.json'}: is not the plan of the mission in record/; run it again")
    picture = draw_view(record.scenario, evidence, folder)
    draw_findings(findings_of(record, plan, evidence.surface, None), picture, folder)


def _redraw_plan(setting: Setting, plan: Plan, folder: Path) -> None:
    scored, scenario = score_plan(setting, plan), setting.scenario
    if not abs(scored.npde - plan.npde) < _SAMPLING:
        _LOG.warning("the plan or its world has changed, so the report scores it afresh")
        plan = replace(scored, npde_by_count={})
    plan = setting.local_plan(plan)
    around = [sensor.pose.position for sensor in plan.sensors]
    planner = Planner(scenario, setting.world, start_positions(scenario), also_around=around)
    findings = findings_of(Record(scenario, setting.origin, None), plan, setting.world, planner)
    draw_findings(findings, None, folder)
