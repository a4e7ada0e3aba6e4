"""Which side of a scan is open air, against the meshes that the points were drawn from."""

import numpy as np
import pytest
import trimesh
from support.world_files import ROOM, area, directions, distance_to_room, room_mesh, room_points

from covantage.cli._site import choose_site
from covantage.world.model import quietly
from covantage.world.scans.cloud_world import CloudWorld
from covantage.world.scans.points import Batch, CloudFile

INDOORS, OUTDOORS = np.array([0.3, -0.2, 0.5]), np.array([-4.0, 0.0, 0.5])
MIDDLE = ROOM.mean(axis=0)


def skinned(points, **told):
    world = CloudWorld("ply", CloudFile(iter([Batch(points, None, 1.0, **told)])), np.eye(4), 0.1, quietly)
    world.prepare(quietly)
    return world


def scanned(points, starts, floor=0.0, **told):
    return skinned(points, **told).seen_from(np.reshape(starts, (-1, 3)).astype(float), floor)


def faces(world):
    triangles, normals = world.surface(world.bounds[0] - 1, world.bounds[1] + 1)
    return triangles.mean(axis=1), normals, trimesh.triangles.area(triangles)


def share_facing(world, place, where=lambda centres: True):
    centres, normals, sizes = faces(world)
    return np.average(np.einsum("ij,ij->i", normals, place - centres) > 0, weights=sizes * where(centres))


def box_points(bounds, spacing, seed=0):
    box = trimesh.creation.box(bounds=bounds)
    return trimesh.sample.sample_surface(box, round(box.area / spacing**2), seed=seed)[0]


@pytest.mark.parametrize("count", [250, 700, 2500])
@pytest.mark.parametrize("seed", range(2))
def test_a_closed_object_has_no_leak_and_faces_the_starts(count, seed):
    points = trimesh.sample.sample_surface(room_mesh(), count, seed=seed)[0]
    outside = scanned(points, OUTDOORS)
    assert np.isfinite(outside.cast(MIDDLE, directions(20_000)).distance).all()
    assert share_facing(outside, MIDDLE) < 0.03
    assert share_facing(scanned(points, INDOORS), MIDDLE) > 0.97


@pytest.mark.parametrize("size", [(0.25, 3, 2), (2, 1.5, 1.5)])
def test_a_sparse_object_keeps_both_its_sides_and_its_edges(size):
    box = trimesh.creation.box(size)
    world = scanned(box_points(box.bounds, 0.2), OUTDOORS, floor=-2)
    _, normals, sizes = faces(world)
    assert sizes.sum() == pytest.approx(box.area, rel=0.03)
    assert np.average(np.abs(normals).max(axis=1) > 0.94, weights=sizes) > 0.88
    assert share_facing(world, np.zeros(3)) < 0.01


def test_noise_does_not_fold_the_skin():
    world = scanned(room_points(24_000, noise=0.02), OUTDOORS)
    assert area(world.surface(*(ROOM + [[-1], [1]]))) == pytest.approx(59, rel=0.08)
    assert share_facing(world, MIDDLE) < 0.02


def test_a_gap_turns_nothing_inward_and_lets_nobody_in():
    points = room_points(6000)
    gap = (points[:, 0] < -1.9) & (np.abs(points[:, 1:] - [0, 0.8]).max(axis=1) < 0.6)
    world, ahead = scanned(points[~gap], OUTDOORS), np.array([[1.0, 0, 0]])
    assert share_facing(world, MIDDLE) < 0.01
    assert world.cast(OUTDOORS, ahead).distance[0] == pytest.approx(6, abs=0.01)
    assert world.distance_to_unseen(OUTDOORS, ahead, 10)[0] == pytest.approx(2, abs=0.3)


def test_a_building_with_no_roof_faces_whoever_looks():
    points = room_points(6000)
    walls = points[(points[:, 2] > 0.01) & (points[:, 2] < 2.49)]
    assert share_facing(scanned(walls, OUTDOORS), MIDDLE) < 0.01
    assert share_facing(scanned(walls, INDOORS), MIDDLE) > 0.98


