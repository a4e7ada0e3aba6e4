"""Which point of the surface each pixel of the requested picture shows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw

from covantage.coverage.targets import surface_in_box
from covantage.geometry.triangles import areas
from covantage.picture.raster import Canvas, looking
from covantage.picture.rays import pixel_rays, shrunk
from covantage.scenario.model import BoxTarget, PolygonTarget, Scenario, VirtualSensor
from covantage.world.model import World

_WORTH_A_SIDE = 0.04  # of a box's surface
_NEIGHBOURS = 16
_CRACK = 0.3  # of a voxel: the widest gap between a map's patches that is closed
_GLANCE = 10_000  # rays that tell how far off a virtual sensor's surface is
_FAR = 1e5  # m, from where a straight-on view is as good as parallel


class Sight(NamedTuple):
    """A tile of a view."""

    points: np.ndarray  # (height, width, 3)
    normals: np.ndarray  # (height, width, 3) toward open air
    solid: np.ndarray  # (height, width) whether there is a surface; elsewhere the others mean nothing
    wanted: np.ndarray  # (height, width) whether the pixel is part of the request
    eye: np.ndarray  # (3,) from where it is seen
    focal: float  # px


class View(NamedTuple):
    """One panel of the picture. It may be of any size, since only its tiles are ever worked out."""

    label: str
    width: int
    height: int
    scale: float  # of the resolution that was asked for
    tile: Callable[[slice, slice], Sight]  # of these rows and columns


def views_of(scenario: Scenario, surface: World | None, most_pixels: float) -> list[View]:
    """The virtual sensor's own view, a polygon from above, or each side of what a box holds.

    Empty if no surface of the target is known. Blank paper does not count toward `most_pixels`.
    """
    target = scenario.target
    if isinstance(target, PolygonTarget):
        return [_from_above(target, scenario.floor, most_pixels)]
    if surface is None:
        return []
    if isinstance(target, BoxTarget):
        return _sides(target, surface, most_pixels)
    return _through(target, surface, most_pixels)


def _through(sensor: VirtualSensor, surface: World, most_pixels: float) -> list[View]:
    camera, eye = shrunk(sensor.camera, most_pixels), np.array(sensor.position, float)

    def cast(rays: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        rays = rays @ sensor.camera_to_world.T
        lengths = np.sqrt(np.einsum("ijk,ijk->ij", rays, rays))
        hits = surface.cast(eye, (rays / lengths[..., None]).reshape(-1, 3))
        return rays, hits.distance.reshape(lengths.shape) / lengths, hits.normals.reshape(rays.shape)

    glance = cast(pixel_rays(shrunk(camera, _GLANCE)))[1]
    if not np.isfinite(glance).any():
        return []
    pixels_per_metre = camera.focal_px / float(np.median(glance[np.isfinite(glance)]))

    def tile(rows: slice, columns: slice) -> Sight:
        rays, depth, normals = cast(pixel_rays(camera, rows, columns))
        depth, normals = _mended(depth, normals, surface, pixels_per_metre, 1.0)
        solid = np.isfinite(depth)
        points = eye + rays * np.where(solid, depth, 0)[..., None]
        return Sight(points, normals, solid, np.ones_like(solid), eye, camera.focal_px)

    return [View("", *camera.image_size, camera.focal_px / sensor.focal_px, tile)]


def _from_above(target: PolygonTarget, floor: float, most_pixels: float) -> View:
    corners = np.array([(x, y, floor) for x, y in target.polygon], float)
    area = abs(np.cross(corners - corners[0], np.roll(corners, 1, axis=0) - corners[0])[:, 2].sum()) / 2
    scale = min(1.0, math.sqrt(most_pixels / (area * target.density)))
    whole = Canvas.around(corners, looking(math.pi / 2, math.pi / 2), scale * math.sqrt(target.density))

    def tile(rows: slice, columns: slice) -> Sight:
        canvas = whole.part(rows, columns)
        outline = Image.new("1", (canvas.width, canvas.height))
        ImageDraw.Draw(outline).polygon(
            np.floor(canvas.project(corners)[:, :2] - 0.4999).ravel().tolist(), fill=1
        )
        return _straight_on(canvas, np.where(np.asarray(outline), 0, np.inf), np.array([0.0, 0.0, 1.0]))

    return View("", whole.width, whole.height, scale, tile)


def _straight_on(canvas: Canvas, depth: np.ndarray, normals: np.ndarray) -> Sight:
    solid = np.isfinite(depth)
    points = canvas.points_at(np.where(solid, depth, 0))
    eye = points[0, 0] - _FAR * canvas.axes[2]
    return Sight(points, np.broadcast_to(normals, points.shape), solid, solid, eye, _FAR * canvas.scale)


def _sides(target: BoxTarget, surface: World, most_pixels: float) -> list[View]:
    triangles, normals = surface_in_box(target, surface)
    sizes = areas(triangles)
    # Four times the angle brings the four sides of a turned pillar together.
    upright = np.sum(sizes * (normals[:, 0] + 1j * normals[:, 1]) ** 4)
    turn = float(np.angle(upright)) / 4 if abs(upright) > 0.15 * sizes.sum() else 0.0
    views = {
        f"From {side}": looking(turn + quarter * math.pi / 2, 0.0)
        for quarter, side in enumerate(("-x", "-y", "+x", "+y"))
    }
    views |= {"From above": looking(turn + math.pi / 2, math.pi / 2)}
    views |= {"From below": looking(turn + math.pi / 2, -math.pi / 2)}
    facing = -normals @ np.array([axes[2] for axes in views.values()]).T
    best = (np.abs(facing) if surface.two_sided else facing) >= np.abs(facing).max(axis=1)[:, None] - 1e-9
    worth = sizes @ best > _WORTH_A_SIDE * sizes.sum()
    views = {label: axes for (label, axes), kept in zip(views.items(), worth, strict=True) if kept}
    if not views:
        return []
    # From its own side a face covers no more than its area; a slanted one shows from two or three.
    shown = sizes @ (np.abs(facing) if surface.two_sided else facing.clip(0))[:, worth].sum(axis=1)
    scale = min(1.0, math.sqrt(most_pixels / (shown * target.density)))
    trimmed = _trimmed(triangles, normals, surface.resolution) if surface.resolution else triangles
    found = []
    for label, axes in views.items():
        canvas = Canvas.around(triangles.reshape(-1, 3), axes, scale * math.sqrt(target.density))
        tile = _side(canvas, triangles, trimmed, normals, surface)
        found.append(View(label, canvas.width, canvas.height, scale, tile))
    return found


def _side(
    whole: Canvas, triangles: np.ndarray, trimmed: np.ndarray, normals: np.ndarray, surface: World
) -> Callable[[slice, slice], Sight]:
    toward = -normals @ whole.axes[2]
    front = np.flatnonzero(surface.two_sided | (toward > 0))
    corners = whole.project(triangles[front])[..., :2]
    (left, top), (right, bottom) = corners.min(axis=1).T, corners.max(axis=1).T

    def tile(rows: slice, columns: slice) -> Sight:
        canvas = whole.part(rows, columns)
        own = front[
            (right >= columns.start) & (left <= columns.stop) & (bottom >= rows.start) & (top <= rows.stop)
        ]
        depth, nearest = canvas.draw(trimmed[own])
        if not len(own):
            return _straight_on(canvas, depth, np.zeros(3))
        if voxel := surface.resolution:  # trimming is for the outline; within that it must leave no holes
            size = 2 * min(round(0.7 * voxel * canvas.scale), 100) + 1
            holes = np.isinf(depth) & (_opened(np.isinf(depth).astype(np.uint8), size) == 0)
            depth[holes], nearest[holes] = (drawn[holes] for drawn in canvas.draw(triangles[own]))
        outward = (normals[own] * np.sign(toward[own])[:, None])[nearest]
        return _straight_on(canvas, *_mended(depth, outward, surface, canvas.scale, canvas.scale))

    return tile


def _trimmed(triangles: np.ndarray, normals: np.ndarray, voxel: float) -> np.ndarray:
    """At an outer edge a map's patches overshoot each other, and would take on the background's colours."""
    from scipy.spatial import cKDTree

    centres, triangles = triangles.mean(axis=1), triangles.copy()
    apart, neighbours = cKDTree(centres).query(centres, _NEIGHBOURS, distance_upper_bound=1.5 * voxel)
    for near, other in zip(np.isfinite(apart).T, neighbours.T % len(centres), strict=True):
        gap, beside = centres[other] - centres, normals[other]
        cosine = np.einsum("ij,ij->i", normals, beside)
        falls_away = np.einsum("ij,ij->i", gap, normals) < -0.1 * voxel
        at = np.flatnonzero(near & (np.abs(cosine) < 0.9) & falls_away)
        beyond = np.einsum("ikj,ij->ik", triangles[at] - centres[other[at], None], beside[at])
        inward = (cosine[at, None] * normals[at] - beside[at]) / (1 - cosine[at, None] ** 2)
        triangles[at] += np.where(beyond < 0.7 * voxel, beyond.clip(0), 0)[..., None] * inward[:, None]
    return triangles


def _opened(image: np.ndarray, size: int) -> np.ndarray:
    """Without the peaks that are narrower than that."""
    return cv2.morphologyEx(
        image, cv2.MORPH_OPEN, np.ones((size, size), np.uint8), borderType=cv2.BORDER_REPLICATE
    )


def _mended(
    depth: np.ndarray, normals: np.ndarray, surface: World, pixels_per_metre: float, depth_per_metre: float
) -> tuple[np.ndarray, np.ndarray]:
    """Closes the cracks between a map's patches, through which a pixel would show what lies behind."""
    if not surface.resolution:
        return depth, normals
    from scipy import ndimage

    size = 2 * min(round(_CRACK * surface.resolution * pixels_per_metre / 2), 30) + 1
    closed = _opened(depth, size)
    crack = depth > closed + 0.1 * surface.resolution * depth_per_metre
    if not crack.any():
        return depth, normals
    beside = ndimage.distance_transform_edt(
        crack | np.isinf(depth), return_distances=False, return_indices=True
    )
    return np.where(crack, closed, depth), normals[tuple(beside)]
