"""Robots that share one start."""

from itertools import combinations
from math import dist

import numpy as np
import pytest
import trimesh
from support.scenario_text import loaded

from covantage.api.setting import setting_of
from covantage.errors import InputError
from covantage.scenario.save import scenario_to_yaml

FLEET = """
target: {polygon: [[0, 0], [1, 0], [1, 1]], density: 1000}
fleet:
  - {name: rover, kind: ground, count: 3, camera: kinect, radius: 0.25, camera_height: 0.6, start: [0.4, 0.5]}
  - {name: drone, kind: aerial, count: 3, camera: kinect, radius: 0.2, camera_height: .4, start: [[0.4, 0.5]]}
"""


def starts(scenario):
    places = [place for member in scenario.fleet for place in member.start]
    assert len(places) == 6 and places[0] == (0.4, 0.5)
    assert min(dist(*pair) for pair in combinations(places, 2)) > 0.5
    return np.array(places)


def test_they_stand_around_it_and_are_saved_where_they_stand(tmp_path):
    scenario = loaded(tmp_path, FLEET)
    assert np.linalg.norm(starts(scenario) - (0.4, 0.5), axis=1).max() < 1.1
    assert loaded(tmp_path, scenario_to_yaml(scenario, tmp_path)).fleet == scenario.fleet


def test_they_keep_to_the_allowed_area(tmp_path):
    places = starts(loaded(tmp_path, FLEET + "allowed_area: {min: [0, 0], max: [9, 1]}"))
    assert (places >= 0.2).all() and (places[:, 1] <= 0.8).all()
    with pytest.raises(InputError, match="no room for rover_2"):
        loaded(tmp_path, FLEET + "allowed_area: {min: [0, 0], max: [1, 1]}")


def test_they_queue_along_a_dead_end_and_not_beyond_its_walls(tmp_path):
    boxes = [[(-9, -9, -1), (9, 9, 0)], [(-0.1, 0, 0), (0, 1, 2)]]
    boxes += [[(0, y, 0), (9, y + 0.05, 2)] for y in (-0.05, 1)]
    trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes]).export(tmp_path / "a.stl")
    setting = setting_of(loaded(tmp_path, FLEET + "world: a.stl"))
    places = starts(setting.scenario)
    assert (places >= 0.25).all() and (places[:, 1] <= 0.75).all()
    assert setting.as_written.fleet == setting.scenario.fleet
