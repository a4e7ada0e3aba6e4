"""Cooperative CMA-ES: how many sensors, and where.

It grows a network as the paper's Algorithm 1 does, then works downward: it improves the network of each size
until that meets the tolerance, and tries one sensor fewer. Two islands search side by side. Work is counted
in visits, not seconds, so one seed gives one result on any number of cores.
"""

import functools
import itertools
import math
from collections.abc import Callable

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.tables import Problem
from covantage.search.island import THINNING, Island
from covantage.search.polish import MOST_DIMENSIONS, free_axes, load_cma
from covantage.search.request import Answer, Request
from covantage.search.workers import Workers

# Effort is counted in visits: one species' turn, of a few generations.
_ISLANDS = 2  # threads; fixed, so that the result does not depend on the machine
_SAMPLES_PER_SENSOR = 300 * THINNING  # with fewer, sensors learn the gaps between the samples
_SPARE_SENSORS = 2  # sampled for as well, since growing overshoots
_OVER_BUDGET = 1.3  # sensors expected for each that the pixel budget calls for: pictures overlap and spill
_MOST_VALUES = 2e7  # sensors times samples: 80 MB for each copy of a network
_FRESH_TIMES, _MOST_FRESH = 3, 30_000  # samples of the check: as many as score the plan, where that is cheap
_MOST_VISITS = 24_000  # per island, which bounds the time of a search
_FULL_VISITS_UP_TO = 14  # sensors; a larger fleet gets fewer visits, as each costs more
_HASTY = 0.2  # an effort that only follows a moved target, and so has no use for a fresh start

# Shares of the tolerance.
_GROWN = 0.9  # growing stops here, as the error rises on the finer samples
_SURELY = 0.7  # under this on the samples tuned on, a check on fresh ones is not worth its rays
_BARELY = 0.98  # the most on fresh samples, which leaves room for the noise of the final score
_HAIR = 1.08  # worth the joint polish, which is slow and gains little

# When to stop shaking a network of one size.
_FULL_SIZE = 8  # sensors; shakes are local, so a larger network gets no longer rounds
_ROUND_VISITS = 1.5  # times size² (size + 2): there are more ways to rearrange more sensors
_NEAR_VISITS, _MOST_NEAR_VISITS = 16, 400  # times size², and at most: a longer round, as it may save a robot
_NEAR = 0.5, 0.005, 0.1  # near is within this share of the tolerance, and this NPDE plus this share of it
_NEAR_PATIENCE = 4, 12, 10  # idle rounds when barely near, how many more at the tolerance, and at most
_PROGRESS = 0.0003, 0.02  # NPDE, and share of the cost: a round that gains less is idle, as that may be noise
_HOPE = 8, 0.45, 0.5  # tolerances too high that a smaller network may be: at first, kept a round, at least
_LEAST_HOPE = 0.01  # NPDE that stands in there for a tighter tolerance
_PERFECT = 1e-4  # NPDE that the samples cannot tell from none


def place(request: Request) -> Answer:
    """The paper's Algorithm 1, whose line numbers these are."""
    with Workers(_ISLANDS, request) as pool:
        search = _Search(request, pool)
        count = search.grow()  # 1 to 21: species are seeded one by one, for as long as each earns its place
        search.improve(count, exactly=request.count is not None)  # 3 to 15: they co-adapt until they stagnate
        if request.count is not None:
            return search.answer(count)

        while not search.meets(count) and search.add_species(count):  # 20 and 21
            count += 1
            search.improve(count)
        search.try_afresh(count)

        while count > 0 and not (request.out_of_time and count > _FULL_SIZE):
            met, earned = search.meets(count), search.all_contribute(count)  # equation 11
            if earned and (not met or search.spent or count <= max(request.fewest, 1)):
                break
            search.remove_species(count)  # 16 to 19; also when all contribute, in case fewer will do
            search.improve(count - 1, must_meet=earned)
            if earned and not search.meets(count - 1):
                break
            count -= 1
        return search.answer(count)


