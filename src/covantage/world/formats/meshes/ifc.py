"""IFC building models, through IfcOpenShell: in metres, in the model's own frame."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import foreign_parser
from covantage.world.meshes.mesh import Mesh, MeshFile, rgb_of
from covantage.world.model import GREY

try:
    import ifcopenshell.geom
except ImportError:  # an extra, since it takes 200 MB
    raise InputError("reading IFC takes IfcOpenShell; install it with `pip install ifcopenshell`") from None

_NOT_SOLID = (  # these have shapes, and stand for air or for a drawing
    "IfcFeatureElementSubtraction",
    "IfcSpace",
    "IfcSpatialZone",
    "IfcExternalSpatialElement",
    "IfcVirtualElement",
    "IfcAnnotation",
    "IfcGrid",
    "IfcPort",
    "IfcStructuralItem",
    "IfcBuilding",
    "IfcBuildingStorey",
)
_FACETING = 0.01  # m that a curved surface's triangles may stray from it


def read_ifc(path: Path) -> MeshFile:
    _check_whole(path)
    meshes, built, triangles = [], set(), 0
    with foreign_parser("IFC"):
        model: Any = ifcopenshell.open(path, format=".ifc" if path.suffix.lower() == ".ifc" else ".ifcZIP")
        solids = [
            product
            for product in model.by_type("IfcProduct")
            if product.Representation and not any(product.is_a(kind) for kind in _NOT_SOLID)
        ]
        limits.check(len(solids), limits.PARTS, "parts", "export fewer")
        settings = ifcopenshell.geom.settings()
        settings.set("use-world-coords", True)
        settings.set("reorient-shells", True)  # exporters wind their faces either way
        settings.set("mesher-linear-deflection", _FACETING)
        shapes: Any = ifcopenshell.geom.iterate(settings, model, include=solids) if solids else ()
        for shape in shapes:
            meshes.append(_mesh(shape))
            built.add(shape.id)
            triangles += len(meshes[-1].faces)
            limits.check(triangles, limits.TRIANGLES, "triangles")
        failed = Counter(solid.is_a() for solid in solids if solid.id() not in built and _has_body(solid))
        doors = sum(solid.is_a("IfcDoor") for solid in solids)
    notes = [f"{count:,} {kind} could not be built, and are left out" for kind, count in failed.items()]
    if doors:
        notes.append(f"its {doors:,} doors are shut; export it without them if robots are to pass")
    return MeshFile(meshes, "z-up", notes=tuple(notes))


def _check_whole(path: Path) -> None:
    """IfcOpenShell reads a cut-off file as a smaller building."""
    with path.open("rb") as stream:
        if stream.read(2) == b"PK":
            return
        stream.seek(max(0, path.stat().st_size - 4096))
        if b"END-ISO-10303-21" not in stream.read().upper():
            raise InputError("it is cut off or not IFC: it does not end with END-ISO-10303-21")


def _has_body(product: Any) -> bool:
    return any(shape.RepresentationIdentifier == "Body" for shape in product.Representation.Representations)


def _mesh(shape: Any) -> Mesh:
    geometry = shape.geometry
    shades = (material.diffuse for material in geometry.materials)
    colours = np.array(
        [*(rgb_of(np.array([each.r(), each.g(), each.b()])) for each in shades), GREY], np.uint8
    )
    return Mesh(
        np.array(geometry.verts, float).reshape(-1, 3),
        np.array(geometry.faces, int).reshape(-1, 3),
        shape.name or shape.type,
        face_colours=colours[np.array(geometry.material_ids, int)],  # -1 is none
    )
