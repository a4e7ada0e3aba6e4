"""An SDF world or model, with everything that it includes, as placed meshes."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.world import limits
from covantage.world.formats.common import naming
from covantage.world.formats.sdf import resources
from covantage.world.formats.sdf.frames import Frames, Placement, placement
from covantage.world.formats.sdf.shapes import Shapes
from covantage.world.formats.xml_file import Element, read_xml
from covantage.world.meshes import primitives
from covantage.world.meshes.mesh import MISSING_TEXTURES, Mesh, MeshFile


class _Part(NamedTuple):
    name: str
    mesh: Mesh
    matrix: np.ndarray


@dataclass
class _Model:
    element: Element
    frames: Frames = field(default_factory=Frames)
    parts: list[_Part] = field(default_factory=list)  # in the model's own frame


class _Child(NamedTuple):
    name: str
    model: _Model
    place: Placement
    merged: bool = False


def read_sdf(path: Path) -> MeshFile:
    reader = _Reader()
    root = _root(path)
    if worlds := root.all("world"):
        root = worlds[0]
        if len(worlds) > 1:
            reader.note(f"it holds {len(worlds)} worlds; the first is used")
    parts = reader.assemble(root, path.parent).parts
    if not parts:
        raise InputError("it has no model with any geometry")
    meshes = [replace(part.mesh.transformed(part.matrix), name=part.name) for part in parts]
    if reader.shapes.textures.missing:
        reader.note(MISSING_TEXTURES)
    return MeshFile(meshes, notes=tuple(reader.notes))


def _root(path: Path) -> Element:
    root = read_xml(path, limits.SDF_BYTES)
    if root.tag == "robot":
        root.fail("this is URDF; convert it with `gz sdf -p`")
    if root.tag not in ("sdf", "gazebo"):
        root.fail("an SDF file begins with <sdf>")
    return root


class _Reader:
    def __init__(self) -> None:
        self.notes: dict[str, None] = {}
        self.shapes = Shapes()
        self._included: dict[Path, _Model | None] = {}
        self._including: list[Path] = []
        self._depth = self._placed = self._made = 0

    def note(self, text: str) -> None:
        self.notes[text] = None

    def assemble(self, element: Element, folder: Path) -> _Model:
        """A model or a world."""
        self._check_readable(element)
        model, children = _Model(element), self._children(element, folder)
        for link in element.all("link"):
            model.frames.add(_name(link), placement(link))
        for child in children:
            model.frames.add(child.name, child.place, child.model.frames, child.merged)
        for frame in element.all("frame"):
            model.frames.add(_name(frame), placement(frame, frame.attributes.get("attached_to", "")))
        for joint in element.all("joint"):
            model.frames.add(_name(joint), placement(joint, joint.text_of("child")))

        for link in element.all("link"):
            model.parts += self._link_parts(link, model.frames, folder)
        for child in children:
            self._placed += len(child.model.parts)
            limits.check(self._placed, limits.SDF_PLACEMENTS, "parts with includes expanded", "simplify it")
            matrix, prefix = model.frames.locate(child.place), "" if child.merged else f"{child.name}::"
            model.parts += [_Part(prefix + name, mesh, matrix @ at) for name, mesh, at in child.model.parts]
        limits.check(len(model.parts), limits.PARTS, "parts with includes expanded", "simplify it")
        limits.check(sum(len(part.mesh.faces) for part in model.parts), limits.TRIANGLES, "triangles")
        return model

    def _check_readable(self, element: Element) -> None:
        for child in element.children:
            if child.tag.startswith("xacro:"):
                child.fail("this is a template; expand it with `xacro` first")
            if child.tag == "population":
                child.fail("Gazebo places these models itself; save the world from Gazebo, and give that")
            if child.tag in ("actor", "road"):
                self.note(f"its {child.tag}s are left out")

    def _children(self, element: Element, folder: Path) -> list[_Child]:
        children = []
        self._depth += 1
        if self._depth > limits.MODEL_NESTING:
            element.fail(f"models and includes are nested deeper than the limit of {limits.MODEL_NESTING}")
        for child in element.all("model", "include"):
            model = self.assemble(child, folder) if child.tag == "model" else self._include(child, folder)
            if model:
                children.append(_placed_child(child, model))
        self._depth -= 1
        # A world saved from Gazebo Classic says here where its models were dragged to.
        saved = {_name(model): model for state in element.all("state")[:1] for model in state.all("model")}
        if any((model.numbers_of("scale", 1, 1, 1) != 1).any() for model in saved.values()):
            self.note("its <state> rescales some models; they keep the size written in their own geometry")
        moved = {name: placement(model) for name, model in saved.items() if model.find("pose")}
        return [child._replace(place=moved.get(child.name, child.place)) for child in children]

    def _include(self, include: Element, folder: Path) -> _Model | None:
        """None for a light or an actor."""
        uri = include.find("uri") or include
        if (name := resources.stock_name(uri.text)) in _STOCK and not resources.search(uri.text, folder):
            self.note(f"{shortened(uri.text, 300)} is not installed, and is taken to be Gazebo's stock one")
            return _STOCK[name]
        if include.find("experimental:params"):
            self.note("changes made to included models by <experimental:params> are not applied")
        path = resources.model_file(resources.locate(uri, folder)).resolve()
        if path in self._including:
            uri.fail(f"{path} includes itself")
        if path not in self._included:
            self._including.append(path)
            with naming(path):
                root = _root(path)
                self._check_readable(root)
                element = root.find("model")
                if not (element or root.all("light", "actor")):
                    root.fail("an included file must hold a model")
                self._included[path] = self.assemble(element, path.parent) if element else None
            self._including.pop()
        return self._included[path]

    def _link_parts(self, link: Element, frames: Frames, folder: Path) -> list[_Part]:
        """Cameras see visuals; a link without any still stops a robot."""
        parts = []
        for owner in link.all("visual") or link.all("collision"):
            matrix = frames.locate(placement(owner, _name(link)))
            for mesh in self.shapes.of(owner, folder):
                self._made += len(mesh.faces)
                limits.check(self._made, limits.TRIANGLES, "triangles")
                parts.append(_Part(f"{_name(link)}::{_name(owner)}", mesh, matrix))
        return parts


def _placed_child(element: Element, model: _Model) -> _Child:
    """`element` is the model itself, or an <include> that may rename and move it."""
    place = placement(element if element.find("pose") else model.element)
    anchor = element.text_of("placement_frame") or model.element.attributes.get("placement_frame")
    if anchor:
        to_model = model.frames.locate(Placement(np.eye(4), anchor, element))
        place = place._replace(matrix=place.matrix @ np.linalg.inv(to_model))
    return _Child(element.text_of("name") or _name(model.element), model, place, element.is_set("merge"))


def _name(element: Element) -> str:
    return element.attributes.get("name") or f"{element.tag}_{id(element)}"


_GROUND = _Part("link::visual", primitives.plane(np.array([0, 0, 1.0]), np.array([100, 100])), np.eye(4))
_STOCK = {  # nearly every world includes these two, from Gazebo Classic's own models or from Fuel
    "sun": None,
    "ground_plane": _Model(Element("model", {"name": "ground_plane"}), parts=[_GROUND]),
}
