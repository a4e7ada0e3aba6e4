"""Parts of a large Problem. A photo sees little of the target, so each part concerns only a few photos."""

from collections.abc import Iterator

import numpy as np

from covantage.compiled import kernel
from covantage.coverage.bodies import body_at, hides
from covantage.coverage.density import may_see, normal_of, point_of, pose_of, single, view_from
from covantage.coverage.network import Network, blank_sensors
from covantage.coverage.tables import BLOCK, Problem, Sensors, scratch_for
from covantage.geometry.vectors import dot, minus

_TILE_BLOCKS = 64  # scored at once: few enough to concern few photos, and enough to be worth the calls


def within_sight(problem: Problem, species: np.ndarray, leeway: float) -> np.ndarray:
    """Numbers, in order, of the samples that these sensors may see, whatever hides them.

    Each sensor may first move by `leeway` times its standoff.
    """
    near = np.zeros(len(problem.samples), bool)
    _mark_blocks(problem, species, leeway, near)
    blocks = np.flatnonzero(near)
    marked = np.zeros((len(blocks), BLOCK), bool)
    _mark_samples(problem, species, leeway, blocks, marked)
    return samples_of(blocks)[(marked & (problem.weights[blocks] > 0)).ravel()]


def samples_of(blocks: np.ndarray) -> np.ndarray:
    """The numbers of all the samples in these blocks."""
    return (blocks[:, None] * BLOCK + np.arange(BLOCK)).ravel()


def onlookers(problem: Problem, species: np.ndarray) -> np.ndarray:
    """Numbers of the SPECIES records that have some of the problem's blocks in view."""
    looking = np.zeros(len(species), bool)
    _mark_onlookers(problem, species, looking)
    return np.flatnonzero(looking)


def network_on(problem: Problem, species: np.ndarray, seed: int = 0) -> Network:
    """Of a copy of these SPECIES records, with all their rays cast."""
    sensors = blank_sensors(problem, len(species))._replace(species=species.copy())
    return Network(problem, sensors, scratch_for(problem, seed), look_from=0)


def by_tiles(problem: Problem, species: np.ndarray) -> Iterator[tuple[Network, np.ndarray]]:
    """A network on each part of the samples in turn, and the numbers of its sensors among `species`.

    Weights stay those of the whole, so the parts' errors add up.
    """
    for first in range(0, len(problem.samples), _TILE_BLOCKS):
        part = slice(first, first + _TILE_BLOCKS)
        spheres = np.ascontiguousarray(problem.spheres[:, part])
        tile = problem._replace(samples=problem.samples[part], weights=problem.weights[part], spheres=spheres)
        numbers = onlookers(tile, species)
        yield network_on(tile, species[numbers]), numbers


@kernel
def hide_behind(
    problem: Problem, sensors: Sensors, kinds: np.ndarray, kind: int, counts: np.ndarray, poses: np.ndarray
) -> None:
    """Takes from each sensor that `counts` what a body of this kind hides, at its one of the (n, 5) poses."""
    for own in range(len(counts) if kinds[kind].radius > 0 else 0):
        species = sensors.species[own]
        view = view_from(kinds[species.kind], problem.rules, pose_of(species))
        body = body_at(
            kinds[kind], problem.rules.floor, (poses[own, 0], poses[own, 1], poses[own, 2], 0.0, 0.0)
        )
        for block in range(
            len(problem.samples) if counts[own] and may_see(view, body.centre, body.bound) else 0
        ):
            for lane in range(BLOCK if sensors.in_view[own, block] else 0):
                if hides(body, view.eye, point_of(problem.samples, block, lane)):
                    sensors.sharpness[own, block, lane] = 0


@kernel
def _mark_blocks(problem: Problem, species: np.ndarray, leeway: float, near: np.ndarray) -> None:
    spheres = problem.spheres
    for one in species:
        view = view_from(problem.kinds[one.kind], problem.rules, pose_of(one))
        pad = single(leeway * one.standoff)
        for block in range(len(near)):
            centre = spheres[0, block], spheres[1, block], spheres[2, block]
            near[block] |= may_see(view, centre, spheres[3, block] + pad)


@kernel
def _mark_samples(
    problem: Problem, species: np.ndarray, leeway: float, blocks: np.ndarray, marked: np.ndarray
) -> None:
    for one in species:
        view = view_from(problem.kinds[one.kind], problem.rules, pose_of(one))
        pad = single(leeway * one.standoff)
        for row in range(len(blocks)):
            for lane in range(BLOCK):
                point = point_of(problem.samples, blocks[row], lane)
                facing = dot(minus(view.eye, point), normal_of(problem.samples, blocks[row], lane))
                marked[row, lane] |= may_see(view, point, pad) & (facing > -pad)


@kernel
def _mark_onlookers(problem: Problem, species: np.ndarray, looking: np.ndarray) -> None:
    spheres = problem.spheres
    for own in range(len(species)):
        view = view_from(problem.kinds[species[own].kind], problem.rules, pose_of(species[own]))
        seen = False
        for block in range(len(problem.samples)):
            seen |= may_see(
                view, (spheres[0, block], spheres[1, block], spheres[2, block]), spheres[3, block]
            )
        looking[own] = seen & species[own].sees
