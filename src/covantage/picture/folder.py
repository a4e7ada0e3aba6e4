"""A folder of posed colour and depth photos, laid out as the 7-Scenes data set is."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from covantage.errors import InputError
from covantage.picture.photo import Lens, Photo, rigid
from covantage.scenario.parsing.text import read_text

_LOG = logging.getLogger(__name__)
_PART = re.compile(r"([^.].*)\.(colou?r\.(?:jpe?g|png)|depth\.png|pose\.txt)", re.IGNORECASE | re.DOTALL)
_PARTS = {"col": "color.jpg", "dep": "depth.png", "pos": "pose.txt"}
_TEXT_BYTES = 2**16
_MOST_PIXELS, _LONGEST_SIDE = 64_000_000, 16_000  # of a photo
_NOT_RIGID = 0.02  # by which a rotation's axes may be off unit length and square; trackers leave 0.0003
_NO_DEPTH = (0, 65535)


class Frame(NamedTuple):
    photo: Photo  # with the colour camera's pose
    depth: Path


class PhotoFolder:
    """Reads the small files at once, and no image until it is asked for. Raises InputError."""

    def __init__(self, folder: Path) -> None:
        try:
            self._files = {file.name.lower(): file for file in sorted(folder.iterdir())}
            named = [
                (found, file) for file in sorted(folder.iterdir()) if (found := _PART.fullmatch(file.name))
            ]
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}; give a folder of posed photos") from None
        parts: dict[str, dict[str, Path]] = {}
        for found, file in named:
            parts.setdefault(found[1], {})[_PARTS[found[2][:3].lower()]] = file
        if not parts:
            raise InputError(f"{folder}: holds no NAME.color.jpg with a NAME.depth.png and a NAME.pose.txt")
        if "camera-intrinsics.txt" not in self._files:
            raise InputError(
                f"{folder}: has no camera-intrinsics.txt; give the depth lens as a 3 by 3 matrix"
            )
        between = self._files.get("depth-to-color.txt")
        self._depth_to_colour = read_pose(between) if between else np.eye(4)
        self.frames = self._whole_frames(folder, parts)

    def camera_at(self, pose: np.ndarray) -> Photo:
        """The device's colour camera, with no image, when its depth camera has that (4, 4) pose."""
        to_world = pose @ np.linalg.inv(self._depth_to_colour)
        return replace(self.frames[0].photo, robot="", to_world=to_world, image=b"")

    def holds(self, file: Path) -> bool:
        """Whether that is one of its photos or depth images."""
        own = (other for other in self._files.values() if _PART.fullmatch(other.name))
        return file.exists() and any(other.exists() and file.samefile(other) for other in own)

    def points(self, frame: Frame, most: float) -> np.ndarray:
        """(n, 3) what it measured, in its colour camera's optical axes, from no more than `most` pixels."""
        with _opened(frame.depth) as image:
            if not image.mode.startswith("I"):
                raise InputError(f"{frame.depth}: expected one channel of 16 bits, in millimetres")
            if image.size != self._depth_lens.size:
                raise InputError(f"{frame.depth}: differs in size from {self.frames[0].depth.name}")
            try:
                millimetres = np.asarray(image)
            except (OSError, ValueError, SyntaxError) as error:
                raise InputError(f"{frame.depth}: is not a whole PNG file ({error})") from None
        step = math.ceil(math.sqrt(millimetres.size / most))
        rows, columns = (step * at for at in np.nonzero(~np.isin(millimetres[::step, ::step], _NO_DEPTH)))
        points = (
            self._depth_lens.rays(np.column_stack([columns, rows])) * millimetres[rows, columns, None] / 1000
        )
        return points @ self._depth_to_colour[:3, :3].T + self._depth_to_colour[:3, 3]

    def _whole_frames(self, folder: Path, parts: dict[str, dict[str, Path]]) -> list[Frame]:
        """Trackers lose a frame now and then, so one that lacks a file or a pose is only left out."""
        poses, lacking = {}, []
        for name, own in parts.items():
            if absent := [part for part in _PARTS.values() if part not in own]:
                lacking.append(f"there is no {name}.{absent[0]}")
            elif not np.isfinite(_numbers(own["pose.txt"])).all():
                lacking.append(f"{own['pose.txt'].name} is not finite")
            else:
                poses[name] = read_pose(own["pose.txt"])
        if not poses:
            raise InputError(f"{folder}: no photo has its colour, depth and pose: {lacking[0]}")
        if lacking:
            _LOG.warning("%s: left out %d of %d photos: %s", folder, len(lacking), len(parts), lacking[0])
        first = parts[next(iter(poses))]
        self._depth_lens = self._lens("camera", first["depth.png"])
        if "color-intrinsics.txt" in self._files:
            lens = self._lens("color", first["color.jpg"])
        else:  # the depth is registered to the colour, though it may be smaller
            lens = self._depth_lens.resized(_size(first["color.jpg"]))
            lens = replace(lens, distortion=self._distortion("color") or lens.distortion)
        to_depth = np.linalg.inv(self._depth_to_colour)
        return [
            Frame(Photo(name, pose @ to_depth, lens, parts[name]["color.jpg"]), parts[name]["depth.png"])
            for name, pose in poses.items()
        ]

    def _lens(self, kind: str, image: Path) -> Lens:
        file, size = self._files[f"{kind}-intrinsics.txt"], _size(image)
        numbers = _numbers(file)
        if len(numbers) == 16:  # ScanNet pads it
            numbers = numbers.reshape(4, 4)[:3, :3].ravel()
        if len(numbers) != 9 or not np.isfinite(numbers).all():
            raise InputError(f"{file}: expected the 9 numbers of a 3 by 3 matrix, found {len(numbers)}")
        fx, skew, cx, zero, fy, cy, *last = numbers.tolist()
        if min(fx, fy) < 1 or abs(skew) > 0.01 * fx or [zero, *last] != [0, 0, 0, 1]:
            raise InputError(f"{file}: expected the rows `fx 0 cx`, `0 fy cy` and `0 0 1`, in pixels")
        if not (0 < cx < size[0] and 0 < cy < size[1]):
            raise InputError(f"{file}: its centre lies outside the {size[0]} × {size[1]} px of {image.name}")
        if max(abs(cx / size[0] - 0.5), abs(cy / size[1] - 0.5)) > 0.15:
            _LOG.warning("%s: its centre is far from that of %s; is it for another size?", file, image.name)
        return Lens(size, (fx, fy), (cx, cy), self._distortion(kind))

    def _distortion(self, kind: str) -> tuple[float, ...]:
        if not (file := self._files.get(f"{kind}-distortion.txt")):
            return ()
        if len(numbers := _numbers(file)) not in (4, 5, 8) or not np.isfinite(numbers).all():
            raise InputError(f"{file}: expected OpenCV's k1 k2 p1 p2, then k3, then k4 k5 k6")
        return tuple(numbers.tolist())


