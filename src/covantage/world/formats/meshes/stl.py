"""STL. Read here because trimesh takes a cut-off file for an empty or a smaller one."""

import re
from pathlib import Path

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.text import decode
from covantage.world import limits
from covantage.world.formats.common import foreign_parser, precision_notes
from covantage.world.meshes.mesh import Mesh, MeshFile

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_HEADER = 84
_PADDING = 1024  # some exporters write a little after the last facet


def read_stl(path: Path) -> MeshFile:
    content = path.read_bytes()
    count = int.from_bytes(content[80:_HEADER], "little")
    spare = len(content) - _HEADER - count * _FACET.itemsize
    if 0 <= spare <= _PADDING:  # a binary file may begin with "solid" too
        limits.check(count, limits.TRIANGLES, "triangles")
        vertices = np.frombuffer(content, _FACET, count, _HEADER)["corners"].reshape(-1, 3)
    elif re.search(rb"(?i)solid.*facet", content[:2048].replace(b"\0", b""), re.DOTALL):
        vertices = _text_vertices(decode(content, path).lower())
    else:
        raise InputError(f"it is cut off or not STL: its length does not fit {count:,} triangles")
    mesh = Mesh(vertices.astype(float), np.arange(len(vertices)).reshape(-1, 3))
    return MeshFile([mesh], has_unit=False, notes=precision_notes(vertices))


def _text_vertices(text: str) -> np.ndarray:
    if not re.match(r"end ?solid", text[text.rfind("\n", 0, len(text.rstrip())) :].strip()):
        raise InputError("it is cut off: it does not end with `endsolid`")
    rows = re.findall(r"\n[ \t]*vertex[ \t]([^\n]*)", text.replace(",", "."))
    if not rows or len(rows) != 3 * text.count("endloop"):
        raise InputError("it is damaged: each facet must have three vertices")
    with foreign_parser("STL"):
        return np.loadtxt(rows, comments=None).reshape(len(rows), 3)
