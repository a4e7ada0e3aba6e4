"""What the map makes of a simulated Kinect's clouds."""

import math
from itertools import product

import numpy as np
import octomap
import pytest
from support.collisions import Block, between
from support.sites import Site, drones, picture

from covantage.api.setting import open_setting
from covantage.coverage.targets import surface_in_box
from covantage.errors import InputError, MissionError
from covantage.geometry.triangles import areas, clipped
from covantage.mapping.bricks import Bricks
from covantage.mapping.clouds import Cloud
from covantage.mapping.patch_cache import PatchCache
from covantage.mapping.sensed_world import SensedWorld
from covantage.mapping.shared_map import SharedMap
from covantage.mapping.voxels import FREE
from covantage.mission.frontier import find_frontier
from covantage.mission.unmapped import find_unmapped
from covantage.pose import Pose
from covantage.scenario.model import Box, BoxTarget, Camera, VirtualSensor
from covantage.sim.depth import DepthCamera

KINECT = Camera(531.0, (62.0, 48.0), (0.3, 6.0))
WALL = Block((2.03, 0, 1), (0.2, 8, 6), 0.3)
PILLAR = Block((0, 0, 1), (0.5, 0.5, 2), 0.4)
AROUND = [Pose(-1.4 * math.cos(yaw), -1.4 * math.sin(yaw), 1, yaw) for yaw in np.arange(8) * math.pi / 4]
TARGET = BoxTarget(Box((-0.6, -0.6, 0.7), (0.6, 0.6, 1.3)), 1e5)
CORNER = np.full(3, 50)
AHEAD = np.column_stack([np.ones(900), np.random.default_rng(0).uniform(-0.3, 0.3, (900, 2))])
AHEAD /= np.linalg.norm(AHEAD, axis=1, keepdims=True)


@pytest.fixture
def world_of(tmp_path):
    def world(*blocks):
        scenario = {"target": picture((0, 0, 1)), "fleet": [drones((-3, 0))]}
        return open_setting(Site(list(blocks), scenario).write(tmp_path)).world

    return world


def scan(shared_map, world, poses, frames=4):
    camera = DepthCamera(KINECT, world, 0.0, 1.0, np.random.default_rng(0))
    for pose in poses:
        for _ in range(frames):
            shared_map.add(camera.cloud("eye", 0.0, pose))
    return shared_map


def test_surfaces_are_far_finer_than_the_voxels(world_of):
    world, eye = world_of(WALL), np.array([0.5, 0, 1])
    sensed = scan(SharedMap(0.1), world, [Pose(*eye)]).snapshot().cast(eye, AHEAD)
    true = world.cast(eye, AHEAD)
    assert np.quantile(np.abs(sensed.distance - true.distance), 0.99) < 0.005
    assert np.quantile(np.einsum("ij,ij->i", sensed.normals, true.normals), 0.03) > math.cos(math.radians(5))


def test_a_close_look_replaces_the_noise_of_a_far_one(world_of):
    world, eye = world_of(WALL), np.array([0.5, 0, 1])
    far, near = Pose(-3.5, 0, 1), Pose(*eye)
    for poses in ([far, near, near, near], [near, far, far]):
        sensed = scan(SharedMap(0.1), world, poses).snapshot().cast(eye, AHEAD)
        assert np.quantile(np.abs(sensed.distance - world.cast(eye, AHEAD).distance), 0.97) < 0.01


def test_a_wall_on_a_voxel_boundary_has_no_holes_when_seen_from_afar(world_of):
    sensed = scan(
        SharedMap(0.1), world_of(between((2, -4, -2), (2.3, 4, 4))), [Pose(-2, 0, 1)], frames=6
    ).snapshot()
    assert np.isfinite(sensed.cast(np.array([0.0, 0, 1]), AHEAD).distance).mean() > 0.9


