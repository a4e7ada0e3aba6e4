"""The (1+λ)-CMA-ES of Igel, Hansen and Roth (2007), with the constants that the paper took from DEAP."""

import math
from typing import Any

import numpy as np

from covantage.compiled import inlined

_STALL = 0.44  # above this success rate the evolution path is left to fade


@inlined
def target_success(offspring: int) -> float:
    return 1 / (5 + math.sqrt(offspring) / 2)


@inlined
def adapt(species: Any, dimensions: int, offspring: int, successes: int, step: np.ndarray) -> None:
    """One generation's update. `step` leads from the parent to the best child, if any child did as well."""
    target = target_success(offspring)
    smoothing = target * offspring / (2 + target * offspring)
    species.success += smoothing * (successes / offspring - species.success)
    if successes:
        fading, learning = 2 / (dimensions + 2), 2 / (dimensions**2 + 6)
        renewal = fading * (2 - fading)
        stalled = species.success >= _STALL
        for i in range(dimensions):
            species.path[i] *= 1 - fading
            if not stalled:
                species.path[i] += math.sqrt(renewal) * step[i] / species.sigma
        kept = 1 - learning + (learning * renewal if stalled else 0.0)
        for i in range(dimensions):
            for j in range(dimensions):
                species.covariance[i, j] *= kept
                species.covariance[i, j] += learning * species.path[i] * species.path[j]
    damping = 1 + dimensions / (2 * offspring)
    species.sigma *= math.exp((species.success - target) / (damping * (1 - target)))


@inlined
def factorise(covariance: np.ndarray, dimensions: int, lower: np.ndarray) -> None:
    """Cholesky's factor."""
    for i in range(dimensions):
        for j in range(i + 1):
            rest = covariance[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(max(rest, 1e-9 * covariance[i, i])) if i == j else rest / lower[j, j]
