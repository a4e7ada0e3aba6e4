"""The cooperative search for hundreds or thousands of photos, which are taken in turn.

Each round cuts the target into tiles of a dozen photos, and runs Algorithm 1 on each while the rest stand
still, so a round's cost grows in step with the count. All tiles put one price on a photo: the error that it
must remove to stay. The price rises or falls until the error settles at the tolerance.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covantage.coverage.network import members_of, species_of
from covantage.coverage.tiles import by_tiles
from covantage.search import cooperative
from covantage.search.linking import link_up
from covantage.search.moves import HIDDEN_TRIES, attainable_sharpness
from covantage.search.neighbourhood import Neighbourhood
from covantage.search.request import LEAST_PRICE, Answer, Request
from covantage.search.tiling import TILE_PHOTOS, Ground, Tile, cut_into_tiles, in_pairs
from covantage.search.workers import Workers

_THREADS = 2  # fixed, so that the result does not depend on the machine
_FEW = 14  # photos, up to which the islands' more thorough search is affordable

# Samples.
_PROBES, _PROBE_TRIES = 10_000, 500  # that size the job up, and poses tried on each: some nooks take hundreds
_PROBED_PER_SECOND, _LEAST_PROBES = 2000, 1000  # under a time limit, of which this takes a tenth or less
_DRAWN_PER_SECOND = 150_000  # likewise, for one pool
_ROUGH, _FINE = 150, 500  # per photo, in the first round and the last; few are quick, and many precise
_POOL = 3  # times the fine ones, to draw from, or the photos would learn the gaps in the pool
_FRESH, _LEAST_FRESH = 100, 30_000  # per photo, and at least, for the last check: as many as score the plan
_FARTHEST = 2.5  # times the distance that gives the needed density; a sixth of it is not worth a ray

# Rounds.
_PHOTO_ROUNDS = 800  # photos times rounds, so that a small survey is given more rounds
_ROUNDS = 6, 16  # at least and at most
_LAST_ROUNDS = 2  # in which photos only go, and only while the goal is kept
_SHAKEN_ROUNDS = 8  # a search with this many can afford to shake each tile too
_SWEEPS = 2  # over a tile's photos in each round; more would fit that round's samples too well
_TOP_UPS = 8  # rounds, at most, that add photos after a check
_STEPS = 0.05, 0.02  # radians, or metres per metre of standoff, in the first round and the last

# The price of a photo, times the photos: a share of what an average one sees.
_OVER_BUDGET = 1.5  # photos expected for each that their pixels call for, to cut the first tiles by
_FIRST_PRICE = 0.3  # high, so that the first photos are well filled and evenly spread
_GROWING_FALL = 0.4, 0.8  # factors on the price each round while growing, when far off and when near
_ADJUSTMENT = 0.7, 1.4  # factors afterwards, at most; the error answers a round late, and would swing
_GAIN = 0.6  # power of the error's ratio to its aim, by which the price moves; 1 overshoots
_CROWDED = 1.15  # factor while the photos allowed are all in use, so that the least useful make way
_SPENDING = 1.5  # times the price, for a photo to go while there is error to spare
_PULL = 0.6  # of the price, for each standoff of travel: enough to use the play between pictures

# Shares of the tolerance.
_AIM, _ENOUGH = 0.94, 0.96  # on the pool and on fresh samples, which leaves room for the noise of a score
_GROWN = 2.0  # growing stops here; co-adapting on finer samples does the rest
_EARLY_AIMS = 1.5, 1.1  # of the first round after that and of the last, likewise


def place(request: Request) -> Answer:
    with Workers(_THREADS, request) as pool:
        survey = _Survey(request, pool)
        survey.grow()
        if len(survey.species) <= _FEW:
            answer = cooperative.place(survey.handed_over())
        else:
            survey.refine()
            survey.top_up()
            answer = Answer(members_of(survey.species))
    if request.linked and answer.members:
        members, groups = link_up(request, answer.members)
        return replace(answer, members=members, groups=groups)
    return answer


class _Survey:
    def __init__(self, request: Request, pool: Workers) -> None:
        self._request, self._pool, self._rng = request, pool, np.random.default_rng(request.seed)
        self._most = request.count or request.most
        wanted = min(_PROBED_PER_SECOND * request.seconds_left, request.thoroughness * _PROBES)
        probes, self._fine = request.draw(int(max(wanted, _LEAST_PROBES))), request.thoroughness * _FINE
        real, kinds = probes.weights > 0, probes.kinds[probes.kinds["count"] > 0]
        attainable = attainable_sharpness(probes, 0, _PROBE_TRIES)[real]
        # Where no poses would meet the tolerance, it is held against what is not reported as hidden.
        self._base = 0.0
        if 1 - attainable.mean() > request.tolerance:
            self._base = 1 - float(attainable_sharpness(probes, 0, HIDDEN_TRIES)[real].mean())
        self._tolerance = 0.0 if request.count else request.tolerance

        ideal = kinds["focal"].max() * np.sqrt(probes.samples[:, 6][real])
        self._standoff = min(float(np.median(ideal)), float(kinds["far"].max()))
        crowding = float(np.median(ideal) / self._standoff) ** 2
        self._expected = max(min(_OVER_BUDGET * request.fewest * crowding, self._most), 1)
        dimmest = np.percentile(attainable[attainable > 0], 5) if attainable.any() else 1.0
        self._far = _FARTHEST * ideal.max() / math.sqrt(min(dimmest, self._most / max(request.fewest, 1)))

        self.species = species_of(probes, request.start)
        self._npde, self._price, self._crowded = 1.0, _FIRST_PRICE / self._expected, False
        self._ground = self._drawn(_POOL * _ROUGH * self._size)

    def grow(self) -> None:
        """Seeds photos at a falling price."""

        def job(part: Neighbourhood) -> None:
            part.coadapt(_STEPS[0], int(not self._request.out_of_time))
            for _ in range(2 * TILE_PHOTOS):
                if not part.add(self._price):
                    break

        while True:
            self._round(job, _ROUGH, self._is_overdue)
            if self._excess <= _GROWN or self._is_full or self._is_cheap or self._is_overdue():
                break
            self._price *= np.clip(self._excess**-0.5, *_GROWING_FALL)
            if self._ground.count < _ROUGH * self._size and not self._request.out_of_time:
                self._ground = self._drawn(_POOL * _ROUGH * self._size)
        self._expected = 1

    def handed_over(self) -> Request:
        """The same request, for the islands to go on with."""
        return replace(
            self._request,
            start=members_of(self.species),
            tolerance=self._base + self._request.tolerance,
        )

    def refine(self) -> None:
        """Rounds on ever more samples, in which photos co-adapt, go and come."""
        work = len(self.species) * self._ground.problem.rules.views**2  # each view has more neighbours
        rounds = np.clip(_PHOTO_ROUNDS / work, *_ROUNDS) * self._request.effort
        rounds = max(round(rounds), _LAST_ROUNDS)
        if _DRAWN_PER_SECOND * self._request.seconds_left > self._ground.count:
            self._ground = self._drawn(_POOL * self._fine * self._size)
        for number, late in enumerate(np.linspace(0, 1, rounds)):
            if self._request.out_of_time:
                break
            step, samples = np.interp(late, (0, 1), _STEPS), _ROUGH * (self._fine / _ROUGH) ** late
            if self._request.stops_around and (placed := ~self.species["pinned"]).any():
                self.species["between"][placed] = self._request.stops_around(members_of(self.species[placed]))
            if number < rounds - _LAST_ROUNDS:
                self._round(functools.partial(self._rearrange, step, rounds >= _SHAKEN_ROUNDS), samples)
                self._adjust_price(np.interp(late, (0, 1), _EARLY_AIMS))
            else:
                self._round(functools.partial(self._polish, step), samples)

    def top_up(self) -> None:
        """Checks on fresh samples, and adds photos for as long as that misses the tolerance."""

        def job(part: Neighbourhood) -> None:
            while self._npde + part.traded > self._goal and part.add(self._price):
                pass

        for _ in range(_TOP_UPS * (1 + bool(self._request.count))):
            if self._request.out_of_time or self._is_full:
                break
            fresh = self._drawn(
                max(_FRESH * len(self.species), self._request.thoroughness * _LEAST_FRESH)
            ).problem
            self._npde = sum(network.npde for network, _ in by_tiles(fresh, self.species))
            if self._npde <= self._base + _ENOUGH * self._tolerance or self._is_cheap:
                break
            self._price *= np.clip(1 / self._excess, *_GROWING_FALL)
            self._round(job, self._fine, lambda: self._npde <= self._goal or self._request.out_of_time)

    def _rearrange(self, step: float, shake: bool, part: Neighbourhood) -> None:
        part.coadapt(step, _SWEEPS, self._pull)
        while part.remove(self._price):
            pass
        while part.add(self._price):
            pass
        if shake:
            part.shake()

    def _polish(self, step: float, part: Neighbourhood) -> None:
        while (spare := self._goal - self._npde - part.traded) > 0 and part.remove(
            min(_SPENDING * self._price, spare)
        ):
            pass
        part.coadapt(step, _SWEEPS, self._pull)

    def _adjust_price(self, aim: float) -> None:
        factor = np.clip((aim / self._excess) ** _GAIN, *_ADJUSTMENT)
        self._price *= (
            _CROWDED if self._crowded and factor < 1 else 1 if self._is_cheap and factor < 1 else factor
        )

    def _is_overdue(self) -> bool:
        return self._request.overdue(len(self.species))

    @property
    def _pull(self) -> float:
        return _PULL * self._price / self._standoff

    @property
    def _size(self) -> float:
        return max(self._expected, len(self.species), TILE_PHOTOS)

    @property
    def _goal(self) -> float:
        return self._base + _AIM * self._tolerance

    @property
    def _excess(self) -> float:
        """The error over the goal, both less what cannot be seen."""
        return max(self._npde - self._base, 1e-9) / max(_AIM * self._tolerance, 1e-12)

    @property
    def _is_full(self) -> bool:
        return int(np.count_nonzero(~self.species["pinned"])) >= self._most

    @property
    def _is_cheap(self) -> bool:
        """Whether the price is as low as it goes. A count that was asked for is met at almost any."""
        return self._price * self._size <= LEAST_PRICE ** (1 + bool(self._request.count))

    def _drawn(self, samples: float) -> Ground:
        affordable = max(_DRAWN_PER_SECOND * self._request.seconds_left, _LEAST_FRESH)
        problem = self._request.draw(int(min(samples, affordable)))
        kinds = problem.kinds.copy()
        kinds["far"] = np.minimum(kinds["far"], self._far)
        return Ground(problem._replace(kinds=kinds))

    def _round(
        self, job: Callable[[Neighbourhood], None], samples: float, stop: Callable[[], bool] | None = None
    ) -> None:
        """Does the job on each tile, with so many samples for each photo, until `stop` or the deadline."""
        ground = self._ground
        tiles = cut_into_tiles(ground, self.species, self._standoff, self._expected, self._rng)
        numbers = np.arange(len(self.species))  # that each photo had when the tiles were cut, or -1
        measured, self._crowded = 0.0, False

        def worked(tile: Tile, spare: np.ndarray, seed: int) -> Neighbourhood:
            size = samples * max(len(tile.photos), TILE_PHOTOS)
            job(part := Neighbourhood(self._request, ground, tile, self.species, spare, size, seed))
            return part

        for pair in in_pairs(tiles):
            if stop() if stop else self._request.out_of_time:
                return
            pair = [tile._replace(photos=np.flatnonzero(np.isin(numbers, tile.photos))) for tile in pair]
            allowed = ground.problem.kinds["count"]
            used = np.bincount(self.species["kind"][~self.species["pinned"]], minlength=len(allowed))
            spare = np.append(allowed - used, self._most - used.sum()).clip(0)
            shares = [(spare + turn) // len(pair) for turn in range(len(pair))]
            parts = list(self._pool.map(worked, pair, shares, self._rng.integers(2**62, size=_THREADS)))

            gone = np.concatenate([tile.photos for tile in pair])
            placed = np.concatenate([part.photos for part in parts], dtype=self.species.dtype)
            self.species = np.concatenate([np.delete(self.species, gone), placed], dtype=placed.dtype)
            numbers = np.pad(np.delete(numbers, gone), (0, len(placed)), constant_values=-1)
            for part in parts:
                ground.learn(*part.lessons)
                self._npde += part.traded
                measured += part.error_before + part.traded
                self._crowded |= part.wanted_more
        self._npde = measured
