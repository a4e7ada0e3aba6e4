"""Colour pictures to standard messages and back. Pictures are (height, width, 3) uint8 RGB."""

import array
import io

import numpy as np
from PIL import Image as Pillow
from sensor_msgs.msg import CompressedImage, Image

from covantage.ros.link import BadData
from covantage.ros.messages import to_header
from covantage.ros.names import CAMERA_FRAME

MOST_PIXELS = 50_000_000
_JPEG_QUALITY = 95
_CHANNELS = {  # bytes per pixel, and where red, green and blue are
    "rgb8": (3, [0, 1, 2]),
    "bgr8": (3, [2, 1, 0]),
    "rgba8": (4, [0, 1, 2]),
    "bgra8": (4, [2, 1, 0]),
    "mono8": (1, [0, 0, 0]),
}


def to_image(stamp: int, picture: np.ndarray) -> Image:
    height, width, _ = picture.shape
    data = array.array("B", picture.tobytes())
    return Image(
        header=to_header(stamp), height=height, width=width, encoding="rgb8", step=3 * width, data=data
    )


def read_image(message: Image) -> np.ndarray:
    if message.encoding not in _CHANNELS:
        raise BadData(f"encoding is none of {', '.join(_CHANNELS)}")
    size, channels = _CHANNELS[message.encoding]
    height, width = message.height, message.width
    if not height or not 0 < width * size <= message.step or len(message.data) != height * message.step:
        raise BadData("malformed")
    rows = np.frombuffer(message.data, np.uint8).reshape(height, message.step)
    return rows[:, : width * size].reshape(height, width, size)[..., channels]


def to_photo(stamp: int, picture: np.ndarray) -> CompressedImage:
    file = io.BytesIO()
    Pillow.fromarray(picture).save(file, "JPEG", quality=_JPEG_QUALITY, subsampling=0)
    data = array.array("B", file.getvalue())
    return CompressedImage(header=to_header(stamp, CAMERA_FRAME), format="jpeg", data=data)


def read_photo(message: CompressedImage) -> np.ndarray:
    try:
        with Pillow.open(io.BytesIO(message.data), formats=["JPEG", "PNG"]) as picture:
            if picture.width * picture.height > MOST_PIXELS:
                raise BadData("too many pixels")
            return np.asarray(picture.convert("RGB"))
    except (OSError, ValueError, SyntaxError, Pillow.DecompressionBombError):
        raise BadData("malformed") from None
