"""Exact rays on triangles, through Embree."""

import numpy as np
from embreex import mesh_construction, rtcore_scene


class RayCaster:
    """Embree works in float32, so everything is cast in a frame centred on the geometry."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray) -> None:
        self._centre = np.median(vertices[:: len(vertices) // 1000 + 1], axis=0)
        self._scene = rtcore_scene.EmbreeScene(robust=True)  # or rays slip through shared edges
        local = (vertices - self._centre).astype(np.float32)
        mesh_construction.TriangleMesh(self._scene, local, np.ascontiguousarray(faces, np.int32))

    def first_hits(self, origins: np.ndarray, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Distance (inf for a miss) and face (-1 for a miss) of each ray; one origin may serve all."""
        if not len(directions):
            return np.empty(0), np.empty(0, np.int64)
        starts = np.empty((len(directions), 3), np.float32)
        starts[:] = origins - self._centre
        found = self._scene.run(starts, np.ascontiguousarray(directions, np.float32), output=1)
        face = found["primID"].astype(np.int64)
        return np.where(face >= 0, found["tfar"].astype(float), np.inf), face


def facing(normals: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The normals, each turned to face its ray."""
    return normals * np.where(np.einsum("ij,ij->i", normals, directions) > 0, -1.0, 1.0)[:, None]
