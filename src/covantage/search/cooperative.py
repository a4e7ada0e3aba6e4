"""Cooperative CMA-ES: how many sensors, and where.

It grows a network as the paper's Algorithm 1 does, then works downward: it improves the network of each size
until that meets the tolerance, and tries one sensor fewer. Two islands search side by side on samples of
their own, and what they find is compared on a finer set. Work is counted in visits, not seconds, so one seed
gives one result on any machine.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from covantage.coverage.network import Network
from covantage.search.moves import Moves, wake
from covantage.search.polish import polished_together
from covantage.search.request import Answer, Request

_ISLANDS = 2
_SAMPLES_PER_SENSOR = 350
_FINER = 6
_MOST_VALUES = 2e7  # sensors times samples
_OVERFIT = 0.9  # the share of the tolerance that a network may use on the samples that it was tuned on
_Result = TypeVar("_Result")


def place(request: Request) -> Answer:
    with ThreadPoolExecutor(_ISLANDS) as pool:
        return _Search(request, pool).run()


class _Search:
    def __init__(self, request: Request, pool: ThreadPoolExecutor) -> None:
        self._request, self._pool = request, pool
        self._rng = np.random.default_rng(request.seed)
        expected = request.count or max(
            min(math.ceil(1.3 * request.fewest), request.most), len(request.start)
        )
        fine = int(min(_FINER * _SAMPLES_PER_SENSOR * (expected + 2), _MOST_VALUES / (expected + 2)))
        self._fine = request.draw(fine)
        self._islands = [Moves(request.draw(fine // _FINER), self._seed()) for _ in range(_ISLANDS)]
        self._goal = _OVERFIT * request.tolerance
        self._best: dict[int, Network] = {}  # on the fine samples, by the number of sensors placed
        self._rough: dict[int, float] = {}

    def run(self) -> Answer:
        count = self._grow()
        if self._request.count is None:
            count = self._choose_count(count)
        else:
            self._improve(count, 0.0)
        network = self._best[count]
        if network.npde > self._goal and not self._request.out_of_time:
            network = polished_together(network, self._request, self._seed())
        found = self._rough | {size: best.npde for size, best in self._best.items()}
        return Answer(network.members, {size: npde for size, npde in found.items() if size})

    def _seed(self) -> int:
        return int(self._rng.integers(2**62))

    def _on_each_island(self, job: Callable[[Moves], _Result]) -> list[_Result]:
        return list(self._pool.map(job, self._islands))

    def _keep(self, network: Network) -> None:
        count = len(network.movable)
        if count not in self._best or network.cost < self._best[count].cost:
            self._best[count] = network

    def _visit(self, moves: Moves, network: Network) -> Network:
        return network.on(moves.problem, int(moves.rng.integers(2**62)))

    def _refined(self, moves: Moves, network: Network) -> Network:
        """Polished on the fine samples with small steps."""
        fine = network.on(self._fine, int(moves.rng.integers(2**62)))
        fine.species["sigma"] = 0
        wake(fine, slice(None), 0.008)
        moves.settle(fine, sweeps=0 if self._request.out_of_time else 4, step=0.002, patience=1)
        fine.update(look_from=0)
        return fine

    def _grow(self) -> int:
        """Adds species for as long as each earns its place. Returns how many there are."""

        def grow(moves: Moves) -> tuple[Network, dict[int, float]]:
            request, curve = self._request, {}
            network = Network.of(moves.problem, request.start, int(moves.rng.integers(2**62)))
            wake(network, slice(None), 0.03)
            moves.settle(network)
            while len(network.movable) < (request.count or request.most):
                if request.count is None and network.npde <= self._goal:
                    break
                if (larger := moves.added(network)) is None:
                    break
                hurried = len(larger.movable) < request.fewest - 1 or request.out_of_time
                moves.settle(larger, sweeps=2 if hurried else 12)
                earned = (network.cost - larger.cost) / max(1 - larger.cost, 1e-9)
                if request.count is None and earned <= request.least_contribution(len(larger)) / 2:
                    break
                network = larger
                curve[len(network.movable)] = network.npde
            return self._refined(moves, network), curve

        for network, curve in self._on_each_island(grow):
            self._keep(network)
            self._rough |= {size: min(npde, self._rough.get(size, 1.0)) for size, npde in curve.items()}
        return min(self._best, key=lambda size: (max(self._best[size].npde, self._goal), size))

    def _choose_count(self, count: int) -> int:
        """The fewest that meet the tolerance, or else the most that all contribute enough."""
        self._improve(count, self._goal)
        while self._best[count].npde > self._goal and self._try_one_more(count):
            count += 1
            self._improve(count, self._goal)
        while count > 0:
            network = self._best[count]
            met = network.npde <= self._goal
            if met and count <= max(self._request.fewest - 1, 1) and self._all_contribute(network):
                break
            if not met and self._all_contribute(network):
                break
            self._try_one_fewer(count)
            if met and self._best[count - 1].npde > self._goal and self._all_contribute(network):
                break
            count -= 1
        return count

    def _all_contribute(self, network: Network) -> bool:
        least = self._request.least_contribution(len(network.movable))
        costs = network.without_each()[network.movable, 1]
        return bool(np.all(costs - network.cost >= max(least * (1 - network.cost), 1e-9)))

    def _try_one_more(self, count: int) -> bool:
        def add(moves: Moves) -> Network | None:
            larger = moves.added(self._visit(moves, self._best[count]))
            return larger and self._refined(moves, moves.settle(larger))

        for network in [] if self._request.out_of_time else self._on_each_island(add):
            if network:
                self._keep(network)
        if count + 1 not in self._best:
            return False
        gained = self._best[count].cost - self._best[count + 1].cost
        return gained > 0 and self._all_contribute(self._best[count + 1])

    def _try_one_fewer(self, count: int) -> None:
        def drop(moves: Moves) -> Network:
            fewer = moves.without_weakest(self._visit(moves, self._best[count]), noise=0.3)
            return self._refined(moves, moves.settle(fewer))

        for network in self._on_each_island(drop):
            self._keep(network)
        self._improve(count - 1, self._goal, must_reach=self._best[count].npde <= self._goal)

    def _improve(self, count: int, goal: float, must_reach: bool = False) -> None:
        """Shakes the network of this size in rounds, until it meets the goal or stops getting better."""
        if count == 0:
            return
        current = {moves: self._visit(moves, self._best[count]) for moves in self._islands}
        size = min(count, 8)
        visits = self._request.effort * 2 * size**2 * (size + 2) * max(1, count / 8) ** 0.5

        def wander(moves: Moves) -> Network:
            best = here = current[moves]
            end = moves.visits + visits
            while moves.visits < end and best.npde > goal / 4 and not self._request.out_of_time:
                moves.visits += 1
                there = moves.shaken(here)
                # A slightly worse network is taken now and then, as in simulated annealing.
                if there.cost < here.cost + 0.12 * here.cost / count * moves.rng.exponential():
                    here = there
                    best = here if here.cost < best.cost or best is current[moves] else best
            current[moves] = here
            return self._refined(moves, best)

        idle = 0
        while self._best[count].npde > goal and not self._request.out_of_time:
            before = self._best[count].cost
            for network in self._on_each_island(wander):
                self._keep(network)
            best = self._best[count]
            idle = 0 if best.cost < before - max(0.0005, 0.02 * before) else idle + 1
            near = best.npde < 1.6 * goal
            if must_reach and best.npde > goal + 2.5 * max(goal, 0.01) * 0.7**idle:
                break
            if idle >= (size if near else size // 2):
                break
