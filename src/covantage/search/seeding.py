"""Poses to start from. A random one usually sees nothing, so these face a sample that still has error."""

import math
from typing import Any

import numpy as np

from covantage.compiled import inlined, kernel
from covantage.coverage.bodies import made_legal
from covantage.coverage.cost import SPOT_CHECKS, gain, look, rank, worth
from covantage.coverage.density import blocker_of, is_hidden, normal_of, point_of, sharpness_of, view_from
from covantage.coverage.tables import BLOCK, PITCH, PoseTuple, Problem, Scratch, Sensors, Z
from covantage.geometry.vectors import along, clamp, unit
from covantage.search.chance import normal, uniform

_RAY_STRIDE = 7  # one sample in this many is checked for a line of sight, which is enough to rank seeds
_DRAWS_PER_TRY = 8  # poses drawn, at most, for each that is tried: in clutter most are illegal or blind
_DARING, _DARING_POLE = 0.25, 1.15  # stray from the normal, over (pole - a draw): mostly 0.3, at most 1.7
_DISTANCE_SPREAD = 0.6  # of the distance's log, per unit of daring: a slanting view needs another distance
_AIM_NEAR, _LEAST_NEAR = 1.2, 1.1  # times the near limit, so that the sample's surroundings are in range too
_IN_FRAME = 0.9  # of the picture's half height: the sample stays clear of its edge
_FROM_EDGE = 0.5  # of that, at most, for a camera that cannot tilt; the edge lets it come nearest
_LONGEST_RUN = 1e3  # m; a level line of sight would ask for infinity
_SATISFIED_CHANCE = 1e-4  # of facing a sample without error, so that there is always one to draw


@inlined
def _become(species: Any, kinds: np.ndarray, kind: int) -> None:
    species.kind = kind
    for axis in range(5):
        species.low[axis], species.high[axis] = kinds[kind].low[axis], kinds[kind].high[axis]


@inlined
def _facing(kind: Any, samples: np.ndarray, block: int, lane: int, random: np.ndarray) -> PoseTuple:
    """About where the sample gets the density it needs; now and then far from that, to get round things."""
    point = point_of(samples, block, lane)
    daring = _DARING / (_DARING_POLE - uniform(random))
    outward = unit(
        along(normal_of(samples, block, lane), (normal(random), normal(random), normal(random)), daring)
    )
    ideal = kind.focal * math.sqrt(samples[block, 6, lane])
    distance = clamp(ideal, _AIM_NEAR * kind.near, kind.far) * math.exp(
        _DISTANCE_SPREAD * daring * normal(random)
    )
    eye = along(point, outward, clamp(distance, _LEAST_NEAR * kind.near, kind.far))
    z = clamp(eye[2], kind.low[Z], kind.high[Z])
    drop, run = z - point[2], math.hypot(eye[0] - point[0], eye[1] - point[1])
    half_height, dip = _IN_FRAME * math.atan(kind.tan_v), math.atan2(drop, run)
    pitch = clamp(dip + half_height * (uniform(random) - 0.5), kind.low[PITCH], kind.high[PITCH])
    if abs(dip - pitch) > half_height:  # the camera cannot tilt that far, so it backs off or closes in
        dip = pitch + math.copysign(half_height * (1 - _FROM_EDGE * uniform(random) ** 2), dip - pitch)
        run = clamp(drop / math.tan(dip), -_LONGEST_RUN, _LONGEST_RUN) if drop * dip > 0 else run
    bearing = math.atan2(outward[1], outward[0])
    yaw = bearing + math.pi + math.atan(kind.tan_h) * (uniform(random) - 0.5)
    return point[0] + run * math.cos(bearing), point[1] + run * math.sin(bearing), z, yaw, pitch


