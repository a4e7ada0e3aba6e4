import math

import numpy as np
import pytest
import yaml

from covantage.api.setting import open_setting
from covantage.coverage.targets import sample_target
from covantage.ros.bringup.rviz import rviz
from covantage.scenario.frames import shifted


@pytest.mark.parametrize("example", ["museum", "door", "building", "polygon"])
@pytest.mark.parametrize("offset", [(0, 0, 0), (60, -35, 4)])
def test_rviz_opens_on_the_robots_and_the_true_target(example, offset):
    setting = open_setting(example)
    surface = sample_target(setting.scenario, setting.world, 300, np.random.default_rng(0)).points + offset
    scenario = shifted(setting.scenario, np.array(offset, float))
    starts = [pose[:3] for member in scenario.fleet for pose in member.start_poses(scenario.floor)]
    process = rviz(scenario)
    view = yaml.safe_load(process.files[process.arguments[1]])["Visualization Manager"]["Views"]["Current"]
    yaw, pitch, focus = view["Yaw"], view["Pitch"], np.array([view["Focal Point"][axis] for axis in "XYZ"])
    ahead = -np.array([math.cos(yaw) * math.cos(pitch), math.sin(yaw) * math.cos(pitch), math.sin(pitch)])
    right = np.cross(ahead, (0, 0, 1)) / math.cos(pitch)
    rays = np.vstack([surface, starts]) - (focus - view["Distance"] * ahead)
    angles = np.arctan2([rays @ right, rays @ np.cross(right, ahead)], rays @ ahead)
    assert 10 < np.degrees(np.abs(angles).max()) < 22.5  # within a square window, and not a speck in it
