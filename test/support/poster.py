"""A poster on the wall x = 2, photographed with OpenCV's lens model and none of the product's."""

import cv2
import numpy as np

from covantage.picture.photo import Photo
from covantage.results.saved_surface import SavedSurface
from covantage.scenario.model import Camera, RobotType, Scenario, VirtualSensor

SCENARIO = Scenario(
    "poster",
    VirtualSensor((0, 0, 1), (0, 0, 0), 380, (36, 40)),
    (RobotType("r", "aerial", 4, Camera(260, (63, 50)), 0, (0, 20)),),
    floor=-9,
)
_PER_METRE = 200  # of the poster's pixels; it is 4 m square


def _blots():
    rng = np.random.default_rng(0)
    layers = (
        cv2.resize(rng.normal(size=(n, n, 3)), (800, 800), interpolation=cv2.INTER_CUBIC)
        for n in (20, 70, 200)
    )
    return (115 + 20 * sum(layers)).clip(20, 200).astype(np.uint8)


POSTER = _blots()


def wall_at(x_of):
    """A map of the wall, which puts it at `x_of(y)`."""
    y = np.linspace(-2, 2, 41)
    low, high = (np.column_stack([x_of(y), y, np.full(41, z)]) for z in (-1, 3))
    triangles = np.vstack(
        [np.stack([low[:-1], high[:-1], low[1:]], 1), np.stack([low[1:], high[:-1], high[1:]], 1)]
    )
    return SavedSurface(triangles, np.tile((-1.0, 0, 0), (80, 1)), 0.1, 0.015)


EXACT_WALL = wall_at(lambda y: 2 + 0 * y)


def seen_from(to_world, lens, poster=POSTER):
    """Colour, and depth in metres. `to_world` is 4 by 4, from optical axes."""
    (fx, fy), (cx, cy) = lens.focal, lens.centre
    pixels = np.dstack(np.meshgrid(*map(np.arange, lens.size))).reshape(-1, 1, 2).astype(float)
    flat = cv2.undistortPoints(
        pixels, np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1.0]]), np.array(lens.distortion or (0.0,) * 4)
    )
    rays = np.append(flat, np.ones_like(flat[..., :1]), 2).reshape(*lens.size[::-1], 3) @ to_world[:3, :3].T
    depth = (2 - to_world[0, 3]) / rays[..., 0]
    places = ((2, 3) - (to_world[1:3, 3] + rays[..., 1:] * depth[..., None])) * _PER_METRE
    return cv2.remap(poster, places.astype(np.float32), None, cv2.INTER_CUBIC), depth


def photo_of(pose, lens, robot="r_1", poster=POSTER):
    to_world = Photo.taken(robot, {robot: pose}, lens, b"").to_world
    return Photo(robot, to_world, lens, seen_from(to_world, lens, poster)[0])
