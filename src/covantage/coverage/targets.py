"""Samples of the three kinds of target."""

import math

import numpy as np

from covantage.coverage.samples import Samples, neighbour_order, spread
from covantage.geometry.triangles import areas, clipped
from covantage.scenario.model import BoxTarget, PolygonTarget, Scenario, VirtualSensor
from covantage.world.model import World

Patches = tuple[np.ndarray, np.ndarray, np.ndarray]  # (n, 3, 3) triangles, near ones together; normals; areas

_MOST_DRAWS = 2_000_000
_NOTHING = Samples(np.empty((0, 3)), np.empty((0, 3)), np.empty(0))


def sample_target(
    scenario: Scenario,
    world: World | None,
    count: int,
    rng: np.random.Generator,
    surface: Patches | None = None,
) -> Samples:
    """About `count` evenly spread samples, near ones together; none if the target holds no surface.

    `surface` is a box target's `patches_in_box`, which spares the time of cutting them out again.
    """
    target = scenario.target
    if isinstance(target, PolygonTarget):
        samples = _on_polygon(target, scenario.floor, count, rng)
    elif world is None:
        samples = _NOTHING
    elif isinstance(target, BoxTarget):
        samples = _in_box(target, surface or patches_in_box(target, world), count, rng)
    else:
        pinhole = scenario.density_model == "pinhole"
        samples = _in_view(target, pinhole, world, count, rng)
        if len(samples.points) < 0.7 * count:  # much of the view is empty
            more = min(count * count // max(len(samples.points), 1), 30 * count, _MOST_DRAWS)
            samples = _in_view(target, pinhole, world, more, rng)
    return samples.take(neighbour_order(samples.points))


def view_rays(sensor: VirtualSensor, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 3) unit directions, even over the sensor's image."""
    half = np.array(sensor.camera.half_tangents)
    rays = np.column_stack([np.ones(count), (2 * spread(count, rng) - 1) * half])
    return rays / np.linalg.norm(rays, axis=1, keepdims=True) @ sensor.camera_to_world.T


def surface_in_box(target: BoxTarget, world: World) -> tuple[np.ndarray, np.ndarray]:
    """Triangles and normals. A face on the box's own side counts if what it bounds is inside."""
    low, high = np.array(target.box.min), np.array(target.box.max)
    inset = max(1e-6, min(world.roughness, 0.02))
    triangles, normals = world.outer_surface(low - inset, high + inset)
    inside, source = clipped(triangles - inset * normals[:, None], low, high)
    return inside + inset * normals[source, None], normals[source]


def _in_view(
    sensor: VirtualSensor, pinhole: bool, world: World, count: int, rng: np.random.Generator
) -> Samples:
    eye, rays = np.array(sensor.position, float), view_rays(sensor, count, rng)
    hits = world.cast(eye, rays)
    hit = np.isfinite(hits.distance) & (hits.distance > 0)
    rays, distance, normals = rays[hit], hits.distance[hit], hits.normals[hit]
    on_axis = sensor.focal_px**2 * np.maximum(-np.einsum("ij,ij->i", rays, normals), 1e-3) / distance**2
    off_axis = (rays @ sensor.camera_to_world[:, 0]) ** -3
    pixels = math.prod(sensor.camera.image_size) / count * float(np.sum(np.where(pinhole, 1, 1 / off_axis)))
    return Samples(eye + rays * distance[:, None], normals, on_axis * (off_axis if pinhole else 1), pixels)


def patches_in_box(target: BoxTarget, world: World) -> Patches:
    """What `surface_in_box` gives, ready to be sampled."""
    triangles, normals = surface_in_box(target, world)
    order = neighbour_order(triangles.mean(axis=1))
    return triangles[order], normals[order], areas(triangles)[order]


def _in_box(target: BoxTarget, surface: Patches, count: int, rng: np.random.Generator) -> Samples:
    triangles, normals, sizes = surface
    if not sizes.sum() > 1e-9:
        return _NOTHING
    # One axis of the square runs through the triangles by area, so large and small ones fill evenly.
    through, across = spread(count, rng).T
    ends = np.cumsum(sizes)
    index = np.minimum(np.searchsorted(ends, through * ends[-1], "right"), len(sizes) - 1)
    down = np.sqrt(np.clip(1 - (ends[index] - through * ends[-1]) / np.maximum(sizes[index], 1e-300), 0, 1))
    weights = np.column_stack([1 - down, down * (1 - across), down * across])
    points = np.einsum("ij,ijk->ik", weights, triangles[index])
    return Samples(points, normals[index], np.full(count, target.density), ends[-1] * target.density)


def _on_polygon(target: PolygonTarget, floor: float, count: int, rng: np.random.Generator) -> Samples:
    corners = np.array(target.polygon, float)
    # Draw along the polygon's own axes, so that a long, slanting strip fills its box.
    centre = corners.mean(axis=0)
    axes = np.linalg.svd(corners - centre, full_matrices=False)[2]
    corners = (corners - centre) @ axes.T
    low, size = corners.min(axis=0), np.ptp(corners, axis=0)
    share = max(float(_inside(low + size * spread(1000, rng), corners).mean()), 1e-3)
    drawn = low + size * spread(min(round(count / share), _MOST_DRAWS), rng)
    inside = _inside(drawn, corners)
    points = np.column_stack([drawn[inside] @ axes + centre, np.full(inside.sum(), floor)])
    pixels = float(size.prod() * inside.mean()) * target.density
    return Samples(
        points, np.tile((0.0, 0.0, 1.0), (len(points), 1)), np.full(len(points), target.density), pixels
    )


def _inside(points: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """The even-odd rule, for points in order of x."""
    odd = np.zeros(len(points), bool)
    for one, other in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        (x0, y0), (x1, y1) = sorted((tuple(one), tuple(other)))
        under = slice(*np.searchsorted(points[:, 0], (x0, x1)))
        odd[under] ^= (points[under, 1] - y0) * (x1 - x0) < (points[under, 0] - x0) * (y1 - y0)
    return odd
