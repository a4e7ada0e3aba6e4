"""Reads any world file."""

from covantage.errors import InputError
from covantage.scenario.model import WorldSource
from covantage.world.mesh import scaling
from covantage.world.mesh_world import MeshWorld
from covantage.world.model import OnProgress, World


def load_world(
    source: WorldSource, resolution: float | None = None, on_progress: OnProgress | None = None
) -> World:
    from covantage.world.mesh_file import read_meshes

    if not source.file.is_file():
        raise InputError(f"{source.file}: no such file")
    meshes = [mesh.transformed(scaling(source.scale)) for mesh in read_meshes(source.file)]
    return MeshWorld(source.file.suffix[1:].lower(), meshes)
