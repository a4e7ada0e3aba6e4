"""A point cloud as a world."""

import numpy as np

from covantage.world.model import GREY, Hits, OnProgress
from covantage.world.scans.points import CloudFile
from covantage.world.scans.thinning import thinned
from covantage.world.triangles import Triangles, TriangleWorld


class CloudWorld(TriangleWorld):
    two_sided = True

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
        skin = stretch_skin(cloud.means[:, :3], cloud.cell, on_progress)
        self._triangles = Triangles(skin.vertices, skin.faces, skin.normals)
        self._colours, self.roughness = (
            cloud.means[:, 3:].round().astype(np.uint8)[skin.point],
            skin.roughness,
        )

    def colours_at(self, hits: Hits, points: np.ndarray) -> np.ndarray:
        return np.where(
            np.isfinite(hits.distance)[:, None], self._colours[hits.triangle], np.array(GREY, np.uint8)
        )
