"""`global`: one CMA-ES over the poses of all sensors at once."""

import math
import warnings

import numpy as np

from covantage.compiled import kernel
from covantage.coverage.cost import SPOT_CHECKS, evaluate, look
from covantage.coverage.density import pose_of
from covantage.coverage.network import Network
from covantage.coverage.tables import Problem, Scratch, Sensors
from covantage.search.baselines.moving import move_all
from covantage.search.baselines.scatter import random_network
from covantage.search.baselines.sizing import by_count, draw_for
from covantage.search.request import Answer, Request

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # it misses matplotlib, which only its plots need
    import cma

_FIRST_STEP = 0.3  # metres and radians; the paper's
_PATIENCE = 50  # generations without a better network; the paper's
_BETTER = 1e-4  # NPDE; the samples cannot tell less
_FIRST_DRAWS = 200  # per sensor; CMA-ES cannot change a robot's type, nor steer one that sees nothing
_REPAIR_COST = 0.01  # per square metre that a pose had to be moved, which keeps the mean near legal poses


def place(request: Request) -> Answer:
    problem, rng = draw_for(request), np.random.default_rng(request.seed)
    return by_count(
        request, lambda count: _optimised(request, random_network(problem, count, rng, _FIRST_DRAWS), rng)
    )


def _optimised(request: Request, start: Network, rng: np.random.Generator) -> Network:
    if not len(start):
        return start
    free = start.species["high"] > start.species["low"]
    options = {
        "randn": lambda *shape: rng.standard_normal(shape),
        "seed": math.nan,  # leaves numpy's global generator alone
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(start.species["pose"][free], _FIRST_STEP, options)
    trial, best_poses, best_cost, idle = start.without(), start.species["pose"].copy(), math.inf, 0
    while idle < _PATIENCE and not request.out_of_time:
        children = strategy.ask()
        wanted = np.tile(best_poses, (len(children), 1, 1))
        wanted[:, free] = children
        legal, costs = wanted.copy(), np.empty(len(children))
        _score(trial.problem, trial.sensors, trial.work, best_poses, legal, costs)
        strategy.tell(children, (costs + _REPAIR_COST * np.sum((legal - wanted) ** 2, axis=(1, 2))).tolist())
        idle = 0 if costs.min() < best_cost - _BETTER else idle + 1
        if costs.min() < best_cost:
            best_poses, best_cost = legal[costs.argmin()], costs.min()
    trial.species["pose"] = best_poses
    trial.update(look_from=0)
    return trial if trial.cost < start.cost else start


@kernel
def _score(
    problem: Problem,
    sensors: Sensors,
    work: Scratch,
    anchor: np.ndarray,
    poses: np.ndarray,
    costs: np.ndarray,
) -> None:
    """Makes each of the (children, sensors, 5) `poses` legal, starting from `anchor`, and costs it."""
    count = len(sensors.species)
    for child in range(len(poses)):
        for own in range(count):
            for axis in range(5):
                sensors.species[own].pose[axis] = anchor[own, axis]
        move_all(problem.kinds, problem.room, sensors.species, poses[child])
        for own in range(count):
            for axis in range(5):
                poses[child, own, axis] = sensors.species[own].pose[axis]
            for block in range(len(problem.samples)):
                sensors.doubts[own, block] = 0
            look(problem, sensors, work, own, pose_of(sensors.species[own]), SPOT_CHECKS)
        costs[child] = evaluate(problem, sensors, work, count, np.int64(-1))[1]
