"""Places from which a robot can see a spot that lies too near, too low or too high from where it stands."""

import math

import numpy as np

from covantage.mapping.clouds import depth_limits
from covantage.mapping.shared_map import SharedMap
from covantage.scenario.model import RobotType

_WELL_INSIDE = 0.85  # of the picture's half height, and of the range


def could_see(member: RobotType, shared_map: SharedMap, spot: np.ndarray, position: np.ndarray) -> bool:
    ray = spot - position
    distance, dip = float(np.linalg.norm(ray)), math.atan2(-ray[2], math.hypot(ray[0], ray[1]))
    near, far = depth_limits(member.camera)
    half_height = _WELL_INSIDE * math.atan(member.camera.half_tangents[1])
    lowest, highest = np.radians(member.pitch_deg)
    if not (
        near / _WELL_INSIDE < distance < far * _WELL_INSIDE
        and lowest - half_height < dip < highest + half_height
    ):
        return False
    return bool(shared_map.snapshot().cast(position, ray[None] / distance).distance[0] > distance)
