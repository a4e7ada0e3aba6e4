"""A Nav2 floor map: one horizontal cut through a world."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage

from covantage.errors import InputError
from covantage.files import write_atomically
from covantage.world.model import World

OCCUPIED, UNKNOWN, FREE = 0, 205, 254  # the greys of Nav2's own map saver
RESOLUTION = 0.025
MAX_CELLS = 50_000_000
BORDER = 1.0  # metres around the world


class Cut(NamedTuple):
    cells: np.ndarray  # uint8, indexed [y, x]
    origin: np.ndarray  # (2,) the low corner of the first cell
    resolution: float

    def cell_at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        column, row = np.floor((points - self.origin) / self.resolution).astype(np.int64).T
        return row.clip(0, self.cells.shape[0] - 1), column.clip(0, self.cells.shape[1] - 1)


def finest_resolution(world: World) -> float:
    """The smallest multiple of RESOLUTION at which the world's map is allowed."""
    area = np.prod(world.bounds[1, :2] - world.bounds[0, :2] + 2 * BORDER)
    return RESOLUTION * float(np.ceil(np.sqrt(1.1 * area / MAX_CELLS) / RESOLUTION))


def cut_floor_map(world: World, z: float, resolution: float = RESOLUTION) -> Cut:
    """Surfaces at height `z` are occupied; the inside of solids and an OctoMap's unseen space are unknown."""
    low, high = world.bounds[0, :2] - BORDER, world.bounds[1, :2] + BORDER
    # Walls tend to lie on round numbers; keep those in the middle of a cell.
    origin = (np.floor(low / resolution) - 0.5) * resolution
    size = np.ceil((high - origin) / resolution)
    if size.prod() > MAX_CELLS:
        raise InputError(
            f"a floor map of {size[0]:.0f} by {size[1]:.0f} cells is too large; "
            f"use a resolution of {finest_resolution(world):g} or more"
        )
    floor_map = Cut(np.full(size[::-1].astype(int), FREE, np.uint8), origin, resolution)
    z += 1e-6  # off any vertex, so that a cut along the top of a step passes above it
    corners = np.append(low, z), np.append(high, z)
    fence = world.frontier(*corners)
    for box in fence[(fence[:, 0, 2] <= z) & (z < fence[:, 1, 2])]:
        (bottom, top), (left, right) = floor_map.cell_at(box[:, :2])
        floor_map.cells[bottom : top + 1, left : right + 1] = UNKNOWN
    points, outward = _outline(*world.surface(*corners), z, resolution / 2)
    floor_map.cells[floor_map.cell_at(points)] = OCCUPIED
    if not world.two_sided:
        _mark_insides(floor_map, points, outward, fenced=len(fence) > 0)
    return floor_map


def write_floor_map(floor_map: Cut, path: Path) -> None:
    """Writes the YAML file `path`, and its image beside it."""
    image_path, image = path.with_suffix(".pgm"), io.BytesIO()
    Image.fromarray(floor_map.cells[::-1]).save(image, "PPM")
    write_atomically(image_path, image.getvalue())
    description = {
        "image": image_path.name,
        "mode": "trinary",
        "resolution": floor_map.resolution,
        "origin": [*(round(float(value), 6) for value in floor_map.origin), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,  # the stock 0.25 would read unknown cells as free
    }
    write_atomically(path, yaml.safe_dump(description, sort_keys=False, default_flow_style=None))


def _outline(
    triangles: np.ndarray, normals: np.ndarray, z: float, step: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points at most `step` apart where the triangles cross the plane, and the way to open air from each."""
    above = triangles[:, :, 2] > z
    cut = above.any(axis=1) & ~above.all(axis=1)
    crossing = (above != np.roll(above, -1, axis=1))[cut]  # two edges of each
    tails, heads = triangles[cut][crossing], np.roll(triangles[cut], -1, axis=1)[crossing]
    share = (z - tails[:, 2:]) / (heads[:, 2:] - tails[:, 2:])
    ends = (tails + share * (heads - tails))[:, :2]
    first, span = ends[::2], ends[1::2] - ends[::2]
    counts = np.ceil(np.linalg.norm(span, axis=1) / step).astype(int) + 2
    segment = np.repeat(np.arange(len(counts)), counts)
    along = (np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]) / (counts[segment] - 1)
    outward = normals[cut, :2] / np.linalg.norm(normals[cut, :2], axis=1, keepdims=True).clip(1e-9)
    return first[segment] + along[:, None] * span[segment], outward[segment]


def _mark_insides(floor_map: Cut, points: np.ndarray, outward: np.ndarray, fenced: bool) -> None:
    """An area is inside a solid when the surfaces around it face away from it."""
    areas, count = ndimage.label(floor_map.cells == FREE)
    front, back = (
        np.bincount(
            areas[floor_map.cell_at(points + side * floor_map.resolution * outward)], minlength=count + 1
        )
        for side in (1.5, -1.5)
    )
    # Behind a thin or one-sided wall is the next room, so ask for a clear majority.
    hidden = back > 2 * front
    if fenced:
        hidden |= front == 0
        hidden[areas[0, 0]] = True
    hidden[0] = False
    floor_map.cells[hidden[areas]] = UNKNOWN
