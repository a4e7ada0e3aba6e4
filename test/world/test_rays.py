"""The kernel that stands in for Embree, against a plain test of every triangle."""

import numpy as np
import pytest
import trimesh
from support.world_files import UTM, directions

from covantage.world import rays


@pytest.fixture(autouse=True)
def no_embree(monkeypatch):
    monkeypatch.setattr(rays, "rtcore_scene", None)


@pytest.mark.parametrize("count", [1, 5, 777])
def test_each_ray_meets_its_nearest_triangle(count):
    random = np.random.default_rng(count)
    triangles = random.normal(size=(count, 1, 3)) + random.normal(size=(count, 3, 3)) * random.random(
        (count, 1, 1)
    )
    origins = random.normal(size=(300, 3))
    ways = triangles[random.integers(count, size=300)].mean(axis=1) + 0.1 * directions(300) - origins
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    columns = np.broadcast_arrays(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1), -ways[:, None])
    u, v, t = np.linalg.solve(np.stack(columns, -1), (origins[:, None] - triangles[:, 0])[..., None])[
        ..., 0
    ].T
    t[(u < 0) | (v < 0) | (u + v > 1) | (t < 0)] = np.inf
    caster = rays.RayCaster(triangles.reshape(-1, 3) + UTM, np.arange(3 * count).reshape(-1, 3))
    distance, face = caster.first_hits(origins + UTM, ways)
    assert np.isfinite(distance).sum() > 20
    np.testing.assert_allclose(distance, t.min(axis=0), atol=1e-5)
    np.testing.assert_array_equal(face, np.where(np.isfinite(distance), t.argmin(axis=0), -1))


def test_no_ray_slips_out_along_an_edge_or_an_axis():
    room = trimesh.creation.box([2, 2, 2]).subdivide().subdivide()
    seams = np.vstack([room.vertices, room.vertices[room.edges_unique].mean(axis=1)])
    np.testing.assert_allclose(rays.RayCaster(room.vertices, room.faces).first_hits(np.zeros(3), seams)[0], 1)
