"""Which point of the surface each pixel of the requested picture shows."""

import math
from typing import NamedTuple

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


class Sight(NamedTuple):
    label: str
    points: np.ndarray  # (height, width, 3)
    normals: np.ndarray  # (height, width, 3) toward open air
    solid: np.ndarray  # (height, width) whether there is a surface; elsewhere the others mean nothing
    wanted: np.ndarray  # (height, width) whether the pixel is part of the request
    scale: float  # of the resolution that was asked for


def sights_of(scenario: Scenario, surface: World | None, most_pixels: float) -> list[Sight]:
    """The virtual sensor's own view, a polygon from above, or each side of what a box holds."""
    target = scenario.target
    if isinstance(target, PolygonTarget):
        return [_from_above(target, scenario.floor, most_pixels)]
    if surface is None:
        return []
    if isinstance(target, BoxTarget):
        return _sides(target, surface, most_pixels)
    return [_through(target, surface, most_pixels)]


def _through(sensor: VirtualSensor, surface: World, most_pixels: float) -> Sight:
    camera, eye = shrunk(sensor.camera, most_pixels), np.array(sensor.position, float)
    rays = pixel_rays(camera) @ sensor.camera_to_world.T
    lengths = np.sqrt(np.einsum("ijk,ijk->ij", rays, rays))
    hits = surface.cast(eye, (rays / lengths[..., None]).reshape(-1, 3))
    depth, normals = hits.distance.reshape(lengths.shape) / lengths, hits.normals.reshape(rays.shape)
    if np.isfinite(depth).any():
        pixel = float(np.median(depth[np.isfinite(depth)])) / camera.focal_px
        depth, normals = _mended(depth, normals, surface, 1 / pixel, 1.0)
    solid = np.isfinite(depth)
    points = eye + rays * np.where(solid, depth, 0)[..., None]
    return Sight("", points, normals, solid, np.ones_like(solid), camera.focal_px / sensor.focal_px)


def _from_above(target: PolygonTarget, floor: float, most_pixels: float) -> Sight:
    corners = np.array([(x, y, floor) for x, y in target.polygon], float)
    (canvas,), scale = _canvases(corners, [looking(math.pi / 2, math.pi / 2)], target.density, most_pixels)
    outline = Image.new("1", (canvas.width, canvas.height))
    ImageDraw.Draw(outline).polygon((canvas.project(corners)[:, :2] - 0.5).ravel().tolist(), fill=1)
    inside = np.asarray(outline)
    points = canvas.points_at(np.zeros(inside.shape))
    return Sight("", points, np.broadcast_to((0.0, 0.0, 1.0), points.shape), inside, inside, scale)


def _sides(target: BoxTarget, surface: World, most_pixels: float) -> list[Sight]:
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
    canvases, scale = _canvases(triangles.reshape(-1, 3), list(views.values()), target.density, most_pixels)
    sights, voxel = [], surface.resolution
    trimmed = _trimmed(triangles, normals, voxel) if voxel else triangles
    for label, canvas in zip(views, canvases, strict=True):
        toward = -normals @ canvas.axes[2]
        front = np.flatnonzero(surface.two_sided | (toward > 0))
        depth, nearest = canvas.draw(trimmed[front])
        if voxel:  # trimming is for the outline; within that it must leave no holes
            from scipy import ndimage

            size = 2 * min(round(0.7 * voxel * canvas.scale), 100) + 1
            holes = np.isinf(depth) & ndimage.grey_closing(np.isfinite(depth), size=(size, size))
            depth[holes], nearest[holes] = (whole[holes] for whole in canvas.draw(triangles[front]))
        outward = (normals * np.sign(toward)[:, None])[front][nearest]
        depth, outward = _mended(depth, outward, surface, canvas.scale, canvas.scale)
        solid = np.isfinite(depth)
        sights.append(Sight(label, canvas.points_at(np.where(solid, depth, 0)), outward, solid, solid, scale))
    return sights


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


def _canvases(
    points: np.ndarray, views: list[np.ndarray], density: float, most_pixels: float
) -> tuple[list[Canvas], float]:
    wanted = math.sqrt(density)
    canvases = [Canvas.around(points, axes, wanted) for axes in views]
    scale = min(1.0, math.sqrt(most_pixels / sum(canvas.width * canvas.height for canvas in canvases)))
    return [Canvas.around(points, axes, wanted * scale) for axes in views], scale


def _mended(
    depth: np.ndarray, normals: np.ndarray, surface: World, pixels_per_metre: float, depth_per_metre: float
) -> tuple[np.ndarray, np.ndarray]:
    """Closes the cracks between a map's patches, through which a pixel would show what lies behind."""
    if not surface.resolution:
        return depth, normals
    from scipy import ndimage

    size = 2 * min(round(_CRACK * surface.resolution * pixels_per_metre / 2), 30) + 1
    closed = ndimage.grey_opening(depth, size=(size, size), mode="nearest")
    crack = depth > closed + 0.1 * surface.resolution * depth_per_metre
    if not crack.any():
        return depth, normals
    beside = ndimage.distance_transform_edt(
        crack | np.isinf(depth), return_distances=False, return_indices=True
    )
    return np.where(crack, closed, depth), normals[tuple(beside)]
