"""Moves every sensor at once."""

import numpy as np

from covantage.compiled import kernel
from covantage.coverage.bodies import made_legal
from covantage.coverage.density import pose_of


@kernel
def move_all(kinds: np.ndarray, room: np.ndarray, species: np.ndarray, poses: np.ndarray) -> None:
    """Takes each sensor in turn to the nearest legal pose; one for which none is found stays where it is.

    A legal network therefore remains legal. `poses` is (sensors, 5).
    """
    for own in range(len(species)):
        wanted = poses[own, 0], poses[own, 1], poses[own, 2], poses[own, 3], poses[own, 4]
        legal, pose = made_legal(kinds, room, species, own, wanted)
        pose = pose if legal else pose_of(species[own])
        for axis in range(5):
            species[own].pose[axis] = pose[axis]
