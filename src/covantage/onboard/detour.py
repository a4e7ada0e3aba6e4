"""Where a wheeled robot may go to get round something on its leg."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from covantage.onboard.allowed import zones_for
from covantage.scenario.model import BODY_ABOVE_CAMERA, RobotType, Scenario
from covantage.team.claim import Claim

CELL = 0.04  # m; that of Nav2's global costmap, so that the two grids line up
WIDEST_DETOUR = 1.5  # m from the leg; with the longest leg, that still fits in the costmap
UNKNOWN, FREE, OCCUPIED = -1, 0, 100  # as in nav_msgs/OccupancyGrid

_LANE = 0.15  # m to either side of its leg within which DWB keeps a robot
_TIGHT_LANE = 0.07  # m; the least in which the planner still finds the leg, whatever the cells' phase
_LEAST_RADIUS = 0.1  # m; Nav2 gives this body to a robot that the scenario makes a point
_WALL = 2 * CELL  # thick enough that no diagonal step leaks through


class FloorGrid(NamedTuple):
    cells: np.ndarray  # (rows along y, columns along x) int8
    corner: tuple[int, int]  # x and y of the first cell's low corner in the map, in cells

    @classmethod
    def around(cls, start: np.ndarray, end: np.ndarray, reach: float) -> "FloorGrid":
        """All unknown, to `reach` metres around the leg."""
        low = np.floor((np.minimum(start[:2], end[:2]) - reach) / CELL).astype(int)
        high = np.ceil((np.maximum(start[:2], end[:2]) + reach) / CELL).astype(int)
        return cls(np.full((high - low)[::-1], UNKNOWN, np.int8), (int(low[0]), int(low[1])))

    @property
    def centres(self) -> np.ndarray:
        """(rows, columns, 2) in the map."""
        return (np.moveaxis(np.indices(self.cells.shape)[::-1], 0, -1) + self.corner + 0.5) * CELL

    def at(self, points: np.ndarray) -> np.ndarray:
        """The cells under (..., 2) points in the map; unknown beyond its edge."""
        places = np.floor(points / CELL).astype(int) - self.corner
        inside = np.all((places >= 0) & (places < self.cells.shape[::-1]), axis=-1)
        cells = np.full(inside.shape, UNKNOWN, np.int8)
        cells[inside] = self.cells[places[inside][:, 1], places[inside][:, 0]]
        return cells


def barred_floor(
    scenario: Scenario,
    own: Claim,
    here: np.ndarray,
    max_detour: float,
    cut: FloorGrid | None,
    teammates: Iterable[Claim],
) -> FloorGrid:
    """Occupied wherever the robot's body may not be, for Nav2 to plan in. Positions are cameras', in the map.

    `own` is its whole leg, and `cut` the shared map at its height. Beside the leg, it may use floor that is
    mapped as free, lies in no keep-out zone and is no teammate's. The leg itself stays open unless the map
    has something on it.
    """
    radius = max(own.type.radius, _LEAST_RADIUS)
    reach = radius + min(max(max_detour - CELL, _LANE), WIDEST_DETOUR)
    grid = FloorGrid.around(own.start, own.end, reach + _WALL)
    centres = grid.centres
    off_leg = _distance(centres, own.start, own.end)
    mapped = cut.at(centres) if cut else grid.cells

    surfaces = (mapped == OCCUPIED) & (_distance(centres, own.start, own.start) > radius + CELL)
    taken = _keep_out(scenario, own.type, centres)
    off_own = _distance(centres, here, own.end) - radius
    for claim in teammates:
        taken |= _claimed(claim, own, centres, off_own)
    barred = (surfaces | taken) & (off_leg > radius + _TIGHT_LANE)
    barred |= ((mapped == UNKNOWN) & (off_leg > radius + _LANE)) | (off_leg > reach)
    if np.any(surfaces & (off_leg < radius - CELL)):  # nearer than a cell's rounding explains
        barred |= surfaces
    return grid._replace(cells=np.where(barred, OCCUPIED, FREE).astype(np.int8))


def _claimed(claim: Claim, own: Claim, centres: np.ndarray, off_own: np.ndarray) -> np.ndarray:
    other = claim.type
    underside = min(claim.start[2], claim.end[2]) - other.radius - other.margin
    if not other.radius or (not other.is_ground and underside > own.start[2] + BODY_ABOVE_CAMERA):
        return np.zeros(off_own.shape, bool)
    off_theirs = _distance(centres, claim.start, claim.end) - other.radius
    gap = other.margin + own.type.margin + CELL
    # One that drives may swerve too, so each keeps to the half of the floor that is nearer to its own leg.
    swerves = other.is_ground and math.dist(claim.start, claim.end) > CELL
    return off_theirs < gap + swerves * np.maximum(off_own, 0)


def _keep_out(scenario: Scenario, member: RobotType, centres: np.ndarray) -> np.ndarray:
    inside = np.zeros(centres.shape[:2], bool)
    zones = zones_for(scenario, member)
    near = (zones[:, 0] < centres[-1, -1] + CELL) & (zones[:, 1] > centres[0, 0] - CELL)
    for low, high in zones[near.all(axis=1)]:
        inside |= np.all((centres > low - CELL / 2) & (centres < high + CELL / 2), axis=-1)
    return inside


def _distance(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    along, offsets = end[:2] - start[:2], points - start[:2]
    fractions = np.clip(offsets @ along / max(along @ along, 1e-12), 0, 1)
    return np.linalg.norm(offsets - fractions[..., None] * along, axis=-1)
