"""The cost of a network (the paper's equations 7 to 9), and what one sensor adds to the others.

Only one sensor changes per candidate, so the others are ranked once. A candidate casts rays only to the
samples that its sensor has found hidden before, and a pose that is about to be kept looks for more.
"""

import math

import numpy as np

from covantage.compiled import called, inlined, kernel
from covantage.coverage.bodies import body_at, hides, may_hide, shade
from covantage.coverage.density import (
    ONE,
    ZERO,
    is_hidden,
    may_see,
    point_of,
    pose_of,
    project,
    single,
    view_from,
)
from covantage.coverage.parallax import drop_twins
from covantage.coverage.tables import BLOCK, PoseTuple, Problem, Rules, Scratch, Sensors
from covantage.geometry.vectors import length, minus, row

# When a point needs several views, the first ones earn this share, or no sensor would ever start.
_EARLY_CREDIT = 0.3
_BIT = np.uint64(1)
SPOT_CHECKS = np.int64(9)  # samples per ray of `look` while searching: about seven rays to a block


@inlined
def _larger(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def _smaller(a: float, b: float) -> float:
    return a if a < b else b


@called
def rank(problem: Problem, sensors: Sensors, work: Scratch, absent: int) -> float:
    """Ranks the sharpness that all sensors but one give each sample. Returns its weighted sum."""
    ranks, sharpness, norm = work.ranks, work.sharpness, single(problem.rules.merge_norm)
    for block in range(len(sharpness)):
        for lane in range(BLOCK):
            work.pooled[block, lane] = ZERO
        for place in range(1, len(ranks)):
            for lane in range(BLOCK):
                ranks[place, block, lane] = ZERO
    total = ZERO
    for own in range(len(sensors.species)):
        species = sensors.species[own]
        if own == absent or not species.sees:
            continue
        count = 0
        for block in range(len(sharpness)):
            if sensors.in_view[own, block]:
                work.listed[count] = block
                count += 1
                for lane in range(BLOCK):
                    sharpness[block, lane] = sensors.sharpness[own, block, lane]
        view = view_from(problem.kinds[species.kind], problem.rules, pose_of(species))
        shade(problem, sensors.species, view, own, absent, work, count)
        drop_twins(problem, sensors, work, view.eye, own, absent, count)
        for block in work.listed[:count]:
            for lane in range(BLOCK):
                total += problem.weights[block, lane] * sharpness[block, lane]
            for lane in range(BLOCK if norm > 0 else 0):
                work.pooled[block, lane] += sharpness[block, lane] ** norm
            for place in range(1, len(ranks)):
                for lane in range(BLOCK):
                    held, offered = ranks[place, block, lane], sharpness[block, lane]
                    ranks[place, block, lane] = _larger(held, offered)
                    sharpness[block, lane] = _smaller(held, offered)
    return total


@inlined
def _merged(pooled: float, norm: float) -> float:
    return _smaller(pooled ** single(1 / norm), ONE)


@inlined
def _worth_alone(rules: Rules, ranks: np.ndarray, block: int, lane: int, sharpness: float) -> float:
    """What a sample gains from one more view, when densities do not merge."""
    last = ranks[rules.views, block, lane]
    raised = _larger(sharpness, last)
    return (
        single(1 - _EARLY_CREDIT) * (_smaller(raised, ranks[rules.views - 1, block, lane]) - last)
        + single(_EARLY_CREDIT / rules.views) * (raised - last)
        - single(rules.overlap_penalty) * _smaller(sharpness, ranks[1, block, lane])
    )


@inlined
def worth(rules: Rules, work: Scratch, block: int, lane: int, sharpness: float) -> float:
    """How far a sample's cost falls with one more view of this sharpness; `rank` comes first."""
    if rules.merge_norm == 0 or sharpness == ZERO:
        return _worth_alone(rules, work.ranks, block, lane, sharpness)
    pooled = work.pooled[block, lane]
    return (
        _merged(pooled + sharpness ** single(rules.merge_norm), rules.merge_norm)
        - _merged(pooled, rules.merge_norm)
        - single(rules.overlap_penalty) * _smaller(sharpness, work.ranks[1, block, lane])
    )


@inlined
def _fare(problem: Problem, sensors: Sensors, own: int, pose: PoseTuple) -> float:
    """The cost of the way along its tour, and of the trip from the nearest robot of this kind."""
    species, eye, fare = sensors.species[own], (pose[0], pose[1], pose[2]), 0.0
    for stop in range(2 if species.pull > 0 else 0):
        fare += species.pull * length(minus(row(species.between, stop, 0), eye))
    if problem.rules.travel_penalty == 0 or species.pinned:
        return fare
    nearest = math.inf
    for robot in range(len(problem.homes)):
        if problem.homes[robot, 3] == species.kind:
            nearest = min(nearest, length(minus(row(problem.homes, robot, 0), eye)))
    return fare + (problem.rules.travel_penalty * nearest if nearest < math.inf else 0.0)


@inlined
def _shadow(problem: Problem, sensors: Sensors, work: Scratch, own: int, pose: PoseTuple) -> float:
    """What the other sensors lose behind this one's body."""
    body = body_at(problem.kinds[sensors.species[own].kind], problem.rules.floor, pose)
    ranks, views, loss = work.ranks, problem.rules.views, ZERO
    for other in range(len(sensors.species) if body.radius > 0 else 0):
        species = sensors.species[other]
        if other == own or not species.sees:
            continue
        view = view_from(problem.kinds[species.kind], problem.rules, pose_of(species))
        if not may_see(view, body.centre, body.bound):
            continue
        for block in range(len(problem.samples)):
            if sensors.in_view[other, block] and may_hide(body, view.eye, problem.spheres, block):
                counts = ONE if work.in_view[block] else ZERO
                for lane in range(BLOCK):
                    mine, last = counts * work.sharpness[block, lane], ranks[views, block, lane]
                    drop = _larger(last, mine) - _larger(ranks[views + 1, block, lane], mine)
                    lost = hides(body, view.eye, point_of(problem.samples, block, lane))
                    lost &= sensors.sharpness[other, block, lane] >= last
                    loss += problem.weights[block, lane] * drop * (ONE if lost else ZERO)
    return loss


@called
def gain(problem: Problem, sensors: Sensors, work: Scratch, own: int, pose: PoseTuple, bar: float) -> float:
    """How much lower the cost is with sensor `own` at `pose` than without it; `rank` comes first.

    A result under `bar` is only an upper bound.
    """
    rules, weights, sharpness = problem.rules, problem.weights, work.sharpness
    view = view_from(problem.kinds[sensors.species[own].kind], rules, pose)
    count = project(problem.samples, problem.spheres, view, work)
    shade(problem, sensors.species, view, own, own, work, count)
    drop_twins(problem, sensors, work, view.eye, own, own, count)
    summed = ZERO
    for block in work.listed[:count]:
        if rules.merge_norm == 0:
            for lane in range(BLOCK):
                summed += weights[block, lane] * _worth_alone(
                    rules, work.ranks, block, lane, sharpness[block, lane]
                )
        else:
            for lane in range(BLOCK):
                summed += weights[block, lane] * worth(rules, work, block, lane, sharpness[block, lane])
    total = summed - _fare(problem, sensors, own, pose)
    for block in work.listed[:count]:
        if total < bar:
            return total
        doubts, lane = sensors.doubts[own, block], 0
        while doubts:
            if doubts & _BIT:
                at_stake = worth(rules, work, block, lane, sharpness[block, lane])
                if at_stake != 0 and is_hidden(problem, work, block, lane, pose):
                    total -= weights[block, lane] * at_stake
                    sharpness[block, lane] = ZERO
            doubts >>= _BIT
            lane += 1
    return total if total < bar else total - _shadow(problem, sensors, work, own, pose)


@inlined
def _spot_check(problem: Problem, work: Scratch, block: int, pose: PoseTuple, stride: int) -> bool:
    """Whether any of every `stride`th sample in view is hidden."""
    skip = 0
    for lane in range(BLOCK):
        if work.sharpness[block, lane] > 0:
            if skip == 0 and is_hidden(problem, work, block, lane, pose):
                return True
            skip = (skip + 1) % stride
    return False


@called
def look(problem: Problem, sensors: Sensors, work: Scratch, own: int, pose: PoseTuple, stride: int) -> None:
    """Puts sensor `own` at `pose` and casts its rays; where it has no doubts, every `stride`th first."""
    species = sensors.species[own]
    view = view_from(problem.kinds[species.kind], problem.rules, pose)
    count = project(problem.samples, problem.spheres, view, work)
    for axis in range(5):
        species.pose[axis] = pose[axis]
    for block in range(len(problem.samples)):
        sensors.in_view[own, block] = work.in_view[block]
    for block in work.listed[:count]:
        for lane in range(BLOCK):
            sensors.sharpness[own, block, lane] = work.sharpness[block, lane]
        if len(problem.obstacles.members) == 0:
            continue
        if sensors.doubts[own, block] or _spot_check(problem, work, block, pose, stride):
            for lane in range(BLOCK):
                if work.sharpness[block, lane] > 0 and is_hidden(problem, work, block, lane, pose):
                    sensors.sharpness[own, block, lane] = ZERO
                    sensors.doubts[own, block] |= _BIT << np.uint64(lane)


@kernel
def evaluate(
    problem: Problem, sensors: Sensors, work: Scratch, look_from: int, absent: int
) -> tuple[float, float]:
    """The NPDE and the cost without sensor `absent`. Leaves each sample's error in the scratch's sharpness.

    Sensors from number `look_from` on have moved, and cast their rays first.
    """
    for own in range(look_from, len(sensors.species)):
        if sensors.species[own].sees:
            look(problem, sensors, work, own, pose_of(sensors.species[own]), np.int64(1))
    rules, ranks, errors = problem.rules, work.ranks, work.sharpness
    overlap = float(rank(problem, sensors, work, absent))
    npde = early = 0.0
    for block in range(len(errors)):
        for lane in range(BLOCK):
            errors[block, lane] = ONE - ranks[rules.views, block, lane]
        for lane in range(BLOCK if rules.merge_norm > 0 else 0):
            errors[block, lane] = ONE - _merged(work.pooled[block, lane], rules.merge_norm)
        for lane in range(BLOCK):
            npde += problem.weights[block, lane] * errors[block, lane]
            overlap -= problem.weights[block, lane] * ranks[1, block, lane]
        for place in range(1, rules.views):
            for lane in range(BLOCK):
                early += problem.weights[block, lane] * (
                    ranks[place, block, lane] - ranks[rules.views, block, lane]
                )
    cost = npde - early * _EARLY_CREDIT / rules.views + rules.overlap_penalty * overlap
    for own in range(len(sensors.species)):
        if own != absent:
            cost += _fare(problem, sensors, own, pose_of(sensors.species[own]))
    return npde, cost
