"""Rays with no return: which clear open air, and which may hide a surface."""

import numpy as np
import pytest
from support.collisions import between
from support.sites import Site, drones, picture, room

from covantage.api.setting import open_setting
from covantage.mapping.shared_map import SharedMap
from covantage.mapping.stored import map_of_regions, regions_changed_since
from covantage.mapping.voxels import FREE
from covantage.pose import Pose
from covantage.scenario.model import Box, Camera
from covantage.sim.depth import DepthCamera

KINECT = Camera(531.0, (62.0, 48.0), (0.3, 6.0))
GROUND = between((-20, -20, -0.1), (20, 20, 0))


def mapped(tmp_path, blocks, dark, poses, shared_map=None):
    site = Site([*blocks, *(between(*box) for box in dark)], {"target": picture((0, 0, 1))})
    world = open_setting(site.changed(fleet=[drones((0.5, 0))]).write(tmp_path)).world
    camera = DepthCamera(KINECT, world, 0.0, 1.0, np.random.default_rng(0), [Box(*box) for box in dark])
    shared_map = shared_map or SharedMap(0.1)
    for pose in poses:
        for _ in range(4):
            shared_map.add(camera.cloud("eye", 0.0, pose))
    return shared_map


def free_share(shared_map, low, high):
    keys = (np.floor(np.array(corner) / 0.1 + 1e-6).astype(int) for corner in (low, high))
    first, last = keys
    return np.mean(shared_map.cells_between(first, last + 1) == FREE)


@pytest.mark.parametrize("ground", [[GROUND], [between((30, 30, 0), (31, 31, 1))]], ids=["paved", "bare"])
@pytest.mark.parametrize("pose", [Pose(0, 0, 0.4), Pose(0, 0, 9), Pose(0, 0, 1.5, pitch=-0.5)])
def test_the_air_is_cleared_under_an_open_sky(tmp_path, ground, pose):
    ahead = pose.position + 3 * pose.camera_to_world[:, 0]
    assert free_share(mapped(tmp_path, ground, [], [pose]), ahead - 0.2, ahead + 0.2) == 1


def test_the_air_is_cleared_down_a_hall_that_is_longer_than_the_range(tmp_path):
    shared_map = mapped(tmp_path, room(30, 3), [], [Pose(0.5, 0, 1.2)])
    assert free_share(shared_map, (4, -0.5, 0.8), (5, 0.5, 1.6)) == 1


def test_a_polished_floor_that_fades_out_early_still_lets_a_robot_set_off(tmp_path):
    shared_map = mapped(tmp_path, [GROUND], [((3, -9, -0.1), (9, 9, 0.001))], [Pose(0, 0, 0.4)])
    assert free_share(shared_map, (0.9, -0.2, 0.1), (1.3, 0.2, 0.6)) == 1
    assert not np.any(shared_map.occupied_centres()[:, 2] > 0.1)


@pytest.mark.parametrize(
    ("blocks", "bottom"),
    [([GROUND], 0.0), (room(12, 4, 3.5), 0.0), (room(5.5, 4, 3.5), 0.0), (room(5.5, 4, 3.5), 0.3)],
    ids=["outdoors", "hall", "room", "hung in a room"],
)
def test_a_dark_panel_is_never_cleared_however_it_is_approached(tmp_path, blocks, bottom):
    poses = [Pose(0.3, 0, 0.5), Pose(1.5, 0.2, 0.4), Pose(2.3, 0, 1), Pose(2.3, 0, 1.4, pitch=-0.4)]
    shared_map = mapped(tmp_path, blocks, [((3.02, -1.2, bottom), (3.08, 1.2, 2.5))], poses)
    assert free_share(shared_map, (3.0, -1.0, 0.5), (3.0, 1.0, 1.6)) == 0


def test_a_panel_that_stands_on_the_floor_is_mapped_where_it_stands(tmp_path):
    shared_map = mapped(tmp_path, [GROUND], [((2.02, -1, 0), (2.08, 1, 2))], [Pose(0.6, 0, 0.5)])
    distance = shared_map.snapshot().cast(np.array([0.6, 0, 0.5]), np.array([[1.0, 0, 0]])).distance
    assert distance[0] == pytest.approx(1.42, abs=0.1)


def test_a_window_stays_shut_when_it_fills_the_picture_even_after_a_restart(tmp_path):
    wall = [between((3, -4, 0), (3.1, 4, 2.5)), between((3, -4, 4), (3.1, 4, 7))]
    wall += [between((3, side, 2.5), (3.1, side + 3, 4)) for side in (-4, 1)]
    glass = [((3.03, -1, 2.5), (3.05, 1, 4))]
    from_afar = mapped(tmp_path, [GROUND, *wall], glass, [Pose(0, 0, 3.2)])
    restored = map_of_regions(
        [region for _, region in regions_changed_since(from_afar, -1)], from_afar.veiled_columns, 0.1, 0.0
    )
    mapped(tmp_path, [GROUND, *wall], glass, [Pose(2.4, 0, 3.2)], restored)
    assert free_share(restored, (3.0, -0.8, 2.7), (3.0, 0.8, 3.8)) == 0
