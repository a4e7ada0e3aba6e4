"""Changes to a network: species are added, removed, replaced, and left to co-adapt."""

import numpy as np

from covantage.coverage.network import Network, blank_sensors
from covantage.coverage.tables import Problem, Sensors
from covantage.search.seeding import find_attainable, seed_last
from covantage.search.species import Schedule, coadapt

_SEED_TRIES = 40
_NEW_STEP, _SHAKEN_STEP = 0.12, 0.06


def attainable_sharpness(problem: Problem, seed: int, tries: int = 24, enough: float = 1.0) -> np.ndarray:
    """(blocks, BLOCK): the best that some legal pose was found to give each sample, stopping at `enough`."""
    attainable = np.zeros_like(problem.weights)
    find_attainable(
        problem, blank_sensors(problem, 1).species, np.array([seed], np.uint64), tries, enough, attainable
    )
    return attainable


def hidden_from_every_pose(problem: Problem, suspects: np.ndarray, seed: int) -> np.ndarray:
    """For each sample: whether it is one of the suspects, and no legal pose was found that sees it."""
    weights = np.zeros_like(problem.weights)
    weights.reshape(-1)[: len(suspects)] = suspects
    attainable = attainable_sharpness(problem._replace(weights=weights), seed, tries=48, enough=1e-6)
    return suspects & (attainable.reshape(-1)[: len(suspects)] == 0)


class Moves:
    """One thread's tools for the networks of one Problem."""

    def __init__(self, problem: Problem, seed: int, attainable: np.ndarray | None = None) -> None:
        self.problem, self.rng = problem, np.random.default_rng(seed)
        self.attainable = attainable_sharpness(problem, seed) if attainable is None else attainable
        self.visits = 0

    def settle(self, network: Network, *, sweeps: int = 12, step: float = 0.01, patience: int = 2) -> Network:
        self.visits += settle(network, sweeps=sweeps, step=step, patience=patience)
        return network

    def added(self, network: Network, tries: int = _SEED_TRIES, kind: int | None = None) -> Network | None:
        """With one more species, which alone is awake. None if no robot is left that would see anything."""
        kinds = network.spare_kinds if kind is None else np.array([kind])
        if not len(kinds):
            return None
        new = blank_sensors(self.problem, 1)
        new.species["sigma"], new.species["awake"] = _NEW_STEP, 2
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
        losses = np.maximum(network.without_each()[candidates, 1] - network.cost, 1e-6)
        losses *= np.exp(noise * self.rng.standard_normal(len(losses)))
        return self.removed(network, [candidates[losses.argmin()]])

    def shaken(self, network: Network) -> Network:
        """Another settled network of the same size, some way off; the same one if the move fails."""
        choice = self.rng.random()
        if choice < 0.35:
            return self.settle(self._leaning_toward_errors(network))
        if choice < 0.55 and (larger := self.added(network, 12)):
            self.settle(larger, sweeps=3)
            return self.settle(self.without_weakest(larger, 0.4, spare=len(network)))
        changed: Network | None = self.removed(network, self._neighbours(network))
        while changed is not None and len(changed) < len(network):
            spare = changed.spare_kinds
            kind = self.rng.choice(spare) if self.rng.random() < 0.4 else None
            changed = self.added(changed, int(self.rng.choice((3, 10, 30))), kind)
        return network if changed is None else self.settle(changed)

    def _neighbours(self, network: Network) -> list[int]:
        """One to three sensors that stand near each other."""
        movable = network.movable
        positions = network.species["pose"][movable, :3]
        apart = np.linalg.norm(positions - self.rng.choice(positions), axis=1)
        order = np.argsort(apart * self.rng.uniform(0.5, 1.5, len(apart)))
        return movable[order[: self.rng.choice((1, 1, 2, 2, 3))]].tolist()

    def _leaning_toward_errors(self, network: Network) -> Network:
        """Co-adapts as if poorly seen samples around one spot mattered far more, to drag sensors there."""
        problem = self.problem
        network.update()
        wanted = np.maximum(network.work.sharpness - (1 - self.attainable), 0) * problem.weights
        by_block = wanted.sum(axis=1).astype(float) + 1e-12
        spot = self.rng.choice(len(by_block), p=by_block / by_block.sum())
        apart = np.linalg.norm(problem.spheres[:3].T - problem.spheres[:3, spot], axis=1)
        near = np.zeros(len(apart), bool)
        near[np.argsort(apart)[: max(2, int(len(apart) / len(network) * self.rng.uniform(0.3, 2)))]] = True
        weights = problem.weights + np.float32(self.rng.uniform(3, 20)) * wanted * near[:, None]
        leaning = network.without()
        leaning.problem = problem._replace(weights=weights)
        wake(leaning, leaning.sensors.in_view[:, near].any(axis=1), _SHAKEN_STEP)
        self.settle(leaning, sweeps=3)
        leaning.problem = problem
        wake(leaning, np.any(leaning.species["pose"] != network.species["pose"], axis=1), 0.0)
        return leaning


def wake(network: Network, which: np.ndarray | np.bool_ | slice, step: float) -> None:
    species = network.species
    species["awake"][which] = 2
    species["sigma"][which] = np.maximum(species["sigma"][which], step)


def settle(network: Network, *, sweeps: int = 12, step: float = 0.01, patience: int = 2) -> int:
    """Lets the species that are awake co-adapt, in place. Returns the visits that it took."""
    schedule = Schedule(sweeps, 8, step, 0.002 / max(len(network), 2), patience)
    visits = coadapt(network.problem, network.sensors, network.work, schedule)
    network.update()
    return visits
