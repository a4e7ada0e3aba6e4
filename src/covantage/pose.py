"""Camera poses. REP-103: z is up, a camera looks along its +x, and pitch is positive downward."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Pose(NamedTuple):
    """A camera that does not roll; metres and radians."""

    x: float
    y: float
    z: float
    yaw: float = 0.0
    pitch: float = 0.0

    @classmethod
    def from_quaternion(cls, position: Sequence[float], quat_xyzw: Sequence[float]) -> "Pose":
        """The quaternion need not be unit. Roll is dropped; a camera that looks down keeps its yaw."""
        x, y, z, w = np.asarray(quat_xyzw, float) / np.linalg.norm(quat_xyzw)
        yaw = math.atan2(2 * (w * z - x * y), 1 - 2 * (x * x + z * z))
        pitch = math.atan2(2 * (w * y - x * z), 1 - 2 * (x * x + y * y))
        return cls(float(position[0]), float(position[1]), float(position[2]), yaw, pitch)

    @property
    def position(self) -> np.ndarray:
        return np.array(self[:3], float)

    @property
    def quat_xyzw(self) -> tuple[float, float, float, float]:
        cy, sy = math.cos(self.yaw / 2), math.sin(self.yaw / 2)
        cp, sp = math.cos(self.pitch / 2), math.sin(self.pitch / 2)
        return (-sy * sp, cy * sp, sy * cp, cy * cp)

    @property
    def camera_to_world(self) -> np.ndarray:
        """Rotation whose columns are the camera's forward, left and up."""
        cy, sy, cp, sp = math.cos(self.yaw), math.sin(self.yaw), math.cos(self.pitch), math.sin(self.pitch)
        return np.array([[cy * cp, -sy, cy * sp], [sy * cp, cy, sy * sp], [-sp, 0.0, cp]])

    def moved_to(self, position: Sequence[float] | np.ndarray) -> "Pose":
        return self._replace(x=float(position[0]), y=float(position[1]), z=float(position[2]))


def wrapped(angle: float) -> float:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi
