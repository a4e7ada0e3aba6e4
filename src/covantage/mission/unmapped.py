"""How much of a target's surface the map may lack, and where. No camera has seen it, so it is all error."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from covantage.mapping.shared_map import SharedMap
from covantage.mapping.voxels import FREE, UNKNOWN
from covantage.mission.frontier import box_keys, find_frontier, mapped_faces
from covantage.planning.model import Plan
from covantage.scenario.model import BoxTarget, Target

_AROUND = 0.4  # m beyond a box in which the walls of what it cuts through are followed
_ROUGH = 1.2  # a hidden surface need not be as smooth as the lid that closes its opening
_FACING = 0.5  # cosine; a surface that is turned less toward a cell may be the wall that encloses it
_MOST_SHOWN = 400  # places kept in the plan


class Unmapped(NamedTuple):
    likely: float  # shares of the whole target
    at_most: float
    places: np.ndarray  # (n, 3)


def with_unmapped(plan: Plan, target: Target, shared_map: SharedMap, rng: np.random.Generator) -> Plan:
    """`plan` was scored on the mapped surfaces alone."""
    likely, at_most, places = find_unmapped(target, shared_map, rng)
    npde, worst = (min(float(plan.npde + (1 - plan.npde) * share), 1.0) for share in (likely, at_most))
    seen = {
        name: getattr(plan.shortfall, name) * (1 - likely) for name in ("too_coarse", "out_of_view", "hidden")
    }
    return replace(
        plan,
        npde=npde,
        npde_range=(plan.npde, worst),
        shortfall=replace(plan.shortfall, unexplored=likely, **seen),
        unmapped=tuple(map(tuple, places[:: len(places) // _MOST_SHOWN + 1].tolist())),
    )


def find_unmapped(target: Target, shared_map: SharedMap, rng: np.random.Generator) -> Unmapped:
    if isinstance(target, BoxTarget):
        return _in_box(target, shared_map)
    frontier = find_frontier(target, shared_map, rng)
    return Unmapped(frontier.unexplored, max(frontier.unexplored, frontier.doubtful), frontier.points)


def _in_box(target: BoxTarget, shared_map: SharedMap) -> Unmapped:
    """A surface may lie where unknown space meets open air, and where a solid is open, as at its top."""
    from scipy import ndimage

    size, (low, high) = shared_map.resolution, box_keys(target, shared_map)
    around = round(_AROUND / size) + 1
    cells = shared_map.cells_between(low - around, high + around)
    inside = np.zeros(cells.shape, bool)
    inside[around:-around, around:-around, around:-around] = True
    heights = (np.arange(low[2] - around, high[2] + around) + 0.5) * size
    unknown, free = (cells == UNKNOWN) & (heights > shared_map.floor), cells == FREE
    mapped = mapped_faces(target, shared_map)  # which also brings the normals up to date
    normals = shared_map.grid.voxels["normal"]
    solid = unknown & _walled_in(cells, normals)
    solid |= unknown & ndimage.binary_closing(solid, np.ones((3, 3, 1)))  # a wall may lack a voxel
    pockets, _ = ndimage.label(unknown & ~solid)
    shadow = np.isin(pockets, pockets[ndimage.binary_dilation(free)]) & (pockets > 0)

    places, lids, rims, shadows, plain = [], 0, 0, 0, 0.0
    for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int)):
        by_free, by_shadow = (inside & np.roll(air, -step, (0, 1, 2)) for air in (free, shadow))
        lid, edge = solid & (by_free | by_shadow), shadow & by_free
        # The lid goes on into the voxels of the walls around it, by half of each on average.
        rim = (cells > 0) & (by_free | by_shadow) & ndimage.maximum_filter(lid, 3 - 2 * np.abs(step))
        rim[rim] = normals[cells[rim]] @ step < _FACING
        lids, rims, shadows = lids + int(lid.sum()), rims + int(rim.sum()), shadows + int(edge.sum())
        # With no free space straight ahead of it, a lid may only divide a solid that is partly walled.
        axis = int(np.abs(step).argmax())
        in_the_open = np.roll(_last_known(cells, axis, -step[axis]) == FREE, -step, (0, 1, 2))
        plain += np.sum(lid & in_the_open) + np.sum(rim & in_the_open) / 2
        places.append((np.argwhere(lid | edge) + step / 2 + low - around + 0.5) * size)
    likely, at_most = float(max(plain, shadows)), _ROUGH * (lids + rims + shadows)
    return Unmapped(likely / max(mapped + likely, 1), at_most / max(mapped + at_most, 1), np.vstack(places))


def _walled_in(cells: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Cells from which, both ways along some axis, the first thing known is the back of a surface."""
    walled = np.zeros(cells.shape, bool)
    for axis in range(3):
        both = np.ones(cells.shape, bool)
        for sign in (1, -1):
            known = _last_known(cells, axis, sign)
            both &= (known > 0) & (sign * normals[np.maximum(known, 0), axis] < _FACING)
        walled |= both
    return walled


def _last_known(cells: np.ndarray, axis: int, sign: int) -> np.ndarray:
    """For each cell, the last one that is not unknown on the way to it, going that way along the axis."""
    turned = np.moveaxis(cells, axis, 0)[::sign]
    index = np.where(turned != UNKNOWN, np.arange(len(turned))[:, None, None], 0)
    return np.moveaxis(np.take_along_axis(turned, np.maximum.accumulate(index), 0)[::sign], 0, axis)
