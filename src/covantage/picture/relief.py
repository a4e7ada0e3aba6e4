"""The shape of what was photographed: where a photo's pixels lie, and which points it shows."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from covantage.picture.photo import Photo
from covantage.picture.rays import distance_to_bodies
from covantage.scenario.model import PolygonTarget, Scenario
from covantage.world.model import World

LAST_RESORT = 1e-3  # the clearness of a view that is used only where there is no other

_OWN_PATCHES = 0.5  # voxels: what is this near a point is its own rough surface, and does not hide it
_BODY_ALLOWANCE = 1.1  # real bodies are not quite their spheres and cylinders
_BODY_DOUBT = 0.16  # m; a teammate and the camera may each be 8 cm from where they think


class Relief(Protocol):
    is_map: bool  # it has z up, and stays put when a pose is corrected; depth images move with their photos
    off_axis: float  # rad from the picture's own line of sight, at which a photo is worth half as much

    def lift(self, photo: Photo, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (n, 3) points and normals that (n, 2) columns and rows show. The points are NaN for none."""

    def clearness(self, photo: Photo, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(n,) for points within its frame: 1 where the photo surely shows them, 0 where they are hidden."""


class MappedRelief:
    """A mission's map, and the robots' bodies."""

    is_map, off_axis = True, math.pi / 2  # the plan chose its photos for their sharpness alone

    def __init__(self, scenario: Scenario, surface: World | None) -> None:
        self._surface, self._robots, self._floor = surface, scenario.robots, scenario.floor
        self._is_plot = isinstance(scenario.target, PolygonTarget)
        self._voxel = (surface and surface.resolution) or 0.0

    def lift(self, photo: Photo, pixels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rays, eye = photo.lens.rays(pixels) @ photo.to_world[:3, :3].T, photo.position
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        reach, normals = np.full(len(rays), np.inf), -rays
        if self._surface and len(rays):
            reach, normals = self._surface.cast(eye, rays)[:2]
        if self._is_plot and eye[2] > self._floor:  # a plot is drawn on the floor, mapped or not
            to_floor = (eye[2] - self._floor) / np.maximum(-rays[:, 2], 1e-9)
            on_floor = (rays[:, 2] < -1e-3) & (reach > to_floor - self._voxel)
            reach, normals = (
                np.where(on_floor, to_floor, reach),
                np.where(on_floor[:, None], (0, 0, 1), normals),
            )
        return eye + rays * np.where(np.isfinite(reach), reach, np.nan)[:, None], normals

    def clearness(self, photo: Photo, points: np.ndarray, normals: np.ndarray) -> np.ndarray:
        surface, eye = self._surface, photo.position
        rays = points + normals * max(surface.roughness if surface else 0, 1e-3) - eye
        reach = np.sqrt(np.einsum("ij,ij->i", rays, rays))
        rays /= reach[:, None]
        clear = np.ones(len(points))
        for doubt, left in ((_BODY_DOUBT, LAST_RESORT), (0, 0)):
            bodies = [
                (replace(member, radius=member.radius * _BODY_ALLOWANCE + doubt), pose.position)
                for name, pose in photo.teammates.items()
                if (member := self._robots[name]).radius
            ]
            clear[distance_to_bodies(eye, rays, bodies, self._floor) < reach] = left
        if surface and len(points):
            clear *= surface.cast(eye, rays).distance > reach - _OWN_PATCHES * self._voxel
        return clear
