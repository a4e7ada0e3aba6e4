"""The pixels of sensor_msgs' images, in the encodings that cameras' drivers use. All raise BadData."""

import io
import struct

import numpy as np
from PIL import Image as Pillow
from scipy import ndimage
from sensor_msgs.msg import CompressedImage, Image

from covantage.ros.link import BadData

MOST_PIXELS = 50_000_000

_PACKED = {"rgb": [0, 1, 2], "bgr": [2, 1, 0], "rgba": [0, 1, 2], "bgra": [2, 1, 0], "mono": [0, 0, 0]}
_ALIASES = {"8uc1": "mono8", "8uc3": "bgr8", "8uc4": "bgra8", "yuv422": "uyvy", "yuv422_yuy2": "yuyv"}
_MOSAICS = ("bayer_rggb", "bayer_bggr", "bayer_gbrg", "bayer_grbg")
_DEPTH_HEADER = struct.Struct("<iff")  # compressedDepth's: a format, and how inverse depth was quantised
_YUV_TO_RGB = np.array([[1.164, 0, 1.596], [1.164, -0.391, -0.813], [1.164, 2.018, 0]], np.float32)  # BT.601

# The filters of Malvar, He and Cutler (2004), in eighths. Plain interpolation would blur the lettering.
_GREEN = [[0, 0, -1, 0, 0], [0, 0, 2, 0, 0], [-1, 2, 4, 2, -1], [0, 0, 2, 0, 0], [0, 0, -1, 0, 0]]
_BESIDE = [[0, 0, 0.5, 0, 0], [0, -1, 0, -1, 0], [-1, 4, 5, 4, -1], [0, -1, 0, -1, 0], [0, 0, 0.5, 0, 0]]
_ACROSS = [[0, 0, -1.5, 0, 0], [0, 2, 0, 2, 0], [-1.5, 0, 6, 0, -1.5], [0, 2, 0, 2, 0], [0, 0, -1.5, 0, 0]]


def read_colour(message: Image | CompressedImage) -> np.ndarray:
    """(height, width, 3) uint8 RGB."""
    if isinstance(message, CompressedImage):
        return _uncompressed_colour(message)
    encoding = _ALIASES.get(message.encoding.lower(), message.encoding.lower())
    if encoding in ("uyvy", "yuyv", "nv12", "nv21"):
        return _from_yuv(message, encoding)
    layout = encoding.removesuffix("8").removesuffix("16")
    if layout == encoding or layout not in (*_PACKED, *_MOSAICS):
        raise BadData("its encoding is no RGB, mono, YUV or Bayer")
    channels = len(layout) if layout.startswith(("rgb", "bgr")) else 1
    samples = _as_bytes(_samples(message, "u2" if encoding.endswith("16") else "u1", channels))
    return _demosaiced(samples[..., 0], layout) if layout in _MOSAICS else samples[..., _PACKED[layout]]


def read_depth(message: Image | CompressedImage) -> np.ndarray:
    """(height, width) metres along the axis. As in REP 117: NaN is no reading, and ±inf out of range."""
    if isinstance(message, CompressedImage):
        depth = _uncompressed_depth(message)
    elif (number := {"16uc1": "u2", "mono16": "u2", "32fc1": "f4"}.get(message.encoding.lower())) is None:
        raise BadData("its encoding is neither 16UC1 nor 32FC1")
    else:
        depth = _samples(message, number, 1)[..., 0]
    if depth.dtype.kind == "f":
        return np.where(depth == 0, np.float32(np.nan), depth)
    # The largest number is a saturated one, which must not pass for open air.
    return np.where((depth == 0) | (depth == 0xFFFF), np.float32(np.nan), depth / np.float32(1000))


def open_picture(file: bytes) -> Pillow.Image:
    """A whole JPEG, PNG or TIFF file."""
    try:
        picture = Pillow.open(io.BytesIO(file), formats=["JPEG", "PNG", "TIFF"])
        if picture.width * picture.height > MOST_PIXELS:
            raise BadData("too many pixels")
        picture.load()
    except (OSError, ValueError, SyntaxError, Pillow.DecompressionBombError):
        raise BadData("malformed") from None
    return picture


