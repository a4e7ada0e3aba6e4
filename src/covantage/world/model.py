"""What every kind of world file becomes."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np


class Surface(NamedTuple):
    triangles: np.ndarray  # (n, 3, 3) float64
    normals: np.ndarray  # (n, 3) unit, toward open air; smoothed where the triangles only approximate


class Hits(NamedTuple):
    distance: np.ndarray  # (n,) inf where the ray meets nothing
    normals: np.ndarray  # (n, 3) unit, facing the ray


class World(ABC):
    """The true geometry, in metres with z up."""

    format: str
    bounds: np.ndarray  # (2, 3) of the solid parts
    resolution: float | None = None  # an OctoMap's voxel size
    roughness: float = 0.0  # how far the triangles may stand proud of the surface they approximate
    two_sided: bool = False  # the file does not tell which side of a surface is open air
    notes: tuple[str, ...] = ()  # what the user should know about how it was read

    @abstractmethod
    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        """At least every triangle that touches the box."""

    @abstractmethod
    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        """First hits of rays from one point along (n, 3) unit directions."""

    @abstractmethod
    def shifted(self, offset: np.ndarray) -> "World":
        """The same world with `offset` added to every coordinate."""

    def frontier(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """(n, 2, 3) boxes of unknown space that fence in the known free space; only OctoMaps have any."""
        return np.empty((0, 2, 3))
