"""A photo, where it was taken from, and through which lens. Robots import this, so it needs no OpenCV."""

import functools
import io
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from PIL import Image

from covantage.errors import InputError
from covantage.pose import Pose
from covantage.scenario.model import Camera

OPTICAL_TO_BODY = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # optical axes: right, down, forward

_COEFFICIENTS = {False: 8, True: 4}  # the most that a lens has, by whether it is a fisheye
_NEWTON_STEPS = 12  # a fisheye's corners take 8
_NUDGE = 1e-6  # in focal lengths: far below a pixel, and far above rounding
_WIDEST = 8.0  # tangent of the angle off the axis, 83°, beyond which a fisheye's photo is not used


@dataclass(frozen=True)
class Lens:
    """As OpenCV and CameraInfo have it: the top left pixel's centre is (0, 0).

    Raises ValueError if no camera has such figures.
    """

    size: tuple[int, int]  # width and height, px
    focal: tuple[float, float]  # px
    centre: tuple[float, float]  # px
    distortion: tuple[float, ...] = ()  # k1, k2, p1, p2, k3, k4, k5, k6, or as many of them as there are
    fisheye: bool = False  # CameraInfo's `equidistant`, whose distortion is k1 to k4

    def __post_init__(self) -> None:
        if not len(self.size) == len(self.focal) == len(self.centre) == 2:
            raise ValueError("size, focal length and centre are pairs")
        if not np.isfinite([*self.focal, *self.centre, *self.distortion]).all():
            raise ValueError("its figures must be finite")
        if min(*self.size, *self.focal) <= 0:
            raise ValueError("its size and focal length must be above 0")
        if any(self.distortion[_COEFFICIENTS[self.fisheye] :]):
            raise ValueError(f"it may have {_COEFFICIENTS[self.fisheye]} distortion coefficients at most")

    @classmethod
    def spanning(cls, camera: Camera, size: tuple[int, int] | None = None) -> "Lens":
        """The perfect lens that fills a photo of that size with the camera's field of view."""
        (width, height), (across, up) = size or camera.image_size, camera.half_tangents
        focal = width / 2 / across, height / 2 / up
        return cls((width, height), focal, ((width - 1) / 2, (height - 1) / 2))

    def resized(self, size: tuple[int, int]) -> "Lens":
        """For the same photo, scaled to that size."""
        x, y = size[0] / self.size[0], size[1] / self.size[1]
        centre = (self.centre[0] + 0.5) * x - 0.5, (self.centre[1] + 0.5) * y - 0.5
        return replace(self, size=size, focal=(self.focal[0] * x, self.focal[1] * y), centre=centre)

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The column and row of (..., 3) points in optical axes; far outside for what it cannot see."""
        depth = np.maximum(points[..., 2], 1e-6)
        x, y = points[..., 0] / depth, points[..., 1] / depth
        unseen = points[..., 2] <= 0
        if self._bends:
            # Beyond the photo's corners the polynomial folds back, and would put points inside it again.
            unseen = unseen | (x * x + y * y > self._corner_squared)
            x, y = self._bent(np.where(unseen, 0, x), np.where(unseen, 0, y))
        columns, rows = self.focal[0] * x + self.centre[0], self.focal[1] * y + self.centre[1]
        return np.where(unseen, -1e6, columns), np.where(unseen, -1e6, rows)

    def rays(self, pixels: np.ndarray) -> np.ndarray:
        """(..., 3) in optical axes, at unit depth, through (..., 2) columns and rows."""
        seen = (np.asarray(pixels, float) - self.centre) / self.focal
        x, y = seen[..., 0], seen[..., 1]
        for _ in range(_NEWTON_STEPS if self._bends else 0):
            across, down = self._bent(x, y)
            off_x, off_y = seen[..., 0] - across, seen[..., 1] - down
            if np.hypot(off_x, off_y).max(initial=0) < _NUDGE:
                break
            (a, c), (b, d) = self._bent(x + _NUDGE, y), self._bent(x, y + _NUDGE)
            a, b, c, d = a - across, b - across, c - down, d - down
            step = _NUDGE / np.maximum(a * d - b * c, 1e-30)
            x, y = x + step * (d * off_x - b * off_y), y + step * (a * off_y - c * off_x)
            within = np.minimum(1, np.sqrt(self._corner_squared / (x * x + y * y + 1e-30)))
            x, y = x * within, y * within
        return np.stack([x, y, np.ones_like(x)], axis=-1)

    def inset(self, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Pixels from the photo's nearest edge; negative outside."""
        width, height = self.size
        across, down = np.abs(columns - (width - 1) / 2), np.abs(rows - (height - 1) / 2)
        return np.minimum(width / 2 - across, height / 2 - down)

    @property
    def half_angle(self) -> float:
        """Of a cone that holds all that it sees."""
        return math.atan(math.sqrt(self._corner_squared))

    @property
    def _bends(self) -> bool:
        return self.fisheye or any(self.distortion)

    @property
    def _coefficients(self) -> tuple[float, ...]:
        return (*map(float, self.distortion), *(0.0,) * 8)[: _COEFFICIENTS[self.fisheye]]

    @functools.cached_property
    def _corner_squared(self) -> float:
        """How far off the axis it sees: a little past the farthest corner, or to where it folds."""
        corner = np.hypot(*(np.maximum(self.centre, np.subtract(self.size, self.centre)) / self.focal))
        radii = np.tan(np.linspace(0, np.arctan(_WIDEST), 1000))
        bent = np.hypot(*self._bent(radii * 0.8, radii * 0.6))
        beyond = np.append((np.diff(bent) <= 0) | (bent[:-1] > 1.1 * corner), True)
        return float(radii[np.argmax(beyond)]) ** 2

    def _bent(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What cv2.projectPoints does, without the Jacobian that makes it too slow for whole pictures."""
        squared = x * x + y * y
        if self.fisheye:
            k1, k2, k3, k4 = self._coefficients
            radius = np.sqrt(squared) + 1e-9
            angle = np.arctan(radius)
            turn = angle * angle
            stretch = angle * (1 + turn * (k1 + turn * (k2 + turn * (k3 + turn * k4)))) / radius
            return x * stretch, y * stretch
        k1, k2, p1, p2, k3, k4, k5, k6 = self._coefficients
        stretch = 1 + squared * (k1 + squared * (k2 + squared * k3))
        stretch = stretch / (1 + squared * (k4 + squared * (k5 + squared * k6)))
        return (
            x * stretch + 2 * p1 * x * y + p2 * (squared + 2 * x * x),
            y * stretch + 2 * p2 * x * y + p1 * (squared + 2 * y * y),
        )


@dataclass(frozen=True, eq=False)
class Photo:
    """Hold hundreds of them as files: `pixels` reads one only when it is needed."""

    robot: str  # or, with no mission, the photo's own name
    to_world: np.ndarray  # (4, 4) from the camera's optical axes
    lens: Lens  # its size is the image's
    image: np.ndarray | bytes | Path  # (height, width, 3) uint8 RGB, or a PNG or JPEG file or its content
    time: float = 0.0  # of the mission
    teammates: Mapping[str, Pose] = field(default_factory=dict)  # just then; their bodies hide things

    @classmethod
    def taken(
        cls,
        robot: str,
        poses: Mapping[str, Pose],
        lens: Lens,
        image: np.ndarray | bytes | Path,
        time: float = 0,
    ) -> "Photo":
        """`poses` are the whole fleet's at that moment, as they were measured."""
        return cls(robot, np.eye(4), lens, image, time).placed(poses)

    def placed(self, poses: Mapping[str, Pose]) -> "Photo":
        """The same photo, with better poses for its robot and the teammates."""
        pose, teammates = poses[self.robot], {name: poses[name] for name in poses if name != self.robot}
        to_world = rigid(pose.camera_to_world @ OPTICAL_TO_BODY, pose.position)
        return replace(self, to_world=to_world, teammates=teammates)

    @property
    def position(self) -> np.ndarray:
        return self.to_world[:3, 3]

    def pixels(self) -> np.ndarray:
        """(height, width, 3) uint8 RGB. Raises InputError."""
        if isinstance(self.image, np.ndarray):
            return self.image
        file = self.image if isinstance(self.image, Path) else io.BytesIO(self.image)
        name = self.image if isinstance(self.image, Path) else f"the photo from {self.robot}"
        try:
            with Image.open(file, formats=["PNG", "JPEG"]) as image:
                if image.size != self.lens.size:
                    raise InputError(
                        f"{name}: is not the {self.lens.size[0]} × {self.lens.size[1]} px of its lens"
                    )
                if image.mode.startswith("I"):  # Pillow would clip 16 bits, not scale them
                    return (np.asarray(image) >> 8).astype(np.uint8)[..., None].repeat(3, axis=2)
                return np.asarray(image.convert("RGB"))
        except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
            raise InputError(f"{name}: is not a whole PNG or JPEG file ({error})") from None

    def project(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The column, row and depth of (..., 3) points in the world."""
        local = (points.reshape(-1, 3) - self.position) @ self.to_world[:3, :3]
        local = local.reshape(points.shape).astype(points.dtype, copy=False)
        return *self.lens.project(local), local[..., 2]


def rigid(rotation: np.ndarray, position: np.ndarray) -> np.ndarray:
    """(4, 4) from a (3, 3) and a (3,)."""
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, position
    return matrix
