"""The rays through a camera's pixels, and the robots' bodies that stop them."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from covantage.scenario.model import BODY_ABOVE_CAMERA, Camera, RobotType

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


def shrunk(camera: Camera, most_pixels: float) -> Camera:
    """The same field of view in no more than that many pixels."""
    scale = min(1.0, math.sqrt(most_pixels / math.prod(camera.image_size)))
    return replace(camera, focal_px=camera.focal_px * scale)
