"""Cooperative CMA-ES: how many sensors, and where.

It grows a network as the paper's Algorithm 1 does, then works downward: it improves the network of each size
until that meets the tolerance, and tries one sensor fewer. Two islands search side by side. Work is counted
in visits, not seconds, so one seed gives one result on any number of cores.
"""

import functools
import itertools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.tables import Problem
from covantage.search.island import THINNING, Island
from covantage.search.polish import MOST_DIMENSIONS, free_axes, load_cma
from covantage.search.request import Answer, Request

_ISLANDS = 2
_SAMPLES_PER_SENSOR = 300 * THINNING
_MOST_VALUES = 2e7  # sensors times samples
_MOST_VISITS = 15_000  # per island; a fleet of dozens gets fewer, as each costs more
_HASTY = 0.2  # an effort that only follows a moved target
_SURELY, _BARELY = 0.7, 0.98  # of the tolerance: on the samples tuned on, and on fresh ones
_HAIR = 1.08  # of the tolerance: worth the joint polish


def place(request: Request) -> Answer:
    with ThreadPoolExecutor(_ISLANDS) as pool:
        return _Search(request, pool).run()


class _Search:
    def __init__(self, request: Request, pool: ThreadPoolExecutor) -> None:
        self._request, self._pool, self._tolerance = request, pool, request.tolerance
        expected = request.count or max(
            min(math.ceil(1.3 * request.fewest), request.most), len(request.start)
        )
        plenty = min(_SAMPLES_PER_SENSOR * (expected + 2), _MOST_VALUES / (expected + 2))
        self._samples = int(plenty * min(0.3 + 1.5 * request.effort, 1.0))
        self._allowance = request.effort * _MOST_VISITS * min(1.0, 23 / max(expected, 1))
        fine = request.draw(self._samples)
        seeds = np.random.default_rng(request.seed).integers(2**62, size=_ISLANDS)
        self._islands = [Island(request, fine, int(seed)) for seed in seeds]
        self._best: dict[int, Network] = {}  # by the number of sensors placed
        self._checked: dict[Network, float] = {}
        self._seconds_loading = 0.0

    def run(self) -> Answer:
        rough: dict[int, float] = {}
        # An earlier answer may sit in a local optimum, so one island forgets it.
        goals, afresh = [0.9 * self._tolerance] * _ISLANDS, (False, self._request.effort > _HASTY)
        for network, curve in self._pool.map(Island.grown, self._islands, goals, afresh):
            self._keep(network)
            rough |= {size: min(npde, rough.get(size, 1.0)) for size, npde in curve.items()}
        count = min(self._best, key=lambda size: (max(self._best[size].npde, self._tolerance), size))
        if self._request.count is None:
            count = self._choose_count(count)
        else:
            count = max(self._best)
            self._improve(count, exactly=True)
        best = self._best[count]
        if count == self._request.most and not self._meets(count) and not self._request.out_of_time:
            rough[count + 1] = min(
                self._pool.map(lambda island: island.npde_with_another_robot(best), self._islands)
            )
        found = sorted((rough | {size: network.npde for size, network in self._best.items() if size}).items())
        falling = itertools.accumulate((npde for _, npde in found), min)
        return Answer(
            best.members, dict(zip((size for size, _ in found), falling, strict=True)), self._seconds_loading
        )

    @property
    def _spent(self) -> bool:
        return self._request.out_of_time or max(island.visits for island in self._islands) > self._allowance

    @functools.cached_property
    def _fresh(self) -> Problem:
        return self._request.draw(max(self._samples, min(3 * self._samples, 30_000)))

    def _meets(self, count: int) -> bool:
        network = self._best[count]
        if not _SURELY * self._tolerance < network.npde <= self._tolerance:
            return network.npde <= self._tolerance
        if network not in self._checked:
            self._checked[network] = network.on(self._fresh).npde
        return self._checked[network] <= _BARELY * self._tolerance

    def _keep(self, network: Network) -> None:
        count = len(network.movable)
        if count not in self._best or network.cost < self._best[count].cost:
            self._best[count] = network

    def _on_each_island(self, job: Callable[[Island], Network | None]) -> None:
        for network in list(self._pool.map(job, self._islands)):
            if network is not None:
                self._keep(network)

    def _choose_count(self, count: int) -> int:
        """The fewest that meet the tolerance, or else the most that all contribute enough."""
        self._improve(count)
        while not self._meets(count) and self._try_one_more(count):
            count += 1
            self._improve(count)
        while count > 0:
            met, earned = self._meets(count), self._all_contribute(self._best[count])
            if earned and (not met or self._spent or count <= max(self._request.fewest, 1)):
                break
            self._on_each_island(functools.partial(Island.with_one_fewer, best=self._best[count]))
            self._improve(count - 1, must_meet=earned)
            if earned and not self._meets(count - 1):
                break
            count -= 1
        return count

    def _all_contribute(self, network: Network) -> bool:
        least = self._request.least_contribution(len(network.movable))
        costs = network.without_each()[network.movable, 1]
        return bool(np.all(costs - network.cost >= max(least * (1 - network.cost), 1e-9)))

    def _try_one_more(self, count: int) -> bool:
        if not self._request.out_of_time and count < self._request.most:
            self._on_each_island(functools.partial(Island.with_one_more, best=self._best[count]))
        larger = self._best.get(count + 1)
        return larger is not None and larger.cost < self._best[count].cost and self._all_contribute(larger)

    def _nearness(self, npde: float) -> float:
        """1 at the tolerance, and 0 where more searching is unlikely to reach it."""
        reach = min(0.5 * self._tolerance, 0.005 + 0.1 * self._tolerance)
        return max(1 - (npde - self._tolerance) / reach, 0.0) if reach else 0.0

    def _improve(self, count: int, *, must_meet: bool = False, exactly: bool = False) -> None:
        """Shakes the network of this size in rounds, until it meets the tolerance or stops getting better.

        `must_meet` gives up sooner on one that is far off; `exactly` goes on below the tolerance.
        """
        size = min(count, 8)
        visits = self._request.effort * 1.5 * size**2 * (size + 2)
        goal = 0.0 if exactly else self._tolerance
        rounds = idle = 0
        while (
            count
            and not self._spent
            and (self._best[count].npde > 1e-4 if exactly else not self._meets(count))
        ):
            best = self._best[count]
            nearness = 0.0 if exactly else self._nearness(best.npde)
            patience = max(size - 2, 2, min(4 + 12 * nearness, 10) if nearness else 0)
            if idle >= patience * min(self._request.effort, 1):
                break
            if must_meet and best.npde > goal + max(goal, 0.01) * max(8 * 0.45**rounds, 0.5):
                break
            work = max(visits, min(16 * size**2, 400) * self._request.effort) if nearness else visits
            self._on_each_island(functools.partial(Island.wandered, best=best, visits=work, goal=goal))
            idle = 0 if self._best[count].cost < best.cost - max(0.0003, 0.02 * best.cost) else idle + 1
            rounds += 1
        best = self._best[count]
        by_a_hair = not self._meets(count) and best.npde < _HAIR * self._tolerance
        if (
            by_a_hair
            and self._request.effort >= 1
            and not self._spent
            and 2 <= free_axes(best).sum() <= MOST_DIMENSIONS
        ):
            self._seconds_loading += load_cma()
            self._on_each_island(functools.partial(Island.polished, best=best))
