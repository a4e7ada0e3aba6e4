import math

import numpy as np
import pytest

from covantage.mapping.clouds import Cloud
from covantage.picture.rays import pixel_rays
from covantage.pose import Pose
from covantage.scenario.load import load_scenario
from covantage.team.claim import Claim
from covantage.team.ghosts import without_bodies, without_own_body

CREATE, DRONE = load_scenario("museum").fleet


def test_a_camera_that_looks_down_maps_the_floor_and_not_its_own_deck():
    pose, deck_height = Pose(1, 2, 0.4, 0.7, math.radians(45)), 0.09
    rays = pixel_rays(CREATE.camera)[::8, ::8].reshape(-1, 3) @ pose.camera_to_world.T
    deck, floor = (pose.position + rays * ((height - pose.z) / rays[:, 2:]) for height in (deck_height, 0))
    on_deck = np.linalg.norm(deck[:, :2] - pose[:2], axis=1) < CREATE.radius
    cloud = Cloud("create_1", 0, pose.position, np.where(on_deck[:, None], deck, floor), np.empty((0, 3)))
    assert on_deck.mean() > 0.03
    assert without_own_body(cloud, CREATE).hits == pytest.approx(floor[~on_deck])


@pytest.mark.parametrize(
    ("member", "point", "is_kept"),
    [
        (CREATE, (0.1, 0, 0.3), True),
        (CREATE, (0.21, 0, 0), True),
        (DRONE, (0.1, 0.1, 0.1), False),
        (DRONE, (0.1, 0, -0.3), True),
    ],
)
def test_only_what_lies_within_the_body_is_cut(member, point, is_kept):
    cloud = Cloud("robot", 0, np.zeros(3), np.array([point]), np.empty((0, 3)))
    assert len(without_own_body(cloud, member).hits) == is_kept


@pytest.mark.parametrize("metres", [20, 200, 2000])
def test_a_teammate_far_away_takes_no_point_from_a_cloud(metres):
    wall = np.random.default_rng(0).uniform((3, -1, 0), (3, 1, 2), (100, 3))
    cloud, there = (
        Cloud("drone_1", 0, np.array([0, 0, 1.0]), wall, np.empty((0, 3))),
        np.array([metres, 0, 1.0]),
    )
    assert len(without_bodies(cloud, [Claim(DRONE, there, there)], (0.05, 0.05)).hits) == len(wall)
