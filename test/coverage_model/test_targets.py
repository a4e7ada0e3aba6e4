import math
from dataclasses import replace

import numpy as np
import pytest
from support.collisions import Block, between
from support.sites import Site, drones, picture

from covantage.api.setting import open_setting
from covantage.coverage.budget import fewest_sensors, shortage
from covantage.coverage.samples import thinned
from covantage.coverage.site import Site as Snapshot
from covantage.coverage.targets import sample_target

FLOOR = between((-5, -5, -0.1), (5, 5, 0))


def sampled(folder, blocks, target, count=4000, **keys):
    setting = open_setting(Site(blocks, {"target": target, "fleet": [drones((-3, 0))], **keys}).write(folder))
    return sample_target(setting.scenario, setting.world, count, np.random.default_rng(0)), setting.scenario


def test_a_box_is_sampled_by_area_and_only_within_itself(tmp_path):
    pillar = Block((0, 0, 1), (0.2, 0.6, 2))
    box = {"box": {"min": [-1, -1, 0.5], "max": [1, 1, 1.5]}, "density": 1000}
    samples, _ = sampled(tmp_path, [FLOOR, pillar], box)
    assert samples.pixels == pytest.approx(1600)
    assert np.mean(np.abs(samples.normals[:, 0]) > 0.99) == pytest.approx(0.75, abs=0.002)
    assert np.histogram(samples.points[:, 2], 4, (0.5, 1.5))[0] == pytest.approx([1000] * 4, abs=15)
    assert np.all(np.einsum("ij,ij->i", samples.points - (0, 0, 1), samples.normals) > 0)


def test_a_box_drawn_exactly_round_a_thing_holds_its_faces_but_not_the_floor(tmp_path):
    crate = between((0, 0, 0), (1, 1, 1))
    samples, _ = sampled(
        tmp_path, [FLOOR, crate], {"box": {"min": [0, 0, 0], "max": [1, 1, 1]}, "density": 1000}
    )
    assert samples.pixels == pytest.approx(6000, rel=1e-4)


@pytest.mark.parametrize(
    ("polygon", "area", "centre"),
    [
        ([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], 3, (5 / 6, 5 / 6)),
        ([[0, 0], [100, 100], [100, 100.1], [0, 0.1]], 10, (50, 50.05)),
    ],
)
def test_a_polygon_is_filled_evenly_on_the_floor(tmp_path, polygon, area, centre):
    samples, _ = sampled(tmp_path, [FLOOR], {"polygon": polygon, "density": 1000}, floor=0.5)
    assert len(samples.points) == pytest.approx(4000, rel=0.05)
    assert samples.pixels == pytest.approx(1000 * area, rel=0.005)
    assert samples.points.mean(axis=0) == pytest.approx((*centre, 0.5), rel=0.005)


def test_a_virtual_sensor_needs_what_it_would_give_and_drops_rays_that_meet_nothing(tmp_path):
    half_a_wall = between((2, 0, -5), (2.1, 5, 5))
    samples, scenario = sampled(tmp_path, [half_a_wall], picture((0, 0, 1), focal_px=800))
    assert len(samples.points) == pytest.approx(4000, rel=0.02)
    assert samples.needed == pytest.approx(
        800**2 / 2**2, rel=1e-4
    )  # a pinhole is even over a wall that it faces
    assert samples.pixels == pytest.approx(math.prod(scenario.target.camera.image_size) / 2, rel=0.01)


def test_a_rolled_virtual_sensor_sees_a_turned_picture(tmp_path):
    target = picture((0, 0, 1), fov_deg=(60, 10))
    target["virtual_sensor"]["rpy_deg"] = [90, 0, 0]
    samples, _ = sampled(tmp_path, [between((2, -5, -5), (2.1, 5, 5))], target)
    sides = [4 * math.tan(math.radians(half)) for half in (5, 30)]
    assert np.ptp(samples.points[:, 1:], axis=0) == pytest.approx(sides, rel=0.01)


def test_the_papers_car_door_request_is_far_beyond_four_kinects(tmp_path):
    target = picture((0, 0, 1), focal_px=6666, fov_deg=(60, 45))
    samples, scenario = sampled(tmp_path, [between((1, -5, -5), (1.1, 5, 5))], target)
    scenario = replace(scenario, fleet=(replace(scenario.fleet[0], count=4),))
    assert "42.5 Mpx" in shortage(scenario, samples.pixels)
    assert fewest_sensors(scenario, samples.pixels) == 140
    assert shortage(scenario, 1e6) is None


def test_thinning_keeps_the_weight_of_every_part(tmp_path):
    samples, scenario = sampled(
        tmp_path, [FLOOR], {"polygon": [[0, 0], [2, 0], [2, 1], [0, 1]], "density": 1000}
    )
    problem = Snapshot(scenario, None, {}, np.array([[-9.0] * 3, [9.0] * 3])).problem(samples)
    thin, origins = thinned(problem, np.where(samples.points[:, 0] < 0.5, 1.0, 0.1), np.random.default_rng(1))
    assert np.count_nonzero(thin.weights) == pytest.approx(1300, rel=0.02)
    assert thin.weights[thin.samples[:, 0] < 0.5].sum() == pytest.approx(0.25, abs=0.005)
    real = thin.weights > 0
    assert thin.samples[:, 0][real] == pytest.approx(samples.points[origins[real], 0], abs=1e-6)
