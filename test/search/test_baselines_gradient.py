"""The gradient controller's slopes against finite differences of its cost."""

import numpy as np
import pytest

from covantage.coverage.samples import spread
from covantage.search.baselines.footprints import Footprints, Plot, cost, gradient

L_SHAPE = np.array([(0, 0), (3, 0), (3, 1.2), (1.5, 1.2), (1.5, 2.5), (0, 2.5)], float)


@pytest.fixture(scope="module")
def plot():
    points = spread(200_000, np.random.default_rng(0)) * (3, 2.5)
    return Plot(L_SHAPE, points[(points[:, 0] < 1.5) | (points[:, 1] < 1.2)], prior=8e-6)


def cameras(states):
    """Rows are x, y, height and yaw. Each camera has a lens of its own."""
    tangents, focals = np.array([(0.7, 0.36), (0.4, 0.6), (0.5, 0.3)]), np.array([1000.0, 600, 800])
    return Footprints(
        states[:, :2], states[:, 2], states[:, 3], tangents[: len(states)], focals[: len(states)]
    )


def test_the_cost_of_one_camera_wholly_inside(plot):
    seen, area = (2 * 0.7 * 0.5) * (2 * 0.36 * 0.5), 3 * 1.2 + 1.5 * 1.3
    expected = seen / ((1000 / 0.5) ** 2 + 1 / 8e-6) + (area - seen) * 8e-6
    assert cost(plot, cameras(np.array([(0.7, 0.7, 0.5, 0.4)]))) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_slopes_match_finite_differences(plot, seed):
    states = np.random.default_rng(seed).uniform((0.3, 0.3, 0.8, -3), (2.2, 1.6, 1.8, 3), (3, 4))
    nudges = 0.02 * np.eye(states.size).reshape(-1, *states.shape)
    differences = [cost(plot, cameras(states + d)) - cost(plot, cameras(states - d)) for d in nudges]
    expected = np.reshape(differences, states.shape) / 0.04
    # A rim is summed at 24 points a side, so where it crosses an edge it can be out by half of one.
    assert np.linalg.norm(gradient(plot, cameras(states)) - expected) < 0.07 * np.linalg.norm(expected)
