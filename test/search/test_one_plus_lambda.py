"""The (1+λ) update, generation by generation, against DEAP's, which the paper used."""

import numba
import numpy as np
import pytest
from deap import base, cma

from covantage.coverage.tables import SPECIES
from covantage.search.one_plus_lambda import adapt, factorise, target_success


class Cost(base.Fitness):
    weights = (-1.0,)


class Individual(list):
    def __init__(self, values):
        super().__init__(values)
        self.fitness = Cost()


@numba.njit
def update(species, dimensions, offspring, successes, step, lower):
    adapt(species[0], dimensions, offspring, successes, step)
    factorise(species[0].covariance, dimensions, lower)


def ellipsoid(x):
    return np.sum((np.cumsum(x) * 3.0 ** np.arange(len(x))) ** 2)


def terraces(x):
    """Ties count as successes, so the success rate passes the point where the path stalls."""
    return np.floor(np.abs(x).sum() / 4)


@pytest.mark.parametrize("cost", [ellipsoid, terraces])
@pytest.mark.parametrize(("dimensions", "offspring"), [(3, 1), (4, 10), (5, 4)])
def test_every_generation_matches_deap(cost, dimensions, offspring):
    rng = np.random.default_rng(dimensions)

    def scored(values):
        individual = Individual(values)
        individual.fitness.values = (cost(np.array(values)),)
        return individual

    theirs = cma.StrategyOnePlusLambda(scored([2.0] * dimensions), 0.3, lambda_=offspring)
    ours, lower = np.zeros(1, SPECIES), np.eye(5)
    ours["sigma"], ours["covariance"], ours["success"] = 0.3, np.eye(5), target_success.py_func(offspring)
    free, branches = slice(dimensions), set()
    for _ in range(80):
        steps = ours["sigma"] * rng.standard_normal((offspring, dimensions)) @ lower[free, free].T
        children = [scored(theirs.parent + step) for step in steps]
        costs = np.array([child.fitness.values[0] for child in children])
        successes = int(np.sum(costs <= theirs.parent.fitness.values[0]))

        update(ours, dimensions, offspring, successes, steps[costs.argmin()], lower)
        theirs.update(children)

        assert ours["sigma"][0] == pytest.approx(theirs.sigma, rel=1e-9)
        assert ours["success"][0] == pytest.approx(theirs.psucc, rel=1e-9)
        np.testing.assert_allclose(ours["path"][0, free], theirs.pc, atol=1e-7)
        np.testing.assert_allclose(ours["covariance"][0, free, free], theirs.C, atol=1e-7)
        np.testing.assert_allclose(lower[free, free], theirs.A, atol=1e-7)
        branches.add("failed" if not successes else "stalled" if theirs.psucc >= 0.44 else "moved")
    assert branches >= {"failed", "moved" if cost is ellipsoid else "stalled"}
