"""The picture that was asked for, made from the robots' photos, their measured poses and the map."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw

from covantage.picture import style
from covantage.picture.rays import distance_to_bodies
from covantage.picture.sights import Sight, sights_of
from covantage.pose import Pose
from covantage.scenario.model import Camera, Scenario
from covantage.world.meshes.textures import interpolated
from covantage.world.model import World

MOST_PIXELS = 4_000_000
_SEAM = 0.02  # of the picture's size: the width over which two photos are blended
_PROBES = 150_000  # points at which it is worked out which camera sees what
_OWN_PATCHES = 0.5  # voxels: what is this near a point is its own rough surface, and does not hide it
_BODY_ALLOWANCE = 1.1  # real bodies are not quite their spheres and cylinders
_HATCHING = np.array([(226, 226, 230), (150, 150, 160)], np.uint8)


class Picture(NamedTuple):
    image: np.ndarray  # (height, width, 3) uint8 RGB, hatched where nobody saw
    seen: np.ndarray  # (height, width) whether the pixel comes from a photo
    shares: dict[str, float]  # of the requested pixels, by the robot that gave them
    scale: float  # of the resolution that was asked for


def compose(
    scenario: Scenario,
    photos: Mapping[str, np.ndarray],
    poses: Mapping[str, Pose],
    surface: World | None,
    most_pixels: float = MOST_PIXELS,
) -> Picture | None:
    """None if no surface of the target is known.

    `photos` are (height, width, 3) uint8 RGB, undistorted, of any size, and span their cameras' fields of
    view. `poses` are all the robots', since bodies hide things. Of `scenario`, the world is never opened.
    """
    supply = sum(photo.shape[0] * photo.shape[1] for photo in photos.values())
    # Beyond a few times the photos' own pixels, a larger picture shows nothing more.
    sights = sights_of(scenario, surface, min(most_pixels, max(3 * supply, 500_000)))
    if not any(sight.solid.any() for sight in sights):
        return None
    step = math.ceil(math.sqrt(sum(sight.solid.size for sight in sights) / _PROBES))
    panels, given = [], np.zeros(len(photos))
    for sight in sights:
        weights = _weights(scenario, photos, poses, surface, sight, step)
        image, source = _blended(scenario, photos, poses, sight, weights, step)
        given += np.bincount(source[source >= 0], minlength=len(photos))
        rows, columns = np.nonzero(sight.wanted & (source < 0))
        image[rows, columns] = _HATCHING[((rows + columns) % 12 < 3).astype(int)]
        panels.append((sight.label, image, source >= 0))
    wanted = sum(int(sight.wanted.sum()) for sight in sights)
    return Picture(
        *_sheet(panels), dict(zip(photos, (given / wanted).tolist(), strict=True)), sights[0].scale
    )


def _in_photo(camera: Camera, pose: Pose, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Across and down the photo, from -1 to 1, and the depth."""
    forward, left, up = pose.camera_to_world.T @ (points - pose.position).T
    depth = np.maximum(forward, 1e-9)
    return -left / (depth * camera.half_tangents[0]), -up / (depth * camera.half_tangents[1]), forward


def _weights(
    scenario: Scenario,
    photos: Mapping[str, np.ndarray],
    poses: Mapping[str, Pose],
    surface: World | None,
    sight: Sight,
    step: int,
) -> list[np.ndarray]:
    """Each photo's say in each block of `step` pixels: all where it is sharpest, none where it is blind."""
    seam = max(1, round(_SEAM / 2 * math.sqrt(sight.solid.size) / step))
    solid, points, normals = _probes(sight, step, seam)
    scores = np.zeros((len(photos), *solid.shape), np.float32)
    for score, (name, photo) in zip(scores, photos.items(), strict=True):
        score[solid] = _density(scenario, name, photo, poses, surface, points, normals)
        # Smoothing keeps a rough map from making a patchwork, and moves seams in from a photo's edges.
        score *= _blurred((score > 0) | ~solid, 2 * seam) ** 4
        score[...] = np.where(score > 0, np.minimum(_blurred(score, seam), 2 * score), 0)
    best = scores.max(axis=0, initial=0)
    return [(score > 0) * _blurred(score == best, seam) for score in scores]


def _blurred(values: np.ndarray, reach: int) -> np.ndarray:
    """The mean over that many rows and columns each way. Importing scipy's would slow a plan by a fifth."""
    for _ in range(2):
        sums = np.pad(values, [(reach + 1, reach)] + [(0, 0)] * (values.ndim - 1), "edge").cumsum(0, float)
        values = ((sums[2 * reach + 1 :] - sums[: -2 * reach - 1]) / (2 * reach + 1)).swapaxes(0, 1)
    return values


