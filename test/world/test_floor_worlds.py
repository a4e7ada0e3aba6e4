import numpy as np
import pytest
from PIL import Image
from support.world_files import area, load, look, refusal, written

SHADES = {"#": 0, ".": 254, "?": 205}
PICTURE = ["#####", "#...?", "#.#.#", "#####"]


def floor_map(folder, yaw=0.0):
    Image.fromarray(np.array([[SHADES[cell] for cell in row] for row in PICTURE], np.uint8)).save(
        folder / "a.pgm"
    )
    return written(
        folder / "a.yaml", f"image: a.pgm\nresolution: 0.5\norigin: [10, 20, {yaw}]\nfree_thresh: 0.196\n"
    )


def test_walls_stand_on_the_occupied_cells(tmp_path):
    world = load(floor_map(tmp_path), wall_height=2)
    np.testing.assert_allclose(world.bounds, [[10, 20, 0], [12.5, 22, 2]])
    assert look(world, (10.75, 20.75, 1), (1, 0, 0))[0] == pytest.approx(0.25)
    assert look(world, (10.75, 21.25, 1), (1, 0, 0))[0] == np.inf
    assert look(world, (10.75, 21.25, 1), (0, 0, -1))[3] == "floor"
    triangles, normals = surface = world.surface(*world.bounds)
    assert area(surface) == pytest.approx(5 + 14 * 0.25 + 30 * 1)  # floor, tops and exposed sides
    upright = normals[:, 2] == 0
    assert not world.known_free(triangles[upright].mean(axis=1) - 0.1 * normals[upright]).any()


def test_unknown_cells_fence_in_a_turned_map(tmp_path):
    world = load(floor_map(tmp_path, np.pi / 2))
    np.testing.assert_allclose(world.bounds, [[8, 20, 0], [10, 22.5, 2.5]])
    assert world.known_free(np.array([[8.75, 21.75, 1], [8.75, 22.25, 1], [0, 0, 1]])).tolist() == [
        True,
        False,
        False,
    ]
    np.testing.assert_allclose(
        world.frontier(np.zeros(3), np.array([30, 30, 2])), [[[8.5, 22, 0], [9, 22.5, 2.5]]]
    )


def test_the_image_alone_is_not_a_map(tmp_path):
    floor_map(tmp_path)
    assert ".yaml" in refusal(tmp_path / "a.pgm")
