"""The files that Gazebo and AMCL need of a scenario's world.

This is also a program, because `ros2 launch` runs on the system's Python, which lacks the packages that
read worlds.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

from covantage.errors import CovantageError
from covantage.gazebo.models import LIDAR_HEIGHT
from covantage.scenario.load import load_scenario


class Stage(NamedTuple):
    world: str
    floor_map: str | None  # none where a lidar would see nothing


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit("This program is for gazebo.launch.py alone.")
    try:
        print(json.dumps(build_stage(sys.argv[1], Path(sys.argv[2]))))
    except CovantageError as error:
        sys.exit(str(error))


def build_stage(source: str, folder: Path) -> Stage:
    """Writes into `folder` what the scenario `source`, a path or an example's name, does not bring along."""
    from covantage.gazebo.worlds import world_file
    from covantage.results.floor_cut import OCCUPIED, cut_floor_map, finest_resolution, write_floor_map
    from covantage.world.load import facing_robots, load_world

    scenario = load_scenario(source)
    world = (
        facing_robots(load_world(scenario.world, scenario.resolution), scenario) if scenario.world else None
    )
    floor_map = None
    if world:
        cut = cut_floor_map(world, scenario.floor + LIDAR_HEIGHT, finest_resolution(world))
        if (cut.cells == OCCUPIED).any():
            floor_map = folder / "floor.yaml"
            write_floor_map(cut, floor_map)
    return Stage(str(world_file(scenario, world, folder)), str(floor_map) if floor_map else None)
