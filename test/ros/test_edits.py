import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.ros_scenes import MIXED, SENSOR

from covantage.ros.marker import edits
from covantage.scenario.load import parse_target
from covantage.scenario.model import Box, BoxTarget, PolygonTarget, VirtualSensor
from covantage.scenario.save import target_to_yaml

LEVEL = (0, 0, 0, 1)
BOX = BoxTarget(Box((0, 0, 0), (1, 2, 1)), 10_000)
POLYGON = PolygonTarget(((0, 0), (4, 0), (4, 3)), 50_000)


def test_a_dragged_sensor_takes_all_six_degrees_of_freedom_and_stays_a_valid_target():
    turns = [*Rotation.random(30, random_state=0), Rotation.from_euler("yz", [90, 40], degrees=True)]
    for turn in turns:
        moved = parse_target(target_to_yaml(edits.dragged(SENSOR, edits.BODY, (1, 2, 3), turn.as_quat())))
        assert moved.position == (1, 2, 3)
        assert np.allclose(moved.camera_to_world, turn.as_matrix(), atol=1e-5)
        assert edits.is_at_rest(moved, edits.BODY, (1, 2, 3.00001), turn.as_quat())
        assert not edits.is_at_rest(moved, edits.BODY, (1, 2, 3), LEVEL)


@pytest.mark.parametrize(
    ("handle", "to", "box"),
    [
        (edits.BODY, (1.5, 1, 0.5), Box((1, 0, 0), (2, 2, 1))),
        ("max", (3, 2, 1), Box((0, 0, 0), (3, 2, 1))),
        ("min", (5, -1, 0), Box((0.95, -1, 0), (1, 2, 1))),  # it cannot be turned inside out
    ],
)
def test_a_box_moves_and_resizes(handle, to, box):
    assert edits.dragged(BOX, handle, to, LEVEL).box == box


def test_a_polygon_slides_along_the_floor():
    to = edits.handles(POLYGON, 0)[edits.BODY] + (1, 0, 5)
    assert edits.dragged(POLYGON, edits.BODY, to, LEVEL).polygon == ((1, 0), (5, 0), (5, 3))


def test_twice_as_sharp_is_four_times_the_pixels_and_widening_keeps_the_shape():
    assert edits.menus(BOX)["Sharpness"]["Twice as sharp"]().density == 40_000
    assert edits.menus(SENSOR)["Sharpness"]["Twice as sharp"]().focal_px == 2000
    wide = edits.menus(SENSOR)["Field of view"]["60 degrees wide"]()
    assert wide.fov_deg[0] == 60
    assert np.divide(*wide.camera.half_tangents) == pytest.approx(
        np.divide(*SENSOR.camera.half_tangents), 1e-4
    )


@pytest.mark.parametrize(
    ("target", "text"),
    [
        (SENSOR, "0.338 Mpx\n2 or more of 4 cameras"),
        (VirtualSensor((0, 0, 0), (0, 0, 0), 6666, (60, 45)), "42.5 Mpx\nmore than the fleet's 1.21 Mpx"),
        (POLYGON, "0.3 Mpx\n1 or more of 4 cameras"),
        (BOX, "0.08 Mpx\n1 or more of 4 cameras"),
    ],
)
def test_the_pixel_budget(target, text):
    assert edits.budget(target, MIXED) == text
