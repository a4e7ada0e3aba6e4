"""Pictures and their lenses to standard messages and back. Pictures are (height, width, 3) uint8 RGB."""

import array
import io
import json
from dataclasses import asdict

import numpy as np
from PIL import Image as Pillow
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from covantage.picture.photo import Lens
from covantage.ros.encodings import open_picture
from covantage.ros.link import BadData
from covantage.ros.messages import to_header
from covantage.ros.names import CAMERA_FRAME

_JPEG_QUALITY = 95
_LENS_MARK = b"covantage lens 1 "  # begins the JPEG's comment; the number is the version of the JSON after it
_COMPRESSED = ("/compressed", "/compressedDepth")
_SAME_SHAPE = 0.02  # by which the aspect of a scaled picture may differ from its lens's


def kind_of(topic: str) -> type:
    """By image_transport's names."""
    return CompressedImage if topic.endswith(_COMPRESSED) else Image


def info_topic(topic: str) -> str:
    """The camera_info beside an image's topic."""
    raw = topic.rpartition("/")[0] if topic.endswith(_COMPRESSED) else topic
    return "".join(raw.rpartition("/")[:2]) + "camera_info"


def read_lens(info: CameraInfo, topic: str, size: tuple[int, int]) -> Lens:
    """Of the pictures of that width and height on `topic`, whose name says whether they are rectified."""
    name = topic.rsplit("/", 2)[-2] if topic.endswith(_COMPRESSED) else topic.rpartition("/")[2]
    rectified = "rect" in name.split("_")
    fx, cx, fy, cy = map(float, info.p[[0, 2, 5, 6]] if rectified and info.p[0] > 0 else info.k[[0, 2, 4, 5]])
    fisheye = info.distortion_model in ("equidistant", "fisheye") and not rectified
    whole = info.roi.width or info.width, info.roi.height or info.height
    try:
        centre = cx - info.roi.x_offset, cy - info.roi.y_offset
        lens = Lens(whole, (fx, fy), centre, () if rectified else tuple(info.d[:8]), fisheye)
    except ValueError:
        raise BadData("its camera_info is not calibrated") from None
    if abs(size[0] * whole[1] / (size[1] * whole[0]) - 1) > _SAME_SHAPE:
        raise BadData("its camera_info is for a picture of another shape")
    return lens if size == whole else lens.resized(size)


def to_image(stamp: int, picture: np.ndarray) -> Image:
    height, width, _ = picture.shape
    data = array.array("B", picture.tobytes())
    return Image(
        header=to_header(stamp), height=height, width=width, encoding="rgb8", step=3 * width, data=data
    )


def to_photo(stamp: int, picture: np.ndarray, lens: Lens | None = None) -> CompressedImage:
    """The lens travels inside the file, so that neither can arrive without the other."""
    file, comment = io.BytesIO(), _LENS_MARK + json.dumps(asdict(lens)).encode() if lens else b""
    Pillow.fromarray(picture).save(file, "JPEG", quality=_JPEG_QUALITY, subsampling=0, comment=comment)
    data = array.array("B", file.getvalue())
    return CompressedImage(header=to_header(stamp, CAMERA_FRAME), format="jpeg", data=data)


def read_photo(message: CompressedImage) -> tuple[np.ndarray, Lens | None]:
    """The picture, and its lens if the robot knew it."""
    picture = open_picture(bytes(message.data))
    pixels, comment = np.asarray(picture.convert("RGB")), picture.info.get("comment")
    if not (isinstance(comment, bytes) and comment.startswith(_LENS_MARK)):
        return pixels, None
    try:
        given = json.loads(comment.removeprefix(_LENS_MARK))
        (fx, fy), (cx, cy), bends = (map(float, given[key]) for key in ("focal", "centre", "distortion"))
        return pixels, Lens(picture.size, (fx, fy), (cx, cy), tuple(bends), bool(given["fisheye"]))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise BadData("malformed lens") from None
