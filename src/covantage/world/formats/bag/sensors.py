"""Clouds and depth images as (n, 3) points in their own frame, without those that mark no return."""

import io
import re
import struct
from typing import Any

import numpy as np

CLOUDS = ("sensor_msgs/msg/PointCloud2", "sensor_msgs/msg/PointCloud")
IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
UNREADABLE = (
    ValueError,
    TypeError,
    KeyError,
    OSError,
    SyntaxError,
)  # from numpy and pillow, for a bad message

_FIELD_TYPES = {7: "f4", 8: "f8"}
_PIXEL_TYPES = {"16UC1": "u2", "mono16": "u2", "32FC1": "f4"}
_NOT_DEPTH = re.compile(r"(?<![a-z])(?:ir|infra|thermal|disparity|conf|amplitude|intensity|label|segment)")
_MOST_COLUMNS = 320  # of a depth image: rays 2 cm apart at 5 m
_PNG = b"\x89PNG"


def cloud_points(cloud: Any) -> np.ndarray:
    """Raises ValueError, with the reason."""
    if hasattr(cloud, "points"):
        points = np.array([(point.x, point.y, point.z) for point in cloud.points]).reshape(-1, 3)
    elif cloud.width * cloud.height and len(cloud.data):
        fields = {field.name.lower(): field for field in cloud.fields if field.datatype in _FIELD_TYPES}
        if not {"x", "y", "z"} <= fields.keys():
            raise ValueError("its points have no x, y and z")
        if cloud.width * cloud.height * max(12, cloud.point_step) > len(cloud.data):
            raise ValueError("its clouds have less data than points")
        order, shape = ">" if cloud.is_bigendian else "<", (cloud.height, cloud.width)
        padded = cloud.width * cloud.point_step <= cloud.row_step <= len(cloud.data) // cloud.height
        strides = (cloud.row_step if padded else cloud.width * cloud.point_step, cloud.point_step)
        columns = [
            np.ndarray(shape, order + _FIELD_TYPES[field.datatype], cloud.data, field.offset, strides).ravel()
            for field in (fields[axis] for axis in "xyz")
        ]
        points = np.column_stack(columns).astype(float)
    else:
        return np.empty((0, 3))
    return points[np.isfinite(points).all(axis=1) & points.any(axis=1)]


def is_depth(topic: str, image: Any) -> bool:
    """Infrared and other pictures share depth's encodings, so the name counts too."""
    encoding, name = _encoding(image), topic.lower()
    if _NOT_DEPTH.search("/".join(name.split("/")[-2:])):
        return False
    return encoding in _PIXEL_TYPES and (encoding != "mono16" or "depth" in name)


def depth_in_metres(image: Any, unit: float) -> np.ndarray:
    """(height, width), 0 for no return. `unit` is the metres in one step of a 16-bit image."""
    if hasattr(image, "format"):
        from PIL import Image

        data = bytes(image.data)
        if (start := data.find(_PNG, 0, 16)) < 0:
            raise ValueError("its images are not compressed as PNG; record them raw, or as compressedDepth")
        pixels = np.array(Image.open(io.BytesIO(data[start:])))
        if _encoding(image) == "32FC1":  # compressedDepth keeps the inverse, with two constants in front
            scale, shift = struct.unpack_from("<ff", data, 4)
            return np.where(pixels > 0, scale / (pixels - shift), 0)
    else:
        kind = np.dtype((">" if image.is_bigendian else "<") + _PIXEL_TYPES[image.encoding])
        step = max(image.step, image.width * kind.itemsize)
        pixels = np.ndarray((image.height, image.width), kind, image.data, 0, (step, kind.itemsize))
    if pixels.dtype.kind == "f":
        return np.nan_to_num(pixels, posinf=0, neginf=0)
    return np.where(pixels < 65535, pixels * (getattr(image, "depth_units", 0) or unit), 0)


def depth_points(depth: np.ndarray, info: Any, rectified: bool) -> np.ndarray:
    """In optical axes. `info` is the lens's sensor_msgs/CameraInfo."""
    k, p, d = (np.array(getattr(info, name, getattr(info, name.upper(), ())), float) for name in "kpd")
    lens = p.reshape(3, 4)[:, :3] if p[0] > 0 and (rectified or not k[0] > 0) else k.reshape(3, 3)
    if not (lens[0, 0] > 0 and lens[1, 1] > 0):
        raise ValueError("its camera_info holds no calibration")
    every = -(-depth.shape[1] // _MOST_COLUMNS)
    row, column = np.array(np.nonzero(depth[::every, ::every] > 0)) * every
    # The calibration is of the whole sensor; the image may be a part of it, and smaller.
    area = (info.roi.width or info.width, info.roi.height or info.height)
    shrunk = np.array(area) / depth.shape[::-1] if min(area) else 1
    pixels = (np.column_stack([column, row]) + 0.5) * shrunk - 0.5 + (info.roi.x_offset, info.roi.y_offset)
    rays = (pixels - lens[:2, 2]) / np.diag(lens)[:2]
    if (
        len(rays)
        and d.any()
        and not rectified
        and info.distortion_model in ("plumb_bob", "rational_polynomial")
    ):
        import cv2

        rays = cv2.undistortPoints(rays[:, None], np.eye(3), d)[:, 0]
    return np.column_stack([rays, np.ones(len(rays))]) * depth[row, column][:, None]


def _encoding(image: Any) -> str:
    if not hasattr(image, "format"):
        return image.encoding
    return image.format.partition(";")[0] if "jpeg" not in image.format else ""
