"""Makes a scenario's world fit for Gazebo, and cuts its floor map.

This is a program of its own because `ros2 launch` runs on the system's Python, which lacks the
packages that read worlds.
"""

import json
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

from covantage.errors import CovantageError
from covantage.files import write_atomically
from covantage.resources import share_folder
from covantage.ros.bringup.floor_map import OCCUPIED, cut_floor_map, finest_resolution, write_floor_map
from covantage.ros.bringup.gazebo import Stage
from covantage.ros.bringup.robot import LIDAR_HEIGHT
from covantage.scenario.load import load_scenario
from covantage.scenario.model import Scenario
from covantage.world.load import load_world
from covantage.world.model import World

_SYSTEMS = {
    f"gz::sim::systems::{name}" for name in ("Physics", "UserCommands", "SceneBroadcaster", "Sensors")
}


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit("This program is for gazebo.launch.py alone.")
    try:
        print(json.dumps(build_stage(sys.argv[1], Path(sys.argv[2]))))
    except CovantageError as error:
        sys.exit(str(error))


def build_stage(source: str, folder: Path) -> Stage:
    scenario = load_scenario(source)
    world = load_world(scenario.world, scenario.resolution) if scenario.world else None
    floor_map = _floor_map(world, scenario.floor, folder) if world else None
    return Stage(str(_world_file(scenario, world, folder)), str(floor_map) if floor_map else None)


def _floor_map(world: World, floor: float, folder: Path) -> Path | None:
    cut = cut_floor_map(world, floor + LIDAR_HEIGHT, finest_resolution(world))
    if not (cut.cells == OCCUPIED).any():
        return None
    write_floor_map(cut, folder / "floor.yaml")
    return folder / "floor.yaml"


def _world_file(scenario: Scenario, world: World | None, folder: Path) -> Path:
    """The scenario's own file if Gazebo can run robots in it, or else its triangles in a world of ours."""
    source = scenario.world
    if source and source.scale == 1 and source.axes in (None, "z-up") and _is_ready(source.file):
        return source.file.absolute()
    document = ET.parse(share_folder() / "config" / "bare_world.sdf")
    stage = document.getroot()[0]
    for pose in stage.iterfind("model[@name='floor']/pose"):
        pose.text = f"0 0 {scenario.floor - 0.001!r} 0 0 0"  # just under any floor that the world has
    if world is not None:
        mesh = folder / "world.stl"
        write_atomically(mesh, _stl(world))
        model = ET.SubElement(stage, "model", name="scenery")
        ET.SubElement(model, "static").text = "true"
        link = ET.SubElement(model, "link", name="body")
        for role in "collision", "visual":
            geometry = ET.SubElement(ET.SubElement(link, role, name=role), "geometry")
            ET.SubElement(ET.SubElement(geometry, "mesh"), "uri").text = str(mesh.absolute())
        material = ET.SubElement(link[-1], "material")
        for light in "ambient", "diffuse":
            ET.SubElement(material, light).text = "0.7 0.7 0.7 1"
    path = folder / "world.sdf"
    write_atomically(path, ET.tostring(document.getroot(), encoding="utf-8", xml_declaration=True))
    return path


def _is_ready(path: Path) -> bool:
    if path.suffix.lower() not in (".sdf", ".world"):
        return False
    try:
        return {plugin.get("name") for plugin in ET.parse(path).iterfind("world/plugin")} >= _SYSTEMS
    except ET.ParseError:
        return False


def _stl(world: World) -> bytes:
    import trimesh

    triangles, normals = world.surface(world.bounds[0] - 1, world.bounds[1] + 1)
    # Gazebo draws only the side of a triangle from which its corners run anticlockwise.
    wound = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    triangles = np.where((wound * normals).sum(axis=1)[:, None, None] < 0, triangles[:, ::-1], triangles)
    if world.two_sided:
        triangles = np.concatenate([triangles, triangles[:, ::-1]])
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles), process=False)
    return trimesh.exchange.stl.export_stl(mesh)