@inlined
def _try_facing(
    problem: Problem, species: np.ndarray, own: int, block: int, lane: int, random: np.ndarray
) -> tuple[float, PoseTuple]:
    """A pose and how sharply it sees the sample; 0 if it does not, or is not legal."""
    kind = problem.kinds[species[own].kind]
    pose = _facing(kind, problem.samples, block, lane, random)
    legal, pose = made_legal(problem.kinds, problem.room, species, own, pose)
    sharpness = sharpness_of(view_from(kind, problem.rules, pose), problem.samples, block, lane)
    seen = legal and sharpness > 0 and blocker_of(problem, block, lane, pose, np.int64(-1)) < 0
    return (sharpness if seen else 0.0), pose


@kernel
def find_attainable(
    problem: Problem, lone: np.ndarray, random: np.ndarray, tries: int, enough: float, attainable: np.ndarray
) -> None:
    """Raises each sample's `attainable` to the best sharpness found for it. `lone` is one spare species."""
    for block in range(len(attainable)):
        for lane in range(BLOCK):
            for attempt in range(tries if problem.weights[block, lane] > 0 else 0):
                if attainable[block, lane] >= enough:
                    break
                kind = attempt % len(problem.kinds)
                if problem.kinds[kind].count:
                    _become(lone[0], problem.kinds, kind)
                    found = _try_facing(problem, lone, np.int64(0), block, lane, random)[0]
                    attainable[block, lane] = max(attainable[block, lane], found)


@inlined
def _draw(running: np.ndarray, random: np.ndarray) -> int:
    wanted, low, high = uniform(random) * running[-1], 0, len(running) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if running[middle] > wanted else (middle + 1, high)
    return low


@inlined
def _share_in_sight(problem: Problem, work: Scratch, pose: PoseTuple) -> float:
    """Of the gain that was just worked out as if the world hid nothing."""
    seen = total = 1e-12
    for block in range(len(work.in_view) if len(problem.obstacles.members) else 0):
        for lane in range(block % _RAY_STRIDE, BLOCK if work.in_view[block] else 0, _RAY_STRIDE):
            at_stake = worth(problem.rules, work, block, lane, work.sharpness[block, lane])
            if at_stake > 0:
                total += at_stake
                seen += 0.0 if is_hidden(problem, work, block, lane, pose) else at_stake
    return seen / total


@kernel
def seed_last(
    problem: Problem, sensors: Sensors, work: Scratch, attainable: np.ndarray, kinds: np.ndarray, tries: int
) -> bool:
    """Gives the last species the best of `tries` poses among these kinds. False if none was any use."""
    own = len(sensors.species) - 1
    rank(problem, sensors, work, own)
    total = 0.0
    for block in range(len(attainable)):
        for lane in range(BLOCK):
            on_offer = worth(problem.rules, work, block, lane, attainable[block, lane])
            chance = max(on_offer, 0.0) + _SATISFIED_CHANCE * attainable[block, lane]
            total += problem.weights[block, lane] * chance
            work.running[block * BLOCK + lane] = total
    best, best_kind, best_gain = (0.0, 0.0, 0.0, 0.0, 0.0), -1, -math.inf
    for _ in range(_DRAWS_PER_TRY * tries):
        kind = kinds[int(uniform(work.random) * len(kinds))]
        _become(sensors.species[own], problem.kinds, kind)
        sample = _draw(work.running, work.random)
        sharpness, pose = _try_facing(
            problem, sensors.species, own, sample // BLOCK, sample % BLOCK, work.random
        )
        if sharpness == 0:
            continue
        gained = gain(problem, sensors, work, own, pose, best_gain)
        if gained > max(best_gain, 0.0):
            gained *= _share_in_sight(problem, work, pose)
        if gained > best_gain:
            best, best_kind, best_gain = pose, kind, gained
        tries -= 1
        if tries == 0:
            break
    if best_kind >= 0:
        _become(sensors.species[own], problem.kinds, best_kind)
        look(problem, sensors, work, own, best, SPOT_CHECKS)
    return best_kind >= 0
