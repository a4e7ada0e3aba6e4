"""A point cloud as a world."""

import copy

import numpy as np

from covantage.world.model import GREY, Hits, OnProgress, World
from covantage.world.scans.points import CloudFile
from covantage.world.scans.thinning import thinned
from covantage.world.triangles import Triangles, TriangleWorld
from covantage.world.unseen import near_box

_CUT_OFF = 0.5  # spacings by which a skin falls short of a sharp edge
_CROWDED = 0.75  # typical range of the points over that of the surface; 1 if they are spread evenly


class CloudWorld(TriangleWorld):
    two_sided = True
    _inside = np.empty((0, 3, 3))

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

        self._cloud = cloud = denoised(self._cloud)
        self._skin = skin = stretch_skin(cloud.means[:, :3], cloud.cell, on_progress)
        self._triangles = Triangles(skin.vertices, skin.faces, skin.normals)
        self._colours = cloud.means[:, 3:].round().astype(np.uint8)[skin.point]
        self.roughness, self.uncertainty = skin.roughness, _CUT_OFF * (skin.spacing - cloud.cell)
        self._undecided = self._triangles

    def seen_from(self, viewpoints: np.ndarray, floor: float) -> World:
        from covantage.world.scans.sides import ORIGIN, SENSOR, STORED, Told, decide_sides

        cloud, world = self._cloud, copy.copy(self)
        told = Told(cloud.told, SENSOR if cloud.has_sensor else STORED)
        if not cloud.told.any() and self._thins_out_from_origin():
            told = Told(-cloud.means[:, :3], ORIGIN)
        turned, world._inside, world.sides_from, notes = decide_sides(
            self._skin, self._undecided.caster, told, viewpoints - self._offset, floor - self._offset[2]
        )
        world._triangles, world.notes = self._undecided.turned(turned), self.notes + notes
        return world

    def unseen(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """What lies behind the surfaces, which a gap in the scan would otherwise let robots into."""
        return near_box(self._inside + self._offset, low, high)

    def _thins_out_from_origin(self) -> bool:
        """A single scan is usually stored around its scanner, and its points crowd near that."""
        ranges = np.log(np.linalg.norm(self._cloud.means[:, :3], axis=1) + self._cloud.cell)
        some = slice(None, None, len(self._skin.faces) // 10_000 + 1)
        a, b, c = self._skin.vertices[self._skin.faces[some].T]
        of_surface = np.average(
            ranges[self._skin.point[some]], weights=np.linalg.norm(np.cross(b - a, c - a), axis=1)
        )
        return bool(np.exp(np.average(ranges, weights=self._cloud.weights) - of_surface) < _CROWDED)

    def colours_at(self, hits: Hits, points: np.ndarray) -> np.ndarray:
        return np.where(
            np.isfinite(hits.distance)[:, None], self._colours[hits.triangle], np.array(GREY, np.uint8)
        )
