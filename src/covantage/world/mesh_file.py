"""STL, OBJ, PLY, DAE and glTF files, read by trimesh."""

import logging
from pathlib import Path

import numpy as np
import trimesh

from covantage.world.mesh import Mesh, MeshFile
from covantage.world.transforms import scaling

logging.getLogger("trimesh").setLevel(logging.CRITICAL)  # it logs a traceback for each absent texture


def read_meshes(path: Path) -> MeshFile:
    scene = trimesh.load_scene(path, process=False)
    meshes = []
    for node in scene.graph.nodes_geometry:
        matrix, name = scene.graph[node]
        piece = scene.geometry[name]
        if isinstance(piece, trimesh.Trimesh):
            unit = trimesh.units.unit_conversion(piece.units, "meters") if piece.units else 1.0
            mesh = Mesh(np.array(piece.vertices, float), np.array(piece.faces))
            meshes.append(mesh.transformed(scaling(unit) @ matrix))
    return MeshFile(meshes)
