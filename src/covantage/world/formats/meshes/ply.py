"""PLY, as a mesh or a cloud.

Read here because trimesh accepts a cut-off text file, rounds survey coordinates to 32 bits, and refuses
a binary file that mixes triangles with other polygons.
"""

import io
import mmap
import re
import struct
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.text import decode
from covantage.world import limits
from covantage.world.formats.common import foreign_parser, precision_notes
from covantage.world.meshes.mesh import Mesh, MeshFile
from covantage.world.meshes.polygons import triangulated
from covantage.world.scans.points import CloudFile, as_bytes, in_batches

_NAMES = "char int8 uchar uint8 short int16 ushort uint16 int int32 uint uint32 float float32 double float64"
_TYPES = dict(zip(_NAMES.split(), "bbBBhhHHiiIIffdd", strict=True)) | {"int64": "q", "uint64": "Q"}
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_CUT_OFF = "it is cut off: its header promises more than it holds"

Columns = dict[str, np.ndarray]  # a list property is its items end to end, with "#name" for their counts


class _Property(NamedTuple):
    name: str
    type: str
    count_type: str = ""  # of a list


class _Element(NamedTuple):
    name: str
    count: int  # type: ignore[assignment]
    properties: list[_Property]


def read_ply(path: Path) -> MeshFile | CloudFile:
    with path.open("rb") as stream:
        content: mmap.mmap | bytes = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
    if b"\0" in content[:4]:  # text, saved as UTF-16
        content = decode(content[:], path).encode()
    with foreign_parser("PLY"):
        order, elements, start = _header(content)
        found = dict(_binary(content, start, order, elements) if order else _text(content, start, elements))
    vertex, face = found.get("vertex", {}), found.get("face", {})
    if not {"x", "y", "z"} <= vertex.keys():
        raise InputError("it has no vertices with x, y and z")
    xyz, colours = [vertex[axis] for axis in "xyz"], _colours(vertex)
    notes = precision_notes(*xyz)
    if not face:
        if "tristrips" in found:
            raise InputError("its faces are triangle strips; save it again with plain faces")
        normals = _three(vertex, ("nx", "ny", "nz"), ("normal_x", "normal_y", "normal_z"))
        return CloudFile(in_batches(xyz, colours, normals=normals), notes=list(notes))
    indices = next((name for name in ("vertex_indices", "vertex_index") if f"#{name}" in face), None)
    if indices is None:
        raise InputError("its faces have no vertex_indices")
    vertices = np.column_stack(xyz).astype(float)
    faces, polygon = triangulated(vertices, face[indices], face[f"#{indices}"])
    if (face_colours := _colours(face)) is not None:
        face_colours = face_colours[polygon]
    elif colours is not None:
        face_colours = colours[faces].mean(axis=1).astype(np.uint8)
    return MeshFile([Mesh(vertices, faces, face_colours=face_colours)], has_unit=False, notes=notes)


def _three(columns: Columns, *spellings: Sequence[str]) -> list[np.ndarray] | None:
    return next(
        ([columns[name] for name in names] for names in spellings if set(names) <= columns.keys()), None
    )


def _colours(columns: Columns) -> np.ndarray | None:
    found = _three(columns, ("red", "green", "blue"), ("diffuse_red", "diffuse_green", "diffuse_blue"), "rgb")
    return None if found is None else as_bytes(np.column_stack(found))


def _header(content: mmap.mmap | bytes) -> tuple[str, list[_Element], int]:
    head = content[: 1 << 16].removeprefix(b"\xef\xbb\xbf")
    if head.lstrip()[:3].lower() != b"ply":
        raise InputError("it does not begin with `ply`")
    line_end = rb"\r?\n|\r" if b"\r" in head[:5] else rb"\r?\n"
    if not (end := re.search(rb"[\r\n]end_header[ \t]*(?:" + line_end + b")", content[: 1 << 16])):
        raise InputError("it is cut off: its header does not end")
    order, elements = "", []
    for line in content[: end.start()].decode("latin-1").lower().splitlines():
        match line.split():
            case ["format", name, *_]:
                order = _BYTE_ORDERS[name]
            case ["element", name, count] if count.isdecimal():
                limit = limits.TRIANGLES if name == "face" else limits.POINTS
                limits.check(int(count), limit, "faces" if name == "face" else "points")
                elements.append(_Element(name, int(count), []))
            case ["property", "list", count_type, item_type, name]:
                elements[-1].properties.append(_Property(name, _TYPES[item_type], _TYPES[count_type]))
            case ["property", item_type, name]:
                elements[-1].properties.append(_Property(name, _TYPES[item_type]))
            case ["element" | "property", *_]:
                raise ValueError(line)
    return order, [element for element in elements if element.count and element.properties], end.end()


def _text(content: mmap.mmap | bytes, start: int, elements: list[_Element]) -> Iterator[tuple[str, Columns]]:
    """Rewritten as binary, so that both kinds are taken apart by the same code."""
    lines = io.TextIOWrapper(io.BytesIO(content[start:].replace(b",", b".")), "latin-1")
    numbers = io.BytesIO()
    while block := "".join(islice(lines, 100_000)):
        numbers.write(np.array(block.replace("\x1a", "").split(), "<f8").tobytes())
    as_doubles = [
        element._replace(properties=[_Property(name, "d", count and "d") for name, _, count in properties])
        for element in elements
        for properties in [element.properties]
    ]
    return _binary(numbers.getvalue(), 0, "<", as_doubles)


def _binary(
    content: mmap.mmap | bytes, start: int, order: str, elements: list[_Element]
) -> Iterator[tuple[str, Columns]]:
    for element in elements:
        found = _uniform_rows(content, start, order, element) or _varied_rows(content, start, order, element)
        columns, start = found
        yield element.name, columns


def _uniform_rows(
    content: mmap.mmap | bytes, start: int, order: str, element: _Element
) -> tuple[Columns, int] | None:
    """The quick way, if every list is as long as the first row's."""
    first, _ = _varied_rows(content, start, order, element._replace(count=1))
    fields: list[tuple] = []
    for name, item_type, count_type in element.properties:
        fields += [(f"#{name}", order + count_type)] if count_type else []
        fields += [(name, order + item_type, (len(first[name]),))]
    row = np.dtype(fields)
    end = start + element.count * row.itemsize
    counts = [name for name in first if name.startswith("#")]
    if end > len(content):
        if not counts:
            raise InputError(_CUT_OFF)
        return None
    rows = np.frombuffer(content, row, element.count, start)
    if any((rows[name] != first[name]).any() for name in counts):
        return None
    return {name: rows[name].reshape(-1) for name in first}, end


def _varied_rows(
    content: mmap.mmap | bytes, start: int, order: str, element: _Element
) -> tuple[Columns, int]:
    values: dict[str, list] = {}

    def take(name: str, item_type: str, count: int) -> tuple:
        nonlocal start
        end = start + count * struct.calcsize(order + item_type)
        if not start <= end <= len(content):
            raise InputError(_CUT_OFF)
        items, start = struct.unpack_from(f"{order}{count}{item_type}", content, start), end
        values.setdefault(name, []).extend(items)
        return items

    for _ in range(element.count):
        for name, item_type, count_type in element.properties:
            take(name, item_type, int(take(f"#{name}", count_type, 1)[0]) if count_type else 1)
    return {name: np.array(items) for name, items in values.items()}, start
