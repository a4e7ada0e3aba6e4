"""`covantage init`: write a first scenario for a world."""

import argparse
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from covantage.errors import InputError

if TYPE_CHECKING:
    from covantage.scenario.model import WorldSource
    from covantage.world.model import World


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "init",
        help="write a first scenario for a world file",
        description="Write a commented scenario for a world file, with a first view and a fleet that fits.",
    )
    parser.add_argument("world", metavar="WORLD", help="any file that `covantage inspect` reads")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="the scenario (WORLD's name, .scenario.yaml)"
    )
    parser.add_argument(
        "--scale", help="multiplies lengths: 0.001 for millimetres (guessed, or asked for if unsure)"
    )
    parser.add_argument("--axes", help="z-up, y-up or optical (as the file declares, or guessed)")
    parser.add_argument(
        "--topic", action="append", default=[], help="of a recording, to use; may be repeated"
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    from covantage.cli._site import choose_site
    from covantage.cli._starter import starter_text
    from covantage.files import write_atomically
    from covantage.scenario.parsing.text import find_file

    file = find_file(arguments.world, Path())
    if file is None:
        raise InputError(f"{arguments.world}: no such file")
    out = arguments.out or Path(f"{Path(os.path.abspath(file)).stem}.scenario.yaml")
    if os.path.lexists(out):
        raise InputError(f"{out}: exists already; remove it, or give another file with --out")
    source, world, remarks = _read(file, {"scale": arguments.scale, "axes": arguments.axes}, arguments.topic)
    for remark in remarks:
        print(f"{file}: {remark}", file=sys.stderr)
    site = choose_site(world)
    size = " by ".join(f"{length:,.2f}" for length in world.bounds[1] - world.bounds[0])
    if site is None:
        sparse = ". A map counts only the space that its sensors saw through" if world.resolution else ""
        raise InputError(
            f"{file}: found no surface with room for a robot in front of it. It measures {size} m; "
            f"if that is wrong, set --scale{sparse}"
        )
    write_atomically(out, starter_text(source, world, site, out.parent, remarks))
    print(f"Wrote {out}, for a world of {size} m. Set its target, or try it as it is:", file=sys.stderr)
    print(f"  covantage plan {shlex.quote(str(out))}", file=sys.stderr)


def _read(
    file: Path, flags: dict[str, str | None], topics: list[str]
) -> tuple["WorldSource", "World", list[str]]:
    """The world, read as the flags say or its size and shape suggest; and what to tell the user."""
    from covantage.scenario.keys import WORLD
    from covantage.scenario.model import WorldSource
    from covantage.scenario.parsing.document import Entry
    from covantage.world.formats.common import naming
    from covantage.world.hints import hints_for
    from covantage.world.load import read_world
    from covantage.world.model import quietly

    stated = {
        key: WORLD.keys[key].field.read(Entry(text, Path(f"--{key}")))
        for key, text in flags.items()
        if text is not None
    }
    stated["topics"] = tuple(topics)
    world = read_world(WorldSource(file, **stated))
    hints, guessed, remarks = hints_for(world), {}, []
    if hints.doubt and "scale" not in stated:
        raise InputError(
            f"{file}: {hints.doubt}. Say which with --scale: 1 for metres, 0.3048 for feet, "
            "0.0254 for inches, 0.01 for centimetres, 0.001 for millimetres"
        )
    for key, as_it_is in (("scale", "1"), ("axes", "z-up")):
        if key not in stated and (guess := getattr(hints, key)):
            guessed[key] = guess
            remarks.append(
                f"`{key}: {guess}` is a guess from its {'size' if key == 'scale' else 'shape'}; if that is "
                f"wrong, run init again with --{key} (--{key} {as_it_is} leaves the file as it is)"
            )
    source = WorldSource(file, **stated, **guessed)
    world = read_world(source) if guessed else world
    with naming(file):
        world.prepare(quietly)
    return source, world, [*remarks, *world.notes]
