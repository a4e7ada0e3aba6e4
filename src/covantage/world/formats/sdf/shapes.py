"""The triangles and colours of one SDF <visual> or <collision>."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from covantage.world import limits
from covantage.world.formats.common import check_file, foreign_parser, naming
from covantage.world.formats.meshes.read import read_meshes
from covantage.world.formats.sdf import resources
from covantage.world.formats.xml_file import Element
from covantage.world.meshes import primitives
from covantage.world.meshes.mesh import Mesh, rgb_of
from covantage.world.meshes.textures import Textures
from covantage.world.transforms import scaling, translation

_TEXTURES = ("pbr/metal/albedo_map", "pbr/specular/albedo_map")
_SCRIPT_COLOURS = {  # the commonest of Gazebo Classic's named materials
    "Gazebo/White": (255, 255, 255),
    "Gazebo/Grey": (179, 179, 179),
    "Gazebo/DarkGrey": (45, 45, 45),
    "Gazebo/Black": (0, 0, 0),
    "Gazebo/Red": (255, 0, 0),
    "Gazebo/Green": (0, 255, 0),
    "Gazebo/Blue": (0, 0, 255),
    "Gazebo/Yellow": (255, 255, 0),
}


class Shapes:
    """Reads each mesh and texture file once."""

    def __init__(self) -> None:
        self._meshes: dict[Path, list[Mesh]] = {}
        self.textures = Textures()

    def of(self, owner: Element, folder: Path) -> list[Mesh]:
        geometry = owner.find("geometry")
        shapes = [child for child in geometry.children if child.tag != "empty"] if geometry else []
        shape = next((child for child in shapes if ":" not in child.tag), None)  # not a custom element
        if shape is None:
            return []
        if shape.tag == "mesh":
            meshes = self._mesh(shape, folder)
        elif shape.tag == "heightmap":
            meshes = [_heightmap(shape, folder)]
        elif shape.tag == "polyline":
            meshes = [_polylines([child for child in shapes if child.tag == "polyline"])]
        else:
            meshes = [_primitive(shape)]
        material = owner.find("material")
        return [self._painted(mesh, material, folder) for mesh in meshes] if material else meshes

    def _mesh(self, shape: Element, folder: Path) -> list[Mesh]:
        path = resources.locate(shape.find("uri") or shape, folder)
        if path not in self._meshes:
            with naming(path):
                self._meshes[path] = read_meshes(path).meshes  # Gazebo ignores a mesh's up axis
        meshes = self._meshes[path]
        if submesh := shape.find("submesh"):
            meshes = _submesh(submesh, meshes)
        scale = scaling(shape.numbers_of("scale", 1, 1, 1))
        return [mesh.transformed(scale) for mesh in meshes]

    def _painted(self, mesh: Mesh, material: Element, folder: Path) -> Mesh:
        colour = _SCRIPT_COLOURS.get(material.text_of("script/name"))
        for key in ("ambient", "diffuse"):
            if (given := material.find(key)) and given.text:
                colour = rgb_of(given.numbers(3, 4))
        if colour:
            mesh = replace(mesh, colour=colour, face_colours=None)
        uri = next(filter(None, map(material.text_of, _TEXTURES)), None)
        return replace(mesh, texture=self.textures.read(resources.search(uri, folder))) if uri else mesh


def _primitive(shape: Element) -> Mesh:
    def lengths(key: str, *default: float) -> np.ndarray:
        values = shape.numbers_of(key, *default)
        if (values < 0).any():
            shape.fail(f"its {key} is negative")
        return values

    match shape.tag:
        case "box":
            return primitives.box(lengths("size", 1, 1, 1))
        case "sphere":
            return primitives.sphere(lengths("radius", 1)[0])
        case "ellipsoid":
            return primitives.ellipsoid(lengths("radii", 1, 1, 1))
        case "cylinder":
            return primitives.cylinder(lengths("radius", 1)[0], lengths("length", 1)[0])
        case "cone":
            return primitives.cone(lengths("radius", 1)[0], lengths("length", 1)[0])
        case "capsule":
            return primitives.capsule(lengths("radius", 0.5)[0], lengths("length", 1)[0])
        case "plane":
            normal = shape.numbers_of("normal", 0, 0, 1)
            if np.linalg.norm(normal) < 1e-9:
                shape.fail("its normal is zero")
            return primitives.plane(normal, lengths("size", 1, 1))
    shape.fail("this geometry cannot be read; use a primitive, a mesh, a polyline or a heightmap")


def _submesh(submesh: Element, meshes: list[Mesh]) -> list[Mesh]:
    chosen = [mesh for mesh in meshes if mesh.name == submesh.text_of("name")]
    if not chosen:
        submesh.fail("the mesh file has no part of this name")
    if submesh.text_of("center").lower() not in ("true", "1"):
        return chosen
    vertices = np.concatenate([mesh.vertices for mesh in chosen])
    centring = translation(-(vertices.min(axis=0) + vertices.max(axis=0)) / 2)
    return [mesh.transformed(centring) for mesh in chosen]


def _polylines(lines: list[Element]) -> Mesh:
    """One outline inside another is a hole in it. All take the first one's height."""
    outlines = [np.array([point.numbers(2) for point in line.all("point")]) for line in lines]
    if min(map(len, outlines)) < 3 or sum(map(len, outlines)) > limits.POLYGON_CORNERS:
        lines[0].fail(f"an outline needs 3 points, and a shape may have {limits.POLYGON_CORNERS:,}")
    return primitives.extrusion(outlines, lines[0].numbers_of("height", 1)[0])


def _heightmap(shape: Element, folder: Path) -> Mesh:
    """The image's top row is at +y, and its brightest pixel at the full height."""
    from PIL import Image

    path = resources.locate(shape.find("uri") or shape, folder)
    with naming(path):
        check_file(path, limits.MESH_BYTES)
        with foreign_parser("a heightmap image"), Image.open(path) as image:
            limits.check(2 * image.width * image.height, limits.TRIANGLES, "triangles", "shrink it")
            shades = np.asarray(image.convert("F"), float)[::-1]
    rows, columns = shades.shape
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, columns), np.linspace(-0.5, 0.5, rows))
    points = np.stack([x, y, shades / (shades.max() or 1)], axis=-1)
    return primitives.grid(points * shape.numbers_of("size", 1, 1, 1) + shape.numbers_of("pos", 0, 0, 0))
