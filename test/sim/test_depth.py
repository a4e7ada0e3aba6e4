import numpy as np
import pytest
from support.collisions import between
from support.sites import creates, drones, gallery

from covantage.api.setting import open_setting
from covantage.mapping.shared_map import SharedMap
from covantage.pose import Pose
from covantage.scenario.model import Camera
from covantage.sim.depth import DepthCamera

CAMERA = Camera(100, (60, 45), (0.5, 5))


@pytest.fixture(scope="module")
def wall(tmp_path_factory):
    """At x = 0, facing back."""
    site = gallery(creates((-2, 0)), drones((-2, 1)))._replace(blocks=[between((0, -9, -9), (1, 9, 9))])
    return open_setting(site.write(tmp_path_factory.mktemp("wall")))


def camera(setting, noise=0.0):
    return DepthCamera(CAMERA, setting.world, 0.0, noise, np.random.default_rng(0))


def test_depth_is_measured_along_the_axis(wall):
    image = camera(wall).image(Pose(-2, 0, 1))
    assert image.shape == (83, 115)
    np.testing.assert_allclose(image, 2, atol=1e-4)


@pytest.mark.parametrize(
    ("distance", "reading"), [(0.49, np.nan), (0.51, 0.51), (4.99, 4.99), (5.01, np.nan)]
)
def test_nothing_is_measured_outside_the_range(wall, distance, reading):
    np.testing.assert_allclose(camera(wall).image(Pose(-distance, 0, 1)), reading, atol=1e-4)


@pytest.mark.parametrize(("distance", "noise", "millimetres"), [(1, 1, 1.88), (4, 1, 25.8), (2, 3, 18.2)])
def test_noise_is_a_kinects(wall, distance, noise, millimetres):
    image = camera(wall, noise).image(Pose(-distance, 0, 1))
    assert image.mean() == pytest.approx(distance, abs=0.002)
    assert 1000 * image.std() == pytest.approx(millimetres, rel=0.03)


def test_a_cloud_lies_on_the_wall_and_its_blanks_end_at_the_range(wall):
    pose = Pose(-3.5, 0, 1, yaw=0.7, pitch=0.2)
    cloud = camera(wall).cloud("drone_1", 0, pose)
    assert min(len(cloud.hits), len(cloud.blanks)) > 200
    np.testing.assert_allclose(cloud.hits[:, 0], 0, atol=1e-4)
    np.testing.assert_allclose((cloud.blanks - pose.position) @ pose.camera_to_world[:, 0], 5)


def test_a_surface_too_near_clears_no_space(wall):
    cloud = camera(wall).cloud("drone_1", 0, Pose(-0.3, 0, 1))
    assert not SharedMap(0.1).add(cloud)


def test_teammates_are_seen_in_their_true_shapes(wall):
    create, drone = wall.scenario.fleet
    bodies = [(create, np.array([-1, -0.3, 0.4])), (drone, np.array([-1, 0.4, 0.7]))]
    hits = camera(wall).cloud("other", 0, Pose(-2.5, 0, 0.8, pitch=0.2), bodies).hits
    near = hits[hits[:, 0] < -0.01]
    on_drone, on_create = near[near[:, 1] > 0], near[near[:, 1] < 0]
    assert min(len(on_drone), len(on_create)) > 80
    np.testing.assert_allclose(np.linalg.norm(on_drone - bodies[1][1], axis=1), 0.2, atol=1e-6)
    from_axis = np.linalg.norm(on_create[:, :2] - (-1, -0.3), axis=1)
    on_top = np.isclose(on_create[:, 2], 0.45) & (from_axis <= 0.17)
    assert on_top.any()
    assert np.all(on_top | (np.isclose(from_axis, 0.17) & (on_create[:, 2] > 0) & (on_create[:, 2] < 0.45)))
