import math

import pytest
import yaml
from support.scenario_text import CAMERA, changed, loaded, refusal

from covantage.scenario.model import Camera

# 1280 by 720 px at f = 640 px: exactly 90 degrees across.
WIDE = (640, 90, math.degrees(2 * math.atan(360 / 640)))
K = [640, 0, 640, 0, 640, 360, 0, 0, 1]
CALIBRATION = {"image_width": 1280, "image_height": 720, "camera_matrix": {"rows": 3, "cols": 3, "data": K}}
MESSAGE = {"header": {"frame_id": "eye"}, "height": 720, "width": 1280, "k": K, "p": [0] * 12, "binning_x": 0}
RECTIFIED = {
    **CALIBRATION,
    "camera_matrix": [700, 0, 640, 0, 700, 360, 0, 0, 1],
    "projection_matrix": {"data": [640, 0, 640, 0, 0, 640, 360, 0, 0, 0, 1, 0]},
}
OPENCV = f"""%YAML:1.0
---
image_width: 1280
image_height: 720
camera_matrix: !!opencv-matrix
   dt: d
   data: {K}
"""


def camera(folder, written):
    return loaded(folder, changed(CAMERA, written)).fleet[0].camera


@pytest.mark.parametrize(
    "written",
    [
        "{focal_px: 640, fov_deg: [90, 58.7155]}",
        "{focal_px: 640, image_size: [1280, 720]}",
        "{image_size: [1280, 720], fov_deg: [90, 58.7155]}",
        "{image_size: [1280, 720], fov_deg: 90}",
        "{focal_mm: 1.92, pixel_um: 3, image_size: [1280, 720]}",
        "{focal_mm: 1.92, pixel_um: 3, fov_deg: [90, 58.7155]}",
    ],
)
def test_every_way_to_state_one_camera_agrees(tmp_path, written):
    found = camera(tmp_path, written)
    assert (found.focal_px, *found.fov_deg) == pytest.approx(WIDE, rel=1e-5)
    assert found.image_size == (1280, 720)
    assert found.range == (0, math.inf)


@pytest.mark.parametrize(
    "text",
    [
        yaml.dump(CALIBRATION),
        yaml.dump(RECTIFIED),
        yaml.dump({**CALIBRATION, "camera_matrix": [K[:3], K[3:6], K[6:]]}),
        yaml.dump(MESSAGE) + "---\n",
        OPENCV,
    ],
    ids=["calibration", "rectified", "rows", "echoed message", "OpenCV"],
)
def test_camera_info_files(tmp_path, text):
    (tmp_path / "lens.yaml").write_text(text)
    found = camera(tmp_path, "lens.yaml")
    assert (found.focal_px, *found.fov_deg) == pytest.approx(WIDE)
    assert camera(tmp_path, "{camera_info: lens.yaml, range: [1, .inf]}").range == (1, math.inf)


def test_oblong_pixels_keep_their_count(tmp_path):
    oblong = {**CALIBRATION, "camera_matrix": [640, 0, 640, 0, 600, 360, 0, 0, 1]}
    (tmp_path / "lens.yaml").write_text(yaml.dump(oblong))
    assert math.prod(camera(tmp_path, "lens.yaml").image_size) == pytest.approx(1280 * 720, rel=2e-3)


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        ({**CALIBRATION, "camera_matrix": [0] * 9}, "camera_matrix: has no focal length"),
        ({**CALIBRATION, "camera_matrix": K[:8]}, "has 8 items; give 9"),
        ({**CALIBRATION, "image_width": None}, "'image_width' is missing"),
        ({**MESSAGE, "binning_x": 2}, "binned or cropped"),
        ({**MESSAGE, "roi": {"width": 320, "height": 240}}, "binned or cropped"),
    ],
)
def test_a_wrong_camera_info_file_is_named(tmp_path, document, expected):
    (tmp_path / "lens.yaml").write_text(yaml.dump(document))
    message = refusal(tmp_path, changed(CAMERA, "lens.yaml"))
    assert message.startswith(str(tmp_path / "lens.yaml"))
    assert expected in message


