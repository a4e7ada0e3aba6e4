"""Rays, clearance and clipping, against OctoMap, Embree and brute force."""

import numpy as np
import octomap
import pytest
import trimesh
from scipy.spatial import cKDTree

from covantage.geometry.clearance import distances, rooms
from covantage.geometry.ray_grid import build_ray_grid, cast_rays
from covantage.geometry.triangles import areas, clipped

EVERYWHERE = np.full(3, -50.0), np.full(3, 50.0)
NO_BOXES = np.empty((0, 2, 3))


def directions(rng, count):
    rays = rng.standard_normal((count, 3))
    return np.vstack([rays / np.linalg.norm(rays, axis=1, keepdims=True), np.eye(3), -np.eye(3)])


def litter(rng, count, size):
    return rng.uniform(-2, 2, (count, 1, 3)) + rng.uniform(-size, size, (count, 3, 3))


@pytest.mark.parametrize("seed", range(3))
def test_rays_stop_in_the_voxel_where_octomaps_own_stop(seed):
    rng, size = np.random.default_rng(seed), 0.1
    centres = (np.unique(rng.integers(-20, 20, (2500, 3)), axis=0) + 0.5) * size
    origin = rng.uniform(-1, 1, 3)
    centres = centres[np.abs(centres - origin).max(axis=1) > size]
    tree = octomap.OcTree(size)
    tree.updateNodes(centres, True)
    cubes = (centres[:, None, None] + trimesh.creation.box([size] * 3).triangles).reshape(-1, 3, 3)
    rays = directions(rng, 600)
    triangle = cast_rays(build_ray_grid(cubes, *EVERYWHERE), origin, rays)[1]
    assert 100 < np.count_nonzero(triangle >= 0) < 550
    for ray, ours in zip(rays, triangle, strict=True):
        end = np.zeros(3)
        assert tree.castRay(origin, ray, end, True, 8.0) == (ours >= 0)
        if ours >= 0:
            assert centres[ours // 12] == pytest.approx(end, abs=1e-4)


@pytest.mark.parametrize(
    ("count", "size", "origin"), [(30, 2.0, (0, 0, 0)), (3000, 0.15, (0.3, 1, -1)), (200, 0.6, (6, 0, 1))]
)
def test_rays_meet_the_triangles_that_embree_meets(count, size, origin):
    rng = np.random.default_rng(count)
    triangles, rays = litter(rng, count, size), directions(rng, 2000)
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles), process=False)
    expected = mesh.ray.intersects_first(np.tile(origin, (len(rays), 1)), rays)
    assert np.count_nonzero(expected >= 0) > 20
    assert np.array_equal(
        cast_rays(build_ray_grid(triangles, *EVERYWHERE), np.array(origin), rays)[1], expected
    )


def test_no_ray_slips_between_the_triangles_of_a_closed_room():
    cube = trimesh.creation.box([2, 2, 2])
    seams = np.vstack([cube.vertices, cube.vertices[cube.edges_unique].mean(axis=1)])
    distance = cast_rays(build_ray_grid(cube.triangles, *EVERYWHERE), np.zeros(3), seams)[0]
    assert distance == pytest.approx(1.0, abs=1e-5)


def test_clearance_is_the_distance_to_the_nearest_surface_or_box():
    rng = np.random.default_rng(0)
    triangles, box = litter(rng, 12, 0.7), np.array([[[0.5, 0.5, -1e5], [1e5, 1.0, 1e5]]])
    triangles[0, 2] = triangles[0, 1]  # a wall seen from above has no area
    lattice = distances(triangles, box, np.full(3, -2.0), np.full(3, 2.0), 0.2, 0.5)
    nodes = lattice.corner + 0.2 * np.indices(lattice.values.shape).reshape(3, -1).T
    u, v = np.indices((150, 150)).reshape(2, -1) / 149
    weights = np.column_stack([u, v, 1 - u - v])[u + v <= 1 + 1e-9]
    to_surface = cKDTree((weights @ triangles).reshape(-1, 3)).query(nodes, distance_upper_bound=0.5)[0]
    to_box = np.linalg.norm(nodes - np.clip(nodes, *box[0]), axis=1)
    assert lattice.values.ravel() == pytest.approx(np.minimum(np.minimum(to_surface, to_box), 0.5), abs=0.006)


@pytest.mark.parametrize(("gap", "joined"), [(0.3, False), (0.7, True)])
def test_rooms_join_only_through_a_gap_that_the_body_fits(gap, joined):
    walls = np.array([[[0, -9, -9], [0, -gap / 2, 9]], [[0, gap / 2, -9], [0, 9, 9]]])
    lattice = distances(np.empty((0, 3, 3)), walls, np.full(3, -1.0), np.full(3, 1.0), 0.1, 0.4)
    lattice.values[...] -= 0.2
    starts = np.array([[-0.8, 0, 0], [0.8, 0, 0], [-0.1, 0.8, 0]])  # the last is against the wall
    left, right, squeezed = rooms(lattice, starts)[1]
    assert left == squeezed != 0
    assert (left == right) == joined


def test_clipping_keeps_exactly_the_part_inside_the_box():
    rng = np.random.default_rng(1)
    triangles, low, high = litter(rng, 40, 2.0), np.array([-1, -0.5, -np.inf]), np.array([1, 1.5, 0.7])
    pieces, source = clipped(triangles, low, high)
    points = rng.dirichlet((1, 1, 1), 20_000) @ triangles
    shares = np.all((points >= low) & (points <= high), axis=2).mean(axis=1)
    assert np.bincount(source, areas(pieces), 40) / areas(triangles) == pytest.approx(shares, abs=0.012)
    assert np.all((pieces >= low - 1e-9) & (pieces <= high + 1e-9))
