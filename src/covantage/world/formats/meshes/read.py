"""Mesh files of every format, checked, with back-to-front faces turned round."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import check_coordinates, check_file
from covantage.world.meshes.mesh import MeshFile
from covantage.world.meshes.winding import check_winding
from covantage.world.scans.points import CloudFile

MESH_FORMATS = ("stl", "obj", "ply", "dae", "gltf", "glb", "ifc", "ifczip")


def read_meshes(path: Path) -> MeshFile:
    content = read_meshes_or_points(path)
    if isinstance(content, CloudFile):
        raise InputError("it has points but no faces")
    return content


def read_meshes_or_points(path: Path) -> MeshFile | CloudFile:
    content = _read(path)
    if isinstance(content, CloudFile):
        return content
    meshes = [mesh for mesh in content.meshes if len(mesh.faces)]
    if not meshes:
        raise InputError("it has no triangles")
    limits.check(sum(len(mesh.faces) for mesh in meshes), limits.TRIANGLES, "triangles")
    for mesh in meshes:
        if mesh.faces.min() < 0 or mesh.faces.max() >= len(mesh.vertices):
            raise InputError("it is damaged: a face names a vertex that is not there")
        check_coordinates(mesh.vertices / 1000)  # it may yet be scaled from millimetres
    return _rewound(content._replace(meshes=meshes))


def _read(path: Path) -> MeshFile | CloudFile:
    kind = path.suffix[1:].lower()
    check_file(path, limits.PLY_BYTES if kind == "ply" else limits.MESH_BYTES)
    if kind == "stl":
        from covantage.world.formats.meshes.stl import read_stl

        return read_stl(path)
    if kind == "obj":
        from covantage.world.formats.meshes.obj import read_obj

        return read_obj(path)
    if kind == "ply":
        from covantage.world.formats.meshes.ply import read_ply

        return read_ply(path)
    if kind == "dae":
        from covantage.world.formats.meshes.collada import read_collada

        return read_collada(path)
    if kind in ("gltf", "glb"):
        from covantage.world.formats.meshes.gltf import read_gltf

        return read_gltf(path)
    if kind in ("ifc", "ifczip"):
        from covantage.world.formats.meshes.ifc import read_ifc

        return read_ifc(path)
    raise InputError(f"this kind of mesh cannot be read; convert it to one of {', '.join(MESH_FORMATS)}")


def _rewound(content: MeshFile) -> MeshFile:
    flipped, inside_out = check_winding(*content.joined())
    content = content._replace(two_sided=inside_out)
    if not flipped.any():
        return content
    by_mesh = np.split(flipped, np.cumsum([len(mesh.faces) for mesh in content.meshes[:-1]], dtype=int))
    meshes = [
        replace(mesh, faces=np.where(turn[:, None], mesh.faces[:, ::-1], mesh.faces))
        for mesh, turn in zip(content.meshes, by_mesh, strict=True)
    ]
    note = f"{np.count_nonzero(flipped):,} of its faces were back to front, and have been turned round"
    return content._replace(meshes=meshes, notes=(*content.notes, note))
