"""A COLMAP project: `images/`, and a model as text in `sparse/0/`."""

import logging
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from covantage.files import keep_earlier, write_atomically
from covantage.picture.photo import Lens, Photo
from covantage.results.exports.posed_photos import Points, copy_image

_LOG = logging.getLogger(__name__)
_HALF_PIXEL = 0.5  # COLMAP counts from the first pixel's corner, and a Lens from its centre
_COLUMNS = {
    "cameras.txt": "CAMERA_ID MODEL WIDTH HEIGHT PARAMS[]",
    "images.txt": "IMAGE_ID QW QX QY QZ TX TY TZ CAMERA_ID NAME, then a line of (X Y POINT3D_ID)[]",
    "points3D.txt": "POINT3D_ID X Y Z R G B ERROR (IMAGE_ID POINT2D_IDX)[]",
}


def write_colmap(photos: Mapping[str, Photo], points: Points, origin: np.ndarray, folder: Path) -> Path:
    """`photos` are by file name. They and the points are moved by `origin`. Gives the model's folder."""
    cameras: dict[tuple[str, Lens], int] = {}  # one for each robot, so that each can be calibrated
    tracks: list[list[str]] = [[] for _ in points.places]
    images = []
    for number, ((name, photo), seen) in enumerate(zip(photos.items(), points.seen, strict=True), 1):
        copy_image(photo, folder / "images" / name)
        camera = cameras.setdefault((photo.robot, photo.lens), len(cameras) + 1)
        to_camera = Rotation.from_matrix(photo.to_world[:3, :3].T)
        pose = *np.roll(to_camera.as_quat(), 1), *-to_camera.apply(photo.position + origin)
        pixels = np.column_stack(photo.project(points.places[seen])[:2]) + _HALF_PIXEL
        images.append(f"{number} {_exactly(*pose)} {camera} {name}")
        images.append(" ".join(f"{x:.3f} {y:.3f} {n + 1}" for (x, y), n in zip(pixels, seen, strict=True)))
        for index, point in enumerate(seen):
            tracks[point].append(f"{number} {index}")
    rows = zip((points.places + origin).tolist(), points.colours.tolist(), tracks, strict=True)
    lines = {
        "cameras.txt": [f"{number} {_camera(lens)}" for (_, lens), number in cameras.items()],
        "images.txt": images,
        "points3D.txt": [
            f"{number} {x:.6f} {y:.6f} {z:.6f} {red} {green} {blue} 0 {' '.join(track)}"
            for number, ((x, y, z), (red, green, blue), track) in enumerate(rows, 1)
        ],
    }
    model = folder / "sparse" / "0"
    # COLMAP would read a binary model first, and another's frames with our images.
    if any(path.name not in lines for path in model.glob("*") if path.suffix in (".bin", ".txt")):
        _LOG.warning("the earlier model is kept in %s", keep_earlier(model.parent, [model.name]))
    for name, content in lines.items():
        write_atomically(model / name, "\n".join([f"# {_COLUMNS[name]}", *content]) + "\n")
    return model


def _camera(lens: Lens) -> str:
    bends = (*lens.distortion, *[0.0] * 8)[:8]
    if lens.fisheye:
        model, count = "OPENCV_FISHEYE", 4
    elif any(bends):
        model, count = ("FULL_OPENCV", 8) if any(bends[4:]) else ("OPENCV", 4)
    else:
        model, count = "PINHOLE", 0
    params = *lens.focal, *np.add(lens.centre, _HALF_PIXEL), *bends[:count]
    return f"{model} {lens.size[0]} {lens.size[1]} {_exactly(*params)}"


def _exactly(*numbers: float) -> str:
    """Every digit: a map's coordinates lie millions of metres from the point that a pose turns about."""
    return " ".join(repr(float(number)) for number in numbers)
