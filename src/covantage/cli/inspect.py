"""`covantage inspect`: say and draw what was understood of a world file or a scenario."""

import argparse
import json
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covantage.errors import InputError

if TYPE_CHECKING:
    from covantage.report.understood import Understood
    from covantage.world.model import World

Facts = dict[str, Any]


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "inspect",
        help="say and draw what a world file or a scenario holds",
        description="Say what a world file holds, and warn if its unit or axes look wrong. With --out, draw "
        "its surfaces, which way they face and the floor; for a scenario also the target, the starts and the "
        "space that the robots can reach.",
    )
    parser.add_argument(
        "file", metavar="FILE", help="a mesh, cloud, OctoMap, SDF, floor map or recording; or a scenario"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument("--out", type=Path, metavar="PICTURE.png", help="draw what was understood")
    parser.add_argument(
        "--topic", action="append", default=[], help="of a recording, to use; may be repeated"
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    from covantage.scenario.parsing.text import find_file

    out, topics = arguments.out, tuple(arguments.topic)
    if out and (out.suffix.lower() != ".png" or out.is_dir() or not out.parent.is_dir()):
        raise InputError(f"--out: expected a name that ends in .png, in a folder that exists, not {out}")
    path = find_file(arguments.file, Path()) or Path(arguments.file)
    found: Understood | None
    if _is_scenario(path):
        if topics:
            raise InputError("--topic: a scenario names its own, under `world`")
        facts, found = _of_scenario(arguments.file)
    else:
        facts = _of_file(path, topics)
        found = _understand_file(path, topics, facts) if out else None
    print(json.dumps(facts, indent=2) if arguments.json else _summary(facts))
    if out and found:
        from covantage.files import write_atomically
        from covantage.picture import png
        from covantage.report.overview import overview

        found.remarks = facts["warnings"] + facts["notes"]
        write_atomically(out, png.encoded(overview(found)))
        print(f"Wrote {out}", file=sys.stderr)
    elif not arguments.json:
        print("To see it drawn, add --out picture.png", file=sys.stderr)


def _is_scenario(path: Path) -> bool:
    """Floor maps and recordings have YAML files too."""
    from covantage.scenario.load import examples
    from covantage.scenario.parsing.document import read_yaml

    if not path.is_file():
        return str(path).casefold() in examples() and not any(path.glob("*.*ml"))
    if path.suffix.lower() not in (".yaml", ".yml", ".json") or path.name == "metadata.yaml":
        return False
    keys = read_yaml(path).value
    return isinstance(keys, dict) and bool(keys.keys() & {"target", "fleet", "world"})


def _of_file(path: Path, topics: tuple[str, ...]) -> Facts:
    from covantage.scenario.model import WorldSource
    from covantage.world.hints import hints_for
    from covantage.world.load import read_world

    world = read_world(WorldSource(path, axes="z-up", topics=topics))  # left in the file's own frame
    hints = hints_for(world)
    suggested = {"scale": hints.scale, "axes": hints.axes}
    return _of_world(world) | {"suggested": suggested, "warnings": list(hints.warnings)}


def _understand_file(path: Path, topics: tuple[str, ...], facts: Facts) -> "Understood":
    """As a scenario with no `scale` or `axes` would have it, on the floor that `init` would choose."""
    import numpy as np

    from covantage.cli._site import choose_site
    from covantage.report.understood import understand_world
    from covantage.scenario.model import WorldSource
    from covantage.world.load import load_world

    world = load_world(WorldSource(path, topics=topics))
    site = choose_site(world)
    floor = site.floor if site else float(world.bounds[0, 2])
    world = world.seen_from(np.empty((0, 3)), floor)
    facts |= {"floor": round(floor, 6), "sides_from": world.sides_from or None, "notes": list(world.notes)}
    return understand_world(path.name, world, floor)


def _of_scenario(source: str) -> tuple[Facts, "Understood"]:
    from covantage.api.setting import open_setting
    from covantage.report.understood import understand_scenario

    logging.getLogger("covantage").addHandler(quiet := logging.NullHandler())  # the notes are listed below
    try:
        setting = open_setting(source)
    finally:
        logging.getLogger("covantage").removeHandler(quiet)
    world = setting.world and setting.world.shifted(setting.origin)
    found = understand_scenario(setting.scenario, setting.world, setting.origin)
    return _of_world(world) | {
        "declared_axes": None,
        "warnings": found.remarks,
        "floor": setting.as_written.floor,
        "sides_from": (world and world.sides_from) or None,
        "stuck": found.stuck,
        "hidden": round(float(found.hidden.mean()), 4) if len(found.hidden) else None,
    }, found


def _of_world(world: "World | None") -> Facts:
    low, high = (world.bounds.round(6) + 0.0).tolist() if world else (None, None)
    return {
        "version": 1,
        "format": world and world.format,
        "min": low,
        "max": high,
        "counts": world.counts if world else {},
        "resolution": world and world.resolution,
        "declared_axes": world and world.declared_axes,
        "suggested": {"scale": None, "axes": None},
        "warnings": [],
        "notes": list(world.notes) if world else [],
    }


def _summary(facts: Facts) -> str:
    holds = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in facts["counts"].items())
    rows = [("format", facts["format"]), ("holds", holds)] if holds else [("world", "empty space")]
    if facts["resolution"]:
        rows.append(("voxel", f"{facts['resolution']:g} m"))
    for axis, low, high in zip("xyz", facts["min"] or (), facts["max"] or (), strict=False):
        rows.append((axis, f"{low:.3f} to {high:.3f} ({high - low:.3f} m)"))
    if facts["declared_axes"] == "y-up":
        rows.append(("axes", "y is up in this file; a scenario sees its (x, y, z) at (x, -z, y)"))
    if "floor" in facts:
        rows.append(("floor", f"{facts['floor']:.3f}"))
    if facts.get("sides_from"):
        rows.append(("sides", f"the open side of its surfaces is judged from {facts['sides_from']}"))
    if facts.get("hidden") is not None:
        rows.append(("target", f"{1 - facts['hidden']:.1%} can be seen from where the robots can go"))
    rows += [("note", note) for note in facts["notes"]]
    rows += [("warning", warning) for warning in facts["warnings"]]
    return "\n".join(f"{label:<8} {text}" for label, text in rows)
