"""Lenses, against OpenCV's own projection."""

import cv2
import numpy as np
import pytest

from covantage.picture.photo import Lens

LENSES = {
    "plumb_bob": Lens((640, 480), (520, 515), (331, 233), (-0.28, 0.09, 0.001, -0.002, 0.01)),
    "rational": Lens((640, 480), (400, 400), (320, 240), (0.5, -2.6, 0.001, 0, 1.5, 0.4, -2.4, 1.4)),
    "fisheye": Lens((640, 480), (300, 300), (320, 240), (-0.01, 0.04, -0.04, 0.007), fisheye=True),
}


@pytest.mark.parametrize("name", LENSES)
def test_a_lens_agrees_with_opencv_right_into_the_corners(name):
    lens = LENSES[name]
    pixels = np.dstack(np.meshgrid(np.linspace(0, 639, 9), np.linspace(0, 479, 7))).reshape(-1, 2)
    rays, (fx, fy), (cx, cy) = lens.rays(pixels), lens.focal, lens.centre
    project = cv2.fisheye.projectPoints if lens.fisheye else cv2.projectPoints
    matrix = np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1.0]])
    theirs = project(rays[:, None], np.zeros(3), np.zeros(3), matrix, np.array(lens.distortion))[0][:, 0]
    assert np.abs(theirs - pixels).max() < 0.05
    assert np.abs(np.column_stack(lens.project(3 * rays)) - theirs).max() < 1e-4


def test_what_is_beside_or_behind_a_barrel_lens_does_not_fold_into_its_photo():
    lens = Lens((640, 480), (520, 520), (320, 240), (-0.2,))
    assert np.all(lens.inset(*lens.project(np.array([[2.2, 0, 1], [0, 0, -1.0]]))) < 0)


@pytest.mark.parametrize("figures", [((0, 0), (1, 1)), ((np.nan, 1), (1, 1)), ((1, 1), (1, 1), (0.1,) * 9)])
def test_an_uncalibrated_camera_has_no_lens(figures):
    with pytest.raises(ValueError):
        Lens((4, 4), *figures)
