"""Reads a scenario file, and checks the rules that span its sections."""

import logging
import math
import os
import re
from dataclasses import replace
from pathlib import Path

from covantage.errors import InputError
from covantage.resources import share_folder
from covantage.scenario import limits
from covantage.scenario.keep_out import fence, keep_out_boxes
from covantage.scenario.keys import ORIGIN, SCENARIO, TARGET
from covantage.scenario.model import Fault, GeoOrigin, RobotType, Scenario, SimSettings, Target, WorldSource
from covantage.scenario.parsing.document import Entry, parse_yaml, read_yaml, shortened
from covantage.scenario.parsing.fields import Record, suggestion
from covantage.scenario.parsing.text import find_file
from covantage.scenario.starts import spread_starts_text, with_starts_apart

_LOG = logging.getLogger(__name__)
_ASSEMBLED = {"version", "fleet", "keep_out", "allowed_area", "sim"}  # the other keys are fields as they are


def examples() -> dict[str, Path]:
    """The bundled scenarios, by name."""
    return {path.stem: path for path in sorted((share_folder() / "worlds").glob("*.yaml"))}


def load_scenario(source: str | Path, *, need_world: bool = True) -> Scenario:
    """A scenario from a path, or a bundled example by name. Raises InputError.

    Without `need_world` its world file may be absent, as it is on a real robot.
    """
    path = _locate(str(source))
    record = _read(path)
    settings = {key: record[key] for key in record.keys() - _ASSEMBLED}
    if "world" in record:
        settings["world"] = _world(record["world"], need_world)
    scenario = Scenario(**{"name": path.stem, **settings}, fleet=_fleet(record["fleet"]), path=path)
    if "sim" in record:
        scenario = replace(scenario, sim=_sim(record["sim"], scenario))
    keep_out = keep_out_boxes(record.get("keep_out", ()), scenario)
    if "allowed_area" in record:
        keep_out += fence(record["allowed_area"], scenario.floor)
    scenario = replace(scenario, keep_out=keep_out)
    scenario = with_starts_apart(scenario, record["fleet"])
    if scenario.spread and not need_world:
        _LOG.warning(
            "%s: robots share a start; real ones must stand where they are taken to: %s",
            path,
            spread_starts_text(scenario),
        )
    return scenario


def require_ros_names(scenario: Scenario) -> Scenario:
    """The same scenario, if every robot's name can be a ROS namespace. Raises InputError."""
    for index, member in enumerate(scenario.fleet):
        if not re.fullmatch(r"[A-Za-z](?:_?[A-Za-z0-9])*", member.name):
            Entry(None, scenario.path or Path(scenario.name), f"fleet[{index}].name").fail(
                f"'{member.name}' cannot be a ROS namespace; write a name such as mavic_3: "
                "a letter from A to Z, then letters, digits or single underscores"
            )
    return scenario


def parse_target(text: str) -> Target:
    """A target from the YAML that would stand under `target`. Raises InputError."""
    entry = parse_yaml(text, Path("target"))
    sensor = entry.value.get("virtual_sensor") if isinstance(entry.value, dict) else None
    if sensor and isinstance(sensor.value, dict) and "camera_info" in sensor.value:
        # The text may come from the network, which has no say in what files are opened.
        sensor.value["camera_info"].fail("only a scenario may name a file; give focal_px and fov_deg")
    return TARGET.read(entry)


def parse_origin(text: str) -> GeoOrigin:
    """From latitude, longitude, height and heading, of which the last two may be left out."""
    whole, parts = Entry(None, Path("--origin")), text.replace(",", " ").split()
    # With decimal commas, "46,78 7,27" would pass for four numbers.
    if not 2 <= len(parts) <= 4 or (re.search(r"\d,\d", text) and (" " in text.strip() or "." not in text)):
        whole.fail("give latitude and longitude, then perhaps height and heading, such as 46.7793 -71.2750")
    entries = {key: Entry(part, whole.file, key) for key, part in zip(ORIGIN.keys, parts, strict=False)}
    return ORIGIN.read(replace(whole, value=entries))


def _locate(source: str) -> Path:
    found = find_file(source, Path())
    if found and not found.is_dir():  # a folder of results may share an example's name
        return found
    bundled = examples()
    if source.casefold() in bundled:
        return bundled[source.casefold()]
    problem = "is a folder" if found else "no such file"
    raise InputError(f"{source}: {problem}; give a scenario file, or an example: {', '.join(bundled)}")


def _read(path: Path) -> Record:
    hint = "if it is a world, `covantage init` writes a scenario for it"
    try:
        document = read_yaml(path)
    except InputError as error:
        if path.suffix.casefold() in (".yaml", ".yml", ".json"):
            raise
        raise InputError(f"{error}. Or, {hint}") from None
    if not isinstance(document.value, dict) or {"image", "origin"} <= document.value.keys():
        document.fail(f"is not a scenario, which has keys such as target and fleet; {hint}")
    return SCENARIO.read(document)


def _world(record: Record, needed: bool) -> WorldSource:
    if needed and not os.path.exists(record["file"]):
        missing = shortened(str(record["file"]), 400)
        record.fail("file", f"there is no file {missing}; give its path from the scenario's folder")
    return WorldSource(**record)


def _fleet(records: tuple[Record, ...]) -> tuple[RobotType, ...]:
    fleet: dict[str, RobotType] = {}
    for record in records:
        robot_type = RobotType(**record)
        if robot_type.name.casefold() in fleet:
            record.fail("name", f"'{robot_type.name}' is used twice; give each type its own name")
        fleet[robot_type.name.casefold()] = robot_type
        if sum(member.count for member in fleet.values()) > limits.ROBOTS:
            record.fail("count", f"takes the fleet past the limit of {limits.ROBOTS} robots")
        if len(robot_type.start) not in (0, 1, robot_type.count):
            record.fail(
                "start",
                f"has {len(robot_type.start)} places but count is {robot_type.count}; "
                "give one per robot, or one for all",
            )
        if math.hypot(*robot_type.camera_offset) > robot_type.radius:
            record.fail(
                "camera_offset", "lies outside the body; radius is measured from the camera, so raise it"
            )
    return tuple(fleet.values())


def _sim(record: Record, scenario: Scenario) -> SimSettings:
    robots = {name.casefold(): name for name in scenario.robots}
    faults = []
    for fault in record.get("faults", ()):
        name = fault["robot"]
        if name.casefold() not in robots:
            fault.fail("robot", f"there is no robot '{shortened(name)}'; {suggestion(name, robots.values())}")
        faults.append(Fault(robots[name.casefold()], fault["at"], fault["kind"]))
    return replace(SimSettings(**record), faults=tuple(faults))
