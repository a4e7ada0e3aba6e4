"""What RViz is given to draw."""

import colorsys
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason='needs ROS: pip install ".[ros]"')

from scipy.spatial import cKDTree
from support.ros_nodes import drawn_points
from support.ros_scenes import MIXED, SENSOR
from visualization_msgs.msg import InteractiveMarkerControl as Control

from covantage.mission.progress import Phase, Progress
from covantage.pose import Pose
from covantage.ros.marker import widgets
from covantage.ros.station import markers, panel
from covantage.scenario.model import Box, BoxTarget, PolygonTarget
from covantage.team.robot import Condition

POSES = {name: Pose(number, 0, 1) for number, name in enumerate(MIXED.robots)}
WORKING = dict.fromkeys(POSES, Condition.WORKING)
BOX = BoxTarget(Box((0, 0, 0), (1, 2, 1)), 10_000)


def rgb(marker):
    return marker.color.r, marker.color.g, marker.color.b


def first_of(array, name):
    return next(marker for marker in array.markers if marker.ns == name)


@pytest.mark.parametrize("most", [60_000, 500], ids=["fine", "coarsened"])
def test_the_coverage_of_a_ball_lies_just_outside_its_cubes(most, monkeypatch):
    monkeypatch.setattr(markers, "MOST_VOXELS", most)
    rng = np.random.default_rng(0)
    normals = rng.standard_normal((20_000, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    noisy = normals * rng.uniform(0.95, 1.05, (len(normals), 1)) - 3
    cubes = markers.cubes_of((np.unique(np.floor(noisy / 0.1), axis=0) + 0.5) * 0.1, 0.1)
    normals, errors = normals[:900], np.repeat([0, 0.4, 1], [400, 300, 200])
    drawn = markers.coverage_markers(Progress(Phase.DONE, 0, 0, {}, 0, normals - 3, errors, normals), cubes)
    assert [len(first_of(drawn, name).points) for name in markers.LEGEND] == [400, 300, 200]
    (centres, size), (samples, _) = drawn_points(markers.map_markers(cubes, 9)), drawn_points(drawn)
    assert (cKDTree(centres).query(normals - 3, p=np.inf)[0] < size / 2).mean() > 0.95
    assert (cKDTree(centres).query(samples, p=np.inf)[0] > size / 2).all()
    assert np.linalg.norm(np.add(samples, 3), axis=1).max() < 1 + 2.2 * size


def test_a_ceiling_can_be_seen_through():
    drawn = markers.map_markers(markers.Cubes(np.array([(0, 0, 0.05), (0, 0, 2.55)]), 0.1), solid_up_to=2)
    opacity = {marker.points[0].z: marker.color.a for marker in drawn.markers[1:]}
    assert opacity[0.05] == 1 and opacity[2.55] < 0.2


def test_each_robot_has_a_colour_of_its_own_which_its_goal_shares():
    robots = markers.robot_markers(MIXED, POSES, (), WORKING)
    goals = markers.plan_markers(MIXED, POSES, POSES)
    colours = [rgb(first_of(robots, name)) for name in POSES]
    assert colours == [rgb(first_of(goals, name)) for name in POSES]
    hues, saturations, _ = np.transpose([colorsys.rgb_to_hsv(*colour) for colour in colours])
    assert saturations.min() > 0.5 and np.diff(np.sort(hues)).min() > 0.05
    # RViz 2 reports an error for a repeated pair.
    assert len({(marker.ns, marker.id) for marker in robots.markers}) == len(robots.markers)


def test_idle_robots_are_dimmed_and_an_ailing_one_says_how():
    before = markers.robot_markers(MIXED, POSES, (), WORKING)
    after = markers.robot_markers(MIXED, POSES, ["drone_1"], WORKING | {"create_2": Condition.STALLED})
    assert rgb(first_of(after, "drone_1")) == rgb(first_of(before, "drone_1"))
    assert sum(rgb(first_of(after, "drone_2"))) < 0.8 * sum(rgb(first_of(before, "drone_2")))
    assert first_of(after, "create_2 name").text == "create_2: stalled"


def test_the_panel_gives_the_phase_the_error_and_the_robots_in_use():
    values = {"phase": "moving", "npde": "0.03120", "sensors": 3, "round": 2}
    assert panel.facts(values, MIXED)[:2] == ["Expected error 0.031 (tolerance 0.01)", "3 of 4 robots in use"]
    changes = [{}, {"phase": "paused"}, {"npde": "0.5"}, {"sensors": 1}]
    pictures = [panel.picture(values | change, "", MIXED) for change in changes]
    pictures += [panel.picture({"phase": "failed"}, why, MIXED) for why in ("no robot", "\u6e2c $x\0 " * 999)]
    assert len({picture.tobytes() for picture in pictures}) == len(pictures)


@pytest.mark.parametrize("target", [SENSOR, BOX, PolygonTarget(((0, 0), (4, 0), (4, 3)), 1)])
def test_every_orange_part_of_a_handle_can_be_dragged(target):
    for handle in widgets.handles(target, 0, 0.2):
        [grip] = [control for control in handle.controls if control.markers]
        assert grip.interaction_mode in (Control.MOVE_3D, Control.MOVE_PLANE)


def test_a_box_is_gripped_from_outside_what_it_holds():
    [whole, *_] = widgets.handles(replace(BOX, box=Box((0, 0, 0), (4, 4, 3))), 0, 0.2)
    assert {whole.pose.position.z + knob.pose.position.z for knob in whole.controls[0].markers} == {3}
