"""Changes to a network: species are added, removed, replaced, and left to co-adapt."""

import numpy as np

from covantage.coverage.network import Network, blank_sensors
from covantage.coverage.tables import Problem, Sensors
from covantage.search.seeding import find_attainable, seed_last
from covantage.search.species import Schedule, coadapt

# Co-adapting. Steps are in radians, or metres per metre of standoff.
SWEEPS = 12  # over the species that are awake, at most; it bounds a settling that keeps gaining a little
_BRIEF_SWEEPS = 3  # for a network that is about to be changed again
_GENERATIONS = 8  # per visit, which share the cost of ranking the others and of casting the rays
_LEAST_STEP = 0.01  # the paper's γ: a species with smaller steps could not follow its neighbours
_NEW_STEP, _SHAKEN_STEP = 0.12, 0.06  # a seed is only roughly right; a neighbour need only lean over
_LEAST_GAIN = 0.002  # of one sensor's share of the target: a visit that gains less is down to noise
_PATIENCE = 2  # such visits before a species sleeps, as one may be bad luck

# Poses tried.
_SEED_TRIES = 40  # for a new species: about the cost of one visit
_SWAP_TRIES = 12  # for one that may be dropped again at once
_RESEED_TRIES = 3, 10, 30  # few give variety, and many a good start
_ATTAIN_TRIES, HIDDEN_TRIES = 24, 48  # on each sample; more before telling a user that it is hidden

# Shakes. Each kind escapes another sort of local optimum, so all are in the mix.
_LEAN_BELOW, _SWAP_BELOW = 0.35, 0.55  # a draw from 0 to 1; above both, neighbours are seeded again
_SWAP_NOISE = 0.4  # spread of the log of each loss, so that it is not always the same sensor that goes
_RANDOM_KIND = 0.4  # chance that a seed's type is drawn, or a type that seeds badly would never be tried
_RESEEDED = 1, 1, 2, 2, 3  # sensors; mostly few, since many rarely fall into a better order
_NEARNESS_NOISE = 0.5, 1.5  # factor on their distances, which varies who counts as a neighbour
_LEAN_AREA = 0.3, 2  # sensors' shares of the target: from one hole to a seam between two pictures
_LEAN_WEIGHT = 3, 20  # times a sample's own weight: enough to outweigh what a sensor gives up by leaning


def attainable_sharpness(
    problem: Problem, seed: int, tries: int = _ATTAIN_TRIES, enough: float = 1.0
) -> np.ndarray:
    """(blocks, BLOCK): the best that some legal pose was found to give each sample, stopping at `enough`."""
    attainable = np.zeros_like(problem.weights)
    find_attainable(
        problem, blank_sensors(problem, 1).species, np.array([seed], np.uint64), tries, enough, attainable
    )
    return attainable


def hidden_from_every_pose(problem: Problem, suspects: np.ndarray, seed: int) -> np.ndarray:
    """(samples,) bool: those of the (samples,) bool `suspects` that no legal pose was found to see."""
    weights = np.zeros_like(problem.weights)
    weights.reshape(-1)[: len(suspects)] = suspects
    attainable = attainable_sharpness(
        problem._replace(weights=weights), seed, tries=HIDDEN_TRIES, enough=1e-6
    )
    return suspects & (attainable.reshape(-1)[: len(suspects)] == 0)


