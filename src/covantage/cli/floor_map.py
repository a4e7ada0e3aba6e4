"""`covantage floor-map`: cut a Nav2 map from a world."""

import argparse
import math
import sys
from pathlib import Path

from covantage.errors import InputError


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "floor-map",
        help="cut a Nav2 floor map from a world",
        description="Cut a Nav2 floor map from a world, as a lidar at one height would see it.",
    )
    parser.add_argument("source", metavar="WORLD", help="a world file, a scenario, or the name of an example")
    parser.add_argument(
        "--height", type=float, default=0.15, help="metres above the scenario's floor, or above z = 0 (0.15)"
    )
    parser.add_argument("--resolution", type=float, default=0.025, help="metres per cell (0.025)")
    parser.add_argument(
        "--out", type=Path, default=Path("floor.yaml"), help="the map; its .pgm goes beside it (floor.yaml)"
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    from covantage.results.floor_cut import OCCUPIED, cut_floor_map, write_floor_map
    from covantage.scenario.load import load_scenario
    from covantage.scenario.model import WorldSource
    from covantage.world.load import load_world

    source, out = Path(arguments.source), arguments.out
    if not math.isfinite(arguments.height):
        raise InputError(f"--height: expected metres, not {arguments.height}")
    if not 0.001 <= arguments.resolution <= 10:
        raise InputError(f"--resolution: expected 0.001 to 10 m, not {arguments.resolution}")
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out: expected a name that ends in .yaml, not {out}")
    if out.is_file() and b"occupied_thresh" not in out.read_bytes():
        raise InputError(f"--out: {out} exists and is not a floor map; choose another name")

    if source.suffix.lower() in ("", ".yaml", ".yml", ".json"):
        scenario = load_scenario(arguments.source)
        if scenario.world is None:
            raise InputError(f"{arguments.source} has no world to cut")
        world, z = load_world(scenario.world, scenario.resolution), scenario.floor + arguments.height
    else:
        world, z = load_world(WorldSource(source)), arguments.height
    floor_map = cut_floor_map(world, z, arguments.resolution)
    if not (floor_map.cells == OCCUPIED).any():
        low, high = world.bounds[:, 2]
        raise InputError(f"--height: nothing stands at z = {z:g}; the world spans {low:.2f} to {high:.2f} m")
    write_floor_map(floor_map, out)
    rows, columns = floor_map.cells.shape
    print(f"Wrote {out} and {out.with_suffix('.pgm')}: {columns} by {rows} cells", file=sys.stderr)
