"""Species take turns to improve their own sensor: lines 4 to 14 of the paper's Algorithm 1."""

import math
from typing import Any, NamedTuple

import numpy as np

from covantage.compiled import inlined, kernel
from covantage.coverage.bodies import made_legal
from covantage.coverage.cost import SPOT_CHECKS, gain, look, rank
from covantage.coverage.density import point_of, pose_of
from covantage.coverage.tables import BLOCK, YAW, PoseTuple, Problem, Scratch, Sensors
from covantage.geometry.vectors import clamp, length, minus
from covantage.search.chance import normal, uniform
from covantage.search.one_plus_lambda import adapt, factorise, target_success

OFFSPRING = 4  # λ; one thread tries them in turn, so a small brood adapts soonest
_LARGEST_STEP = 0.4  # radians, or metres per metre of standoff; about half a picture, past which all is lost
_STANDOFF_STRIDE = 4  # samples; the standoff only scales the steps, so it can be rough
# A new species' steps, relative to sigma. An orbit keeps the picture's content, so it can be the longest.
_APPROACH, _ORBIT = 0.8, 1.2  # metres per metre of standoff
_PAN, _SPIN = 0.5, 1.5  # radians; and more yaw when looking straight down, where it only turns the picture
_FORGET = 0.1  # chance per visit that a species clears its doubts, which would otherwise only grow
_DRAW, _STEP = 5, 6  # rows of the scratch's algebra, after the Cholesky factor


class Schedule(NamedTuple):
    sweeps: int  # at most
    generations: int  # per visit
    least_step: float  # the paper's γ: radians, or metres per metre of standoff
    least_gain: float  # a visit that gains less lets the species settle
    patience: int  # such visits before it has settled


@inlined
def _free_axes(species: Any, axes: np.ndarray) -> int:
    count = 0
    for axis in range(5):
        if species.high[axis] > species.low[axis]:
            axes[count] = axis
            count += 1
    return count


@inlined
def _standoff(problem: Problem, sensors: Sensors, own: int) -> float:
    pose = pose_of(sensors.species[own])
    total = count = 1e-9  # a sensor that sees nothing gets a metre
    for block in range(len(problem.samples)):
        for lane in range(0, BLOCK if sensors.in_view[own, block] else 0, _STANDOFF_STRIDE):
            weight = sensors.sharpness[own, block, lane]
            total += weight * length(
                minus(point_of(problem.samples, block, lane), (pose[0], pose[1], pose[2]))
            )
            count += weight
    return total / count


@inlined
def _restart(species: Any, axes: np.ndarray, dimensions: int, standoff: float) -> None:
    """Starts from the moves that a photographer would try, so that little is left to learn."""
    cos_yaw, sin_yaw = math.cos(species.pose[3]), math.sin(species.pose[3])
    cos_pitch, sin_pitch = math.cos(species.pose[4]), math.sin(species.pose[4])
    closer, around = _APPROACH * standoff, _ORBIT * standoff
    moves = (
        (closer * cos_yaw * cos_pitch, closer * sin_yaw * cos_pitch, -closer * sin_pitch, 0.0, 0.0),
        (-around * sin_yaw, around * cos_yaw, 0.0, -_ORBIT * cos_pitch, 0.0),
        (around * cos_yaw * sin_pitch, around * sin_yaw * sin_pitch, around * cos_pitch, 0.0, _ORBIT),
        (0.0, 0.0, 0.0, _PAN + _SPIN * sin_pitch**2, 0.0),
        (0.0, 0.0, 0.0, 0.0, _PAN),
    )
    for i in range(dimensions):
        species.path[i] = 0.0
        for j in range(dimensions):
            species.covariance[i, j] = 0.0
            for move in moves:
                species.covariance[i, j] += move[axes[i]] * move[axes[j]]
    species.standoff, species.success = standoff, target_success(OFFSPRING)