def _samples(message: Image, number: str, channels: int, rows: int = 0) -> np.ndarray:
    """(rows, width, channels), without the rows' padding."""
    kind, rows = np.dtype((">" if message.is_bigendian else "<") + number), rows or message.height
    used = message.width * channels * kind.itemsize
    if not rows or not 0 < used <= message.step or len(message.data) != rows * message.step:
        raise BadData("malformed")
    padded = np.frombuffer(message.data, np.uint8).reshape(rows, message.step)
    return np.ascontiguousarray(padded[:, :used]).view(kind).reshape(rows, message.width, channels)


def _as_bytes(samples: np.ndarray) -> np.ndarray:
    """Sensors of 10 or 12 bits leave the top of 16 empty."""
    if samples.dtype.itemsize == 1:
        return samples
    return (samples >> (4 if samples.max() < 4096 else 8)).astype(np.uint8)


def _from_yuv(message: Image, encoding: str) -> np.ndarray:
    height, planar = message.height, encoding.startswith("nv")
    if message.width % 2 or (planar and height % 2):
        raise BadData("malformed")
    if planar:
        planes = _samples(message, "u1", 1, height * 3 // 2)[..., 0]
        luma, chroma = planes[:height], planes[height:].repeat(2, axis=0)
    else:
        pairs, first = _samples(message, "u1", 2), encoding.index("y")
        luma, chroma = pairs[..., first], pairs[..., 1 - first]
    u, v = (chroma[:, start::2].repeat(2, axis=1) for start in ((1, 0) if encoding == "nv21" else (0, 1)))
    return _rounded((np.dstack([luma, u, v]) - np.array([16, 128, 128], np.float32)) @ _YUV_TO_RGB.T)


def _demosaiced(mosaic: np.ndarray, layout: str) -> np.ndarray:
    cell, raw = layout.removeprefix("bayer_"), mosaic.astype(np.float32)
    filters = np.array([_GREEN, _BESIDE, np.array(_BESIDE).T, _ACROSS]) / 8
    green, beside, above, across = (ndimage.correlate(raw, weights, mode="mirror") for weights in filters)
    picture = np.empty((*raw.shape, 3), np.float32)
    for site, own in enumerate(cell):
        at = slice(site // 2, None, 2), slice(site % 2, None, 2)
        sources = {"g": green, "r": across, "b": across}
        if own == "g":
            sources = {cell[site ^ 1]: beside, cell[site ^ 2]: above}
        picture[at] = np.dstack([(sources | {own: raw})[colour][at] for colour in "rgb"])
    return _rounded(picture)


def _rounded(picture: np.ndarray) -> np.ndarray:
    return picture.round().clip(0, 255).astype(np.uint8)


def _uncompressed_colour(message: CompressedImage) -> np.ndarray:
    """`format` is like `rgb8; jpeg compressed bgr8`: what it was, then what OpenCV was given."""
    picture, source = open_picture(bytes(message.data)), message.format.lower()
    if picture.mode == "L" or picture.mode.startswith("I"):
        grey = _as_bytes(np.asarray(picture))
        return _demosaiced(grey, source[:10]) if source.startswith(_MOSAICS) else np.dstack([grey] * 3)
    pixels = np.asarray(picture.convert("RGB"))
    return pixels[..., ::-1] if "compressed rgb" in source else pixels


def _uncompressed_depth(message: CompressedImage) -> np.ndarray:
    if "rvl" in message.format:
        raise BadData("compressed as rvl; set the driver's format to png")
    file, quantised = bytes(message.data), "compressedDepth" in message.format
    picture = open_picture(file[_DEPTH_HEADER.size * quantised :])
    if not picture.mode.startswith(("I", "F")):
        raise BadData("its encoding is neither 16UC1 nor 32FC1")
    values = np.asarray(picture)
    if not (quantised and message.format.startswith("32FC1")):
        return values
    _, scale, offset = _DEPTH_HEADER.unpack_from(file)
    with np.errstate(all="ignore"):
        return np.where(values > 0, scale / (values - offset), np.nan)
