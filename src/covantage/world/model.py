"""What every kind of world file becomes."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from covantage.scenario.model import Axes

if TYPE_CHECKING:
    from covantage.world.unseen import UnseenRays

OnProgress = Callable[[float, str], None]  # the fraction done, and what is being done

GREY = (180, 180, 180)  # of surfaces whose file gives no colour
OUTSIDE = "outside"  # a World's `sides_from`, when there was nothing to go by


def quietly(done: float, step: str) -> None:
    """An OnProgress that shows nothing."""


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
    uncertainty: float = 0.0  # how far the true surface may stand proud of the triangles; bodies allow for it
    two_sided: bool = False  # its surfaces need not bound solids, so either side may come into view
    sides_from: str = ""  # what showed which side of such surfaces is open air, once `seen_from` has decided
    hollow: bool = False  # its solids may be shells, with faces on the inside too
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    has_unit: bool = True  # the file or its format says how long a unit is
    declared_axes: Axes | None = None  # as the file has them, before they were turned
    crs: str | None = None  # WKT, for pyproj, of its x and y on the Earth, in metres and before any shift
    counts: dict[str, int]  # of what the file holds, such as its triangles or points
    _landmarks: np.ndarray  # (n, 3) its vertices, points or voxel corners
    _offset: np.ndarray = np.zeros(3)  # added to the stored geometry, which shifted copies share
    _unseen_rays: "UnseenRays | None" = None

    @abstractmethod
    def surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        """At least every triangle that touches the box."""

    def outer_surface(self, low: np.ndarray, high: np.ndarray) -> Surface:
        """Like `surface`, less what is known to lie inside a solid."""
        return self.surface(low, high)

    @abstractmethod
    def cast(self, origin: np.ndarray, directions: np.ndarray) -> Hits:
        """First hits of rays from one point along (n, 3) unit directions."""

    def prepare(self, on_progress: OnProgress) -> None:  # noqa: B027
        """Slow work that `surface` and `cast` need and a description does not. `load_world` calls it."""

    def seen_from(self, viewpoints: np.ndarray, floor: float) -> "World":
        """The same world with its normals toward open air, given (n, 3) places that lie in it, or none."""
        return self

    def roughly(self, metres: float) -> "World":
        """For many rays at little cost: a world whose solids may be up to that much thicker."""
        return self

    def landmarks(self, most: int = 20_000) -> np.ndarray:
        """(n, 3) points on the solid parts; dense where the file's own are."""
        return self._landmarks[:: len(self._landmarks) // most + 1] + self._offset

    def known_free(self, points: np.ndarray) -> np.ndarray:
        """(n,) which points the file shows to be open air; all of them, if it does not record free space."""
        return np.ones(len(points), bool)

    def shifted(self, offset: np.ndarray) -> "World":
        """The same world with `offset` added to every coordinate."""
        moved = copy.copy(self)
        moved._offset, moved.bounds = self._offset + offset, self.bounds + offset
        moved._unseen_rays = None
        return moved

    def frontier(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """(n, 2, 3) boxes of unknown space that fence in the known free space; only maps have any."""
        return np.empty((0, 2, 3))

    def unseen(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """(n, 3, 3) walls around what a map or scan never saw, specks aside. They stop bodies and sight."""
        return np.empty((0, 3, 3))

    def distance_to_unseen(self, origin: np.ndarray, directions: np.ndarray, reach: float) -> np.ndarray:
        """(n,) along unit directions to those walls, at least within `reach` metres; inf for none."""
        from covantage.world.unseen import UnseenRays

        self._unseen_rays = self._unseen_rays or UnseenRays(self.unseen)
        return self._unseen_rays.distances(origin, directions, reach)

    def colours_at(self, hits: Hits, points: np.ndarray) -> np.ndarray:
        """(n, 3) uint8 unlit colour at each hit; `points` are the (n, 3) places hit."""
        return np.full((len(points), 3), GREY, np.uint8)

    def parts_at(self, hits: Hits) -> np.ndarray:
        """(n,) name of the part hit, such as an SDF visual's `model::link::visual`; empty if it has none."""
        return np.full(len(hits.distance), "", object)