def test_rays_that_graze_a_surface_do_not_erase_it(world_of):
    world, eye = world_of(between((-3, 0.53, -2), (6, 0.8, 4))), np.array([1.0, -0.6, 1])
    shared_map = scan(SharedMap(0.1), world, [Pose(*eye, math.pi / 2)])
    scan(shared_map, world, [Pose(-1, 0.3, 1)], frames=20)
    assert np.isfinite(shared_map.snapshot().cast(eye, AHEAD[:, [1, 0, 2]]).distance).mean() > 0.99


@pytest.mark.parametrize("behind", [[WALL], [between((50, 0, 0), (51, 1, 1))]], ids=["a wall", "open air"])
def test_a_thing_that_has_gone_is_forgotten(world_of, behind):
    crate, eye = between((1.02, -0.2, 0.8), (1.3, 0.2, 1.2)), Pose(0, 0, 1)
    shared_map = scan(SharedMap(0.1), world_of(crate, *behind), [eye])
    assert np.count_nonzero(shared_map.occupied_centres()[:, 0] < 1.2) >= 16
    centres = scan(shared_map, world_of(*behind), [eye], frames=25).occupied_centres()
    assert not np.any((centres[:, 0] < 1.2) & (np.abs(centres[:, 1]) < 0.4))


def test_rays_without_a_return_clear_open_air_but_not_a_wall_that_is_too_close(world_of):
    shared_map = scan(SharedMap(0.1), world_of(WALL), [Pose(0.8, 0, 1), Pose(0.8, 0, 1, math.pi)])
    assert list(shared_map.is_unknown(np.array([[-5.0, 0, 1], [-5.5, 0, 1], [3.0, 0, 1]]))) == [
        False,
        True,
        True,
    ]
    against = np.array([1.7, 0, 1])
    for _ in range(15):  # a real Kinect reports this as it does open air
        shared_map.add(Cloud("eye", 0.0, against, np.empty((0, 3)), against + 6 * AHEAD))
    assert shared_map.is_unknown(np.array([[3.0, 0, 1]]))[0]


def test_octomap_reads_the_same_voxels_back_and_later_changes_too(world_of):
    shared_map = SharedMap(0.1)
    for blocks, pose in (([PILLAR, WALL], AROUND[0]), ([WALL], AROUND[0]), ([WALL], Pose(-2, 3, 1))):
        scan(shared_map, world_of(*blocks), [pose], frames=12)
        tree = octomap.OcTree(1.0)
        assert tree.readBinary(shared_map.to_bt())
        occupied, free = tree.extractPointCloud()
        assert {*map(tuple, occupied.round(2))} == {*map(tuple, shared_map.occupied_centres().round(2))}
        assert len(free) == np.count_nonzero(shared_map.grid.cells == FREE)
        assert tree.writeBinary().partition(b"\nid ")[2] == shared_map.to_bt().partition(b"\nid ")[2]


def test_a_saved_map_is_a_start_that_new_clouds_sharpen(world_of):
    world, eye = world_of(WALL), np.array([0.5, 0, 1])
    saved = scan(SharedMap(0.1), world, [Pose(*eye)]).to_bt()
    loaded, true = SharedMap(0.1), world.cast(eye, AHEAD).distance
    loaded.load(saved)
    assert loaded.to_bt() == saved
    assert np.quantile(np.abs(loaded.snapshot().cast(eye, AHEAD).distance - true), 0.9) < 0.1
    assert (
        np.quantile(
            np.abs(scan(loaded, world, [Pose(*eye)]).snapshot().cast(eye, AHEAD).distance - true), 0.97
        )
        < 0.01
    )
    with pytest.raises(InputError, match=r"0\.1 m"):
        SharedMap(0.05).load(saved)


def test_a_snapshot_that_was_kept_up_equals_one_made_afresh(world_of):
    world, shared_map = world_of(PILLAR, WALL), SharedMap(0.1)
    for pose in AROUND:
        kept_up = scan(shared_map, world, [pose], frames=1).snapshot()
    afresh = SensedWorld(*PatchCache().refresh(shared_map.bricks, None, 0), 0.1)
    assert np.array_equal(
        kept_up.surface(*kept_up.bounds).triangles, afresh.surface(*afresh.bounds).triangles
    )


