"""A Kinect's depth image, rendered from the true world."""

from collections.abc import Sequence

import numpy as np

from covantage.errors import BadData
from covantage.mapping.clouds import Cloud, depth_limits, depth_noise, kept_pixels
from covantage.onboard.depth import split_rays
from covantage.picture.rays import Bodies, distance_to_bodies, pixel_rays
from covantage.pose import Pose
from covantage.scenario.model import Box, Camera
from covantage.world.model import World

_GRACE = 0.001  # m; a surface that lies on a box's face is inside it


class DepthCamera:
    def __init__(
        self,
        camera: Camera,
        world: World | None,
        floor: float,
        noise: float,
        rng: np.random.Generator,
        no_depth: Sequence[Box] = (),
    ) -> None:
        """`noise` is a multiple of a Kinect's. Surfaces within the `no_depth` boxes give no reading."""
        self._camera, self._world, self._floor, self._noise, self._rng = camera, world, floor, noise, rng
        self._no_depth, self._frame = no_depth, 0

    def image(
        self, pose: Pose, bodies: Bodies = (), rows: slice = slice(None), columns: slice = slice(None)
    ) -> np.ndarray:
        """Depth along the axis. As from a Kinect, NaN stands for too far, too near and too dark alike."""
        return self._render(pose, bodies, pixel_rays(self._camera, rows, columns))[0]

    def cloud(
        self, robot: str, stamp: float, pose: Pose, bodies: Bodies = (), believed: Pose | None = None
    ) -> Cloud:
        """One thinned frame, taken at `pose` and placed where the robot believes that it is."""
        self._frame += 1
        rays = pixel_rays(self._camera, *kept_pixels(*self._camera.image_size, self._frame))
        depth, bare_floor = self._render(pose, bodies, rays)
        try:
            hits, misses, blanks = split_rays(rays * depth[..., None], "body", self._camera)
        except BadData:
            hits = misses = blanks = np.empty((0, 3))
        unreal = bare_floor[np.isfinite(depth)][: len(hits)]
        origin, turn = (believed or pose).position, (believed or pose).camera_to_world.T
        parts = hits[~unreal], np.concatenate([misses, hits[unreal]]), blanks
        return Cloud(robot, stamp, origin, *(origin + part @ turn for part in parts))

    def _render(self, pose: Pose, bodies: Bodies, rays: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The depth, and where it is of floor that the world file lacks: seen, but not to be mapped."""
        lengths = np.sqrt(np.einsum("ijk,ijk->ij", rays, rays))
        directions = (rays / lengths[..., None]).reshape(-1, 3) @ pose.camera_to_world.T
        distance = distance_to_bodies(pose.position, directions, bodies, self._floor)
        if self._world:
            to_world = self._world.cast(pose.position, directions).distance
            # What a map never saw may hold anything, so a rehearsal takes it for solid.
            reach = depth_limits(self._camera)[1] * float(lengths.max(initial=1))
            to_world = np.minimum(to_world, self._world.distance_to_unseen(pose.position, directions, reach))
            distance = np.minimum(distance, to_world)
            met = np.flatnonzero((distance == to_world) & np.isfinite(distance) & bool(self._no_depth))
            points = pose.position + directions[met] * distance[met, None]
            for box in self._no_depth:
                inside = (points > np.subtract(box.min, _GRACE)) & (points < np.add(box.max, _GRACE))
                distance[met[inside.all(axis=1)]] = 0.0
        bare_floor = np.isinf(distance) & (directions[:, 2] < 0) & (pose.z > self._floor)
        distance[bare_floor] = (self._floor - pose.z) / directions[bare_floor, 2]
        depth = distance.reshape(lengths.shape) / lengths
        near, far = depth_limits(self._camera)
        spread = self._noise * depth_noise(np.minimum(depth, far))
        noisy = depth + spread * self._rng.standard_normal(depth.shape)
        read = (np.minimum(depth, noisy) > near) & (np.maximum(depth, noisy) < far)
        return np.where(read, noisy, np.nan), bare_floor.reshape(depth.shape)
