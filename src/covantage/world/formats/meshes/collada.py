"""COLLADA, through pycollada itself: trimesh would drop a broken part in silence."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import collada
import numpy as np

from covantage.errors import InputError
from covantage.scenario.model import Axes
from covantage.scenario.parsing.text import find_file
from covantage.world import limits
from covantage.world.formats.common import foreign_parser, precision_notes
from covantage.world.formats.xml_file import Element, parse_xml, xml_text
from covantage.world.meshes.mesh import MISSING_TEXTURES, Mesh, MeshFile, rgb_of
from covantage.world.meshes.polygons import triangulated
from covantage.world.meshes.textures import Textures
from covantage.world.transforms import scaling

_DECIMAL_COMMA = re.compile(r",(?<=\d,)(?=\d)")  # 3ds Max writes numbers as its user's country does
_UP_AXES: dict[str, Axes] = {"Y_UP": "y-up", "Z_UP": "z-up"}


def read_collada(path: Path) -> MeshFile:
    text = _DECIMAL_COMMA.sub(".", xml_text(path, limits.COLLADA_BYTES))
    root = parse_xml(text)
    if root.tag != "COLLADA":
        root.fail("a COLLADA file begins with <COLLADA>")
    with foreign_parser("COLLADA"):
        unit = root.find("asset/unit")
        metres = float(unit.attributes.get("meter", "1")) if unit else 1.0
        document = _document(text, root)
        reader = _Reader(path.parent)
        meshes = list(reader.walk((document.scene or document.scenes[0]).nodes, scaling(metres), ""))
    notes = precision_notes(*(mesh.vertices for mesh in reader.made.values()), single=True)
    notes += (MISSING_TEXTURES,) if reader.textures.missing else ()
    up = root.text_of("asset/up_axis").upper()
    notes += ("it declares x as up, which is not applied",) if up == "X_UP" else ()
    return MeshFile(meshes, _UP_AXES.get(up), has_unit=unit is not None, notes=notes)


def _document(text: str, root: Element) -> Any:
    """pycollada drops a mesh whose material it rejects, so the second try is without materials."""
    for binding in ("bind_material", "unread_material"):
        content = io.BytesIO(text.replace("bind_material", binding).encode())
        document = collada.Collada(content, ignore=[collada.DaeError])
        if not document.scenes:
            raise InputError("it is damaged: it has no scene")
        placed = {node.geometry.id for node in _all_nodes(document) if hasattr(node, "geometry")}
        if not (lost := _instanced(root) - placed):
            return document
    raise ValueError(f"the geometry {min(lost)} cannot be read: {document.errors[:1]}")


def _instanced(root: Element) -> set[str]:
    waiting, names = root.all("library_visual_scenes", "library_nodes"), set()
    while waiting:
        element = waiting.pop()
        waiting += element.children
        if element.tag == "instance_geometry":
            names.add(element.attributes.get("url", "").removeprefix("#"))
    return names


def _all_nodes(document: Any) -> Iterator[Any]:
    waiting, seen = [*document.nodes, *(node for scene in document.scenes for node in scene.nodes)], set()
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            waiting += getattr(node, "children", None) or []
            yield node


class _Reader:
    def __init__(self, folder: Path) -> None:
        self.textures = Textures()
        self.made: dict[int, Mesh] = {}
        self._folder = folder
        self._nodes = self._triangles = 0

    def walk(self, nodes: list[Any], matrix: np.ndarray, name: str) -> Iterator[Mesh]:
        for node in nodes:
            self._nodes += 1
            limits.check(self._nodes, limits.PARTS, "parts with instances expanded", "simplify it")
            if isinstance(node, collada.scene.Node):
                yield from self.walk(node.children, matrix @ node.matrix, node.xmlnode.get("name") or name)
            elif isinstance(node, collada.scene.GeometryNode | collada.scene.ControllerNode):
                geometry = getattr(node, "controller", node).geometry
                materials = {bound.symbol: bound.target for bound in node.materials}
                for primitive in geometry.primitives:
                    if primitive.vertex is not None and not isinstance(primitive, collada.lineset.LineSet):
                        mesh = self._painted(self._mesh(primitive), materials.get(primitive.material))
                        self._triangles += len(mesh.faces)
                        limits.check(self._triangles, limits.TRIANGLES, "triangles")
                        yield replace(mesh.transformed(matrix), name=name)

    def _mesh(self, primitive: Any) -> Mesh:
        """Corners are not shared, since each has its own place in the texture."""
        if id(primitive) not in self.made:
            vertices = primitive.vertex[primitive.vertex_index.ravel()].astype(float)
            counts = np.asarray(getattr(primitive, "vcounts", np.full(len(vertices) // 3, 3)))
            faces, _ = triangulated(vertices, np.arange(len(vertices)), counts)
            sets = primitive.texcoordset
            uv = sets[0][primitive.texcoord_indexset[0].ravel(), :2] if sets else None
            self.made[id(primitive)] = Mesh(vertices, faces, uv=uv)
        return self.made[id(primitive)]

    def _painted(self, mesh: Mesh, material: Any) -> Mesh:
        diffuse = material.effect.diffuse if material else None
        if isinstance(diffuse, collada.material.Map):
            written = diffuse.sampler.surface.image.path.removeprefix("file://")
            in_model = f"../materials/textures/{written}"  # where Gazebo models keep them
            path = find_file(written, self._folder) or find_file(in_model, self._folder)
            return replace(mesh, texture=self.textures.read(path))
        return replace(mesh, colour=rgb_of(np.array(diffuse))) if isinstance(diffuse, tuple) else mesh
