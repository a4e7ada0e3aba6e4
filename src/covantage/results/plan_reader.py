"""Reads `plan.json` and `tracks.json`, whether covantage or a person wrote them."""

import dataclasses
import itertools
import json
import math
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from covantage.planning.model import (
    PLAN_VERSION,
    TRACKS_VERSION,
    Effort,
    Plan,
    Sensor,
    Shortfall,
    Tour,
    Track,
)
from covantage.pose import Pose
from covantage.scenario import limits
from covantage.scenario.model import Scenario
from covantage.scenario.parsing.document import Entry, parse_yaml, shortened
from covantage.scenario.parsing.fields import (
    Field,
    Key,
    ListOf,
    Number,
    Numbers,
    Record,
    Schema,
    Section,
    Text,
    Version,
    suggestion,
)
from covantage.scenario.parsing.places import XYZ
from covantage.scenario.parsing.text import read_text

TRACKS_BYTES = 256 * 2**20
_MOST_TILT = 0.02  # sine of the roll that counts as rounding
_SURROGATE_PAIR = re.compile(r"(?<!\\)\\u(?i:d[89ab][0-9a-f]{2})\\u(?i:d[c-f][0-9a-f]{2})")
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|//.*')
_COUNT = Number(0, 1e18, whole=True)


class _Figure(Number):
    """A result, which may be unknown."""

    def read(self, entry: Entry) -> float:
        return math.nan if entry.value == "NaN" else super().read(entry)


_FIGURE = _Figure(-1e18, 1e18, infinite=True)


def _figures(kind: type) -> Section:
    """A dataclass of numbers and names."""
    readers: dict[Any, Field] = {int: _COUNT, float: _FIGURE, str: Text()}
    keys = {
        field.name: Key(readers[field.type], "", field.default is dataclasses.MISSING)
        for field in dataclasses.fields(kind)
    }
    return Section(keys, lambda record: kind(**record), foreign=True)


class _ByCount(Field):
    def read(self, entry: Entry) -> dict[int, float]:
        if not isinstance(entry.value, dict):
            entry.fail(f'expected {{"1": 0.5, ...}}, found {entry.shown}')
        by_count = {
            int(_COUNT.read(dataclasses.replace(item, value=count))): _FIGURE.read(item)
            for count, item in entry.value.items()
        }
        return dict(sorted(by_count.items()))

    def schema(self) -> Schema:
        return {"type": "object", "additionalProperties": _FIGURE.schema()}


_SENSOR = Section(
    {
        "type": Key(Text(), ""),
        "robot": Key(Text(), ""),
        "position": Key(XYZ, "It is the camera's [x, y, z].", required=True),
        "orientation": Key(
            Numbers(Number(-1e6, 1e6), ("x", "y", "z", "w")), "[0, 0, 0, 1] looks along +x.", required=True
        ),
        "contribution": Key(_FIGURE, ""),
        "time": Key(Number(0, 1e12), ""),
        "sortie": Key(Number(1, limits.PHOTOS, whole=True), ""),
    },
    foreign=True,
)

_PLAN = Section(
    {
        "sensors": Key(ListOf(_SENSOR, 0, limits.PHOTOS), "A plan lists its cameras there.", required=True),
        "version": Key(Version(PLAN_VERSION), ""),
        "npde": Key(_FIGURE, ""),
        "npde_range": Key(ListOf(_FIGURE, 2, 2), ""),
        "npde_as_planned": Key(_FIGURE, ""),
        "unmapped": Key(ListOf(XYZ, 0, 10_000), ""),
        "seconds": Key(_FIGURE, ""),
        "shortfall": Key(_figures(Shortfall), ""),
        "npde_by_count": Key(_ByCount(), ""),
        "effort": Key(_figures(Effort), ""),
        "tours": Key(ListOf(_figures(Tour), 0, limits.ROBOTS), ""),
        "map_origin": Key(XYZ, ""),
        "missing_photos": Key(ListOf(Text(), 0, 1_000_000), ""),
    },
    foreign=True,
)


