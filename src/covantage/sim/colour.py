"""A colour camera, rendered from the true world under one fixed light."""

import math
from dataclasses import replace

import numpy as np

from covantage.picture.photo import OPTICAL_TO_BODY, Lens
from covantage.picture.rays import Bodies, distance_to_bodies, shrunk
from covantage.pose import Pose
from covantage.scenario.model import Camera, PolygonTarget, Scenario
from covantage.world.model import World

MOST_PIXELS = 6_000_000  # of one set of photos; more would take over a few seconds
_RAYS_AT_ONCE = 30_000  # their arrays stay in the processor's cache
_COLOUR_STREAM = 11  # of random numbers, so that these faults leave the mission as it was
_TO_LIGHT = np.array([-0.5, -0.2, 0.84])
_SKY, _BODY = (204, 217, 230), (45, 48, 54)
_STONE = 0.25  # m
_STONES = np.array([(176, 160, 138), (158, 148, 136), (186, 146, 116), (140, 142, 134), (198, 186, 164)])


class ColourCamera:
    """One robot's, with the faults that the scenario's `sim` asks for."""

    def __init__(self, scenario: Scenario, world: World | None, robot: str, seed: int) -> None:
        self._scenario, self._world, self._robot = scenario, world, robot
        self._rng = np.random.default_rng([seed, _COLOUR_STREAM, *robot.encode()])
        self._gain = 1 + scenario.sim.exposure * self._rng.uniform(-1, 1)

    def shoot(self, pose: Pose, bodies: Bodies, most_pixels: float) -> tuple[Lens, np.ndarray]:
        """From the true `pose`: the lens, as its calibration has it, and (height, width, 3) uint8 RGB."""
        sim, camera = self._scenario.sim, shrunk(self._scenario.robots[self._robot].camera, most_pixels)
        lens = Lens.spanning(camera)
        if sim.lens_distortion:
            lens = replace(lens, distortion=(sim.lens_distortion / math.hypot(*camera.half_tangents) ** 2,))
        image = photograph(self._scenario, self._world, lens, pose, bodies)
        if sim.exposure or sim.photo_noise:
            noise = sim.photo_noise * self._rng.standard_normal(image.shape, np.float32)
            image = (np.float32(self._gain) * image + noise + 0.5).clip(0, 255).astype(np.uint8)
        return lens, image


def photograph(
    scenario: Scenario, world: World | None, camera: Camera | Lens, pose: Pose, bodies: Bodies = ()
) -> np.ndarray:
    """(height, width, 3) uint8 RGB, with no noise and true exposure."""
    lens = camera if isinstance(camera, Lens) else Lens.spanning(camera)
    (width, height), bodies = lens.size, list(bodies)
    image, step = np.empty((height, width, 3), np.uint8), max(1, _RAYS_AT_ONCE // width)
    for top in range(0, height, step):
        pixels = np.dstack(np.meshgrid(np.arange(width), np.arange(height)[top : top + step]))
        rays = lens.rays(pixels).reshape(-1, 3) @ (pose.camera_to_world @ OPTICAL_TO_BODY).T
        rays /= np.sqrt(np.einsum("ij,ij->i", rays, rays))[:, None]
        colours, distance = _seen_along(scenario, world, pose.position, rays)
        colours[distance_to_bodies(pose.position, rays, bodies, scenario.floor) < distance] = _BODY
        image[top : top + step] = colours.reshape(-1, width, 3)
    return image


def lit(colours: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Matt surfaces: they look the same from everywhere."""
    return (colours * (0.74 + 0.26 * normals @ _TO_LIGHT)[:, None] + 0.5).astype(np.uint8)


def _seen_along(
    scenario: Scenario, world: World | None, eye: np.ndarray, rays: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    colours, distance = np.full((len(rays), 3), _SKY, np.uint8), np.full(len(rays), np.inf)
    if world:
        hits = world.cast(eye, rays)
        distance, hit = hits.distance, np.isfinite(hits.distance)
        points = eye + rays * np.where(hit, distance, 0)[:, None]
        colours = np.where(hit[:, None], lit(world.colours_at(hits, points), hits.normals), colours)
    if isinstance(scenario.target, PolygonTarget) and eye[2] > scenario.floor:
        down = np.flatnonzero(np.isinf(distance) & (rays[:, 2] < -1e-3))
        distance[down] = reach = (scenario.floor - eye[2]) / rays[down, 2]
        colours[down] = _paving(eye[0] + rays[down, 0] * reach, eye[1] + rays[down, 1] * reach)
    return colours, distance


def _paving(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """What stands in for the floor under a polygon, where the world has none."""
    row = np.floor(y / _STONE)
    along, across = x / (1.5 * _STONE) + row / 2, y / _STONE - row
    column = np.floor(along)
    to_joint = np.minimum(1.5 * (0.5 - np.abs(along - column - 0.5)), 0.5 - np.abs(across - 0.5))
    stone = ((column * 7.13 + row * 3.71) ** 2 % len(_STONES)).astype(int)
    return (_STONES[stone] * np.clip(0.2 + 30 * to_joint, 0.4, 1)[:, None]).astype(np.uint8)
