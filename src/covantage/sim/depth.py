"""A Kinect's depth image, rendered from the true world."""

import numpy as np

from covantage.mapping.clouds import Cloud, depth_limits, depth_noise, kept_pixels
from covantage.picture.rays import Bodies, distance_to_bodies, pixel_rays
from covantage.pose import Pose
from covantage.scenario.model import Camera
from covantage.world.model import World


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