def test_a_snapshot_stays_as_it_was_and_later_ones_share_what_has_not_changed(world_of):
    world = world_of(WALL, WALL._replace(centre=(502.03, 400, 1)))
    shared_map = scan(SharedMap(0.1), world, [Pose(0, 0, 1)])
    first = shared_map.snapshot()
    before = first.surface(*first.bounds).triangles
    second = scan(shared_map, world, [Pose(500, 400, 1)]).snapshot()
    assert np.array_equal(first.surface(*second.bounds).triangles, before)
    assert {*map(id, first._tiles)} < {*map(id, second._tiles)}
    assert len(shared_map.bricks.records) * 4096 < 1e6  # the box around both holds 500 million cells
    for eye in np.array([[0.5, 0, 1], [500.5, 400, 1]] * 3):
        missed_by = np.abs(second.cast(eye, AHEAD).distance - world.cast(eye, AHEAD).distance)
        assert np.quantile(missed_by, 0.97) < 0.01


def test_boxes_of_cells_come_back_as_they_were_written():
    bricks, dense, rng = Bricks(0.1), np.zeros((120, 120, 120), np.int32), np.random.default_rng(0)
    for revision in range(20):
        low, shape = rng.integers(-60, 20, 3), rng.integers(1, 40, 3)
        block = -rng.integers(1, 3, shape, np.int32)
        dense[tuple(map(slice, low + 60, low + 60 + shape))] = block
        bricks.write(low, block, revision)
    assert np.array_equal(bricks.read(np.full(3, -60), np.full(3, 60)), dense)
    keys = rng.integers(-60, 60, (1000, 3))
    assert np.array_equal(bricks.at(keys), dense[tuple(keys.T + 60)])


def test_an_empty_map_is_a_file_that_octomap_reads():
    tree = octomap.OcTree(1.0)
    assert tree.readBinary(SharedMap(0.1).to_bt()) and (tree.size(), tree.getResolution()) == (0, 0.1)


def test_a_focused_box_follows_edges_more_closely(world_of):
    low, high = np.array(TARGET.box.min), np.array(TARGET.box.max)

    def askew(pillar, focus):
        """0 if every patch lies along a true face."""
        shared_map = SharedMap(0.1)
        if focus:
            shared_map.focus(low, high)
        surface = scan(shared_map, world_of(pillar), AROUND, frames=2).snapshot().surface(low, high)
        pieces, source = clipped(surface.triangles, low, high)
        assert areas(pieces).sum() == pytest.approx(4 * 0.5 * 0.6, rel=0.3)
        bearings = np.arctan2(surface.normals[source, 1], surface.normals[source, 0])
        return np.average(np.abs(np.sin(2 * (bearings - pillar.yaw))), weights=areas(pieces))

    # How much a corner costs depends on where in its voxel it falls.
    pillars = [PILLAR._replace(centre=(0.013 * n, 0.021 * n, 1), yaw=0.3 * n) for n in range(1, 6)]
    assert sum(askew(one, True) for one in pillars) < 0.75 * sum(askew(one, False) for one in pillars)


def test_a_box_is_unexplored_until_it_is_seen_from_all_sides(world_of):
    world, shared_map, rng = world_of(PILLAR), SharedMap(0.1), np.random.default_rng(0)
    assert find_frontier(TARGET, shared_map, rng).share == pytest.approx(1)
    assert find_unmapped(TARGET, scan(shared_map, world, AROUND[:1]), rng).likely > 0.4
    assert find_unmapped(TARGET, scan(shared_map, world, AROUND), rng).at_most < 0.01  # its core is enclosed


