"""A Kinect's depth image, rendered from the true world."""

from collections.abc import Iterable

import numpy as np

from covantage.mapping.clouds import Cloud, depth_limits, depth_noise, kept_pixels
from covantage.pose import Pose
from covantage.scenario.model import BODY_ABOVE_CAMERA, Camera, RobotType
from covantage.world.model import World

Bodies = Iterable[tuple[RobotType, np.ndarray]]  # each with its camera's position


def pixel_rays(camera: Camera, rows: slice = slice(None), columns: slice = slice(None)) -> np.ndarray:
    """(height, width, 3) through the centres of these pixels, in the camera's frame, at unit depth."""
    (width, height), (half_width, half_height) = camera.image_size, camera.half_tangents
    left = half_width * (1 - (2 * np.arange(width)[columns] + 1) / width)
    up = half_height * (1 - (2 * np.arange(height)[rows] + 1) / height)
    return np.stack(np.broadcast_arrays(1.0, left, up[:, None]), axis=-1)


def distance_to_bodies(
    origin: np.ndarray, directions: np.ndarray, bodies: Bodies, floor: float
) -> np.ndarray:
    """Along (n, 3) unit directions; inf where a ray meets none."""
    nearest = np.full(len(directions), np.inf)
    for member, position in bodies:
        offset = position - origin
        bound = (
            np.hypot(member.radius, position[2] - floor + BODY_ABOVE_CAMERA)
            if member.is_ground
            else member.radius
        )
        near = np.flatnonzero(
            directions @ offset > np.sqrt(max(offset @ offset - bound**2, 0)) - (offset @ offset < bound**2)
        )
        if member.radius == 0 or not len(near):
            continue
        rays, flat = directions[near], np.array([1, 1, 0 if member.is_ground else 1])
        a, b = np.maximum(rays**2 @ flat, 1e-12), rays @ (offset * flat)
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(b * b - a * (offset**2 @ flat - member.radius**2))
            enter, leave = (b - root) / a, (b + root) / a
            if member.is_ground:
                caps = np.array([[floor], [position[2] + BODY_ABOVE_CAMERA]]) - origin[2]
                crossings = caps / (rays[:, 2] + 1e-300)
                enter, leave = (
                    np.maximum(enter, crossings.min(axis=0)),
                    np.minimum(leave, crossings.max(axis=0)),
                )
        nearest[near] = np.minimum(nearest[near], np.where((enter < leave) & (enter > 0), enter, np.inf))
    return nearest


class DepthCamera:
    def __init__(
        self, camera: Camera, world: World | None, floor: float, noise: float, rng: np.random.Generator
    ) -> None:
        """`noise` is a multiple of a Kinect's."""
        self._camera, self._world, self._floor, self._noise, self._rng = camera, world, floor, noise, rng
        self._frame = 0

    def image(
        self, pose: Pose, bodies: Bodies = (), rows: slice = slice(None), columns: slice = slice(None)
    ) -> np.ndarray:
        """Depth along the axis: +inf beyond the range, -inf inside it, as REP 117 has it."""
        rays = pixel_rays(self._camera, rows, columns)
        lengths = np.sqrt(np.einsum("ijk,ijk->ij", rays, rays))
        directions = (rays / lengths[..., None]).reshape(-1, 3) @ pose.camera_to_world.T
        distance = distance_to_bodies(pose.position, directions, bodies, self._floor)
        if self._world:
            distance = np.minimum(distance, self._world.cast(pose.position, directions).distance)
        depth = distance.reshape(lengths.shape) / lengths
        near, far = depth_limits(self._camera)
        noisy = depth + self._noise * depth_noise(np.minimum(depth, far)) * self._rng.standard_normal(
            depth.shape
        )
        return np.where(depth < near, -np.inf, np.where(depth > far, np.inf, noisy))

    def cloud(
        self, robot: str, stamp: float, pose: Pose, bodies: Bodies = (), believed: Pose | None = None
    ) -> Cloud:
        """One thinned frame, taken at `pose` and placed where the robot believes that it is."""
        self._frame += 1
        pixels = kept_pixels(*self._camera.image_size, self._frame)
        depth = self.image(pose, bodies, *pixels).ravel()
        believed = believed or pose
        rays = pixel_rays(self._camera, *pixels).reshape(-1, 3) @ believed.camera_to_world.T
        hit, origin = np.isfinite(depth), believed.position
        misses = origin + rays[depth == np.inf] * depth_limits(self._camera)[1]
        return Cloud(robot, stamp, origin, origin + rays[hit] * depth[hit, None], misses)
