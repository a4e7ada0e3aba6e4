"""Wavefront OBJ. Read here because trimesh fills in concave faces, such as an L-shaped floor."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.text import find_file, read_text
from covantage.world import limits
from covantage.world.formats.common import ends_mid_line, foreign_parser, text_blocks
from covantage.world.meshes.mesh import MISSING_TEXTURES, Mesh, MeshFile, rgb_of
from covantage.world.meshes.polygons import triangulated
from covantage.world.meshes.textures import Textures
from covantage.world.scans.points import CloudFile, as_bytes, in_batches

_MATERIAL_BYTES = 16 * 2**20


@dataclass
class _Group:
    vertices: list[int] = field(default_factory=list)  # of all its faces, end to end
    uvs: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)


def read_obj(path: Path) -> MeshFile | CloudFile:
    rows: dict[str, list[str]] = {"v": [], "vt": [], "vn": [], "mtllib": []}
    groups: dict[tuple[str, str], _Group] = defaultdict(_Group)
    name = material = ""
    for number, keyword, rest in _statements(path):
        if keyword in rows:
            rows[keyword].append(rest)
        elif keyword == "f":
            try:
                _add_face(groups[name, material], rest.split(), len(rows["v"]), len(rows["vt"]))
            except ValueError:
                raise InputError(f"line {number}: this face is cut off or damaged") from None
        elif keyword in ("o", "g"):
            name = rest
        elif keyword == "usemtl":
            material = rest
        elif keyword == "surf":
            raise InputError(f"line {number}: curved surfaces cannot be read; export it as polygons")
    if not rows["v"]:
        raise InputError("it has no vertices")
    notes = _check_ending(number, keyword, rest) if ends_mid_line(path) else ()
    limits.check(len(groups), limits.PARTS, "parts", "simplify it")
    with foreign_parser("OBJ"):
        vertices, colours = _table(rows["v"], range(3)), _optional_table(rows["v"], range(3, 6))
        colours = None if colours is None else as_bytes(colours)
        if not groups:
            note = "it has no faces, so it is read as a cloud; if it should have some, it is cut off"
            normals = _optional_table(rows["vn"], range(3)) if len(rows["vn"]) == len(vertices) else None
            facing = None if normals is None else list(normals.T)
            return CloudFile(in_batches(list(vertices.T), colours, normals=facing), notes=[note])
        uvs = _optional_table(rows["vt"], range(2))
        textures = Textures()
        materials = _materials(rows["mtllib"], path.parent, textures)
        meshes = [
            replace(_mesh(group, vertices, colours, uvs), name=name, **materials.get(material, {}))
            for (name, material), group in groups.items()
        ]
    return MeshFile(meshes, has_unit=False, notes=(*notes, MISSING_TEXTURES) if textures.missing else notes)


def _check_ending(number: int, keyword: str, rest: str) -> tuple[str, ...]:
    """OBJ has no end mark, so a last line with no line break is all there is to go by."""
    forms = {tuple(map(bool, corner.split("/"))) for corner in rest.split()}
    if keyword in ("v", "vt", "vn") or (keyword == "f" and len(forms) > 1):
        raise InputError(f"line {number}: it is cut off in this line; if it is whole, add a line break")
    return ("its last line has no line break; check that it was not cut off",)


def _statements(path: Path) -> Iterator[tuple[int, str, str]]:
    number, begun = 0, ""
    for lines, _ in text_blocks(path):
        for line in lines:
            number += 1
            line = begun + line.partition("#")[0].rstrip()
            begun = line[:-1] + " " if line.endswith("\\") else ""
            if not begun and (words := line.split(None, 1)):
                yield number, words[0], words[1] if len(words) > 1 else ""


def _add_face(group: _Group, corners: list[str], vertex_count: int, uv_count: int) -> None:
    """Indices count from 1, or back from the latest vertex."""
    if len(corners) < 3:
        raise ValueError
    group.counts.append(len(corners))
    for corner in corners:
        vertex, _, rest = corner.partition("/")
        index = int(vertex)
        group.vertices.append(index - 1 if index >= 0 else index + vertex_count)
        if rest and (uv := rest.partition("/")[0]):
            index = int(uv)
            group.uvs.append(index - 1 if index >= 0 else index + uv_count)


def _table(rows: list[str], columns: range) -> np.ndarray:
    if not all(rows):
        raise ValueError("a vertex has no coordinates")
    return np.loadtxt((row.replace(",", ".") for row in rows), usecols=columns, ndmin=2)


def _optional_table(rows: list[str], columns: range) -> np.ndarray | None:
    try:
        return _table(rows, columns) if rows else None
    except ValueError:
        return None


def _mesh(group: _Group, vertices: np.ndarray, colours: np.ndarray | None, uvs: np.ndarray | None) -> Mesh:
    corners, uv_corners = np.array(group.vertices), np.array(group.uvs, int)
    if corners.min() < 0 or corners.max() >= len(vertices):
        raise InputError("it is cut off or damaged: a face names a vertex that is not there")
    faces, _ = triangulated(vertices[corners], np.arange(len(corners)), np.array(group.counts))
    uv = (
        uvs.take(uv_corners, axis=0, mode="clip")
        if uvs is not None and len(uv_corners) == len(corners)
        else None
    )
    face_colours = None if colours is None else colours[corners[faces]].mean(axis=1).astype(np.uint8)
    return Mesh(vertices[corners], faces, face_colours=face_colours, uv=uv)


def _materials(libraries: list[str], folder: Path, textures: Textures) -> dict[str, dict]:
    """The `Mesh` fields that each material sets."""
    materials: dict[str, dict] = {}
    fields: dict = {}
    for library in filter(None, (find_file(name, folder) for name in dict.fromkeys(libraries))):
        text = ""
        with contextlib.suppress(InputError):
            text = read_text(library, _MATERIAL_BYTES) if library.is_file() else ""
        for keyword, rest in re.findall(r"(?m)^[ \t]*(newmtl|Kd|map_Kd)[ \t]+(.*\S)", text):
            if keyword == "newmtl":
                fields = materials[rest] = {}
            elif keyword == "map_Kd":  # options may come before the name
                image = find_file(rest, library.parent) or find_file(rest.split()[-1], library.parent)
                fields["texture"] = textures.read(image)
            else:
                with contextlib.suppress(ValueError):
                    fields["colour"] = rgb_of(np.array(rest.split(), float))
    return materials
