"""`cc-paper`: the paper's Algorithm 1 with its own settings. Line numbers are the paper's."""

import math
from typing import Any

import numpy as np

from covantage.compiled import inlined, kernel
from covantage.coverage.bodies import made_legal
from covantage.coverage.cost import gain, look, rank
from covantage.coverage.density import pose_of
from covantage.coverage.network import Network
from covantage.coverage.tables import PoseTuple, Problem, Scratch, Sensors
from covantage.search.baselines.scatter import random_network, with_random_sensor
from covantage.search.baselines.sizing import draw_for
from covantage.search.chance import normal
from covantage.search.one_plus_lambda import adapt, factorise, target_success
from covantage.search.request import Answer, Request

OFFSPRING = 10  # the paper gives no λ
FIRST_STEP = 0.3  # metres and radians
LEAST_VARIANCE = 0.05  # γ
STAGNATION = 0.025  # of the cost, over five iterations per sensor
PATIENCE = 100  # iterations without a better network
_LARGEST_STEP = 5.0  # where a sensor sees nothing every child ties, and the step would grow without end
_DRAW, _STEP = 5, 6  # rows of the scratch's algebra, after the Cholesky factor


def place(request: Request) -> Answer:
    rng, count = np.random.default_rng(request.seed), request.count
    network = random_network(draw_for(request), count or 1, rng)
    _begin(network.species)
    renews = count is None or np.count_nonzero(network.problem.kinds["count"]) > 1
    best = network.without([] if count or network.npde < 1 - 1e-5 else range(len(network)))
    curve: dict[int, float] = {}
    costs, idle, saved = [network.cost], 0, network.species[:1].copy()
    while len(network) and idle < PATIENCE and not request.out_of_time:
        _iterate(network.problem, network.sensors, network.work, saved)
        network.update()
        costs.append(network.cost)
        curve[len(network)] = min(network.npde, curve.get(len(network), 1.0))
        idle += 1
        if network.cost < best.cost - 1e-5 and count in (None, len(network)):
            best, idle = network.without(), 0
        if count is None and best.npde <= request.tolerance:
            break
        span = 5 * len(network)
        if renews and len(costs) > span and costs[-1] > (1 - STAGNATION) * costs[-1 - span]:
            network = _renewed(network, count, rng)
            costs = [network.cost]
    return Answer(best.members, curve)


def _begin(species: np.ndarray) -> None:
    species["sigma"], species["covariance"] = FIRST_STEP, np.eye(5)
    species["success"] = target_success.py_func(OFFSPRING)


def _renewed(network: Network, count: int | None, rng: np.random.Generator) -> Network:
    """Lines 16 to 21. The paper skips them when the count is given, but then its fleet is all of one type.

    So that a mixed one can still change types, it takes on one sensor too many and later drops the weakest.
    """
    contributions = network.contributions()
    if count and len(network) > count:
        renewed, size = network.without([int(contributions.argmin())]), count
    else:
        renewed = network.without(np.flatnonzero(contributions < 1 / (4 * len(network))))
        size = (count or len(renewed)) + 1
    renewed.species["sigma"] *= 2
    while len(renewed) < size and (larger := with_random_sensor(renewed, rng)):
        renewed = larger
        _begin(renewed.species[-1:])
    return renewed


@inlined
def _child(species: Any, dimensions: int, work: Scratch) -> PoseTuple:
    draw, child = work.algebra[_DRAW], work.algebra[_STEP]
    for axis in range(5):
        child[axis] = species.pose[axis]
        draw[axis] = species.sigma * normal(work.random)
    for i in range(dimensions):
        for j in range(i + 1):
            child[work.axes[i]] += work.algebra[i, j] * draw[j]
    return child[0], child[1], child[2], child[3], child[4]


@inlined
def _adapt_above_floor(species: Any, saved: Any, dimensions: int, successes: int, step: np.ndarray) -> None:
    """Lines 7 to 13: an update that would narrow the distribution too far is not taken."""
    saved.sigma = species.sigma
    for i in range(dimensions):
        for j in range(dimensions):
            saved.covariance[i, j] = species.covariance[i, j]
    adapt(species, dimensions, np.int64(OFFSPRING), successes, step)
    species.sigma = min(species.sigma, _LARGEST_STEP)
    narrowest = math.inf
    for i in range(dimensions):
        narrowest = min(narrowest, species.sigma**2 * species.covariance[i, i])
    if narrowest <= LEAST_VARIANCE:
        species.sigma = saved.sigma
        for i in range(dimensions):
            for j in range(dimensions):
                species.covariance[i, j] = saved.covariance[i, j]


@kernel
def _iterate(problem: Problem, sensors: Sensors, work: Scratch, saved: np.ndarray) -> None:
    """Lines 4 to 14: one generation of each species. `saved` is one spare species."""
    for own in range(len(sensors.species)):
        species, dimensions = sensors.species[own], np.int64(0)
        for axis in range(5):
            if species.high[axis] > species.low[axis]:
                work.axes[dimensions] = axis
                dimensions += 1
        rank(problem, sensors, work, own)
        factorise(species.covariance, dimensions, work.algebra)
        best = parent = pose_of(species)
        best_gain = held = gain(problem, sensors, work, own, parent, -math.inf)
        successes = 0
        for _ in range(OFFSPRING):
            child = _child(species, dimensions, work)
            legal, child = made_legal(problem.kinds, problem.room, sensors.species, own, child)
            gained = gain(problem, sensors, work, own, child, held) if legal else -math.inf
            successes += gained >= held
            if gained >= best_gain:
                best, best_gain = child, gained
        step = work.algebra[_STEP]
        for i in range(dimensions):
            step[i] = best[work.axes[i]] - parent[work.axes[i]]
        _adapt_above_floor(species, saved[0], dimensions, successes, step)
        if successes:
            look(problem, sensors, work, own, best, np.int64(1))
