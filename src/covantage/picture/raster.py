"""Triangles drawn in parallel projection, with a depth buffer."""

import math
from typing import NamedTuple

import numpy as np

from covantage.compiled import kernel


class Canvas(NamedTuple):
    axes: np.ndarray  # (3, 3) whose rows are the picture's right, down and away
    corner: np.ndarray  # (3,) the top left one, along those axes
    scale: float  # px/m
    width: int
    height: int

    @classmethod
    def around(cls, points: np.ndarray, axes: np.ndarray, scale: float) -> "Canvas":
        turned = points @ axes.T
        width, height = (max(1, math.ceil(side * scale)) for side in np.ptp(turned, axis=0)[:2])
        return cls(axes, turned.min(axis=0), scale, width, height)

    def part(self, rows: slice, columns: slice) -> "Canvas":
        corner = self.corner + np.array([columns.start, rows.start, 0]) / self.scale
        return self._replace(corner=corner, width=columns.stop - columns.start, height=rows.stop - rows.start)

    def project(self, points: np.ndarray) -> np.ndarray:
        """(..., 3) column, row and depth, all in pixels."""
        return ((points.reshape(-1, 3) @ self.axes.T - self.corner) * self.scale).reshape(points.shape)

    def points_at(self, depth: np.ndarray) -> np.ndarray:
        """(height, width, 3) places at these depths behind the pixels' centres."""
        columns, rows = np.meshgrid(np.arange(self.width) + 0.5, np.arange(self.height) + 0.5)
        return (np.dstack([columns, rows, depth]) / self.scale + self.corner) @ self.axes

    def draw(self, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each pixel, the depth (inf for none) and the number (-1) of the nearest triangle."""
        depth = np.full((self.height, self.width), np.inf, np.float32)
        nearest = np.full(depth.shape, -1, np.int32)
        _fill(np.ascontiguousarray(self.project(triangles), float), depth, nearest)
        return depth, nearest


def looking(yaw: float, pitch: float) -> np.ndarray:
    """A Canvas's axes for a viewer who faces that way."""
    right = np.array([math.sin(yaw), -math.cos(yaw), 0.0])
    away = np.array([math.cos(yaw) * math.cos(pitch), math.sin(yaw) * math.cos(pitch), -math.sin(pitch)])
    return np.array([right, np.cross(away, right), away])


@kernel
def _fill(triangles: np.ndarray, depth: np.ndarray, nearest: np.ndarray) -> None:
    height, width = depth.shape
    for number in range(len(triangles)):
        x, y, z = triangles[number, 0, 0], triangles[number, 0, 1], triangles[number, 0, 2]
        ux, uy, uz = triangles[number, 1, 0] - x, triangles[number, 1, 1] - y, triangles[number, 1, 2] - z
        vx, vy, vz = triangles[number, 2, 0] - x, triangles[number, 2, 1] - y, triangles[number, 2, 2] - z
        area = ux * vy - uy * vx
        if not abs(area) > 1e-9:
            continue
        left, right = max(x + min(ux, min(vx, 0.0)), 0.0), min(x + max(ux, max(vx, 0.0)) + 1, float(width))
        top, bottom = max(y + min(uy, min(vy, 0.0)), 0.0), min(y + max(uy, max(vy, 0.0)) + 1, float(height))
        for row in range(int(top), int(bottom)):
            for column in range(int(left), int(right)):
                dx, dy = column + 0.5 - x, row + 0.5 - y
                u, v = (dx * vy - dy * vx) / area, (dy * ux - dx * uy) / area
                if u >= -1e-9 and v >= -1e-9 and u + v <= 1 + 1e-9:
                    at = z + u * uz + v * vz
                    if at < depth[row, column]:
                        depth[row, column], nearest[row, column] = at, number
