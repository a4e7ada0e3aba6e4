"""A Nav2 floor map, raised into walls that stand on a floor at z = 0."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from covantage.errors import InputError
from covantage.scenario.floor_map import FloorMap, rectangles
from covantage.world import limits
from covantage.world.meshes.mesh import Mesh, MeshFile
from covantage.world.meshes.mesh_world import MeshWorld
from covantage.world.meshes.primitives import HALVES, quads
from covantage.world.unseen import near_box, speck_cells, without_specks

_AROUND = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])  # low or high, for each corner of a rectangle
_STEPS = ((0, -1), (1, 0), (0, 1), (-1, 0))  # column and row across each of its sides

GREY_AS_FREE = (
    "its `free_thresh` makes the grey cells, which were never seen, free for Nav2. They are kept unknown "
    "here; set `free_thresh: 0.196` so that Nav2 agrees, or paint them white if they are free"
)


class FloorWorld(MeshWorld):
    def __init__(self, floor_map: FloorMap, wall_height: float) -> None:
        if not floor_map.occupied.any():
            raise InputError("the map has no occupied cells")
        self._map, self._wall_height = floor_map, wall_height
        super().__init__("nav2", MeshFile([self._floor(), self._walls()]))
        self.counts = {
            "occupied_cells": int(floor_map.occupied.sum()),
            "free_cells": int(floor_map.free.sum()),
        }
        self.notes = (f"its occupied cells are raised into walls {wall_height:g} m high (`wall_height`)",)
        if floor_map.unseen_as_free is not None:
            self._map = replace(floor_map, free=floor_map.free & ~floor_map.unseen_as_free)
            self.counts["free_cells"] = int(self._map.free.sum())
            self.notes += (GREY_AS_FREE,)

    def known_free(self, points: np.ndarray) -> np.ndarray:
        x, y, yaw = self._map.origin
        local = points - self._offset
        cells = (local[:, 0] - x + 1j * (local[:, 1] - y)) * np.exp(-1j * yaw) / self._map.resolution
        rows, columns = self._map.free.shape
        inside = (cells.real >= 0) & (cells.real < columns) & (cells.imag >= 0) & (cells.imag < rows)
        inside[inside] = self._map.free[cells[inside].imag.astype(int), cells[inside].real.astype(int)]
        return inside

    def frontier(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Unknown cells beside free ones, and a lid: a flat map says nothing of what is above its walls."""
        free, known = np.pad(self._map.free, 1), np.pad(self._map.free | self._map.occupied, 1)
        beside_free = np.any([np.roll(free, step, (1, 0)) for step in _STEPS], axis=0)
        rows, columns = np.nonzero(beside_free & ~known)
        cells = self._map.to_world(np.column_stack([columns, rows])[:, None] - 1 + _AROUND)
        whole = self._map.to_world(_AROUND * self._map.free.shape[::-1])[None]
        top = self._wall_height
        boxes = np.concatenate([_boxes(cells, 0, top), _boxes(whole, top, top + self._map.resolution)])
        boxes += self._offset
        return boxes[np.all((boxes[:, 1] >= low) & (boxes[:, 0] <= high), axis=1)]

    def unseen(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return near_box(self._unseen_walls + self._offset, low, high)

    @cached_property
    def _unseen_walls(self) -> np.ndarray:
        side = speck_cells(self._map.resolution)
        free, occupied = np.pad(self._map.free, side), np.pad(self._map.occupied, side)
        unseen = without_specks(~free & ~occupied, side)
        return self._sides(unseen, unseen | occupied, side)[:, HALVES].reshape(-1, 3, 3)

    def _walls(self) -> Mesh:
        tops = self._raised(_corners(rectangles(self._map.occupied)), self._wall_height)
        padded = np.pad(self._map.occupied, 1)
        faces = np.concatenate([tops, self._sides(padded, padded, 1)])
        limits.check(2 * len(faces), limits.TRIANGLES, "triangles")
        return replace(quads(faces), name="walls", colour=(215, 212, 205))

    def _sides(self, cells: np.ndarray, covered: np.ndarray, padding: int) -> np.ndarray:
        """(n, 4, 3) upright faces of these cells that have no covered cell across them."""
        faces, top = [], self._wall_height
        for side, (column, row) in enumerate(_STEPS):
            exposed = cells & ~np.roll(covered, (-column, -row), (1, 0))
            ends = _corners(rectangles(exposed) - padding)[:, [side, (side + 1) % 4, (side + 1) % 4, side]]
            faces.append(self._raised(ends, np.array([0, 0, top, top])))
            limits.check(2 * sum(map(len, faces)), limits.TRIANGLES, "triangles")
        return np.concatenate(faces)

    def _floor(self) -> Mesh:
        rows, columns = (np.flatnonzero(self._map.occupied.any(axis=axis)) for axis in (1, 0))
        extent = np.array([[[columns[0], rows[0]], [columns[-1] + 1, rows[-1] + 1]]])
        return replace(quads(self._raised(_corners(extent), 0)), name="floor", colour=(140, 140, 140))

    def _raised(self, cells: np.ndarray, heights: float | np.ndarray) -> np.ndarray:
        return np.dstack([self._map.to_world(cells), np.broadcast_to(heights, cells.shape[:2])])


def _corners(extents: np.ndarray) -> np.ndarray:
    """(n, 4, 2), anticlockwise, from (n, 2, 2) lowest and highest corners."""
    return extents[:, _AROUND, [0, 1]]


def _boxes(corners: np.ndarray, bottom: float, top: float) -> np.ndarray:
    extents = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)
    return np.dstack([extents, np.broadcast_to([bottom, top], extents.shape[:2])])
