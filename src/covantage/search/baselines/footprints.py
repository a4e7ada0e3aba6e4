"""The gradient controller's cost, for cameras that point straight down at a polygon.

Inside its footprint a camera at height h has an area per pixel of (h / f)². The cost is the integral over the
polygon of 1 / (Σ 1 / area + 1 / prior), so the prior is what an unseen point costs.
"""

from typing import NamedTuple

import numpy as np

_EDGE_POINTS = 24  # along each side of a footprint, for the integral around its rim
_ALONG = (2 * np.arange(_EDGE_POINTS) + 1) / _EDGE_POINTS - 1
_OUTWARD = np.repeat([(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)], _EDGE_POINTS, axis=0)
_RIM = _OUTWARD + np.tile(_ALONG, 4)[:, None] * _OUTWARD[:, ::-1]  # of the square from -1 to 1


class Plot(NamedTuple):
    corners: np.ndarray  # (m, 2)
    points: np.ndarray  # (k, 2), even over the polygon
    prior: float  # m² per pixel

    @property
    def area(self) -> float:
        x, y = (self.corners - self.corners[0]).T
        return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2

    def holds(self, points: np.ndarray) -> np.ndarray:
        x, y, odd = points[:, 0], points[:, 1], np.zeros(len(points), bool)
        for (x0, y0), (x1, y1) in zip(self.corners, np.roll(self.corners, 1, axis=0), strict=True):
            if y0 != y1:
                odd ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * ((x1 - x0) / (y1 - y0)))
        return odd


class Footprints(NamedTuple):
    centres: np.ndarray  # (n, 2)
    heights: np.ndarray  # (n,) above the polygon
    yaws: np.ndarray  # (n,)
    tangents: np.ndarray  # (n, 2): half the footprint per metre of height, ahead and to the left
    focals: np.ndarray  # (n,) px

    @classmethod
    def of(cls, species: np.ndarray, kinds: np.ndarray, floor: float) -> "Footprints":
        poses, own = species["pose"], kinds[species["kind"]]
        tangents = np.column_stack([own["tan_v"], own["tan_h"]])
        return cls(poses[:, :2], np.maximum(poses[:, 2] - floor, 1e-3), poses[:, 3], tangents, own["focal"])

    @property
    def halves(self) -> np.ndarray:
        return self.tangents * self.heights[:, None]

    @property
    def densities(self) -> np.ndarray:
        return (self.focals / self.heights) ** 2

    @property
    def axes(self) -> np.ndarray:
        """(n, 2, 2): rows are ahead and left."""
        cos, sin = np.cos(self.yaws), np.sin(self.yaws)
        return np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)

    def cover(self, points: np.ndarray) -> np.ndarray:
        """(n, len(points)) bool."""
        axes = self.axes / self.halves[:, :, None]
        inside = np.abs(axes @ points.T - axes @ self.centres[:, :, None]) <= 1
        return inside[:, 0] & inside[:, 1]


def cost(plot: Plot, cameras: Footprints) -> float:
    return plot.area * float(np.mean(1 / (cameras.densities @ cameras.cover(plot.points) + 1 / plot.prior)))


def gradient(plot: Plot, cameras: Footprints) -> np.ndarray:
    """(n, 4) by x, y, height and yaw. Each camera's needs only the neighbours that overlap it."""
    count, densities, halves, axes = len(cameras.heights), cameras.densities, cameras.halves, cameras.axes
    rims = _RIM * halves[:, None]  # in each camera's own axes
    points = (cameras.centres[:, None] + rims @ axes).reshape(-1, 2)
    seen = cameras.cover(points).reshape(count, count, -1)
    seen[np.arange(count), np.arange(count)] = False
    others = np.tensordot(densities, seen, 1) + 1 / plot.prior
    # What the cost changes by when a piece of the rim moves outward.
    pull = (1 / (others + densities[:, None]) - 1 / others) * plot.holds(points).reshape(count, -1)
    pull *= halves @ np.abs(_OUTWARD[:, ::-1]).T * (2 / _EDGE_POINTS)
    sideways = np.einsum("ni,nij->nj", pull @ _OUTWARD, axes)
    turning = np.sum(pull * (rims[..., 0] * _OUTWARD[:, 1] - rims[..., 1] * _OUTWARD[:, 0]), axis=1)
    widening = np.sum(pull * (cameras.tangents @ np.abs(_OUTWARD).T), axis=1)
    inside = cameras.cover(plot.points)
    blurring = inside @ (densities @ inside + 1 / plot.prior) ** -2 * (plot.area / len(plot.points))
    return np.column_stack([sideways, widening + 2 * densities / cameras.heights * blurring, turning])
