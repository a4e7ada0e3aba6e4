"""The parts of a map that were never seen, and may hold anything.

A scanner leaves specks and slivers of unknown between its rays, which are no walls. What counts is unknown
space that a cube of some size fits into.
"""

import math
from collections.abc import Callable

import numpy as np

from covantage.world.rays import RayCaster

_SPECK = 0.25  # m; unknown space that is thinner than this lies between rays that both came through
_AHEAD = 5.0  # m by which the walls are made beyond the rays, so that a mission seldom remakes them


def speck_cells(resolution: float) -> int:
    """The side of the smallest cube of unknown cells that counts."""
    return max(2, math.ceil(_SPECK / resolution - 1e-6))


def without_specks(unknown: np.ndarray, side: int) -> np.ndarray:
    """The cells of a grid that lie in a wholly unknown square or cube. Within `side` of its rim, too few."""
    kept = unknown.copy()
    for axis in range(kept.ndim):  # first the cubes' lowest corners, then the cubes
        rows = np.moveaxis(kept, axis, 0)
        for _ in range(side - 1):
            rows[:-1] &= rows[1:]
            rows[-1] = False
    for axis in range(kept.ndim):
        rows = np.moveaxis(kept, axis, 0)
        for _ in range(side - 1):
            rows[1:] |= rows[:-1]
    return kept


def near_box(walls: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Those of the (n, 3, 3) triangles that do not lie wholly beyond one side of the box."""
    return walls[np.all((walls.max(axis=1) >= low) & (walls.min(axis=1) <= high), axis=1)]


class UnseenRays:
    """Casts rays at the walls of unseen space, which are made around wherever the rays have been."""

    def __init__(self, walls_in: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> None:
        self._walls_in = walls_in
        self._caster: RayCaster | None = None
        self._low, self._high = np.full(3, np.inf), np.full(3, -np.inf)

    def distances(self, origin: np.ndarray, directions: np.ndarray, reach: float) -> np.ndarray:
        """Along (n, 3) unit directions; inf for none. Beyond `reach` metres, walls may be missed."""
        if np.any(origin - reach < self._low) or np.any(origin + reach > self._high):
            self._low = np.minimum(self._low, origin - reach - _AHEAD)
            self._high = np.maximum(self._high, origin + reach + _AHEAD)
            corners = self._walls_in(self._low, self._high).reshape(-1, 3)
            self._caster = (
                RayCaster(corners, np.arange(len(corners)).reshape(-1, 3)) if len(corners) else None
            )
        if self._caster is None:
            return np.full(len(directions), np.inf)
        return self._caster.first_hits(origin, directions)[0]