class _Search:
    """The best network found of each size, and the islands that look for better ones."""

    def __init__(self, request: Request, pool: Workers) -> None:
        self._request, self._pool, self._tolerance = request, pool, request.tolerance
        expected = request.count or max(
            min(math.ceil(_OVER_BUDGET * request.fewest), request.most), len(request.start)
        )
        sampled = expected + _SPARE_SENSORS
        plenty = min(_SAMPLES_PER_SENSOR * sampled, _MOST_VALUES / sampled)
        self._samples = int(plenty * request.thoroughness)
        self._allowance = request.effort * _MOST_VISITS * min(1.0, _FULL_VISITS_UP_TO / max(expected, 1))
        fine = request.draw(self._samples)
        seeds = np.random.default_rng(request.seed).integers(2**62, size=_ISLANDS)
        self._islands = [Island(request, fine, int(seed)) for seed in seeds]
        self._best: dict[int, Network] = {}  # by the number of sensors placed
        self._rough: dict[int, float] = {}  # NPDE of the sizes that were only passed through
        self._checked: dict[Network, float] = {}

    def grow(self) -> int:
        """Each island grows a network. Returns the size to go on from."""
        # An earlier answer may sit in a local optimum, so one island forgets it.
        goals, afresh = [_GROWN * self._tolerance] * _ISLANDS, (False, self._request.effort > _HASTY)
        for network, curve in self._pool.map(Island.grown, self._islands, goals, afresh):
            self._keep(network)
            self._rough |= {size: min(npde, self._rough.get(size, 1.0)) for size, npde in curve.items()}
        if self._request.count is not None:
            return max(self._best)
        return min(self._best, key=lambda size: (max(self._best[size].npde, self._tolerance), size))

    def answer(self, count: int) -> Answer:
        best, rough = self._best[count], self._rough
        if count == self._request.most and not self.meets(count) and not self._request.out_of_time:
            rough[count + 1] = min(
                self._pool.map(lambda island: island.npde_with_another_robot(best), self._islands)
            )
        tuned = {size: self._checked.get(one, one.npde) for size, one in self._best.items() if size}
        found = sorted((rough | tuned).items())
        falling = itertools.accumulate((npde for _, npde in found), min)
        return Answer(best.members, dict(zip((size for size, _ in found), falling, strict=True)))

    @property
    def spent(self) -> bool:
        return self._request.out_of_time or max(island.visits for island in self._islands) > self._allowance

    @functools.cached_property
    def _fresh(self) -> Problem:
        return self._request.draw(max(self._samples, min(_FRESH_TIMES * self._samples, _MOST_FRESH)))

    def meets(self, count: int) -> bool:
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

    def all_contribute(self, count: int) -> bool:
        network, least = self._best[count], self._request.least_contribution(count)
        costs = network.without_each()[network.movable, 1]
        return bool(np.all(costs - network.cost >= max(least * (1 - network.cost), 1e-9)))

    def add_species(self, count: int) -> bool:
        """Whether one more than `count` is better, with each earning its place."""
        if not self._request.out_of_time and count < self._request.most:
            self._on_each_island(functools.partial(Island.with_one_more, best=self._best[count]))
        if count + 1 not in self._best or self._best[count + 1].cost >= self._best[count].cost:
            return False
        if self._is_thorough(count) and not self.all_contribute(count + 1):
            self.improve(count + 1)  # the others have yet to make room for it
        return self.all_contribute(count + 1)

    def try_afresh(self, count: int) -> None:
        """Shakes are local, so a network that falls short may be arranged wrongly as a whole."""
        if count and self._is_thorough(count) and not self.meets(count):
            best, goal = self._best[count], self._tolerance
            self._on_each_island(
                functools.partial(Island.afresh, visits=self._round_visits(count), goal=goal)
            )
            if self._best[count] is not best:
                self.improve(count)

    def _is_thorough(self, count: int) -> bool:
        return self._request.effort >= 1 and count <= _FULL_SIZE and not self.spent

    def _round_visits(self, count: int) -> float:
        size = min(count, _FULL_SIZE)
        return self._request.effort * _ROUND_VISITS * size**2 * (size + 2)

    def remove_species(self, count: int) -> None:
        self._on_each_island(functools.partial(Island.with_one_fewer, best=self._best[count]))

    def _nearness(self, npde: float) -> float:
        """1 at the tolerance, and 0 where more searching is unlikely to reach it."""
        reach = min(_NEAR[0] * self._tolerance, _NEAR[1] + _NEAR[2] * self._tolerance)
        return max(1 - (npde - self._tolerance) / reach, 0.0) if reach else 0.0

    def improve(self, count: int, *, must_meet: bool = False, exactly: bool = False) -> None:
        """Shakes the network of this size in rounds, until it meets the tolerance or stops getting better.

        `must_meet` gives up sooner on one that is far off; `exactly` goes on below the tolerance.
        """
        size, visits = min(count, _FULL_SIZE), self._round_visits(count)
        goal = 0.0 if exactly else self._tolerance
        near_visits = min(_NEAR_VISITS * size**2, _MOST_NEAR_VISITS) * self._request.effort
        (barely, closer, longest), (hope, fading, last_hope) = _NEAR_PATIENCE, _HOPE
        rounds = idle = 0
        while (
            count
            and not self.spent
            and (self._best[count].npde > _PERFECT if exactly else not self.meets(count))
        ):
            best = self._best[count]
            nearness = 0.0 if exactly else self._nearness(best.npde)
            patience = max(size - 2, 2, min(barely + closer * nearness, longest) if nearness else 0)
            if idle >= patience * min(self._request.effort, 1):
                break
            if must_meet and best.npde > goal + max(goal, _LEAST_HOPE) * max(
                hope * fading**rounds, last_hope
            ):
                break
            work = max(visits, near_visits) if nearness else visits
            self._on_each_island(functools.partial(Island.wandered, best=best, visits=work, goal=goal))
            progress = max(_PROGRESS[0], _PROGRESS[1] * best.cost)
            idle = 0 if self._best[count].cost < best.cost - progress else idle + 1
            rounds += 1
        best = self._best[count]
        by_a_hair = not self.meets(count) and best.npde < _HAIR * self._tolerance
        if (
            by_a_hair
            and self._request.effort >= 1
            and not self.spent
            and 2 <= free_axes(best).sum() <= MOST_DIMENSIONS
        ):
            load_cma()
            self._on_each_island(functools.partial(Island.polished, best=best))