def test_the_kinect_is_the_papers_and_its_range_can_be_changed(tmp_path):
    assert camera(tmp_path, "Kinect") == Camera(531, (62, 48), (0.5, 5))
    assert camera(tmp_path, "{preset: kinect, range: [0.8, 4]}") == Camera(531, (62, 48), (0.8, 4))


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("kinekt", "did you mean 'kinect'?"),
        ("{preset: kinect, focal_px: 600}", "preset already fixes this"),
        ("{focal_px: 600}", "give two of"),
        ("{focal_px: 600, fov_deg: 60}", "add image_size"),
        ("{focal_mm: 10, fov_deg: [40, 70]}", "needs pixel_um"),
        (
            "{focal_px: 600, focal_mm: 6, pixel_um: 10, fov_deg: [40, 70]}",
            "exactly one of focal_px, focal_mm",
        ),
        ("{image_size: [640, 480], fov_deg: [48, 62]}", "does not fit image_size; expected about [48, 37]"),
        ("{focal_px: 1e6, fov_deg: [170, 170]}", "image over 100,000 px"),
        ("{preset: kinect, range: 4}", "give [near, far]"),
    ],
)
def test_a_wrong_camera_is_named(tmp_path, written, expected):
    assert expected in refusal(tmp_path, changed(CAMERA, written))


@pytest.mark.parametrize(
    ("fov", "focal", "size"),
    [("[57, 44]", 531, (577, 429)), ("[62.6, 49]", 531, (646, 484)), ("90", 319, (638, 473))],
)
def test_a_preset_takes_another_field_of_view_but_gains_no_pixels(tmp_path, fov, focal, size):
    found = camera(tmp_path, f"{{preset: kinect, fov_deg: {fov}}}")
    assert (found.focal_px, found.image_size, found.range) == (pytest.approx(focal), size, (0.5, 5))


@pytest.mark.parametrize("preset", ["realsense_d435", "realsense_d455", "oak_d", "turtlebot4"])
def test_presets_have_the_size_that_the_launch_files_ask_of_their_drivers(tmp_path, preset):
    assert camera(tmp_path, preset).image_size == (1280, 720)


def kalibr(model="pinhole", intrinsics=(640, 640), bend="radtan", coefficients=(-0.1, 0.01, 0, 0)):
    return {
        "cam_overlaps": [],
        "camera_model": model,
        "distortion_coeffs": list(coefficients),
        "distortion_model": bend,
        "intrinsics": [*intrinsics, 641.2, 357.9],
        "resolution": [1280, 720],
        "rostopic": "/cam0/image_raw",
    }


@pytest.mark.parametrize(
    ("document", "warning"),
    [
        ({"cam0": kalibr()}, ""),
        (kalibr() | {"sensor_type": "camera"}, ""),
        ({"cam0": kalibr(), "cam1": kalibr(intrinsics=(9, 9)) | {"T_cn_cnm1": [[1, 0]]}}, "cam0 is used"),
        ({"cam1": kalibr(bend="none", coefficients=())}, ""),
        ({"cam0": kalibr(bend="equidistant")}, "fisheye"),
        ({"cam0": kalibr("pinhole", [640 * 0.45 / math.tan(0.45)] * 2, "fov", [0.9])}, "fisheye"),
        ({"cam0": kalibr("omni", (1.5, 1600, 1600))}, "fisheye"),
        ({"cam0": kalibr("ds", (-0.25, 0.6, 480, 480), "none", ())}, "fisheye"),
        ({"cam0": kalibr("eucm", (0.6, 1.1, 640, 640), "none", ())}, "fisheye"),
    ],
)
def test_kalibr_files_give_the_focal_length_on_the_axis(tmp_path, caplog, document, warning):
    (tmp_path / "camchain.yaml").write_text(yaml.dump(document))
    found = camera(tmp_path, "camchain.yaml")
    assert (found.focal_px, *found.fov_deg) == pytest.approx(WIDE)
    assert warning in caplog.text and bool(warning) == bool(caplog.text)


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        (kalibr("omni"), "has 4 numbers; the model omni has 5"),
        (kalibr(intrinsics=(0, 0)), "has no focal length"),
    ],
)
def test_a_wrong_kalibr_file_is_named(tmp_path, entry, expected):
    (tmp_path / "camchain.yaml").write_text(yaml.dump({"cam0": entry}))
    assert expected in refusal(tmp_path, changed(CAMERA, "camchain.yaml"))
