"""Makes a scenario's world fit for Gazebo."""

import xml.etree.ElementTree as ET
from pathlib import Path

from covantage.files import write_atomically
from covantage.gazebo.scenery import write_appearance, write_obstacles
from covantage.resources import share_folder
from covantage.scenario.model import Scenario
from covantage.world.model import World

_SYSTEMS = {
    f"gz::sim::systems::{name}" for name in ("Physics", "UserCommands", "SceneBroadcaster", "Sensors")
}


def world_file(scenario: Scenario, world: World | None, folder: Path, *, is_shifted: bool = False) -> Path:
    """The scenario's own file if Gazebo can run robots in it, or else its triangles in a world of ours."""
    source = scenario.world
    as_written = source and source.scale == 1 and source.axes in (None, "z-up") and not is_shifted
    if source and as_written and _is_ready(source.file):
        return source.file.absolute()
    document = ET.parse(share_folder() / "config" / "bare_world.sdf")
    stage = document.getroot()[0]
    (floor,) = stage.findall("model[@name='floor']")
    floor.findall("pose")[0].text = f"0 0 {scenario.floor!r} 0 0 0"
    if world is not None:
        # The floor holds robots up, but cameras see only what the world has.
        floor.findall("link")[0].remove(floor.findall("link/visual")[0])
        meshes = {"visual": folder / "world.obj", "collision": folder / "world.stl"}
        write_appearance(world, meshes["visual"])
        if not write_obstacles(world, scenario.floor, meshes["collision"]):
            del meshes["collision"]
        model = ET.SubElement(stage, "model", name="scenery")
        ET.SubElement(model, "static").text = "true"
        link = ET.SubElement(model, "link", name="body")
        for role, mesh in meshes.items():
            geometry = ET.SubElement(ET.SubElement(link, role, name=role), "geometry")
            ET.SubElement(ET.SubElement(geometry, "mesh"), "uri").text = str(mesh.absolute())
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