def read_plan(path: Path | str, scenario: Scenario) -> Plan:
    """A plan, legal or not. Unnamed sensors go to robots with a photo left; no `npde` reads as NaN."""
    # JSON is YAML but for its surrogate pairs, and the YAML reader knows lines.
    text = _SURROGATE_PAIR.sub(_unescaped, read_text(Path(path), limits.FILE_BYTES))
    text = _STRING_OR_COMMENT.sub(lambda found: found[1] or "", text)
    record = _PLAN.read(parse_yaml(text, Path(path)))
    allowed = {member.name: member.photos for member in scenario.fleet}
    taken: Counter[str] = Counter()
    for sensor in (sensor for sensor in record["sensors"] if "robot" in sensor):
        taken[sensor["robot"]] += 1
        if taken[sensor["robot"]] > (most := allowed[_type_name(sensor, scenario)]):
            often = "twice" if most == 1 else f"more than {most} times"
            sensor.fail(
                "robot",
                f"'{shortened(sensor['robot'])}' is placed {often}; name another robot, or raise `photos`",
            )
    sensors = []
    for sensor in record["sensors"]:
        type_name, robot = _type_name(sensor, scenario), sensor.get("robot")
        if not robot:
            names = (f"{type_name}_{number}" for number in itertools.count(1))
            robot = next(name for name in names if taken[name] < allowed[type_name])
            taken[robot] += 1
        figures = {key: sensor[key] for key in ("contribution", "time", "sortie") if key in sensor}
        sensors.append(Sensor(robot, type_name, _pose(sensor), **figures))
    given = {key: record[key] for key in record.keys() - {"version", "sensors"}}
    return Plan(tuple(sensors), **{"npde": math.nan, "seconds": 0.0, **given})


def _unescaped(pair: re.Match[str]) -> str:
    return json.loads(f'"{pair[0]}"')


def _type_name(sensor: Record, scenario: Scenario) -> str:
    types = {member.name.casefold(): member.name for member in scenario.fleet}
    own = scenario.robots.get(sensor.get("robot", ""))
    written = sensor.get("type", own.name if own else None)
    if written is None:
        sensor.fail("type", f"'type' is missing; add one of {', '.join(types.values())}")
    if written.casefold() not in types:  # typed in full-width letters, or ending a sentence
        written = unicodedata.normalize("NFKC", written).rstrip(".")
    if written.casefold() not in types:
        sensor.fail("type", f"the fleet has no '{shortened(written)}'; {suggestion(written, types.values())}")
    if own and own.name != types[written.casefold()]:
        sensor.fail("type", f"{sensor['robot']} is of type {own.name}; correct one of the two")
    return types[written.casefold()]


def _pose(sensor: Record) -> Pose:
    length = math.hypot(*sensor["orientation"])
    if length < 1e-6:
        sensor.fail("orientation", "is all zeros; [0, 0, 0, 1] looks along +x")
    x, y, z, w = (part / length for part in sensor["orientation"])
    if abs(2 * (y * z + w * x)) > _MOST_TILT:
        sensor.fail(
            "orientation", "rolls the camera, which no robot can do; check that the order is x, y, z, w"
        )
    return Pose.from_quaternion(sensor["position"], (x, y, z, w))


def read_tracks(path: Path | str) -> dict[str, Track]:
    """Every robot's track, by name."""
    whole = Entry(None, Path(path))
    try:
        document = json.loads(read_text(whole.file, TRACKS_BYTES))
    except (ValueError, RecursionError) as error:
        whole.fail(f"is not JSON, or is cut off ({error})")
    if not isinstance(document, dict) or not isinstance(document.get("robots"), dict):
        whole.fail("'robots' is missing; give the tracks.json that `covantage run` wrote")
    Version(TRACKS_VERSION).read(Entry(str(document.get("version", 1)), whole.file, "version"))
    return {
        name: _track(robot, Entry(None, whole.file, f"robots.{name}"))
        for name, robot in document["robots"].items()
    }


def _track(robot: Any, place: Entry) -> Track:
    if not isinstance(robot, dict) or not isinstance(robot.get("type"), str):
        place.fail("'type' is missing; add the name of the robot's type")
    try:
        rows = np.array(robot.get("track"), float)
    except (TypeError, ValueError, OverflowError):
        rows = np.empty(0)
    if rows.shape[1:] != (6,) or not np.isfinite(rows).all():
        place.fail("'track' must be one or more rows of six finite numbers: time, x, y, z, yaw, pitch")
    for row in np.flatnonzero(np.diff(rows[:, 0]) < 0):
        place.fail(f"time runs backward at track[{row + 1}]; put the rows in order")
    return Track(robot["type"], [(time, Pose(*pose)) for time, *pose in rows.tolist()])
