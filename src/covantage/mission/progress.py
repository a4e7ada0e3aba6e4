"""What a running mission tells whoever is watching."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from covantage.pose import Pose


class Phase(Enum):
    WAITING = "waiting"  # for robots to report
    SCOUTING = "scouting"
    OPTIMISING = "optimising"
    MOVING = "moving"
    DONE = "done"


@dataclass(frozen=True)
class Progress:
    phase: Phase
    time: float  # mission seconds
    round: int
    goals: dict[str, Pose]  # where each robot in use is bound, or stands
    npde: float | None  # expected of `goals`; None until some of the target is mapped
    points: np.ndarray  # (n, 3) samples of the target
    errors: np.ndarray  # (n,) under `goals`: 0 is sharp enough, 1 unseen, between too coarse
    normals: np.ndarray  # (n, 3) unit, toward open air