class Moves:
    """One thread's tools for the networks of one Problem."""

    def __init__(self, problem: Problem, seed: int, attainable: np.ndarray | None = None) -> None:
        self.problem, self.rng = problem, np.random.default_rng(seed)
        self.attainable = attainable_sharpness(problem, seed) if attainable is None else attainable
        self.visits = 0

    def settle(
        self, network: Network, *, sweeps: int = SWEEPS, step: float = _LEAST_STEP, patience: int = _PATIENCE
    ) -> Network:
        """Like the function, but it counts the visits and returns the network."""
        self.visits += settle(network, sweeps=sweeps, step=step, patience=patience)
        return network

    def added(self, network: Network, tries: int = _SEED_TRIES, kind: int | None = None) -> Network | None:
        """With one more species, which alone is awake. None if no robot is left that would see anything."""
        kinds = network.spare_kinds if kind is None else np.array([kind])
        if not len(kinds):
            return None
        new = blank_sensors(self.problem, 1)
        new.species["sigma"], new.species["awake"] = _NEW_STEP, _PATIENCE
        sensors = Sensors(*(np.concatenate(pair) for pair in zip(network.sensors, new, strict=True)))
        self.visits += 1
        if not seed_last(self.problem, sensors, network.work, self.attainable, kinds, tries):
            return None
        return Network(self.problem, sensors, network.work)

    def removed(self, network: Network, numbers: list[int]) -> Network:
        """Without these species. Their neighbours wake up, and take larger steps (line 19 of Algorithm 1)."""
        orphaned = network.sensors.in_view[numbers].any(axis=0)
        rest = network.without(numbers)
        wake(rest, rest.sensors.in_view[:, orphaned].any(axis=1), _SHAKEN_STEP)
        return rest

    def without_weakest(self, network: Network, noise: float = 0.0, spare: int | None = None) -> Network:
        candidates = (
            network.movable[network.movable != spare] if len(network.movable) > 1 else network.movable
        )
        losses = np.maximum(network.without_each(candidates)[:, 1] - network.cost, 1e-6)
        losses *= np.exp(noise * self.rng.standard_normal(len(losses)))
        return self.removed(network, [candidates[losses.argmin()]])

    def shaken(self, network: Network) -> Network:
        """Another settled network of the same size, some way off; the same one if the move fails."""
        choice = self.rng.random()
        if choice < _LEAN_BELOW:
            return self.settle(self._leaning_toward_errors(network))
        if choice < _SWAP_BELOW and (larger := self.added(network, _SWAP_TRIES)):
            self.settle(larger, sweeps=_BRIEF_SWEEPS)
            return self.settle(self.without_weakest(larger, _SWAP_NOISE, spare=len(network)))
        changed: Network | None = self.removed(network, self._neighbours(network))
        while changed is not None and len(changed) < len(network):
            spare = changed.spare_kinds
            kind = self.rng.choice(spare) if self.rng.random() < _RANDOM_KIND else None
            changed = self.added(changed, int(self.rng.choice(_RESEED_TRIES)), kind)
        return network if changed is None else self.settle(changed)

    def _neighbours(self, network: Network) -> list[int]:
        """One to three sensors that stand near each other."""
        movable = network.movable
        positions = network.species["pose"][movable, :3]
        apart = np.linalg.norm(positions - self.rng.choice(positions), axis=1)
        order = np.argsort(apart * self.rng.uniform(*_NEARNESS_NOISE, len(apart)))
        return movable[order[: self.rng.choice(_RESEEDED)]].tolist()

    def _leaning_toward_errors(self, network: Network) -> Network:
        """Co-adapts as if poorly seen samples around one spot mattered far more, to drag sensors there."""
        problem = self.problem
        network.update()
        wanted = np.maximum(network.work.sharpness - (1 - self.attainable), 0) * problem.weights
        by_block = wanted.sum(axis=1).astype(float) + 1e-12
        spot = self.rng.choice(len(by_block), p=by_block / by_block.sum())
        apart = np.linalg.norm(problem.spheres[:3].T - problem.spheres[:3, spot], axis=1)
        near = np.zeros(len(apart), bool)
        near[np.argsort(apart)[: max(2, int(len(apart) / len(network) * self.rng.uniform(*_LEAN_AREA)))]] = (
            True
        )
        weights = problem.weights + np.float32(self.rng.uniform(*_LEAN_WEIGHT)) * wanted * near[:, None]
        leaning = network.without()
        leaning.problem = problem._replace(weights=weights)
        wake(leaning, leaning.sensors.in_view[:, near].any(axis=1), _SHAKEN_STEP)
        self.settle(leaning, sweeps=_BRIEF_SWEEPS)
        leaning.problem = problem
        wake(leaning, np.any(leaning.species["pose"] != network.species["pose"], axis=1), 0.0)
        return leaning


def wake(network: Network, which: np.ndarray | np.bool_ | slice, step: float) -> None:
    """Gives these species further visits, with steps of at least `step`."""
    species = network.species
    species["awake"][which] = _PATIENCE
    species["sigma"][which] = np.maximum(species["sigma"][which], step)


def settle(
    network: Network, *, sweeps: int = SWEEPS, step: float = _LEAST_STEP, patience: int = _PATIENCE
) -> int:
    """Lets the species that are awake co-adapt, in place. Returns the visits that it took."""
    schedule = Schedule(sweeps, _GENERATIONS, step, _LEAST_GAIN / max(len(network), 2), patience)
    visits = coadapt(network.problem, network.sensors, network.work, schedule)
    network.update()
    return visits
