"""Exact rays on triangles: through Embree, or our own kernel on machines that it has no wheel for."""

from typing import Any

import numpy as np

try:
    from embreex import mesh_construction, rtcore_scene
except ImportError:
    rtcore_scene = None


class RayCaster:
    """Embree works in float32, so everything is cast in a frame centred on the geometry."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self._centre = np.median(vertices[:: len(vertices) // 1000 + 1], axis=0)
        if rtcore_scene is None:
            from covantage.world.box_tree import BoxTree

            self._scene: Any = BoxTree(vertices - self._centre, faces)
        else:
            self._scene = _Embree(vertices - self._centre, faces)

    def first_hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Distance (inf for a miss) and face (-1 for a miss) of each ray; one origin may serve all."""
        if not len(directions):
            return np.empty(0), np.empty(0, np.int64)
        return self._scene.first_hits(np.broadcast_to(origins - self._centre, directions.shape), directions)


class _Embree:
    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self._scene = rtcore_scene.EmbreeScene(robust=True)  # or rays slip through shared edges
        mesh_construction.TriangleMesh(
            self._scene, vertices.astype(np.float32), np.ascontiguousarray(faces, np.int32)
        )

    def first_hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rays = (np.ascontiguousarray(part, np.float32) for part in (origins, directions))
        found = self._scene.run(*rays, output=1)
        face = found["primID"].astype(np.int64)
        return np.where(face >= 0, found["tfar"].astype(float), np.inf), face


def facing(normals: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The normals, each turned to face its ray."""
    return normals * np.where(np.einsum("ij,ij->i", normals, directions) > 0, -1.0, 1.0)[:, None]
