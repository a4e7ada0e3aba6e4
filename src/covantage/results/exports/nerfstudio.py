"""A nerfstudio data set: `transforms.json`, `images/`, and points for splats to start from."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from covantage.files import write_atomically
from covantage.picture import png
from covantage.picture.photo import Lens, Photo, rigid
from covantage.results.exports.posed_photos import Points, copy_image

_TO_OPENGL = np.diag([1.0, -1, -1, 1])  # its cameras have x right, y up and z backward
_POINTS_FILE = "sparse_pc.ply"


def write_nerfstudio(photos: Mapping[str, Photo], points: Points, origin: np.ndarray, file: Path) -> Path:
    """`photos` are by file name. Poses stay relative to `origin`, as nerfstudio has single precision."""
    fisheye, frames = all(photo.lens.fisheye for photo in photos.values()), []
    for name, photo in photos.items():
        lens, path = photo.lens, f"images/{name}"
        # It has one model for all the photos, and none with OpenCV's k4 to k6 as a divisor.
        if lens.fisheye != fisheye or any(lens.distortion[5:]):
            lens, path = replace(lens, distortion=(), fisheye=False), f"images/{Path(name).stem}.png"
            write_atomically(file.parent / path, png.encoded(_through(lens, photo)))
        else:
            copy_image(photo, file.parent / path)
        pose = (photo.to_world @ _TO_OPENGL).round(9) + 0.0
        frames.append({"file_path": path, "transform_matrix": pose.tolist(), **_intrinsics(lens)})
    document: dict[str, Any] = {"camera_model": "OPENCV_FISHEYE" if fisheye else "OPENCV"}
    if len({photo.lens for photo in photos.values()}) == 1:  # other readers of the format look only here
        document |= _intrinsics(lens)
    document["applied_transform"] = (rigid(np.eye(3), -origin)[:3] + 0.0).tolist()
    if len(points.places):
        document["ply_file_path"] = _POINTS_FILE
        write_atomically(file.with_name(_POINTS_FILE), _ply(points))
    write_atomically(file, json.dumps(document | {"frames": frames}, indent=1) + "\n")
    return file


def _intrinsics(lens: Lens) -> dict[str, float]:
    """It counts from the first pixel's corner."""
    names = ("k1", "k2", "k3", "k4") if lens.fisheye else ("k1", "k2", "p1", "p2", "k3")
    figures = (
        *lens.size,
        *lens.focal,
        lens.centre[0] + 0.5,
        lens.centre[1] + 0.5,
        *lens.distortion,
        *[0.0] * 5,
    )
    return dict(zip(("w", "h", "fl_x", "fl_y", "cx", "cy", *names), figures, strict=False))


def _through(lens: Lens, photo: Photo) -> np.ndarray:
    """The photo as that lens would have taken it."""
    import cv2

    pixels = np.stack(np.meshgrid(*map(np.arange, lens.size)), axis=-1)
    columns, rows = photo.lens.project(lens.rays(pixels).astype(np.float32))
    return cv2.remap(photo.pixels(), columns.astype(np.float32), rows.astype(np.float32), cv2.INTER_CUBIC)


def _ply(points: Points) -> bytes:
    import trimesh

    return trimesh.PointCloud(points.places, points.colours).export(file_type="ply")