def test_the_next_room_faces_inward_though_its_window_is_wider_than_its_door():
    next_room = ROOM + [4.2, 0, 0]
    points = np.vstack([room_points(12_000), box_points(next_room, 0.07)])
    x, y, z = points.T
    door = (np.abs(x - 2.1) < 0.11) & (np.abs(y) < 0.45) & (z > 0) & (z < 2)
    window = (x > 6.19) & (np.abs(y) < 1) & (np.abs(z - 1.4) < 0.7)
    jambs = box_points([[2, -0.45, 0], [2.2, 0.45, 2]], 0.07)
    world = scanned(np.vstack([points[~door & ~window], jambs[np.abs(jambs[:, 0] - 2.1) < 0.099]]), INDOORS)
    assert share_facing(world, next_room.mean(axis=0), lambda centres: centres[:, 0] > 2.3) > 0.98
    assert world.distance_to_unseen(np.array([0, 0, 1.4]), np.array([[1.0, 0, 0]]), 10)[0] == pytest.approx(
        6.2, abs=0.4
    )


def test_terrain_faces_up_with_no_starts():
    x, y = np.random.default_rng(0).uniform(-5, 5, (2, 3000))
    world = scanned(np.column_stack([x, y, 0.3 * np.sin(x)]), [], floor=-50)
    assert share_facing(world, np.array([0, 0, 1e3])) > 0.99
    assert "from outside" in world.notes[0]


@pytest.mark.parametrize(
    "told", [{"sensor": np.array([9.0, 0, 1])}, {"normals": np.tile([1.0, 0, 0], (900, 1))}]
)
def test_the_file_decides_for_a_wall_that_robots_can_get_round(told):
    wall = np.random.default_rng(0).uniform([0, -2, 0], [0, 2, 3], (900, 3))
    assert share_facing(scanned(wall, OUTDOORS), OUTDOORS) == 1
    world = scanned(wall, OUTDOORS, **told)
    assert share_facing(world, OUTDOORS) == 0
    assert not world.notes


def test_a_sensor_is_believed_against_a_misplaced_start():
    world = scanned(room_points(3000), OUTDOORS, sensor=INDOORS)
    assert share_facing(world, MIDDLE) > 0.98
    assert "check the starts" in world.notes[0]


@pytest.mark.parametrize("fault", ["inward", "either way", "toward a corner", "stale sensor"])
def test_what_the_file_gets_wrong_is_not_believed(fault):
    points, face = trimesh.sample.sample_surface(room_mesh(), 3000, seed=0)
    normals = room_mesh().face_normals[face]
    signs = {
        "inward": -np.ones(3000),
        "either way": np.random.default_rng(0).choice([-1, 1], 3000),
        "toward a corner": np.sign(np.einsum("ij,ij->i", normals, ROOM[0] - 1 - points)),
    }
    told = {"normals": normals * signs[fault][:, None]} if fault in signs else {"sensor": ROOM[0] - 1}
    world = scanned(points, OUTDOORS, **told)
    assert share_facing(world, MIDDLE) < 0.02
    assert "not used" in world.notes[0]


def test_a_single_scan_faces_the_origin_and_an_even_cloud_does_not():
    eye, rays = np.array([1.2, 0.8, 0.6]), directions(30_000)
    single = rays * distance_to_room(eye, rays)[:, None]
    assert share_facing(scanned(single, [], floor=-0.6), np.zeros(3)) > 0.98
    assert share_facing(scanned(room_points(3000) - eye, [], floor=-0.6), np.zeros(3)) < 0.02


def test_init_starts_outside_a_scanned_shell_and_where_its_normals_point():
    shell = room_points(3000) * [2, 2, 1.5]
    for points, told in ((shell[shell[:, 2] > 0.01], {}), (shell, {"normals": shell - [0, 0, 1.9]})):
        site = choose_site(skinned(points, **told))
        assert (np.abs([site.eye[:2], *site.drones]) > [4, 3]).any(axis=1).all()
