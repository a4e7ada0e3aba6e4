"""What every kind of world file becomes."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

OnProgress = Callable[[float, str], None]  # the fraction done, and what is being done

GREY = (180, 180, 180)  # of surfaces whose file gives no colour


class Surface(NamedTuple):
    triangles: np.ndarray  # (n, 3, 3) float64
    normals: np.ndarray  # (n, 3) unit, toward open air; smoothed where the triangles only approximate


class Hits(NamedTuple):
    distance: np.ndarray  # (n,) inf where the ray meets nothing
    normals: np.ndarray  # (n, 3) unit, facing the ray
    triangle: np.ndarray | None = None  # (n,) what was hit, -1 for nothing; for `colours_at` and `parts_at`


class World(ABC):
    """The true geometry, in metres with z up."""

    format: str
    bounds: np.ndarray  # (2, 3) of the solid parts
    resolution: float | None = None  # an OctoMap's voxel size
    roughness: float = 0.0  # how far the triangles may stand proud of the surface they approximate
    two_sided: bool = False  # the file does not tell which side of a surface is open air
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    _offset: np.ndarray = np.zeros(3)  # added to the stored geometry, which shifted copies share

    @abstractmethod
    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        """At least every triangle that touches the box."""

    @abstractmethod
    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        """First hits of rays from one point along (n, 3) unit directions."""

    def shifted(self, offset: np.ndarray) -> "World":
        """The same world with `offset` added to every coordinate."""
        moved = copy.copy(self)
        moved._offset, moved.bounds = self._offset + offset, self.bounds + offset
        return moved

    def frontier(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """(n, 2, 3) boxes of unknown space that fence in the known free space; only OctoMaps have any."""
        return np.empty((0, 2, 3))

    def colours_at(self, hits: Hits, points: np.ndarray) -> np.ndarray:
        """(n, 3) uint8 unlit colour at each hit; `points` are the (n, 3) places hit."""
        return np.full((len(points), 3), GREY, np.uint8)

    def parts_at(self, hits: Hits) -> np.ndarray:
        """(n,) name of the part hit, such as an SDF visual's `model::link::visual`; empty if it has none."""
        return np.full(len(hits.distance), "", object)
