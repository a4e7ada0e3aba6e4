"""Composing the requested picture, on scenes whose answer is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from skimage.metrics import structural_similarity
from support.world_files import sdf_link, sdf_world

from covantage.api.setting import open_setting
from covantage.cli import main
from covantage.picture import compose as composing
from covantage.picture import png
from covantage.picture.photo import Lens, Photo
from covantage.pose import Pose
from covantage.resources import share_folder
from covantage.results.record import load_record
from covantage.results.saved_surface import SavedSurface
from covantage.scenario.model import (
    Box,
    BoxTarget,
    Camera,
    PolygonTarget,
    RobotType,
    Scenario,
    VirtualSensor,
    WorldSource,
)
from covantage.sim.colour import photograph
from covantage.world.load import load_world

RED, GREEN, BLUE, YELLOW = (200, 0, 0), (0, 200, 0), (0, 0, 200), (200, 200, 0)
CAMERA = Camera(100, (90, 90))
SENSOR = VirtualSensor((0, 0, 1), (0, 0, 0), 100, (90, 90))  # a pixel is 2 cm of the wall at x = 2
WALL = ((2.5, 0, 1), (1, 20, 20))


def scenario(target=SENSOR, radius=0):
    return Scenario("test", target, (RobotType("r", "aerial", 4, CAMERA, radius, (0, 9)),), floor=-9)


def blocks(folder, *blocks, yaw=0):
    links = (
        sdf_link(
            f"<box><size>{x} {y} {z}</size></box>",
            f"block_{number}",
            f"<pose>{' '.join(map(str, centre))} 0 0 {yaw}</pose>",
        )
        for number, (centre, (x, y, z)) in enumerate(blocks)
    )
    (folder / "blocks.sdf").write_text(sdf_world(f"<model name='m'>{''.join(links)}</model>"))
    return load_world(WorldSource(folder / "blocks.sdf"))


def compose(scenario, images, poses, surface, **options):
    photos = [
        Photo.taken(name, poses, Lens.spanning(CAMERA, image.shape[1::-1]), image)
        for name, image in images.items()
    ]
    return composing.compose(scenario, photos, surface, **options)


def plain(colour):
    return np.full((200, 200, 3), colour, np.uint8)


def quarters():
    return np.array([[RED, GREEN], [BLUE, YELLOW]], np.uint8).repeat(100, 0).repeat(100, 1)


def colour(picture, row, column):
    return tuple(picture.image[row, column].tolist())


def ssim(one, other):
    return structural_similarity(one, other, channel_axis=2)


def test_the_museum_is_near_a_direct_render_and_better_than_any_one_photo(tmp_path):
    assert main(["run", "museum", "--out", str(tmp_path)]) == 0
    setting, view = open_setting("museum"), png.read(tmp_path / "view.png")
    sensor = setting.scenario.target
    direct = photograph(setting.scenario, setting.world, sensor.camera, Pose(*sensor.position))
    assert ssim(view, direct) >= 0.85
    surface, _, photos, *_ = load_record(tmp_path).evidence
    alone = [composing.compose(setting.scenario, [photo], surface).image for photo in photos]
    assert len(alone) > 1 and ssim(view, direct) > max(ssim(image, direct) for image in alone) + 0.02


def test_the_simulated_camera_sees_the_painting_as_its_file_has_it():
    setting = open_setting("museum")
    camera = Camera(500, (2 * math.degrees(math.atan(0.8 / 2)), 2 * math.degrees(math.atan(0.68 / 2))))
    photo = photograph(setting.scenario, setting.world, camera, Pose(2.44, -0.6, 2.2))
    with Image.open(share_folder() / "worlds" / "textures" / "harbour.jpg") as file:
        painting = np.asarray(file.resize(camera.image_size, Image.Resampling.LANCZOS))
    assert ssim(photo, (0.87 * painting).astype(np.uint8)) > 0.9


def test_each_pixel_comes_from_the_sharpest_photo_and_seams_are_blended(tmp_path):
    poses = {"r_1": Pose(-1, 0, 1), "r_2": Pose(1, 0, 1)}
    picture = compose(scenario(), {"r_1": plain(RED), "r_2": plain(BLUE)}, poses, blocks(tmp_path, WALL))
    assert picture.seen.all() and picture.image.shape == (200, 200, 3)
    assert [colour(picture, 100, column) for column in (5, 45, 62, 100)] == [RED, RED, BLUE, BLUE]
    assert picture.shares[1] == pytest.approx(0.23, abs=0.03)  # a quarter, less its fading rim
    assert np.abs(np.diff(picture.image[100, :, 0].astype(int))).max() < 110


def test_what_a_pillar_hides_from_a_camera_is_hatched_not_painted(tmp_path):
    world = blocks(tmp_path, WALL, ((1, -1.5, 1), (0.02, 0.5, 20)))  # its shadow runs from y = -1.5 to -0.5
    poses = {"r_1": Pose(0, -2, 1), "r_2": Pose(-2, 1, 1)}
    picture = compose(scenario(), {"r_1": plain(RED)}, poses, world)
    edges = np.flatnonzero(np.diff(picture.seen[100]))
    assert edges == pytest.approx([99, 124, 174], abs=2)
    assert np.all(picture.image[picture.seen] == RED)
    unseen = picture.image[~picture.seen].astype(int)
    assert np.ptp(unseen, axis=1).max() <= 10 and len(np.unique(unseen, axis=0)) == 2
    both = compose(scenario(), {"r_1": plain(RED), "r_2": plain(BLUE)}, poses, world)
    assert colour(both, 100, 112) == pytest.approx(RED, abs=10)  # 12 px from a blended seam
    assert colour(both, 100, 150) == BLUE


def test_another_robot_is_not_painted_onto_the_wall(tmp_path):
    poses = {"r_1": Pose(0, 0, 1), "r_2": Pose(1, 0, 1)}
    world, crowded = blocks(tmp_path, WALL), scenario(radius=0.2)
    photo = photograph(crowded, world, CAMERA, poses["r_1"], [(crowded.fleet[0], poses["r_2"].position)])
    assert photo[100, 100].max() < 60 < photo[0, 0].min()
    picture = compose(crowded, {"r_1": photo}, poses, world)
    assert picture.image[picture.seen].min() > 60 and 0.93 < picture.seen.mean() < 0.97


def test_the_far_side_of_a_wall_gives_nothing(tmp_path):
    world = blocks(tmp_path, ((2, 0, 1), (0.001, 20, 20)))
    assert not compose(scenario(), {"r_1": plain(RED)}, {"r_1": Pose(4, 0, 1, math.pi)}, world).seen.any()


def test_a_rolled_sensor_gets_a_rolled_picture(tmp_path):
    rolled = scenario(replace(SENSOR, rpy_deg=(90, 0, 0)))  # its left is the world's up
    picture = compose(rolled, {"r_1": quarters()}, {"r_1": Pose(0, 0, 1)}, blocks(tmp_path, WALL))
    assert [colour(picture, *at) for at in ((50, 50), (50, 150), (150, 50))] == [GREEN, YELLOW, RED]


def test_a_photo_of_another_size_spans_the_same_view_and_does_not_alias(tmp_path):
    stripes = np.zeros((1400, 1400, 3), np.uint8)
    stripes[:700, ::2] = 200
    picture = compose(scenario(), {"r_1": stripes}, {"r_1": Pose(0, 0, 1)}, blocks(tmp_path, WALL))
    assert np.abs(picture.image[5:95, 5:195].astype(int) - 100).max() < 10 and not picture.image[105:].any()


def test_a_polygon_is_shown_from_above_with_north_up():
    plot = scenario(PolygonTarget(((-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)), 2500))
    picture = compose(plot, {"r_1": quarters()}, {"r_1": Pose(0, 0, -7, math.pi / 2, math.pi / 2)}, None)
    corners = [colour(picture, row, column) for row in (25, 75) for column in (25, 75)]
    assert picture.image.shape == (100, 100, 3) and corners == [RED, (255, 255, 255), BLUE, YELLOW]
    assert picture.shares[0] == 1


def test_each_side_of_a_turned_pillar_is_shown_straight_on(tmp_path):
    world, colours = blocks(tmp_path, ((0, 0, 1), (1, 1, 9)), yaw=0.4), (RED, GREEN, BLUE, YELLOW)
    yaws = {f"r_{n + 1}": 0.4 + n * math.pi / 2 for n in range(4)}
    poses = {name: Pose(-2 * math.cos(yaw), -2 * math.sin(yaw), 1, yaw) for name, yaw in yaws.items()}
    photos = dict(zip(poses, map(plain, colours), strict=True))
    picture = compose(scenario(BoxTarget(Box((-1, -1, 0), (1, 1, 2)), 2500)), photos, poses, world)
    for own in colours:
        rows, columns = np.nonzero(np.all(picture.image == own, axis=2))
        assert (np.ptp(rows) + 1, np.ptp(columns) + 1) == pytest.approx((100, 50), abs=1)


def test_a_huge_request_gives_a_picture_of_bounded_size(tmp_path):
    huge = scenario(replace(SENSOR, focal_px=50_000))
    picture = compose(
        huge, {"r_1": plain(RED)}, {"r_1": Pose(0, 0, 1)}, blocks(tmp_path, WALL), most_pixels=40_000
    )
    assert picture.image.shape == (200, 200, 3) and picture.scale == pytest.approx(0.002)


@pytest.mark.parametrize("target", [SENSOR, BoxTarget(Box((1, -1, 0), (3, 1, 2)), 2500)])
def test_an_empty_map_gives_no_picture_and_no_photos_give_a_hatched_one(tmp_path, target):
    empty = SavedSurface(np.empty((0, 3, 3)), np.empty((0, 3)), 0.1, 0.015)
    assert compose(scenario(target), {"r_1": plain(RED)}, {"r_1": Pose(0, 0, 1)}, empty) is None
    assert not compose(scenario(target), {}, {}, blocks(tmp_path, WALL)).seen.any()
