"""Reads any world file."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from covantage.errors import InputError
from covantage.scenario.model import DEFAULT_RESOLUTION, Scenario, VirtualSensor, WorldSource
from covantage.scenario.parsing.text import find_file
from covantage.world import limits
from covantage.world.formats.bag.storage.files import is_recording
from covantage.world.formats.clouds.read import CLOUD_FORMATS, read_cloud, without_no_returns
from covantage.world.formats.common import check_file, naming
from covantage.world.formats.meshes.read import MESH_FORMATS, read_meshes_or_points
from covantage.world.formats.octree import decode
from covantage.world.formats.sdf.read import read_sdf
from covantage.world.formats.sdf.resources import model_file
from covantage.world.meshes.mesh import MeshFile
from covantage.world.meshes.mesh_world import MeshWorld
from covantage.world.model import OnProgress, World, quietly
from covantage.world.octrees.voxel_world import VoxelWorld
from covantage.world.scans.cloud_world import CloudWorld
from covantage.world.scans.points import CloudFile
from covantage.world.transforms import TO_Z_UP, scaling

_SAME_AS = {"world": "sdf", "yaml": "nav2", "yml": "nav2"}
_ENDINGS = (*MESH_FORMATS, *CLOUD_FORMATS, "bt", "ot", "sdf", *_SAME_AS, "mcap", "db3", "bag")


def facing_robots(world: World, scenario: Scenario) -> World:
    """The scenario's loaded world, with its open side toward the starts, or else the virtual sensor."""
    places = [pose[:3] for member in scenario.fleet for pose in member.start_poses(scenario.floor)]
    if not places and isinstance(scenario.target, VirtualSensor):
        places = [scenario.target.position]
    return world.seen_from(np.array(places, float).reshape(-1, 3), scenario.floor)


def load_world(
    source: WorldSource, resolution: float | None = None, on_progress: OnProgress | None = None
) -> World:
    """`resolution` sets how finely a cloud or a recording is kept. Raises InputError."""
    world = read_world(source, resolution, on_progress)
    with naming(source.file):
        world.prepare(on_progress or quietly)
    return world


def read_world(
    source: WorldSource, resolution: float | None = None, on_progress: OnProgress | None = None
) -> World:
    """As far as is needed to describe it; see `World.prepare`."""
    # What numpy and the readers warn of in a damaged file, the checks that follow refuse.
    with naming(source.file), warnings.catch_warnings(action="ignore"):
        kind, path = _identify(source.file)
        return _read(
            kind, replace(source, file=path), resolution or DEFAULT_RESOLUTION, on_progress or quietly
        )


def _identify(path: Path) -> tuple[str, Path]:
    if path.name == "metadata.yaml" and b"rosbag2" in path.read_bytes()[:4096] or path.name == "model.config":
        path = path.parent
    if path.is_dir():
        if find_file("model.config", path) or find_file("model.sdf", path):
            return "sdf", model_file(path)
        if is_recording(path):
            return "rosbag", path
        raise InputError("it is a folder, but neither a rosbag2 recording nor a Gazebo model; give a file")
    check_file(path, limits.FILE_BYTES)
    if is_recording(path):
        return "rosbag", path
    ending = path.suffix[1:].lower()
    if ending in ("pgm", "png", "bmp"):
        raise InputError("an image has no scale; give the floor map's .yaml file")
    if ending not in _ENDINGS:
        raise InputError(f"its format is unknown; a world's name ends in one of .{' .'.join(_ENDINGS)}")
    return _SAME_AS.get(ending, ending), path


def _read(kind: str, source: WorldSource, resolution: float, on_progress: OnProgress) -> World:
    matrix = scaling(source.scale) @ TO_Z_UP[source.axes or "z-up"]
    if source.topics and kind != "rosbag":
        raise InputError("only a ROS recording has topics; remove `topics`")
    if kind in ("bt", "ot"):
        check_file(source.file, limits.OCTOMAP_BYTES)
        return VoxelWorld(kind, decode(source.file.read_bytes()).turned(matrix))
    if kind == "nav2":
        return _floor_world(source)
    if kind == "rosbag":
        from covantage.world.formats.bag.read import read_bag

        return read_bag(source.file, source.topics, matrix, resolution, on_progress)
    on_progress(0.0, "reading the world")
    content = _content(kind, source.file)
    if isinstance(content, CloudFile):
        world = CloudWorld(kind, without_no_returns(content), matrix, resolution, on_progress)
        world.crs = content.crs if source.scale == 1 and source.axes in (None, "z-up") else None
        return world
    matrix = scaling(source.scale) @ TO_Z_UP[source.axes or content.axes or "z-up"]
    return MeshWorld(kind, content.transformed(matrix))


def _content(kind: str, path: Path) -> MeshFile | CloudFile:
    if kind == "sdf":
        return read_sdf(path)
    return read_meshes_or_points(path) if kind in MESH_FORMATS else read_cloud(path)


def _floor_world(source: WorldSource) -> World:
    from covantage.scenario.floor_map import read_floor_map
    from covantage.world.meshes.floor_world import FloorWorld

    if source.scale != 1 or source.axes not in (None, "z-up"):
        raise InputError("a floor map sets its own scale and axes; remove `scale` and `axes`")
    return FloorWorld(read_floor_map(source.file), source.wall_height)
