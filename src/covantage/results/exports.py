"""A plan for other programs: a table for spreadsheets, and waypoints for Nav2."""

import csv
import io
import math
import re
import sys
from pathlib import Path
from urllib.parse import quote

import yaml

from covantage.errors import MissionError
from covantage.files import write_atomically
from covantage.planning.model import Plan, Sensor
from covantage.pose import wrapped
from covantage.scenario.model import Scenario

_VERSION = 1
_COLUMNS = "robot,type,x,y,z,yaw_deg,pitch_deg,qx,qy,qz,qw,contribution,version"
_HEADER = "# Written by covantage for Nav2's RViz panel, which takes orientation as w, x, y, z.\n"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT_IN_A_SPREADSHEET = re.compile(rf"[\W\d].*|true|false|{_MONTH}\W*\d+", re.IGNORECASE | re.DOTALL)


def write_exports(plan: Plan, scenario: Scenario, folder: Path) -> None:
    """Writes `plan.csv` and, for each robot of the plan, `waypoints/<robot>.yaml`."""
    write_atomically(folder / "plan.csv", _table(plan))
    files: dict[Path, list[Sensor]] = {}
    for sensor in plan.sensors:
        files.setdefault(folder / "waypoints" / f"{file_stem(sensor.robot)}.yaml", []).append(sensor)
    for path, sensors in files.items():
        write_atomically(path, _waypoints(sensors, scenario))
    # An earlier plan's waypoints would send robots that this plan does not want.
    for stale in set(folder.glob("waypoints/*.yaml")) - files.keys():
        try:
            if stale.is_file() and stale.read_bytes().startswith(_HEADER.encode()):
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


def file_stem(robot: str) -> str:
    """The name itself, except for what a path cannot hold."""
    unfit = r'[\0-\x1f\\/:*?"<>|%]' if sys.getfilesystemencoding() == "utf-8" else r"(?a)\W"
    return re.sub(unfit, lambda letter: quote(letter[0], safe=""), robot)


def _as_text(name: str) -> str:
    """An apostrophe stops a spreadsheet from reading a formula, a number or a date."""
    return f"'{name}" if _NOT_TEXT_IN_A_SPREADSHEET.fullmatch(name) else name


def _waypoints(sensors: list[Sensor], scenario: Scenario) -> str:
    goals = {f"waypoint{number}": _goal(sensor, scenario) for number, sensor in enumerate(sensors)}
    document = {"version": _VERSION, "waypoints": goals}
    return _HEADER + yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def _goal(sensor: Sensor, scenario: Scenario) -> dict[str, list[float]]:
    """The goal of the robot's base, which is level and need not lie under its camera."""
    robot_type = next(member for member in scenario.fleet if member.name == sensor.type)
    level = sensor.pose._replace(pitch=0.0)
    x, y, z = level.position - level.camera_to_world @ (*robot_type.camera_offset, 0.0)
    qx, qy, qz, qw = level.quat_xyzw
    return {
        "pose": [round(float(v), 5) + 0.0 for v in (x, y, scenario.floor if robot_type.is_ground else z)],
        "orientation": [round(part, 8) + 0.0 for part in (qw, qx, qy, qz)],
    }
