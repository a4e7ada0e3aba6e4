"""Each camera's live camera_info: into points, and to the coordinator with its photo."""

import array

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from support.ros_scenes import KINECT
from support.switchboard import Switchboard

from covantage.onboard.depth import split_rays
from covantage.ros import images
from covantage.ros.link import BadData
from covantage.ros.robot.colour import ColourReader
from covantage.ros.robot.depth_image import thinned_points

K = np.array([[526.6, 0, 318.5], [0, 520.0, 241.2], [0, 0, 1]])  # about a Kinect's colour lens
D = [0.1027, -0.1865, 0.002, -0.001, 0.0]
P = [500.0, 0, 320, 0, 0, 500, 240, 0, 0, 0, 1, 0]
PICTURE = np.full((480, 640, 3), 90, np.uint8)


def info(**changes):
    fields = {"width": 640, "height": 480, "k": K.ravel(), "d": D, "p": P, "distortion_model": "plumb_bob"}
    return CameraInfo(**fields | changes)


@pytest.mark.parametrize(
    ("topic", "step", "matrix", "bend"),
    [
        ("depth/image_raw", 1, K, D),
        ("depth/image_raw", 2, K, D),
        ("depth/image_rect_raw", 1, np.reshape(P, (3, 4))[:, :3], [0.0] * 5),
    ],
)
def test_a_depth_image_of_a_slanted_wall_gives_points_on_it(topic, step, matrix, bend):
    pixels = np.dstack(np.meshgrid(np.arange(0, 640, step), np.arange(0, 480, step))) + (step - 1) / 2
    flat = cv2.undistortPoints(pixels.reshape(-1, 1, 2), matrix, np.array(bend)).reshape(pixels.shape)
    millimetres = (2000 / (1 + flat @ (0.6, -0.3))).round().astype(np.uint16)
    millimetres[:40] = 0
    height, width = millimetres.shape
    data = array.array("B", millimetres.tobytes())
    image = Image(height=height, width=width, encoding="16UC1", step=2 * width, data=data)
    points = thinned_points(image, info(), topic, 3)
    assert np.isnan(points[0]).all() and np.isfinite(points[-1]).all()
    hits = split_rays(points, "optical", KINECT)[0]
    assert len(hits) > 3500 and np.abs(hits @ (0.6, -0.3, 1) - 2).max() < 0.002


def test_out_of_range_depth_keeps_its_meaning():
    depth = np.array([[np.inf, -np.inf, np.nan, 2]] * 3, np.float32)
    image = Image(height=3, width=4, encoding="32FC1", step=16, data=array.array("B", depth.tobytes()))
    assert np.array_equal(thinned_points(image, info(), "depth", 0)[..., 2], depth, equal_nan=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [({"k": [0.0] * 9}, "not calibrated"), ({"width": 1280, "height": 720}, "another shape")],
)
def test_a_camera_info_that_does_not_fit_is_refused(changes, words):
    with pytest.raises(BadData, match=words):
        images.read_lens(info(**changes), "image_raw", (640, 480))


def photographer(topic):
    node, photos = Switchboard({"image": topic}), []
    reader = ColourReader(
        node, node.now, lambda *shot: photos.append(images.read_photo(images.to_photo(1, *shot)))
    )
    reader.update(True)
    return node, reader, photos


@pytest.mark.parametrize("suffix", ["", "/compressed"])
def test_a_photo_waits_for_its_lens_and_takes_it_along(suffix):
    node, reader, photos = photographer(f"camera/color/image_raw{suffix}")
    lenses = node.create_publisher(CameraInfo, "camera/color/camera_info")
    node.send("image", images.to_photo(0, PICTURE) if suffix else images.to_image(0, PICTURE))
    reader.update(True)
    assert not photos
    lenses.publish(info())
    reader.update(True)
    ((picture, lens),) = photos
    assert (picture == PICTURE).all()
    assert (lens.focal, lens.centre, list(lens.distortion)) == ((526.6, 520), (318.5, 241.2), D)


@pytest.mark.parametrize("driver", ["has no camera_info", "sends none", "is not calibrated"])
def test_a_photo_without_a_lens_is_still_sent(driver):
    node, reader, photos = photographer("image_raw")
    node.send("image", images.to_image(0, PICTURE))
    if driver == "sends none":
        node.create_publisher(CameraInfo, "camera_info")
        node.time = 2.5
    elif driver == "is not calibrated":
        node.send("camera_info", CameraInfo())
    reader.update(True)
    assert [lens for _, lens in photos] == [None]


def test_it_says_why_there_is_no_photo():
    node, reader, _ = photographer("image_raw")
    assert not reader.problem
    node.time = 4
    assert reader.problem == "no photo from /r/image_raw: nothing arrives"
    node.send("image", Image(encoding="h264"))
    assert "its encoding is no RGB" in reader.problem


def test_a_spoilt_lens_is_refused():
    file = bytes(images.to_photo(1, PICTURE, images.read_lens(info(), "image", (640, 480))).data)
    for spoilt in b"-26.6", b"NaN  ", b"[[[[[", b"null ":
        with pytest.raises(BadData):
            images.read_photo(CompressedImage(data=file.replace(b"526.6", spoilt)))
