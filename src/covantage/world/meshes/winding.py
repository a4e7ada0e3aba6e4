"""Finds faces that were saved back to front."""

from typing import NamedTuple

import numpy as np

from covantage.world.scans.points import cell_ids


class Winding(NamedTuple):
    flipped: np.ndarray  # (n,) faces that disagree with most of their own surface
    inside_out: bool  # a closed surface faces inward: a room, or a solid saved wrongly


def check_winding(vertices: np.ndarray, faces: np.ndarray) -> Winding:
    count = len(faces)
    one, other, agree = _neighbours(cell_ids(np.round(vertices * 1e6))[faces])
    # Each face appears twice, as it is and turned over; an edge joins the versions that agree.
    starts = np.concatenate([one, one + count])
    ends = np.concatenate([other + count * ~agree, other + count * agree])
    surfaces, labels = _components(starts, ends, 2 * count)
    as_saved, turned = labels[:count], labels[count:]

    a, b, c = (vertices - vertices[0])[faces.T]
    areas = np.cross(b - a, c - a)
    support = np.bincount(as_saved, np.linalg.norm(areas, axis=1), surfaces)
    tied = np.isclose(support[turned], support[as_saved])
    flipped = np.where(tied, turned < as_saved, support[turned] > support[as_saved])
    if flipped.any():
        flipped &= _ringed_by_disagreement(one, other, agree, count)

    surface = np.where(flipped, turned, as_saved)
    volumes = np.bincount(surface, np.einsum("ij,ij->i", a, areas) * np.where(flipped, -1, 1), surfaces) / 6
    closed = 3 * np.bincount(surface, minlength=surfaces) == 2 * np.bincount(surface[one], minlength=surfaces)
    # A hollow solid has an inward surface too, but within an outward one.
    inward = np.flatnonzero(closed & (volumes < -1e-6))
    outward = np.flatnonzero(closed & (volumes > 0))
    if not len(inward):
        return Winding(flipped, False)
    low, high = np.full((surfaces, 3), np.inf), np.full((surfaces, 3), -np.inf)
    np.minimum.at(low, surface, np.minimum(np.minimum(a, b), c))
    np.maximum.at(high, surface, np.maximum(np.maximum(a, b), c))
    largest = inward[np.argsort(volumes[inward])[:100]]
    enclosed = (
        np.all((low[outward] <= low[hollow]) & (high[outward] >= high[hollow]), axis=1) for hollow in largest
    )
    return Winding(flipped, not all(shells.any() for shells in enclosed))


def _ringed_by_disagreement(one: np.ndarray, other: np.ndarray, agree: np.ndarray, count: int) -> np.ndarray:
    """A flipped patch disagrees along much of its rim; solids that touch do so along an edge or two."""
    patches, patch = _components(one[agree], other[agree], count)
    rims = 3 * np.bincount(patch) - 2 * np.bincount(patch[one[agree]], minlength=patches)
    disputed = np.bincount(patch[np.concatenate([one[~agree], other[~agree]])], minlength=patches)
    return (2 * disputed > rims)[patch]


def _components(starts: np.ndarray, ends: np.ndarray, count: int) -> tuple[int, np.ndarray]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(starts), bool), (starts, ends)), shape=(count, count))
    return connected_components(links, directed=False)


def _neighbours(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of faces that have an edge to themselves, and whether they run along it in opposite ways."""
    starts, ends = faces.ravel(), faces[:, [1, 2, 0]].ravel()
    edges = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    order = np.argsort(edges)
    same = np.r_[False, np.diff(edges[order]) == 0, False]
    first = np.flatnonzero(same[1:-1] & ~same[:-2] & ~same[2:])
    one, other = order[first], order[first + 1]
    return one // 3, other // 3, starts[one] != starts[other]
