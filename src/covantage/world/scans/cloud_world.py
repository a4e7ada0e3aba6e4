"""A point cloud as a world."""

import copy

import numpy as np

from covantage.world.model import GREY, Hits, OnProgress, World
from covantage.world.scans.points import CloudFile
from covantage.world.scans.thinning import thinned
from covantage.world.triangles import Triangles, TriangleWorld

_CUT_OFF = 0.5  # spacings by which a skin falls short of a sharp edge
_FADING = -0.5  # correlation of the points' density with their range, below which the origin was the scanner


class CloudWorld(TriangleWorld):
    two_sided = True
    _inside = np.empty((0, 2, 3))

    def __init__(
        self, format: str, content: CloudFile, matrix: np.ndarray, resolution: float, on_progress: OnProgress
    ) -> None:
        self._cloud = cloud = thinned(content, matrix, resolution / 2, on_progress)
        self.format, self.bounds, self.has_unit = format, cloud.bounds, content.has_unit
        self.notes = tuple(content.notes)
        if cloud.cell > resolution:
            self.notes += (
                f"it is so large that points are merged every {cloud.cell:.2g} m; crop it for more detail",
            )
        self.counts = {"points": round(cloud.weights.sum())}
        self._landmarks = cloud.means[:, :3]

    def prepare(self, on_progress: OnProgress) -> None:
        from covantage.world.scans.denoising import denoised
        from covantage.world.scans.skin import stretch_skin

        cloud = denoised(self._cloud)
        self._cloud = cloud
        self._skin = skin = stretch_skin(cloud.means[:, :3], cloud.cell, on_progress)
        self._triangles = Triangles(skin.vertices, skin.faces, skin.normals)
        self._colours = cloud.means[:, 3:].round().astype(np.uint8)[skin.point]
        self.roughness, self.uncertainty = skin.roughness, _CUT_OFF * (skin.spacing - cloud.cell)
        self._undecided = self._triangles

    def seen_from(self, viewpoints: np.ndarray, floor: float) -> World:
        from covantage.world.scans.sides import SENSOR, STORED, decide_sides

        cloud, world = self._cloud, copy.copy(self)
        viewpoints = viewpoints - self._offset if len(viewpoints) else self._likely_scanner()
        told_by = SENSOR if cloud.has_sensor else STORED
        turned, world._inside, world.sides_from, notes = decide_sides(
            self._skin, self._undecided.caster, cloud.told, told_by, viewpoints, floor - self._offset[2]
        )
        world._triangles, world.notes = self._undecided.turned(turned), self.notes + notes
        return world

    def frontier(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What lies behind the surfaces, which a gap in the scan would otherwise let robots into."""
        boxes = self._inside + self._offset
        return boxes[np.all((boxes[:, 1] >= low) & (boxes[:, 0] <= high), axis=1)]

    def _likely_scanner(self) -> np.ndarray:
        """(0 or 1, 3). A single scan is usually stored around its scanner, and thins out with range."""
        points, told, weights = self._cloud.means[:, :3], self._cloud.told, self._cloud.weights
        if self._cloud.has_sensor:
            return (points + told)[told.any(axis=1)][:1]
        ranges = np.log(np.linalg.norm(points, axis=1) + self._cloud.cell)
        varied = np.ptp(weights) > 0 and ranges.std() > 0.1
        return np.zeros((int(varied and np.corrcoef(ranges, np.log(weights))[0, 1] < _FADING), 3))

    def colours_at(self, hits: Hits, points: np.ndarray) -> np.ndarray:
        return np.where(
            np.isfinite(hits.distance)[:, None], self._colours[hits.triangle], np.array(GREY, np.uint8)
        )
