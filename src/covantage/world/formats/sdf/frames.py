"""SDF's pose semantics: each named thing is placed relative to another in the same model or world."""

from typing import NamedTuple

import numpy as np

from covantage.scenario.parsing.document import shortened
from covantage.world.formats.xml_file import Element
from covantage.world.transforms import from_quaternion, from_rpy

OWN_FRAME = ("", "__model__", "world")


class Placement(NamedTuple):
    matrix: np.ndarray
    relative_to: str
    element: Element  # for messages


def placement(owner: Element, relative_to: str = "") -> Placement:
    """What `owner`'s <pose> says; `relative_to` applies unless it names a frame."""
    pose = owner.find("pose")
    if pose is None:
        return Placement(np.eye(4), relative_to, owner)
    return Placement(_matrix(pose), pose.attributes.get("relative_to") or relative_to, pose)


def _matrix(pose: Element) -> np.ndarray:
    if not pose.text:
        return np.eye(4)
    if pose.attributes.get("rotation_format") == "quat_xyzw":
        values = pose.numbers(7)
        if np.linalg.norm(values[3:]) < 1e-9:
            pose.fail("its quaternion is zero")
        return from_quaternion(values[:3], values[3:])
    values = pose.numbers(6)
    return from_rpy(values[:3], np.radians(values[3:]) if pose.is_set("degrees") else values[3:])


class Frames:
    """The frames of one model or world. Those of a nested model are reached as `model::frame`."""

    def __init__(self) -> None:
        self._placements: dict[str, Placement] = {}
        self._nested: dict[str, Frames] = {}
        self._merged: list[str] = []
        self._known = dict.fromkeys(OWN_FRAME, np.eye(4))

    def add(self, name: str, place: Placement, nested: "Frames | None" = None, merged: bool = False) -> None:
        """The first of a name keeps it: before SDF 1.7, a joint could share its link's."""
        if name not in self._placements:
            self._placements[name] = place
            if nested:
                self._nested[name] = nested
            if merged:
                self._merged.append(name)

    def locate(self, place: Placement) -> np.ndarray:
        """The matrix from the placed thing to this model or world."""
        chain: dict[str, np.ndarray] = {}  # walked in a loop, since a chain may be thousands long
        name, asker = place.relative_to, place.element
        while name not in self._known:
            if name in chain:
                asker.fail(f"the frame '{shortened(name)}' is placed relative to itself, through a loop")
            step = self._step(name, asker)
            if step is None:
                asker.fail(f"there is no frame named '{shortened(name)}'")
            chain[name] = step.matrix
            name, asker = step.relative_to, step.element
        matrix = self._known[name]
        for name in reversed(chain):
            matrix = self._known[name] = matrix @ chain[name]
        return matrix @ place.matrix

    def _step(self, name: str, asker: Element) -> Placement | None:
        if name in self._placements:
            return self._placements[name]
        first, _, rest = name.partition("::")
        candidates = [(first, rest)] if first in self._nested else [(model, name) for model in self._merged]
        for model, inner in candidates:
            nested = self._nested[model]
            if inner in OWN_FRAME or nested._step(inner, asker):
                return Placement(nested.locate(Placement(np.eye(4), inner, asker)), model, asker)
        return None
