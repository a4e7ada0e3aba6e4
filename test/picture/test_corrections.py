"""Photos with wrong poses, gains and lenses, of a poster whose true picture is known."""

import math
from dataclasses import replace

import cv2
import numpy as np
import pytest
from skimage.metrics import structural_similarity
from support.poster import EXACT_WALL, POSTER, SCENARIO, photo_of, wall_at

from covantage.picture import compose as composing
from covantage.picture import png
from covantage.picture.compose import Composer, compose
from covantage.picture.photo import Lens
from covantage.picture.relief import MappedRelief
from covantage.pose import Pose
from covantage.scenario.model import PolygonTarget
from covantage.sim.colour import ColourCamera, photograph

LENS = Lens((320, 240), (260, 260), (159.5, 119.5))
POSES = {"r_1": Pose(0.7, 0.05, 0.75, 0.03), "r_2": Pose(0.7, -0.05, 1.25, -0.02)}
RELIEF = MappedRelief(SCENARIO, EXACT_WALL)


def likeness(picture):
    """SSIM against the virtual sensor's own photo, after the best shift of the whole."""
    truth = photo_of(Pose(0, 0, 1), Lens.spanning(SCENARIO.target.camera)).pixels()[20:-20, 20:-20]
    _, _, _, (x, y) = cv2.minMaxLoc(cv2.matchTemplate(picture.image, truth, cv2.TM_CCOEFF_NORMED))
    return structural_similarity(picture.image[y:, x:][: len(truth), : truth.shape[1]], truth, channel_axis=2)


def photos(lens=LENS):
    return [photo_of(pose, lens, name) for name, pose in POSES.items()]


def test_photos_8_cm_and_3_degrees_off_with_other_gains_make_one_picture():
    turn = math.radians(3)
    believed = {"r_1": Pose(0.75, 0.11, 0.75, 0.03 + turn), "r_2": Pose(0.65, -0.11, 1.25, -0.02 - turn)}
    gains = (1.2, 1.25, 1.3), (0.85, 0.8, 0.75)
    wrong = [
        replace(photo.placed(believed), image=(photo.pixels() * gain).clip(0, 255).astype(np.uint8))
        for photo, gain in zip(photos(), gains, strict=True)
    ]
    assert likeness(compose(SCENARIO, wrong, EXACT_WALL, exact=True)) < 0.5
    assert likeness(compose(SCENARIO, wrong, EXACT_WALL)) > 0.9
    first, second = Composer(wrong, RELIEF).gains * gains
    assert first == pytest.approx(second, rel=0.02)


def test_a_wrong_height_is_not_mistaken_for_a_wrong_distance():
    believed = {"r_1": POSES["r_1"]._replace(z=0.7), "r_2": POSES["r_2"]._replace(z=1.3)}
    composer = Composer([photo.placed(believed) for photo in photos()], RELIEF)
    for photo, pose in zip(composer.photos, POSES.values(), strict=True):
        assert photo.position == pytest.approx(pose.position, abs=0.01)


def test_good_poses_and_gains_stay_good():
    composer = Composer(photos(), RELIEF)
    for corrected, photo in zip(composer.photos, photos(), strict=True):
        assert corrected.to_world == pytest.approx(photo.to_world, abs=0.002)
    assert composer.gains == pytest.approx(1, abs=0.01)


def test_a_repeating_pattern_does_not_pull_a_photo_onto_the_next_tile():
    tiles = np.tile(POSTER[:40, :40], (20, 20, 1))
    taken = [photo_of(pose, LENS, name, tiles) for name, pose in POSES.items()]
    for corrected, photo in zip(Composer(taken, RELIEF).photos, taken, strict=True):
        assert corrected.position == pytest.approx(photo.position, abs=0.01)


def test_a_wrong_map_doubles_nothing():
    """The photos' rays meet 3 cm behind this wall at one side, and 3 cm before it at the other."""

    def sharpness(picture):
        return cv2.Laplacian(picture.image[90:-90, 20:-20], cv2.CV_32F).std()

    bent, true = wall_at(lambda y: 2 + 0.03 * np.sin(3 * y)), compose(SCENARIO, photos(), EXACT_WALL)
    assert sharpness(compose(SCENARIO, photos(), bent)) > 0.95 * sharpness(true)
    assert sharpness(compose(SCENARIO, photos(), bent, exact=True)) < 0.9 * sharpness(true)


def test_each_photo_is_undistorted_with_its_own_lens():
    bent = photos(replace(LENS, centre=(170, 112), distortion=(-0.2, 0.05, 0.002, 0)))
    assert likeness(compose(SCENARIO, bent, EXACT_WALL)) > 0.9
    assert likeness(compose(SCENARIO, [replace(photo, lens=LENS) for photo in bent], EXACT_WALL)) < 0.7


def test_tiles_join_and_the_file_is_whole_where_the_copy_in_memory_is_small(tmp_path, monkeypatch):
    stored = []
    for photo in photos():
        (file := tmp_path / f"{photo.robot}.png").write_bytes(png.encoded(photo.pixels()))
        stored.append(replace(photo, image=file))
    whole = compose(SCENARIO, photos(), EXACT_WALL)
    for name, value in (("_TILE", 110), ("OVERVIEW_PIXELS", 10_000), ("_PHOTO_MEMORY", 0)):
        monkeypatch.setattr(composing, name, value)
    small = compose(SCENARIO, stored, EXACT_WALL, tmp_path / "view.png")
    assert small.seen.size < 10_300 and small.seen.all() and small.scale == 1
    assert structural_similarity(png.read(tmp_path / "view.png"), whole.image, channel_axis=2) > 0.98


def test_the_simulated_camera_has_the_faults_asked_for_and_no_others():
    plot, down = PolygonTarget(((0, 0), (1, 0), (0, 1)), 100), Pose(0, 0, -8, 0, math.pi / 2)

    def shoot(robot="r_1", **faults):
        scenario = replace(SCENARIO, target=plot, sim=replace(SCENARIO.sim, **faults))
        lens, image = ColourCamera(scenario, None, robot, 0).shoot(down, [], 10_000)
        return lens, image.astype(float), photograph(scenario, None, lens, down)

    perfect, image, ideal = shoot()
    assert not perfect.distortion and np.array_equal(image, ideal)
    gains = [np.median(shoot(f"r_{number}", exposure=0.3)[1] / ideal) for number in range(1, 5)]
    assert min(gains) > 0.69 and max(gains) < 1.31 and np.ptp(gains) > 0.1
    assert (shoot(photo_noise=4)[1] - ideal).std() == pytest.approx(4, rel=0.05)
    lens, image, _ = shoot(lens_distortion=-0.1)
    corner = np.array(lens.project(perfect.rays(np.array([-0.5, -0.5])))) - lens.centre
    assert corner == pytest.approx(0.9 * (-0.5 - np.array(lens.centre)), rel=0.01) and np.any(image != ideal)