def read_pose(file: Path) -> np.ndarray:
    """A rigid (4, 4) matrix, whose last row may be left out. Raises InputError."""
    numbers = _numbers(file)
    if len(numbers) not in (12, 16):
        raise InputError(f"{file}: expected the 16 numbers of a 4 by 4 matrix, found {len(numbers)}")
    if not np.isfinite(numbers).all() or np.abs(numbers).max() > 1e8:
        raise InputError(f"{file}: holds numbers that are not finite, or far too large")
    matrix = numbers.reshape(-1, 4)
    if len(matrix) == 4 and not np.allclose(matrix[3], (0, 0, 0, 1), atol=1e-4):
        raise InputError(f"{file}: the last row must be 0 0 0 1; is the matrix transposed?")
    left, lengths, right = np.linalg.svd(matrix[:3, :3])
    if np.abs(lengths - 1).max() > _NOT_RIGID or np.linalg.det(left @ right) < 0:
        raise InputError(f"{file}: its first three columns are no rotation; it must not scale or mirror")
    return rigid(left @ right, matrix[:3, 3])


def _numbers(file: Path) -> np.ndarray:
    """With blanks, commas, semicolons or brackets between them, and comments after #."""
    text = re.sub(r"#.*", "", read_text(file, _TEXT_BYTES)).replace("\N{MINUS SIGN}", "-")
    if "." not in text and re.search(r"\d,\d+[ \t;]+[-+\d]", text):  # decimal commas
        text = text.replace(",", ".")
    numbers = []
    for word in re.findall(r"""[^\s,;\[\]()"']+""", text):
        try:
            numbers.append(float(word))
        except ValueError:
            raise InputError(f"{file}: expected only numbers, found {word[:30]!r}") from None
    return np.array(numbers)


def _opened(file: Path) -> Image.Image:
    try:
        return Image.open(file, formats=["PNG", "JPEG"])
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"{file}: cannot be read as PNG or JPEG ({error})") from None


def _size(file: Path) -> tuple[int, int]:
    with _opened(file) as image:
        if image.width * image.height > _MOST_PIXELS or max(image.size) > _LONGEST_SIDE:
            raise InputError(
                f"{file}: is over {_MOST_PIXELS / 1e6:g} Mpx or {_LONGEST_SIDE:,} px across; shrink it"
            )
        return image.size
