"""Drawing a report again, from what a plan or a run left in its folder."""

import logging
import math
from dataclasses import replace
from pathlib import Path

from covantage.api.scoring import score_plan
from covantage.api.setting import Setting, setting_of
from covantage.api.writing import with_advice
from covantage.errors import InputError
from covantage.planning.model import Plan, Sensor
from covantage.planning.planner import Planner, start_positions
from covantage.report.drawing import draw_findings, draw_view
from covantage.report.findings import findings_of, poses_at
from covantage.results.plan_reader import read_plan, read_tracks
from covantage.results.record import Evidence, Record, load_record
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
    if math.isnan(plan.npde) or not all(_was_there(one, evidence) for one in plan.sensors):
        raise InputError(f"{folder / 'plan.json'}: is not the plan of the mission in record/; run it again")
    plan = with_advice(setting, plan, evidence.surface)
    picture = draw_view(record.scenario, evidence, folder)
    draw_findings(findings_of(record, plan, evidence.surface, None), picture, folder)


def _was_there(sensor: Sensor, evidence: Evidence) -> bool:
    """At the end of the mission or, in a survey, when it took a photo or was to."""
    places = [evidence.poses[sensor.robot].position] if sensor.robot in evidence.poses else []
    if sensor.time is not None:
        places += [photo.position for photo in evidence.photos if photo.robot == sensor.robot]
        places += [pose.position for pose in poses_at(evidence.tracks, sensor.time).values()]
    return any(math.dist(sensor.pose[:3], place) < _SAME_PLACE for place in places)


def _redraw_plan(setting: Setting, plan: Plan, folder: Path) -> None:
    if setting.scenario.is_survey and (folder / "tracks.json").is_file():
        plan = replace(plan, tracks=read_tracks(folder / "tracks.json"))
        if not plan.tracks.keys() <= setting.scenario.robots.keys():
            raise InputError(f"{folder / 'tracks.json'}: its robots are not the scenario's; plan it again")
    scored, scenario = score_plan(setting, plan), setting.scenario
    if not abs(scored.npde - plan.npde) < _SAMPLING:
        _LOG.warning("the plan or its world has changed, so the report scores it afresh")
        plan = replace(scored, npde_by_count={})
    plan = with_advice(setting, setting.local_plan(plan), setting.world)
    around = [sensor.pose.position for sensor in plan.sensors]
    planner = Planner(scenario, setting.world, start_positions(scenario), also_around=around)
    findings = findings_of(Record(scenario, setting.origin, None), plan, setting.world, planner)
    draw_findings(findings, None, folder)
