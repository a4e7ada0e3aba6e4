"""`covantage inspect`: say what a world file holds."""

import argparse
import json
from pathlib import Path
from typing import Any


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "inspect",
        help="say what a world file holds",
        description="Say what a world file holds, and warn if its unit or axes look wrong.",
    )
    parser.add_argument("file", metavar="FILE", help="a mesh, cloud, OctoMap, SDF, floor map or recording")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--topic", action="append", default=[], help="of a recording, to use; may be repeated"
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    from covantage.scenario.parsing.text import find_file

    path = find_file(arguments.file, Path()) or Path(arguments.file)
    facts = _facts(path, tuple(arguments.topic))
    print(json.dumps(facts, indent=2) if arguments.json else _summary(facts))


def _facts(path: Path, topics: tuple[str, ...]) -> dict[str, Any]:
    from covantage.scenario.model import WorldSource
    from covantage.world.hints import hints_for
    from covantage.world.load import read_world

    world = read_world(WorldSource(path, axes="z-up", topics=topics))  # left in the file's own frame
    hints = hints_for(world)
    low, high = (world.bounds.round(6) + 0.0).tolist()
    return {
        "version": 1,
        "format": world.format,
        "min": low,
        "max": high,
        "counts": world.counts,
        "resolution": world.resolution,
        "declared_axes": world.declared_axes,
        "suggested": {"scale": hints.scale, "axes": hints.axes},
        "warnings": list(hints.warnings),
        "notes": list(world.notes),
    }


def _summary(facts: dict[str, Any]) -> str:
    holds = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in facts["counts"].items())
    rows = [("format", facts["format"]), ("holds", holds)]
    if facts["resolution"]:
        rows.append(("voxel", f"{facts['resolution']:g} m"))
    for axis, low, high in zip("xyz", facts["min"], facts["max"], strict=True):
        rows.append((axis, f"{low:.3f} to {high:.3f} ({high - low:.3f} m)"))
    if facts["declared_axes"] == "y-up":
        rows.append(("axes", "y is up in this file; a scenario sees its (x, y, z) at (x, -z, y)"))
    rows += [("note", note) for note in facts["notes"]]
    rows += [("warning", warning) for warning in facts["warnings"]]
    return "\n".join(f"{label:<8} {text}" for label, text in rows)
