"""`gradient`: the decentralised controller of Schwager, Julian, Angermann and Rus (2011).

Each camera points straight down and descends its own gradient of a shared cost, which is not the NPDE.
"""

import math

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.tables import PITCH, Problem, Z
from covantage.errors import InputError
from covantage.search.baselines.footprints import Footprints, Plot, gradient
from covantage.search.baselines.moving import move_all
from covantage.search.baselines.scatter import random_network
from covantage.search.baselines.sizing import by_count, draw_for
from covantage.search.request import Answer, Request

_PRIOR = 8.0  # times the area per pixel that is asked for: what an unseen point costs
_STEPS = 250  # over which the gains fade, so that the cameras come to rest
# Of x, y, height and yaw; they fade to nothing. Cameras that climb slowly spread out before they overlap.
_GAINS = np.array([0.5, 0.5, 0.015, 1.0])


def place(request: Request) -> Answer:
    if not request.polygon:
        raise InputError(
            "method: gradient works only on a polygon target; use cc for a box or a virtual sensor"
        )
    problem, rng = _pointing_down(draw_for(request)), np.random.default_rng(request.seed)
    plot = plot_of(problem, np.array(request.polygon, float))
    return by_count(request, lambda count: _descended(request, plot, random_network(problem, count, rng)))


def plot_of(problem: Problem, corners: np.ndarray) -> Plot:
    points = problem.samples[:, :2].transpose(0, 2, 1)[problem.weights > 0]
    return Plot(corners, points.astype(float), _PRIOR * float(problem.samples[0, 6, 0]))


def _pointing_down(problem: Problem) -> Problem:
    """Leaves out the robots that cannot, and keeps the floor within range of the others."""
    kinds = problem.kinds.copy()
    kinds["count"][kinds["high"][:, PITCH] < math.radians(89.9)] = 0
    if not kinds["count"].any():
        raise InputError(
            "method: gradient needs cameras that can point straight down (pitch_deg: 90); use cc"
        )
    kinds["low"][:, PITCH] = kinds["high"][:, PITCH]
    in_range = problem.rules.floor + np.array([kinds["near"] + 1e-3, kinds["far"] - 1e-3])
    kinds["low"][:, Z], kinds["high"][:, Z] = np.clip(in_range, kinds["low"][:, Z], kinds["high"][:, Z])
    return problem._replace(kinds=kinds)


def _descended(request: Request, plot: Plot, network: Network) -> Network:
    problem, species = network.problem, network.species
    for step in range(_STEPS if len(network) else 0):
        cameras = Footprints.of(species, problem.kinds, problem.rules.floor)
        # These scales make the gains the same for a plot of any size and a camera of any shape.
        slopes = gradient(plot, cameras) / plot.prior
        slopes[:, 2] /= 4 * cameras.tangents.prod(axis=1)
        slopes[:, 3] /= np.sum(cameras.halves**2, axis=1)
        poses = species["pose"].copy()
        poses[:, :4] -= (1 - step / _STEPS) * _GAINS * slopes
        move_all(problem.kinds, problem.room, species, poses)
        if request.out_of_time:
            break
    network.update(look_from=0)
    return network