@inlined
def _hold_step(species: Any, axes: np.ndarray, dimensions: int, least: float) -> None:
    """Moves the covariance's size into sigma, and keeps that within bounds."""
    size = 0.0
    for i in range(dimensions):
        size += species.covariance[i, i] / (species.standoff**2 if axes[i] < YAW else 1.0) / dimensions
    for i in range(dimensions):
        species.path[i] /= math.sqrt(size)
        for j in range(dimensions):
            species.covariance[i, j] /= size
    species.sigma = clamp(species.sigma * math.sqrt(size), least, _LARGEST_STEP)


@inlined
def _variation(parent: PoseTuple, sigma: float, dimensions: int, work: Scratch) -> PoseTuple:
    """The paper's equation 10."""
    draw, child = work.algebra[_DRAW], work.algebra[_STEP]
    for axis in range(5):
        child[axis] = parent[axis]
    for i in range(dimensions):
        draw[i] = sigma * normal(work.random)
        for j in range(i + 1):
            child[work.axes[i]] += work.algebra[i, j] * draw[j]
    return child[0], child[1], child[2], child[3], child[4]


@inlined
def _visit(problem: Problem, sensors: Sensors, work: Scratch, own: int, schedule: Schedule) -> float:
    """A few generations of one species. Returns how much the cost fell."""
    species, step = sensors.species[own], work.algebra[_STEP]
    dimensions = _free_axes(species, work.axes)
    if dimensions == 0 or not species.sees:
        return 0.0
    if species.standoff == 0:
        _restart(species, work.axes, dimensions, _standoff(problem, sensors, own))
    _hold_step(species, work.axes, dimensions, schedule.least_step)
    rank(problem, sensors, work, own)
    start = parent = pose_of(species)
    before = held = gain(problem, sensors, work, own, parent, -math.inf)
    for _ in range(schedule.generations):
        factorise(species.covariance, dimensions, work.algebra)
        best, best_gain, successes = parent, held, 0
        for _ in range(OFFSPRING):
            child = _variation(parent, species.sigma, dimensions, work)
            legal, child = made_legal(problem.kinds, problem.room, sensors.species, own, child)
            gained = gain(problem, sensors, work, own, child, held) if legal else -math.inf
            successes += gained >= held
            if gained >= best_gain:
                best, best_gain = child, gained
        for i in range(dimensions):
            step[i] = best[work.axes[i]] - parent[work.axes[i]]
        adapt(species, dimensions, np.int64(OFFSPRING), successes, step)
        species.sigma = min(species.sigma, _LARGEST_STEP)
        parent, held = best, best_gain
    if parent == start:
        return 0.0
    if uniform(work.random) < _FORGET:
        for block in range(len(problem.samples)):
            sensors.doubts[own, block] = 0
    look(problem, sensors, work, own, parent, SPOT_CHECKS)
    after = gain(problem, sensors, work, own, parent, -math.inf)
    if after < before:
        look(problem, sensors, work, own, start, SPOT_CHECKS)
    return after - before


@inlined
def _share_samples(sensors: Sensors, one: int, other: int) -> bool:
    shared = False
    for block in range(sensors.in_view.shape[1]):
        shared |= sensors.in_view[one, block] & sensors.in_view[other, block]
    return shared


@kernel
def coadapt(problem: Problem, sensors: Sensors, work: Scratch, schedule: Schedule) -> int:
    """Visits the species that are awake; one that gains wakes its neighbours. Returns the visits made."""
    count, visits = len(sensors.species), 0
    for _ in range(schedule.sweeps):
        for turn in range(count):
            own = count - 1 - turn  # the newest first: it has the most to gain
            if sensors.species[own].awake <= 0:
                continue
            visits += 1
            gained = _visit(problem, sensors, work, own, schedule)
            sensors.species[own].awake -= 1
            if gained > schedule.least_gain:
                for other in range(count):
                    if _share_samples(sensors, own, other):
                        sensors.species[other].awake = max(sensors.species[other].awake, 1)
                sensors.species[own].awake = schedule.patience
    return visits
