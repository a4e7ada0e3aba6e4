"""glTF and GLB, through trimesh. The format fixes metres, and y as up."""

import io
import json
import logging
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import trimesh

from covantage.errors import InputError
from covantage.scenario.parsing.text import decode
from covantage.world import limits
from covantage.world.formats.common import foreign_parser
from covantage.world.formats.meshes.gltf_instances import expand_instances
from covantage.world.meshes.mesh import Mesh, MeshFile
from covantage.world.meshes.textures import pixels

logging.getLogger("trimesh").setLevel(logging.CRITICAL)  # it logs a traceback for each absent texture

_COMPRESSIONS = ("draco", "meshopt", "quantization")
_FAN = 6  # a primitive mode


class _Beside(trimesh.resolvers.FilePathResolver):
    def get(self, name: str) -> bytes:
        """glTF writes a space in a file's name as %20, though not every exporter does."""
        try:
            return super().get(unquote(name))
        except OSError:
            return super().get(name)


def read_gltf(path: Path) -> MeshFile:
    meshes, triangles = [], 0
    with foreign_parser("glTF"):
        description, binary = _chunks(path)
        _check_readable(description)
        resolver = _Beside(str(path))
        expand_instances(description, lambda uri: resolver.get(uri) if uri else binary[8:])
        scene: Any = trimesh.load(_glb(description, binary), "glb", resolver, force="scene", process=False)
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


def _chunks(path: Path) -> tuple[dict, bytes]:
    """The description, and what follows it in a GLB."""
    content = path.read_bytes()
    if not content.startswith(b"glTF"):
        return json.loads(decode(content, path)), b""
    version, length, described = struct.unpack_from("<3I", content, 4)
    if version != 2:
        raise InputError(f"it is glTF {version}; export it as glTF 2")
    if length > len(content):
        raise InputError("it is cut off: its header promises more than it holds")
    return json.loads(content[20 : 20 + described]), content[20 + described : length]


def _glb(description: dict, binary: bytes) -> io.BytesIO:
    text = json.dumps(description).encode()
    return io.BytesIO(
        struct.pack("<4s3I4s", b"glTF", 2, 20 + len(text) + len(binary), len(text), b"JSON") + text + binary
    )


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
