"""Writes scenarios and targets as YAML that loads back the same."""

import dataclasses
import os
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from covantage.scenario.keys import VERSION
from covantage.scenario.model import Scenario, Target, VirtualSensor


def scenario_to_yaml(scenario: Scenario, folder: Path) -> str:
    """The text of a scenario file that is to be kept in `folder`. Defaults are left out."""
    document = {"version": VERSION, **_plain(dataclasses.replace(scenario, path=None, spread=()))}
    document["target"] = _target(scenario.target)
    if scenario.world:
        document["world"]["file"] = path_from(folder, scenario.world.file)
    for member in document["fleet"]:
        for key in ("camera_height", "pitch_deg"):
            if key in member and member[key][0] == member[key][1]:
                member[key] = member[key][0]
        if member.get("photos") == np.inf:
            member["photos"] = "any"
    if scenario.keep_out:
        document["keep_out"] = [{"box": box} for box in document["keep_out"]]
    return _dump(document)


def target_to_yaml(target: Target) -> str:
    """What stands under a scenario's `target` key."""
    return _dump(_target(target))


def path_from(folder: Path, file: Path) -> str:
    """Relative where the two are near enough to be moved together; otherwise absolute."""
    absolute = os.path.join(os.path.realpath(file.parent), file.name)
    relative = os.path.relpath(absolute, os.path.realpath(folder))
    if relative.startswith("../../"):
        return absolute
    return f"./{relative}" if relative.startswith("~") else relative


def _target(target: Target) -> dict[str, Any]:
    return {"virtual_sensor": _plain(target)} if isinstance(target, VirtualSensor) else _plain(target)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        return {
            field.name: plain
            for field in dataclasses.fields(value)
            if (plain := _plain(getattr(value, field.name))) not in ({}, _plain(field.default))
        }
    if isinstance(value, tuple | list | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _dump(document: dict[str, Any]) -> str:
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return yaml.dump(document, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True)
