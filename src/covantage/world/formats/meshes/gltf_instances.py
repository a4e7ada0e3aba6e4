"""glTF's EXT_mesh_gpu_instancing, which trimesh ignores: each instance is made a plain child node."""

import base64
from collections.abc import Callable
from functools import cache

import numpy as np

from covantage.errors import InputError
from covantage.world import limits

_EXTENSION = "EXT_mesh_gpu_instancing"
_WIDTHS = {"TRANSLATION": 3, "ROTATION": 4, "SCALE": 3}
_COMPONENTS = {5120: "<i1", 5122: "<i2", 5126: "<f4"}


def expand_instances(description: dict, fetch: Callable[[str], bytes]) -> None:
    """`fetch` gives a buffer by its URI, and a GLB's own for an empty one."""

    @cache
    def buffer(number: int) -> bytes:
        uri = description["buffers"][number].get("uri", "")
        return base64.b64decode(uri.partition(",")[2]) if uri.startswith("data:") else fetch(uri)

    nodes = description.get("nodes", [])
    for node in list(nodes):
        attributes = node.get("extensions", {}).pop(_EXTENSION, {}).get("attributes", {})
        accessors = {
            name: description["accessors"][attributes[name]] for name in _WIDTHS if name in attributes
        }
        if not accessors or "mesh" not in node:
            continue
        count = max(accessor["count"] for accessor in accessors.values())
        limits.check(len(nodes) + count, limits.PARTS, "parts with instances expanded", "simplify it")
        poses = {
            name.lower(): _rows(description, accessors[name], _WIDTHS[name], buffer) for name in accessors
        }
        mesh = node.pop("mesh")
        node["children"] = [*node.get("children", ()), *range(len(nodes), len(nodes) + count)]
        nodes += [{"mesh": mesh, **{name: rows[row] for name, rows in poses.items()}} for row in range(count)]


def _rows(description: dict, accessor: dict, width: int, buffer: Callable[[int], bytes]) -> list[list[float]]:
    if "sparse" in accessor:
        raise InputError("its instances are stored sparsely; export it without GPU instancing")
    view, kind = (
        description["bufferViews"][accessor["bufferView"]],
        np.dtype(_COMPONENTS[accessor["componentType"]]),
    )
    start = view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
    strides = (view.get("byteStride", width * kind.itemsize), kind.itemsize)
    rows = np.ndarray((accessor["count"], width), kind, buffer(view["buffer"]), start, strides)
    return (rows / np.iinfo(kind).max if accessor.get("normalized") else rows).tolist()
