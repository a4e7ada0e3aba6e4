"""glTF and GLB, through trimesh. The format fixes metres, and y as up."""

import json
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from covantage.errors import InputError
from covantage.scenario.parsing.text import decode
from covantage.world import limits
from covantage.world.formats.common import foreign_parser
from covantage.world.meshes.mesh import Mesh, MeshFile
from covantage.world.meshes.textures import pixels

logging.getLogger("trimesh").setLevel(logging.CRITICAL)  # it logs a traceback for each absent texture

_COMPRESSIONS = ("draco", "meshopt", "quantization")
_FAN = 6  # a primitive mode


def read_gltf(path: Path) -> MeshFile:
    meshes, triangles = [], 0
    with foreign_parser("glTF"):
        _check_readable(_description(path))
        scene: Any = trimesh.load(path, force="scene", process=False)
        pieces = {
            name: _mesh(piece) for name, piece in scene.geometry.items() if isinstance(piece, trimesh.Trimesh)
        }
        for node in scene.graph.nodes_geometry:
            matrix, name = scene.graph[node]
            if name in pieces:
                triangles += len(pieces[name].faces)
                limits.check(triangles, limits.TRIANGLES, "triangles")
                meshes.append(replace(pieces[name].transformed(matrix), name=str(node)))
    return MeshFile(meshes, "y-up")


def _description(path: Path) -> dict:
    with path.open("rb") as stream:
        head = stream.read(20)
        if not head.startswith(b"glTF"):
            return json.loads(decode(head + stream.read(), path))
        if int.from_bytes(head[8:12], "little") > path.stat().st_size:
            raise InputError("it is cut off: its header promises more than it holds")
        return json.loads(stream.read(min(int.from_bytes(head[12:16], "little"), limits.MESH_BYTES)))


def _check_readable(description: dict) -> None:
    """trimesh would give zeros, or nothing, for these."""
    for extension in description.get("extensionsRequired", ()):
        if any(word in extension.lower() for word in _COMPRESSIONS):
            raise InputError(f"it is compressed with {extension}; export it without compression")
    accessors = description.get("accessors", [])
    limits.check(len(description.get("nodes", ())), limits.PARTS, "parts", "simplify it")
    limits.check(max((entry["count"] for entry in accessors), default=0), 3 * limits.TRIANGLES, "vertices")
    for mesh in description.get("meshes", ()):
        for primitive in mesh["primitives"]:
            if primitive.get("mode") == _FAN or "sparse" in accessors[primitive["attributes"]["POSITION"]]:
                raise InputError("it uses triangle fans or sparse positions; export it as plain triangles")


def _mesh(piece: Any) -> Mesh:
    mesh, visual = Mesh(np.array(piece.vertices, float), np.array(piece.faces)), piece.visual
    if visual.kind in ("face", "vertex"):
        return replace(mesh, face_colours=np.array(visual.face_colors[:, :3]))
    material = getattr(visual, "material", None)
    if (factor := getattr(material, "baseColorFactor", None)) is not None:
        mesh = replace(mesh, colour=tuple(factor[:3].tolist()))
    if (image := getattr(material, "baseColorTexture", None)) is not None and visual.uv is not None:
        mesh = replace(mesh, uv=np.array(visual.uv), texture=pixels(image))
    return mesh
