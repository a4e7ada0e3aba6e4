"""Turns a depth image into the thinned points that a driver's cloud would have given."""

import numpy as np
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from covantage.onboard.depth import kept_indices
from covantage.ros.encodings import read_depth
from covantage.ros.images import read_lens


def thinned_points(image: Image | CompressedImage, info: CameraInfo, topic: str, frame: int) -> np.ndarray:
    """(rows, columns, 3) in optical axes; NaN for no reading, ±inf out of range. Raises BadData."""
    whole = read_depth(image)
    height, width = whole.shape
    rows, columns = np.divmod(kept_indices(width, height, frame), width)
    rays = read_lens(info, topic, (width, height)).rays(np.dstack([columns, rows]))
    depth = whole[rows, columns, None].astype(float)
    return np.where(np.isfinite(depth), rays, 1.0) * depth
