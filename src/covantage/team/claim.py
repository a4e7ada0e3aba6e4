"""The space that a robot holds, which its teammates keep out of."""

from typing import NamedTuple

import numpy as np

from covantage.scenario.model import RobotType


class Claim(NamedTuple):
    """Where a teammate is, or may be."""

    type: RobotType
    start: np.ndarray
    end: np.ndarray
