"""Moves as 4 x 4 matrices, without the quarter of a second that importing scipy takes."""

import numpy as np
from numpy.typing import ArrayLike

from covantage.scenario.model import Axes

TO_Z_UP: dict[Axes, np.ndarray] = {
    "z-up": np.eye(4),
    "y-up": np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]),
    "optical": np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]]),
}


def from_rpy(position: ArrayLike, rpy: np.ndarray) -> np.ndarray:
    (cr, cp, cy), (sr, sp, sy) = np.cos(rpy), np.sin(rpy)
    about_x = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    about_y = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    about_z = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]])
    return _matrix(position, about_z @ about_y @ about_x)


def from_quaternion(position: ArrayLike, quat_xyzw: np.ndarray) -> np.ndarray:
    """The quaternion need not be unit."""
    x, y, z, w = quat_xyzw / np.linalg.norm(quat_xyzw)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return _matrix(position, np.eye(3) + 2 * w * cross + 2 * cross @ cross)


def translation(position: ArrayLike) -> np.ndarray:
    return _matrix(position, np.eye(3))


def scaling(factors: float | np.ndarray) -> np.ndarray:
    return np.diag([*np.broadcast_to(factors, 3), 1.0])


def moved(points: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    if np.array_equal(matrix, np.eye(4)):
        return points
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def _matrix(position: ArrayLike, rotation: np.ndarray) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, position
    return matrix
