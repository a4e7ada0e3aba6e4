import math

import numpy as np
import pytest
from PIL import Image
from support.scenario_text import MINIMAL, loaded, refusal

from covantage.errors import InputError
from covantage.scenario.floor_map import read_floor_map, rectangles
from covantage.scenario.keep_out import OVERSHOOT
from covantage.scenario.model import Box


def barred(scenario, points):
    corners = np.array([(box.min, box.max) for box in scenario.keep_out])
    points = np.array(points, float)[:, None]
    return ((corners[:, 0] <= points) & (points <= corners[:, 1])).all(axis=2).any(axis=1)


def winding(points, corners):
    offsets = (corners @ [1, 1j])[None] - (points @ [1, 1j])[:, None]
    return np.abs(np.angle(np.roll(offsets, -1, axis=1) / offsets).sum(axis=1)) > 1


def distance_to_outline(points, corners):
    edges = np.roll(corners, -1, axis=0) - corners
    offsets = points[:, None] - corners
    along = np.clip((offsets * edges).sum(axis=2) / (edges**2).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * edges, axis=2).min(axis=1)


def write_map(folder, shades, extra="", image="mask.pgm", origin=(10, 20, 0)):
    Image.fromarray(np.array(shades, np.uint8)).save(folder / image)
    (folder / "mask.yaml").write_text(f"image: {image}\nresolution: 0.5\norigin: {list(origin)}\n{extra}")
    return folder / "mask.yaml"


@pytest.mark.parametrize("seed", range(8))
def test_a_polygons_boxes_cover_it_and_little_more(tmp_path, seed):
    random = np.random.default_rng(seed)
    angles = (np.arange(9) + random.uniform(0, 0.9, 9)) * math.tau / 9
    corners = 10 + random.uniform(0.5, 3, (9, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    scenario = loaded(tmp_path, f"{MINIMAL}keep_out: [{{polygon: {corners.tolist()}}}]")
    points = random.uniform(6.5, 13.5, (2000, 2))
    inside, covered = winding(points, corners), barred(scenario, np.c_[points, np.ones(2000)])
    assert covered[inside].all()
    assert distance_to_outline(points[covered & ~inside], corners).max(initial=0) <= OVERSHOOT


def test_heights_count_from_the_floor_and_default_to_all_that_a_robot_can_reach(tmp_path):
    zone = f"{MINIMAL}floor: 100\nkeep_out:\n  - polygon: [[5, 5], [6, 5], [6, 6], [5, 6], [5, 5]]\n"
    assert loaded(tmp_path, zone + "    height: [1, 2]").keep_out == (Box((5, 5, 101), (6, 6, 102)),)
    assert barred(loaded(tmp_path, zone), [(5.5, 5.5, 100), (5.5, 5.5, 103.2)]).all()


def test_the_allowed_area_bars_everything_around_it(tmp_path):
    scenario = loaded(tmp_path, MINIMAL + "allowed_area: {min: [-3, -1], max: [4, 2]}")
    points = np.random.default_rng(0).uniform((-9, -9, 0), (9, 9, 50), (500, 3))
    outside = ((points[:, :2] < (-3, -1)) | (points[:, :2] > (4, 2))).any(axis=1)
    assert (barred(scenario, points) == outside).all()


@pytest.mark.parametrize(
    "zone",
    [
        "keep_out: [{box: {min: [-1.7, 0.5, 0], max: [0, 2, 1]}}]",
        "allowed_area: {min: [-5, -5], max: [5, 1.3]}",
    ],
)
def test_a_start_keeps_its_radius_and_margin_from_a_zone(tmp_path, zone):
    assert loaded(tmp_path, MINIMAL + zone).keep_out
    assert "drone_2 is in a keep_out zone" in refusal(tmp_path, f"{MINIMAL}    margin: 0.15\n{zone}")


@pytest.mark.parametrize(
    ("yaw", "dark", "light"),
    [(0, (10.25, 20.75), (10.25, 20.25)), (math.pi / 2, (9.25, 20.25), (9.75, 20.25))],
)
def test_a_masks_origin_is_its_lower_left_corner(tmp_path, yaw, dark, light):
    write_map(tmp_path, [[0, 254, 254], [254, 254, 128]], origin=(10, 20, yaw))
    scenario = loaded(tmp_path, MINIMAL + "keep_out: [{mask: mask.yaml}]")
    assert list(barred(scenario, [(*dark, 1), (*light, 1)])) == [True, False]
    area = sum((box.max[0] - box.min[0]) * (box.max[1] - box.min[1]) for box in scenario.keep_out)
    assert area == pytest.approx(0.25)


def test_an_intricate_mask_grows_coarser_but_misses_nothing(tmp_path, caplog):
    dark = np.random.default_rng(0).random((400, 400)) < 0.04
    write_map(tmp_path, 255 * ~dark)
    scenario = loaded(tmp_path, MINIMAL + "keep_out: [{mask: mask.yaml}]")
    rows, columns = np.argwhere(dark)[::20].T
    assert barred(scenario, np.c_[10.25 + columns / 2, 219.75 - rows / 2, np.ones(len(rows))]).all()
    assert "its zones grew" in caplog.text


@pytest.mark.parametrize(
    ("extra", "occupied", "free"),
    [
        ("", [1, 0, 0, 0], [0, 0, 1, 1]),
        ("free_thresh: 0.196", [1, 0, 0, 0], [0, 0, 0, 1]),
        ("negate: 1", [0, 0, 1, 1], [1, 0, 0, 0]),
        ("mode: raw", [0, 1, 0, 0], [1, 0, 0, 0]),
    ],
)
def test_shades_mean_what_they_do_to_nav2(tmp_path, extra, occupied, free):
    found = read_floor_map(write_map(tmp_path, [[0, 100, 205, 254]], extra))
    assert (found.occupied.tolist(), found.free.tolist()) == ([occupied], [free])


def test_transparent_pixels_are_unknown(tmp_path):
    found = read_floor_map(
        write_map(tmp_path, [[(0, 0, 0, 255), (0, 0, 0, 0), (255,) * 3 + (9,)]], image="m.png")
    )
    assert (found.occupied.tolist(), found.free.any()) == ([[True, False, False]], False)


def test_a_cut_off_image_is_refused(tmp_path):
    path = write_map(tmp_path, np.zeros((50, 50)))
    (tmp_path / "mask.pgm").write_bytes((tmp_path / "mask.pgm").read_bytes()[:900])
    with pytest.raises(InputError, match="mask.pgm: is not a whole"):
        read_floor_map(path)


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    path = write_map(tmp_path, [[0]])
    (tmp_path / "mask.pgm").write_bytes(b"P5 10000 10000 255\n")
    with pytest.raises(InputError, match="passes the limit of 80,000,000 pixels"):
        read_floor_map(path)


@pytest.mark.parametrize("share", [0, 0.3, 0.9, 1])
def test_rectangles_tile_the_cells_exactly(share):
    cells = np.random.default_rng(1).random((20, 30)) < share
    painted = np.zeros(cells.shape, int)
    for (x0, y0), (x1, y1) in rectangles(cells):
        painted[y0:y1, x0:x1] += 1
    assert (painted == cells).all()
