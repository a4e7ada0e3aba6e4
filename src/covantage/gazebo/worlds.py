"""Makes a scenario's world fit for Gazebo."""

import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np

from covantage.files import write_atomically
from covantage.resources import share_folder
from covantage.scenario.model import Scenario
from covantage.world.model import World

_SYSTEMS = {
    f"gz::sim::systems::{name}" for name in ("Physics", "UserCommands", "SceneBroadcaster", "Sensors")
}


def world_file(scenario: Scenario, world: World | None, folder: Path) -> Path:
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