def _probes(sight: Sight, step: int, seam: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which blocks hold surface, and one pixel's point and normal from each that does."""
    height, width = sight.solid.shape
    rows, columns = np.meshgrid(np.arange(0, height, step), np.arange(0, width, step), indexing="ij")
    chosen = np.full(rows.shape, -1)
    for down, across in ((0, 0), (0, step - 1), (step - 1, 0), (step - 1, step - 1), (step // 2, step // 2)):
        pixel = np.minimum(rows + down, height - 1) * width + np.minimum(columns + across, width - 1)
        chosen = np.where(sight.solid.ravel()[pixel], pixel, chosen)
    at = np.divmod(chosen[chosen >= 0], width)
    normals = np.zeros((*chosen.shape, 3))
    normals[chosen >= 0] = sight.normals[at]
    # A sliver of a patch may face any way.
    normals = _blurred(normals, seam)[chosen >= 0]
    return chosen >= 0, sight.points[at], normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-9)


def _density(
    scenario: Scenario,
    name: str,
    photo: np.ndarray,
    poses: Mapping[str, Pose],
    surface: World | None,
    points: np.ndarray,
    normals: np.ndarray,
) -> np.ndarray:
    """The photo's px/m² at each point; 0 where it does not show it."""
    robots = scenario.robots
    camera, eye = robots[name].camera, poses[name].position
    across, down, depth = _in_photo(camera, poses[name], points)
    facing = np.einsum("ij,ij->i", eye - points, normals)
    near = np.flatnonzero((depth > 0) & (np.abs(across) < 1.02) & (np.abs(down) < 1.02) & (facing > 0))
    rays = points[near] + normals[near] * max(surface.roughness if surface else 0, 1e-3) - eye
    reach = np.sqrt(np.einsum("ij,ij->i", rays, rays))
    rays /= reach[:, None]
    bodies = [
        (replace(robots[other], radius=robots[other].radius * _BODY_ALLOWANCE), pose.position)
        for other, pose in poses.items()
        if other != name
    ]
    clear = distance_to_bodies(eye, rays, bodies, scenario.floor) > reach
    if surface and len(near):
        clear &= surface.cast(eye, rays).distance > reach - _OWN_PATCHES * (surface.resolution or 0)
    seen, density = near[clear], np.zeros(len(points))
    focal_squared = photo.shape[0] * photo.shape[1] / (4 * math.prod(camera.half_tangents))
    density[seen] = focal_squared * facing[seen] / depth[seen] ** 3
    # A probe stands for a block of pixels, which the photo's edge may cut: there it is a last resort.
    density[np.maximum(np.abs(across), np.abs(down)) > 0.99] *= 1e-3
    return density


def _blended(
    scenario: Scenario,
    photos: Mapping[str, np.ndarray],
    poses: Mapping[str, Pose],
    sight: Sight,
    weights: list[np.ndarray],
    step: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The colours, and the number of the photo that had most say in each pixel (-1 for none)."""
    height, width = sight.solid.shape
    colours = np.zeros((3, height * width), np.float32)
    total, most, source = np.zeros_like(colours[0]), np.zeros_like(colours[0]), np.full(height * width, -1)
    for number, ((name, photo), coarse) in enumerate(zip(photos.items(), weights, strict=True)):
        say = (coarse.repeat(step, 0).repeat(step, 1)[:height, :width] * sight.solid).ravel()
        pixels = np.flatnonzero(say)
        points = sight.points.reshape(-1, 3)[pixels]
        across, down, _ = _in_photo(scenario.robots[name].camera, poses[name], points)
        inside = (np.abs(across) <= 1) & (np.abs(down) <= 1)
        pixels, say = pixels[inside], say[pixels[inside]]
        for channel, sampled in zip(colours, _sampled(photo, across[inside], down[inside]), strict=True):
            channel[pixels] += say * sampled
        total[pixels] += say
        source[pixels[say > most[pixels]]] = number
        most[pixels] = np.maximum(most[pixels], say)
    image = (colours / np.maximum(total, 1e-9) + 0.5).clip(0, 255).astype(np.uint8).T.copy()
    image[source < 0] = style.PAPER
    return image.reshape(height, width, 3), source.reshape(height, width)


def _sampled(photo: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """(3, n) colours for pixels in reading order. A far sharper photo is shrunk first, or it would alias."""
    image = Image.fromarray(photo)
    if len(across) > 1:
        stride = np.median(np.hypot(np.diff(across) * image.width, np.diff(down) * image.height)) / 2
        # Doubling with a cubic filter and then reading linearly is nearly cubic, and far quicker.
        factor = 1 / stride if stride > 1.5 else 2 if image.width * image.height < 2e6 else 1
        size = max(1, round(image.width * factor)), max(1, round(image.height * factor))
        image = image.resize(size, Image.Resampling.BICUBIC)
    return interpolated(np.asarray(image), (across + 1) / 2, (down + 1) / 2).T


def _sheet(panels: list[tuple[str, np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
    """Labelled panels in rows; a lone one stays bare."""
    if len(panels) == 1:
        return panels[0][1:]
    area = sum(seen.size for _, _, seen in panels)
    size = max(11, round(math.sqrt(area) / 45))
    widest = max(2.2 * math.sqrt(area), *(seen.shape[1] + 2 * size for _, _, seen in panels))
    places, x, y, width, height = [], size, 2 * size, 0, 0
    for _, _, seen in panels:
        if x > size and x + seen.shape[1] > widest:
            x, y = size, height + size
        places.append((x, y))
        x += max(seen.shape[1], 6 * size) + size
        width, height = max(width, x), max(height, y + seen.shape[0] + size)
    sheet, mask = Image.new("RGB", (width, height), style.PAPER), np.zeros((height, width), bool)
    for (label, image, seen), (x, y) in zip(panels, places, strict=True):
        sheet.paste(Image.fromarray(image), (x, y))
        ImageDraw.Draw(sheet).text((x, y - 1.4 * size), label, style.INK, style.font(size))
        mask[y : y + seen.shape[0], x : x + seen.shape[1]] = seen
    return np.asarray(sheet), mask
