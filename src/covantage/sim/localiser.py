"""A stand-in for AMCL: it is wrong by a set amount, in a direction that depends on where the robot is."""

import math

import numpy as np

from covantage.pose import Pose
from covantage.scenario.model import PoseError

_WAVES = 3
_WAVELENGTH = 8.0  # m; about a room
_SWING = 0.4  # radians of each wave, so that the direction turns by some 15° a metre
_ROUNDS = 8  # of the fixed-point iteration, each of which gains a digit


class Localiser:
    def __init__(self, error: PoseError, start: Pose, rng: np.random.Generator) -> None:
        self._metres, self._radians = error.metres, math.radians(error.degrees) * rng.choice([-1, 1])
        self._start, self._heading = start.position, rng.uniform(0, math.tau)
        directions = rng.standard_normal((2, _WAVES, 3))
        self._waves = directions / np.linalg.norm(directions, axis=2, keepdims=True) * math.tau / _WAVELENGTH
        self._phases = rng.uniform(0, math.tau, (2, _WAVES))

    def believed(self, true: Pose) -> Pose:
        if not (self._metres or self._radians):
            return true
        waves = np.sin(self._waves @ (true.position - self._start) + self._phases) - np.sin(self._phases)
        heading, waning = (_SWING * waves.sum(axis=1)).tolist()
        return true._replace(
            x=true.x + self._metres * math.cos(self._heading + heading),
            y=true.y + self._metres * math.sin(self._heading + heading),
            yaw=true.yaw + self._radians * math.cos(waning),
        )

    def true(self, believed: Pose) -> Pose:
        """Where a robot stands when it believes that."""
        guess = believed
        for _ in range(_ROUNDS if self._metres or self._radians else 0):
            guess = Pose(*(np.add(guess, believed) - self.believed(guess)).tolist())
        return guess
