"""Sensors at random legal poses."""

import math

import numpy as np

from covantage.compiled import kernel
from covantage.coverage.bodies import made_legal
from covantage.coverage.cost import gain, look, rank
from covantage.coverage.network import Network, blank_sensors
from covantage.coverage.tables import BLOCK, PITCH, YAW, Problem, Scratch, Sensors, Z

_SPARE_DRAWS = 400  # most of a site's box may be closed to robots
_FIRST_HEIGHTS = (0.165, 0.22)  # of the height that gives the needed density: the paper's 30 to 40 cm
_EVERY_SAMPLE = np.uint64(2**64 - 1)


def with_random_sensor(network: Network, rng: np.random.Generator, best_of: int = 1) -> Network | None:
    """With one more sensor, of any kind that has a robot left. None if there was no room for one."""
    problem, spare = network.problem, network.spare_kinds
    if not len(spare):
        return None
    kinds = rng.choice(spare, _SPARE_DRAWS + 4 * best_of)
    new = blank_sensors(problem, 1)
    # Doubting every sample makes `gain` cast a ray wherever one could matter.
    new.doubts[...] = _EVERY_SAMPLE if len(problem.obstacles.members) else 0
    sensors = Sensors(*(np.concatenate(pair) for pair in zip(network.sensors, new, strict=True)))
    if not _take_best(problem, sensors, network.work, kinds, random_poses(problem, kinds, rng), best_of):
        return None
    return Network(problem, sensors, network.work)


def random_network(problem: Problem, count: int, rng: np.random.Generator, best_of: int = 1) -> Network:
    """Of `count` sensors, or as many as there was room for."""
    network = Network.of(problem, seed=int(rng.integers(2**62)))
    while len(network) < count and (larger := with_random_sensor(network, rng, best_of)):
        network = larger
    return network


def random_poses(problem: Problem, kinds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(len(kinds), 5), uniform within bounds. A camera fixed straight down starts low above the target."""
    low, high = problem.kinds["low"][kinds], problem.kinds["high"][kinds]
    low[:, YAW], high[:, YAW] = -math.pi, math.pi
    down = low[:, PITCH] > math.radians(89.9)
    drawn = rng.integers(np.count_nonzero(problem.weights), size=np.count_nonzero(down))
    below = problem.samples[drawn // BLOCK, :, drawn % BLOCK]
    low[down, :2] = high[down, :2] = below[:, :2]
    ideal = problem.kinds["focal"][kinds[down]] * np.sqrt(below[:, 6])
    heights = below[:, Z] + np.outer(_FIRST_HEIGHTS, ideal)
    low[down, Z], high[down, Z] = np.clip(heights, low[down, Z], high[down, Z])
    return rng.uniform(low, high)


@kernel
def _take_best(
    problem: Problem, sensors: Sensors, work: Scratch, kinds: np.ndarray, poses: np.ndarray, tries: int
) -> bool:
    """Gives the last sensor the best of the first `tries` poses that can be made legal."""
    own = len(sensors.species) - 1
    species = sensors.species[own]
    rank(problem, sensors, work, own)
    best, best_kind, best_gain = (0.0, 0.0, 0.0, 0.0, 0.0), -1, -math.inf
    for draw in range(len(kinds)):
        species.kind = kinds[draw]
        for axis in range(5):
            species.low[axis] = problem.kinds[species.kind].low[axis]
            species.high[axis] = problem.kinds[species.kind].high[axis]
        drawn = poses[draw, 0], poses[draw, 1], poses[draw, 2], poses[draw, 3], poses[draw, 4]
        legal, pose = made_legal(problem.kinds, problem.room, sensors.species, own, drawn)
        if legal and tries > 0:
            tries -= 1
            gained = gain(problem, sensors, work, own, pose, best_gain)
            if gained > best_gain:
                best, best_kind, best_gain = pose, species.kind, gained
    if best_kind < 0:
        return False
    species.kind = best_kind
    for axis in range(5):
        species.low[axis] = problem.kinds[best_kind].low[axis]
        species.high[axis] = problem.kinds[best_kind].high[axis]
    look(problem, sensors, work, own, best, np.int64(1))
    return True
