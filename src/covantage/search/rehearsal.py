"""A toy search, which compiles the kernels that take longest. See `compiled.ahead`."""

import numpy as np

from covantage.coverage.network import blank_sensors
from covantage.coverage.samples import Samples, in_blocks
from covantage.coverage.tables import KIND, Problem, Rules, scratch_for
from covantage.geometry.ray_grid import RayGrid
from covantage.search.seeding import seed_last
from covantage.search.species import Schedule, coadapt


def rehearse() -> None:
    """Its arguments have the types of a real search's, and ask for no work."""
    lists = np.zeros(2, np.int32), np.empty(0, np.int32)
    problem = Problem(
        *in_blocks(Samples(np.zeros((1, 3)), np.ones((1, 3)), np.ones(1))),
        np.zeros(1, KIND),
        np.ones(1, np.float32),
        np.zeros((1, 4)),
        RayGrid(np.zeros((1, 9), np.float32), *lists, (0.0, 0.0, 0.0), 1.0, (1, 1, 1)),
        Rules(True, 0.0, 1, 0.0, 0.0, 0.0, 0.0, 0.0),
    )
    sensors, work = blank_sensors(problem, 1), scratch_for(problem)
    seed_last(problem, sensors, work, problem.weights, np.zeros(1, int), 0)
    coadapt(problem, sensors, work, Schedule(0, 0, 0.0, 0.0, 0))
