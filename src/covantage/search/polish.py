"""A polish of all sensors at once, for moves that no species can make alone."""

import importlib
import warnings
from collections.abc import Callable

import numpy as np

from covantage import clock
from covantage.compiled import kernel
from covantage.coverage.bodies import made_legal
from covantage.coverage.density import pose_of
from covantage.coverage.network import Network
from covantage.coverage.tables import YAW

MOST_DIMENSIONS = 50  # free axes; a full covariance over more is not learnt in the generations that it gets
_STEP = 0.004  # radians, or metres per metre of standoff; small, as each sensor alone is at its best
_LEAST_STANDOFF = 0.3  # m; a species that was never visited has none
_ILLEGAL = 2  # a cost above that of seeing nothing


def load_cma() -> None:
    """Imports the cma package, which takes a second."""
    with clock.paused(), warnings.catch_warnings(action="ignore"):  # it misses matplotlib
        importlib.import_module("cma")


def free_axes(network: Network) -> np.ndarray:
    """(n, 5) bool."""
    return network.species["high"] > network.species["low"]


def polished_together(
    network: Network, generations: int, rng: np.random.Generator, out_of_time: Callable[[], bool]
) -> Network:
    """One CMA-ES over every free axis. Returns where its mean ends, which fits the samples' noise least."""
    import cma

    free, start, trial = free_axes(network), network.species["pose"].copy(), network.without()
    scale = np.ones(start.shape)
    scale[:, :YAW] = np.maximum(network.species["standoff"], _LEAST_STANDOFF)[:, None]

    def cost(steps: np.ndarray) -> float:
        trial.species["pose"][free] = start[free] + steps * scale[free]
        if not _make_all_legal(trial.problem.kinds, trial.problem.room, trial.species):
            return _ILLEGAL + float(steps @ steps)
        trial.update(look_from=0)
        return trial.cost

    # cma would otherwise draw from numpy's global generator, which the other thread shares.
    options = {
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": np.nan,
        "verbose": -9,
        "verb_log": 0,
    }
    strategy = cma.CMAEvolutionStrategy(np.zeros(int(free.sum())), _STEP, options)
    while strategy.countiter < generations and not out_of_time():
        candidates = strategy.ask()
        strategy.tell(candidates, [cost(steps) for steps in candidates])
    return trial if cost(strategy.mean) < network.cost else network


@kernel
def _make_all_legal(kinds: np.ndarray, room: np.ndarray, species: np.ndarray) -> bool:
    for own in range(len(species)):
        legal, pose = made_legal(kinds, room, species, own, pose_of(species[own]))
        if not legal:
            return False
        for axis in range(5):
            species[own].pose[axis] = pose[axis]
    return True