@pytest.mark.parametrize("yaw", [0.0, 0.3, 0.8])
def test_a_top_that_cannot_be_seen_from_the_floor_counts_as_unmapped(world_of, yaw):
    world, target = (
        world_of(Block((0, 0, 0.31), (0.6, 0.5, 0.62), yaw)),
        Box((-0.5, -0.5, 0.1), (0.5, 0.5, 0.8)),
    )
    shared_map = scan(SharedMap(0.1), world, [pose._replace(z=0.4) for pose in AROUND])
    likely, at_most, places = find_unmapped(BoxTarget(target, 1e5), shared_map, np.random.default_rng(0))
    top = 0.6 * 0.5 / (0.6 * 0.5 + 2.2 * 0.52)
    assert likely == pytest.approx(top, abs=0.06) and top < at_most < top + 0.2
    assert np.all(places[:, 2] > 0.55)


def test_a_face_in_a_narrow_gap_is_part_of_the_target(world_of):
    world = world_of(between((0, -0.5, 0), (0.6, 0, 1)), between((-0.3, 0.17, 0), (0.6, 0.4, 1)))
    shared_map = scan(SharedMap(0.05), world, [Pose(-0.7, 0.14, 0.5, -0.1)], frames=8)
    triangles, _ = surface_in_box(
        BoxTarget(Box((0.1, -0.05, 0.3), (0.5, 0.05, 0.7)), 1), shared_map.snapshot()
    )
    assert areas(triangles).sum() == pytest.approx(0.16, rel=0.25)


def test_the_same_clouds_fill_the_same_voxels_as_in_octomap_itself(world_of):
    """Ours differs in two ways: one hit occupies a voxel, and it frees none within noise of a ray's end."""
    world = world_of(PILLAR, WALL, between((-4, -4, 0), (4, 4, 0.33)))
    camera = DepthCamera(KINECT, world, -5.0, 0.0, np.random.default_rng(0))
    ours, tree, ever_hit = SharedMap(0.1, floor=-5.0), octomap.OcTree(0.1), set()
    for pose in AROUND:
        pose = pose.moved_to(pose.position + 0.013)  # off the voxels' faces, where float32 would differ
        hits = camera.cloud("eye", 0.0, pose).hits
        hits = hits[
            np.linalg.norm(hits - pose.position, axis=1) < 2.3
        ]  # nearer than where noise is allowed for
        ours.add(Cloud("eye", 0.0, pose.position, hits, np.empty((0, 3))))
        tree.insertPointCloud(hits, pose.position)
        ever_hit |= keys_of(hits)
    occupied, free = map(keys_of, tree.extractPointCloud())
    our_occupied = keys_of(ours.occupied_centres())
    our_free = set(map(tuple, (np.argwhere(ours.cells_between(-CORNER, CORNER) == FREE) - CORNER).tolist()))
    assert len(occupied) > 200 and len(free) > 2000
    assert our_occupied == ever_hit >= occupied and our_occupied - occupied <= free
    assert our_free <= free
    beside_a_hit = {
        (x + i, y + j, z + k) for x, y, z in ever_hit for i, j, k in product((-1, 0, 1), repeat=3)
    }
    assert free - our_free <= beside_a_hit and len(our_free) > 0.97 * len(free - ever_hit)


def keys_of(points):
    return set(map(tuple, np.floor(points / 0.1).astype(int).tolist()))


def test_a_view_is_unexplored_where_no_camera_has_looked(world_of):
    world, shared_map, rng = world_of(WALL), SharedMap(0.1), np.random.default_rng(0)
    sensor = VirtualSensor((0.5, 0, 1), (0, 0, 0), 900, (40, 30))
    assert find_frontier(sensor, shared_map, rng).unexplored == 1
    half = scan(shared_map, world, [Pose(0.5, 0, 1, math.radians(31))])
    assert find_frontier(sensor, half, rng).share == pytest.approx(0.5, abs=0.2)
    assert find_frontier(sensor, scan(shared_map, world, [Pose(0, 0, 1)]), rng).share == 0


def test_a_map_beyond_its_limits_is_refused_before_any_memory_is_taken():
    with pytest.raises(MissionError, match="raise resolution"):
        SharedMap(0.01).presume_free(np.zeros(3), 10.0, 0.0, 10.0)
    with pytest.raises(MissionError, match="origin"):
        SharedMap(0.1).presume_free(np.full(3, 5e5), 1.0, 0.0, 1.0)
