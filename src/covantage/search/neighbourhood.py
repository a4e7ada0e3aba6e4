"""A few neighbouring photos of a survey, as a small placement problem among the others, which stand still."""

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.samples import subset
from covantage.coverage.tables import Problem
from covantage.coverage.tiles import network_on, onlookers
from covantage.search.moves import Moves, attainable_sharpness, wake
from covantage.search.request import Request
from covantage.search.tiling import Ground, Tile

_HARD_SHARE = 0.7  # of a draw's size is added, at most, from the samples that lately had error
_HARD_BOOST = 3.0  # chance added per unit of error, at most
_HARD_MEMORY = 0.85  # of a sample's hardness is kept each time it is drawn, or closed holes would reopen
_MOST_AROUND = 4  # times its own samples, that a tile draws; photos may look far past its own
_ATTAIN_TRIES = 16  # poses tried on a sample when it first has error
_WORTH_A_TRY = 0.3  # a sample's error; with less, some photo sees it already
_SHARP_ENOUGH = 0.8  # of the density needed; a pose that gives this can be tuned to give it all
_LEAST_ATTAINABLE = 0.02  # sharpness; so few tries miss some samples that can be seen, so none is written off
_SEED_TRIES = 24  # for a new photo
_SWEEPS = 2  # after each change; the next round goes on from there
_HOPEFUL_SEED = 0.6  # of the price: a seed that gains less will not earn it by co-adapting either
_HOPEFUL_LOSS = 4.0  # times the price: neighbours will not make up for a photo that is missed more
_REMOVAL_NOISE = 0.4  # spread of the log of each loss, so that rounds try without different photos


class Neighbourhood:
    """Errors and prices are shares of the whole target."""

    def __init__(
        self,
        request: Request,
        ground: Ground,
        tile: Tile,
        species: np.ndarray,
        spare: np.ndarray,
        samples: float,
        seed: int,
    ) -> None:
        """`spare` is the photos that it may add: of each kind, then in all. It draws `samples` of its own."""
        self._request, self._ground, self._rng = request, ground, np.random.default_rng(seed)
        hardness, chance = (
            ground.hardness[tile.around],
            samples / max(len(tile.own), len(tile.around) / _MOST_AROUND),
        )
        boost = min(_HARD_BOOST, _HARD_SHARE * chance / max(float(hardness.mean()), 1e-9))
        chances = np.minimum(chance + boost * hardness, 1.0, dtype=float)
        kept = np.flatnonzero(np.diff(np.floor(np.cumsum(chances) + self._rng.random()), prepend=0))
        self._drawn, self._share = tile.around[kept], len(tile.around) / ground.count
        problem = subset(ground.problem, self._drawn, 1 / chances[kept])

        others = species[np.setdiff1d(onlookers(problem, species), tile.photos)]
        others["pinned"], others["awake"], others["pull"] = True, 0, 0
        others["low"] = others["high"] = others["pose"]
        kinds = problem.kinds.copy()
        kinds["count"] = spare[:-1] + np.bincount(species["kind"][tile.photos], minlength=len(kinds))
        both = np.concatenate([others, species[tile.photos]], dtype=species.dtype)
        network = network_on(problem._replace(kinds=kinds), both, int(self._rng.integers(2**62)))
        self.network = network.without(
            np.flatnonzero(~network.sensors.sharpness[: len(others)].any(axis=(1, 2)))
        )
        errors = self.network.errors()
        is_own = np.isin(self._drawn, tile.own, kind="table")
        self.error_before = float(np.sum(errors[is_own] / chances[kept][is_own])) / ground.count
        self._moves = Moves(
            self.network.problem, int(self._rng.integers(2**62)), self._learn(problem, errors)
        )
        self._most, self._elsewhere = len(tile.photos) + spare[-1], len(species) - len(tile.photos)
        self.wanted_more = False  # than it was allowed
        self.traded = 0.0  # change in the NPDE from the photos added and removed

    @property
    def photos(self) -> np.ndarray:
        """SPECIES records of those that it placed."""
        return self.network.species[self.network.movable]

    def coadapt(self, step: float, sweeps: int, pull: float = 0.0) -> None:
        """`pull` is the price of a metre of tour, for the photos that know their place on one."""
        network = self.network
        toured = ~network.species["pinned"] & network.species["between"].any(axis=(1, 2))
        network.species["pull"] = toured * pull / self._share
        network.species["sigma"] = 0
        wake(network, network.movable, step)
        self._moves.settle(network, sweeps=sweeps, step=step / 4)
        network.species["pull"] = 0
        network.update()

    def add(self, price: float) -> bool:
        """One more photo, if it earns the price."""
        network, bar = self.network, max(price / self._share, 1e-7)
        if network.npde < bar or self._request.overdue(self._elsewhere + len(network.movable)):
            return False
        self.wanted_more = not len(network.spare_kinds) or len(network.movable) >= self._most
        larger = None if self.wanted_more else self._moves.added(network, _SEED_TRIES)
        if larger is None or network.cost - larger.cost < _HOPEFUL_SEED * bar:
            return False
        if (
            not self._request.out_of_time
            and network.cost - self._moves.settle(larger, sweeps=_SWEEPS).cost < bar
        ):
            return False
        return self._take(larger)

    def remove(self, price: float) -> bool:
        """One photo fewer, if that costs less than the price once its neighbours have closed in."""
        network, bar = self.network, price / self._share
        if self._request.out_of_time or not len(network.movable):
            return False
        fewer = self._moves.without_weakest(network, _REMOVAL_NOISE)
        if fewer.cost - network.cost > _HOPEFUL_LOSS * bar:
            return False
        if self._moves.settle(fewer, sweeps=_SWEEPS).cost - network.cost >= bar:
            return False
        return self._take(fewer)

    def shake(self) -> None:
        if len(self.network.movable) and not self._request.out_of_time:
            self.network = min(self.network, self._moves.shaken(self.network), key=lambda one: one.cost)

    def _take(self, network: Network) -> bool:
        self.traded += (network.npde - self.network.npde) * self._share
        self.network = network
        return True

    def _learn(self, problem: Problem, errors: np.ndarray) -> np.ndarray:
        """Notes which samples are hard. Returns (blocks, BLOCK): the sharpness that each could have."""
        ground, drawn = self._ground, self._drawn
        attainable = ground.attainable[drawn]
        new = np.flatnonzero((attainable == 0) & (errors > _WORTH_A_TRY))
        weights = np.zeros_like(problem.weights)
        weights.reshape(-1)[new] = 1
        seed = int(self._rng.integers(2**62))
        found = attainable_sharpness(problem._replace(weights=weights), seed, _ATTAIN_TRIES, _SHARP_ENOUGH)
        attainable[new] = np.clip(found.reshape(-1)[new] / _SHARP_ENOUGH, _LEAST_ATTAINABLE, 1)
        attainable = np.where(attainable > 0, np.maximum(attainable, 1 - errors), 0)
        hoped = np.where(attainable > 0, attainable, 1).astype(np.float32)
        self.lessons = (
            drawn,
            attainable,
            np.maximum(_HARD_MEMORY * ground.hardness[drawn], hoped - 1 + errors),
        )
        return np.resize(hoped, weights.shape)
