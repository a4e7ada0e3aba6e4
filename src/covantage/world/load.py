"""Reads any world file."""

from covantage.scenario.model import WorldSource
from covantage.world import limits
from covantage.world.mesh_world import MeshWorld
from covantage.world.model import OnProgress, World
from covantage.world.octree_file import decode
from covantage.world.reading import check_file, naming
from covantage.world.sdf.read import read_sdf
from covantage.world.transforms import scaling
from covantage.world.voxel_world import VoxelWorld


def load_world(
    source: WorldSource, resolution: float | None = None, on_progress: OnProgress | None = None
) -> World:
    kind = source.file.suffix[1:].lower()
    with naming(source.file):
        check_file(source.file, limits.MESH_BYTES)
        if kind in ("bt", "ot"):
            return VoxelWorld(kind, decode(source.file.read_bytes()))
        if kind == "sdf":
            found = read_sdf(source.file)
        else:
            from covantage.world.mesh_file import read_meshes

            found = read_meshes(source.file)
        return MeshWorld(
            kind, [mesh.transformed(scaling(source.scale)) for mesh in found.meshes], found.notes
        )
