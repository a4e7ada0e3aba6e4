"""Images as drivers encode them, held against OpenCV, which is what cv_bridge and image_transport use."""

import array
import struct

import cv2
import numpy as np
import pytest
from PIL import Image as Pillow

pytest.importorskip("rclpy")

from sensor_msgs.msg import CompressedImage, Image

from covantage.resources import share_folder
from covantage.ros.encodings import read_colour, read_depth
from covantage.ros.link import BadData

PAINTING = Pillow.open(share_folder() / "worlds" / "textures" / "harbour.jpg")
RGB = np.asarray(PAINTING.convert("RGB").resize((320, 240)))
METRES = np.random.default_rng(0).uniform(0.4, 9, (24, 32)).astype(np.float32)
METRES[3:6, 4:9] = np.nan
MILLIMETRES = np.nan_to_num(1000 * METRES).round().astype(np.uint16)


def image(encoding, samples, height=None, padding=6):
    rows = np.pad(
        np.ascontiguousarray(samples).view(np.uint8).reshape(len(samples), -1), [(0, 0), (0, padding)]
    )
    return Image(
        height=height or len(samples),
        width=samples.shape[1],
        encoding=encoding,
        is_bigendian=samples.dtype.byteorder == ">",
        step=rows.shape[1],
        data=array.array("B", rows.tobytes()),
    )


def compressed(label, suffix, samples, header=b""):
    return CompressedImage(
        format=label, data=array.array("B", header + cv2.imencode(suffix, samples)[1].tobytes())
    )


def mosaic(cell):
    raw = np.empty(RGB.shape[:2], np.uint8)
    for site, colour in enumerate(cell):
        raw[site // 2 :: 2, site % 2 :: 2] = RGB[site // 2 :: 2, site % 2 :: 2, "rgb".index(colour)]
    return raw


def error(picture):
    return np.abs(picture.astype(int) - RGB).mean()


@pytest.mark.parametrize(
    "message",
    [
        image("rgb8", RGB),
        image("bgra8", cv2.cvtColor(RGB, cv2.COLOR_RGB2BGRA)),
        image("8UC3", RGB[..., ::-1]),
        image("rgb16", (RGB * np.uint16(257)).astype(">u2")),
        image("bgr16", RGB[..., ::-1] * np.uint16(16)),
        compressed("rgb8; png compressed bgr8", ".png", RGB[..., ::-1]),
        compressed("rgb8; png compressed rgb8", ".png", RGB),
    ],
    ids=lambda message: getattr(message, "encoding", None) or message.format,
)
def test_lossless_colour(message):
    assert error(read_colour(message)) == 0


@pytest.mark.parametrize("label", ["jpeg", "rgb8; jpeg compressed bgr8", "yuv422_yuy2; jpeg compressed bgr8"])
def test_jpeg(label):
    assert error(read_colour(compressed(label, ".jpg", RGB[..., ::-1]))) < 4


@pytest.mark.parametrize(
    ("encoding", "layout"),
    [
        ("yuv422", "UYVY"),
        ("uyvy", "UYVY"),
        ("yuv422_yuy2", "YUY2"),
        ("yuyv", "YUY2"),
        ("nv12", "NV12"),
        ("nv21", "NV21"),
    ],
)
def test_yuv_is_read_as_opencv_reads_it(encoding, layout):
    samples = np.random.default_rng(0).integers(
        16, 236, (18, 8) if "nv" in encoding else (12, 8, 2), np.uint8
    )
    expected = cv2.cvtColor(samples, getattr(cv2, f"COLOR_YUV2RGB_{layout}"))
    assert np.abs(read_colour(image(encoding, samples, height=12)) - expected.astype(int)).max() <= 1


@pytest.mark.parametrize("cell", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_comes_out_sharper_than_opencvs(cell):
    raw = mosaic(cell)
    picture = read_colour(image(f"bayer_{cell}8", raw))
    assert error(picture) < error(cv2.cvtColor(raw, getattr(cv2, f"COLOR_Bayer{cell.upper()}2RGB"))) < 8
    assert (read_colour(image(f"bayer_{cell}16", raw * np.uint16(256))) == picture).all()
    assert (read_colour(compressed(f"bayer_{cell}8; png compressed ", ".png", raw)) == picture).all()


@pytest.mark.parametrize(
    "message",
    [
        image("16UC1", MILLIMETRES),
        image("mono16", MILLIMETRES.astype(">u2")),
        image("32FC1", METRES),
        image("32FC1", np.nan_to_num(METRES)),
        compressed("16UC1; compressedDepth png", ".png", MILLIMETRES, bytes(12)),
        compressed("16UC1; png compressed ", ".png", MILLIMETRES),
        compressed(
            "32FC1; compressedDepth",
            ".png",
            np.nan_to_num(10100 / METRES - 1009).round().astype(np.uint16),
            struct.pack("<iff", 0, 10100, -1009),
        ),
    ],
    ids=range(7),
)
def test_depth_comes_out_in_metres(message):
    assert read_depth(message) == pytest.approx(METRES, rel=0.002, nan_ok=True)


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (read_colour, image("16UC1", MILLIMETRES)),
        (read_colour, image("rgb8", RGB, height=241)),
        (read_colour, image("yuyv", RGB[:, :7, :2])),
        (read_colour, Image(encoding="bayer_rggb8")),
        (read_colour, CompressedImage(format="h264", data=b"\0\0\0\1")),
        (read_depth, image("rgb8", RGB)),
        (read_depth, compressed("16UC1; jpeg compressed mono8", ".jpg", RGB[..., 0])),
        (read_depth, CompressedImage(format="16UC1; compressedDepth rvl", data=bytes(99))),
        (read_depth, CompressedImage(format="32FC1; compressedDepth png", data=bytes(5))),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_refused(read, message):
    with pytest.raises(BadData):
        read(message)
