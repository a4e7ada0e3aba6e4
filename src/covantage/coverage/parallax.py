"""Two views of a point from nearly one direction say nothing of its depth, so they count as one."""

import numpy as np

from covantage.compiled import called
from covantage.coverage.density import ZERO, point_of, single
from covantage.coverage.tables import BLOCK, Problem, Scratch, Sensors
from covantage.geometry.vectors import Vector, dot, minus


@called
def drop_twins(
    problem: Problem, sensors: Sensors, work: Scratch, eye: Vector, own: int, absent: int, count: int
) -> None:
    """Lowers the scratch's sharpness, in its `count` listed blocks, where another view is too like `own`'s.

    Of two such views in a network the sharper stays. A candidate, which is `absent` from the network,
    keeps what it would add to the other.
    """
    cosine, is_candidate = single(problem.rules.twin_cosine), own == absent
    for other in range(len(sensors.species) if problem.rules.twin_cosine < 1 else 0):
        if other in (own, absent) or not sensors.species[other].sees:
            continue
        pose, senior = sensors.species[other].pose, other < own
        other_eye = single(pose[0]), single(pose[1]), single(pose[2])
        for block in work.listed[:count]:
            for lane in range(BLOCK if sensors.in_view[other, block] else 0):
                point = point_of(problem.samples, block, lane)
                one, two = minus(eye, point), minus(other_eye, point)
                twin = dot(one, two) > cosine * np.sqrt(dot(one, one) * dot(two, two))
                mine, theirs = work.sharpness[block, lane], sensors.sharpness[other, block, lane]
                beaten = (theirs > mine) | ((theirs == mine) & senior)
                left = ZERO if beaten else (mine - theirs if is_candidate else mine)
                work.sharpness[block, lane] = left if twin else mine
