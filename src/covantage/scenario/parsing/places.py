"""Keys that hold places: points, boxes and polygons."""

import numpy as np

from covantage.scenario import limits
from covantage.scenario.model import Box, Pair
from covantage.scenario.parsing.document import Entry
from covantage.scenario.parsing.fields import Key, ListOf, Number, Numbers, Record, Schema, Section

COORDINATE = Number(-limits.COORDINATE, limits.COORDINATE)
XY = Numbers(COORDINATE, ("x", "y"))
XYZ = Numbers(COORDINATE, ("x", "y", "z"))


def _ordered(record: Record) -> Record:
    for axis, low, high in zip("xyz", record["min"], record["max"], strict=False):
        if low >= high:
            record.fail("max", f"its {axis}, {high:.12g}, must be more than that of min, {low:.12g}")
    return record


BOX = Section(
    {
        "min": Key(XYZ, "The corner with the lowest x, y and z.", required=True),
        "max": Key(XYZ, "The corner with the highest x, y and z.", required=True),
    },
    lambda record: Box(**_ordered(record)),
)

AREA = Section(
    {
        "min": Key(XY, "The corner with the lowest x and y.", required=True),
        "max": Key(XY, "The corner with the highest x and y.", required=True),
    },
    _ordered,
)


class _Places(ListOf):
    """A list of [x, y], or a single one."""

    def read(self, entry: Entry) -> tuple[Pair, ...]:
        if isinstance(entry.value, list) and entry.value and isinstance(entry.value[0].value, str):
            return (self.each.read(entry),)
        return super().read(entry)

    def schema(self) -> Schema:
        return {"anyOf": [super().schema(), self.each.schema()]}


PLACES = _Places(XY, 0, limits.ROBOTS)


class _Polygon(ListOf):
    def read(self, entry: Entry) -> tuple[Pair, ...]:
        written = super().read(entry)
        # GIS programs close a ring by repeating its first corner.
        corners = [a for a, b in zip(written, written[1:] + written[:1], strict=True) if a != b]
        starts = np.array(corners or written) - written[0]
        ends = np.roll(starts, -1, axis=0)
        sides = _side(starts, ends, starts) * _side(starts, ends, ends) < -1e-18
        if len(crossings := np.argwhere(sides & sides.T)):
            first, second = (list(corners[index]) for index in crossings[0])
            entry.fail(f"the edges from {first} and {second} cross; list the corners in order around it")
        if abs(np.sum(starts[:, 0] * ends[:, 1] - starts[:, 1] * ends[:, 0])) < 1e-6:
            entry.fail("encloses no area; give at least three corners, in metres, that are not in line")
        return tuple(corners)


def _side(starts: np.ndarray, ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(edges, points): positive where the point lies left of the edge."""
    dx, dy = (ends - starts).T[:, :, None]
    return dx * (points[:, 1] - starts[:, 1:]) - dy * (points[:, 0] - starts[:, :1])


POLYGON = _Polygon(XY, 3, limits.POLYGON_CORNERS)
