import numpy as np
import pytest
from support.ros_scenes import KINECT

from covantage.errors import BadData
from covantage.mapping.clouds import RAYS_PER_CLOUD
from covantage.onboard.depth import kept_indices, split_rays

# A lens narrower than the scenario's, so that directions must come from the cloud itself.
UP, LEFT = np.meshgrid(np.linspace(0.3, -0.3, 60), np.linspace(0.4, -0.4, 80), indexing="ij")


def optical(depth):
    return np.dstack([-LEFT * depth, -UP * depth, depth])


def gazebo(depth):
    points = np.dstack([depth, LEFT * depth, UP * depth])
    return np.where(np.isinf(depth)[..., None], depth[..., None], points)


def floor(beyond):
    """Seen from 0.4 m up, with nothing else in range."""
    return np.where(UP < -0.4 / 6, -0.4 / UP, beyond)


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_pixels_with_no_reading_are_blanks_that_look_where_the_lens_does(blank):
    hits, misses, blanks = split_rays(optical(floor(blank)), "optical", KINECT)
    assert np.allclose(hits[:, 1], 0.4) and not len(misses)
    assert np.allclose(blanks, optical(np.full(UP.shape, 6.0))[UP >= -0.4 / 6])


def test_gazebo_clears_beyond_its_range_but_not_where_it_is_too_close():
    depth = floor(np.inf)
    depth[:10] = -np.inf
    hits, misses, _ = split_rays(gazebo(depth), "body", KINECT)
    assert np.allclose(hits[:, 2], -0.4)
    assert np.allclose(misses, gazebo(np.full(UP.shape, 6.0))[np.isposinf(depth)])


def test_specks_are_left_out():
    depth = np.full(UP.shape, 2.0)
    depth[5:7, 3:5] = np.nan
    assert [len(part) for part in split_rays(optical(depth), "optical", KINECT)] == [depth.size - 4, 0, 0]


def test_readings_past_the_range_clear_up_to_it_even_in_a_cloud_that_is_no_image():
    hits, misses, _ = split_rays(np.array([[[0, 0, 2], [3, 0, 12], [np.nan] * 3]]), "optical", KINECT)
    assert (hits.tolist(), misses.tolist()) == ([[0, 0, 2]], [[1.5, 0, 6]])


@pytest.mark.parametrize(
    ("points", "axes", "reason"),
    [
        (np.full((60, 80, 3), -np.inf), "body", "no point"),
        (optical(np.full(UP.shape, 2.0)), "body", "cloud_axes"),
        (gazebo(np.full(UP.shape, 2.0)), "optical", "cloud_axes"),
    ],
)
def test_useless_clouds_are_refused(points, axes, reason):
    with pytest.raises(BadData, match=reason):
        split_rays(points, axes, KINECT)


@pytest.mark.parametrize(
    "size", [(640, 480), (1920, 1080), (160, 120), (3, 2), (1, 1), (307_200, 1), (2, 90_000)]
)
def test_thinning_stays_inside_the_cloud_and_the_budget(size):
    for frame in range(5):
        kept = kept_indices(*size, frame)
        assert 0 < len(np.unique(kept)) == kept.size <= 1.15 * RAYS_PER_CLOUD
        assert kept.max() < size[0] * size[1]
