"""Joins a survey's photos into one connected set, which photogrammetry needs to put them in one model.

Two photos are linked if they show enough of the same surface. Where groups meet without a link, one more
photo is placed across the seam.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from covantage.coverage.network import Member, Network, species_of
from covantage.coverage.samples import subset
from covantage.coverage.tables import BLOCK, Problem
from covantage.coverage.tiles import by_tiles
from covantage.search.moves import Moves
from covantage.search.request import Request

_SHARP = 0.25  # of the needed density, or half the resolution: features still match across that
_LINK = 0.1  # of the smaller picture's surface, that two must share
_SAMPLES_PER_PHOTO, _LEAST_SAMPLES = 150, 5000  # so that a link is a few dozen samples
_PASSES = 6  # each joins every group to a neighbour, so the groups at least halve where they can be joined
_TRIES = 8  # places along a seam
_SEAM = 0.02  # of a group's samples, the nearest to another group, among which those places are drawn
_FACING = 0.3  # of a picture's width, that opposite normals add to a distance: a wall's two sides are no seam


class Linked(NamedTuple):
    members: list[Member]
    groups: int  # that remain apart


def link_up(request: Request, members: list[Member]) -> Linked:
    """The same photos and those that join them, for as long as the fleet has photos left."""
    rng, members = np.random.default_rng(request.seed), list(members)
    problem = request.draw(max(_SAMPLES_PER_PHOTO * len(members), _LEAST_SAMPLES))
    for passes_left in range(_PASSES, -1, -1):
        shown = _shown(problem, members)
        count, groups = _groups(shown)
        sizes = np.bincount(groups, shown.sum(axis=1), count)
        if (apart := np.count_nonzero(sizes)) <= 1 or not passes_left or request.out_of_time:
            break
        before = len(members)
        for group in np.flatnonzero(sizes)[np.argsort(sizes[sizes > 0])][:-1]:
            request.attend()
            if request.out_of_time:
                break
            used = np.bincount([one.kind for one in members if not one.pinned], minlength=len(problem.kinds))
            kinds = problem.kinds.copy()
            kinds["count"] = (kinds["count"] - used) * (used.sum() < request.most)
            members += _across_seam(problem._replace(kinds=kinds), shown, groups == group, rng)
        if len(members) == before:
            break
    return Linked(members, int(apart))


def _shown(problem: Problem, members: list[Member]) -> csr_array:
    """(photos, samples): 1 where the photo shows the sample sharply enough to match."""
    photos, samples, first = [], [], 0
    for network, numbers in by_tiles(problem, species_of(problem, members)):
        sharp = (network.sensors.sharpness > _SHARP) & network.sensors.in_view[:, :, None]
        own, block, lane = np.nonzero(sharp & (network.problem.weights > 0))
        photos.append(numbers[own])
        samples.append(first + block * BLOCK + lane)
        first += network.problem.weights.size
    where = np.concatenate(photos), np.concatenate(samples)
    return csr_array((np.ones(len(where[0])), where), shape=(len(members), first))


def _groups(shown: csr_array) -> tuple[int, np.ndarray]:
    shared, sizes = coo_array(shown @ shown.T), shown.sum(axis=1)
    shared.data = shared.data >= _LINK * np.minimum(sizes[shared.row], sizes[shared.col])
    shared.eliminate_zeros()
    return connected_components(shared, directed=False)


def _across_seam(
    problem: Problem, shown: csr_array, inside: np.ndarray, rng: np.random.Generator
) -> list[Member]:
    """One photo that is linked to one of those `inside` and to one of the rest, or none."""
    columns = problem.samples.transpose(0, 2, 1).reshape(-1, 7)
    sides = [coo_array(shown[np.flatnonzero(side)]) for side in (inside, ~inside)]
    width = float(np.ptp(columns[sides[0].col[sides[0].row == sides[0].row[0]], :3], axis=0).max()) + 1e-3
    places = [columns[side.col, :6] * np.repeat((1, _FACING * width), 3) for side in sides]
    gaps, nearest = cKDTree(places[1]).query(places[0])
    plain = problem._replace(rules=problem.rules._replace(views=1, twin_cosine=1.0, overlap_penalty=0.0))
    for spot in rng.choice(np.argsort(gaps)[: int(_SEAM * len(gaps)) + _TRIES], _TRIES):
        ends = spot, nearest[spot]
        pair = [side.col[side.row == side.row[end]] for side, end in zip(sides, ends, strict=True)]
        # Each of the two pictures weighs the same, and most near the seam.
        weights = np.zeros(len(columns))
        for samples in pair:
            apart = np.linalg.norm(columns[samples, :3] - places[0][spot, :3], axis=1)
            nearness = 1 / (1 + (apart / (_FACING * width)) ** 4)
            weights[samples] += nearness / nearness.sum()
        both = np.flatnonzero(weights)
        moves = Moves(subset(plain, both, weights[both]), int(rng.integers(2**62)))
        network = moves.added(Network.of(moves.problem, seed=int(rng.integers(2**62))))
        if network is not None:
            sharp = both[moves.settle(network).errors() < 1 - _SHARP]
            if all(np.isin(samples, sharp).mean() >= _LINK for samples in pair):
                return network.members
    return []
