"""Written beside every plan: a table for spreadsheets, and waypoints for Nav2."""

import csv
import io
import math
import re
from pathlib import Path

from covantage.errors import MissionError
from covantage.files import write_atomically
from covantage.planning.model import Plan, Sensor
from covantage.pose import wrapped
from covantage.results.exports.names import file_stem
from covantage.results.exports.nav2 import HEADER, base_goal, waypoints_yaml
from covantage.scenario.model import Scenario

_VERSION = 1
_COLUMNS = "robot,type,x,y,z,yaw_deg,pitch_deg,qx,qy,qz,qw,contribution,version"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT_IN_A_SPREADSHEET = re.compile(rf"[\W\d].*|true|false|{_MONTH}\W*\d+", re.IGNORECASE | re.DOTALL)


def write_exports(plan: Plan, scenario: Scenario, folder: Path) -> None:
    """Writes `plan.csv` and, for each robot of the plan, `waypoints/<robot>.yaml`."""
    write_atomically(folder / "plan.csv", _table(plan))
    files: dict[Path, list[Sensor]] = {}
    for sensor in plan.sensors:
        files.setdefault(folder / "waypoints" / f"{file_stem(sensor.robot)}.yaml", []).append(sensor)
    types = {member.name: member for member in scenario.fleet}
    for path, sensors in files.items():
        goals = (base_goal(sensor.pose, types[sensor.type], scenario.floor) for sensor in sensors)
        write_atomically(path, waypoints_yaml(goals))
    # An earlier plan's waypoints would send robots that this plan does not want.
    for stale in set(folder.glob("waypoints/*.yaml")) - files.keys():
        try:
            if stale.is_file() and stale.read_bytes().startswith(HEADER.encode()):
                stale.unlink()
        except OSError as error:
            raise MissionError(f"cannot remove the earlier plan's {stale}: {error.strerror}") from error


def _table(plan: Plan) -> str:
    text = io.StringIO()
    table = csv.writer(text)
    timed = any(sensor.time is not None for sensor in plan.sensors)
    table.writerow(_COLUMNS.split(",") + ["time", "sortie"] * timed)
    for sensor in plan.sensors:
        pose = sensor.pose
        table.writerow(
            [
                *(_as_text(name) for name in (sensor.robot, sensor.type)),
                *(f"{metres:z.5f}" for metres in pose[:3]),
                *(f"{math.degrees(angle):z.4f}" for angle in (wrapped(pose.yaw), pose.pitch)),
                *(f"{part:z.8f}" for part in pose.quat_xyzw),
                f"{sensor.contribution:z.4f}",
                _VERSION,
                *(["" if sensor.time is None else f"{sensor.time:.2f}", sensor.sortie] if timed else []),
            ]
        )
    # Excel takes a file for UTF-8 only if it is marked.
    return text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue()


def _as_text(name: str) -> str:
    """An apostrophe stops a spreadsheet from reading a formula, a number or a date."""
    return f"'{name}" if _NOT_TEXT_IN_A_SPREADSHEET.fullmatch(name) else name
