"""Clouds as their readers give them: in batches, so that a large one is never in memory whole."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

BATCH = 1_000_000

_SCATTER = np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9], np.uint64)


class Batch(NamedTuple):
    points: np.ndarray  # (n, 3) float64; NaN where the sensor saw nothing
    colours: np.ndarray | None  # (n, 3) uint8
    done: float  # the fraction of the file read so far
    # Either tells which side of a surface is open air. Both are in the frame and unit of `points`.
    sensor: np.ndarray | None = None  # (3,) or (n, 3) where the points were measured from; NaN if not known
    normals: np.ndarray | None = None  # (n, 3) as the file stores them; zero or NaN where it has none


@dataclass
class CloudFile:
    batches: Iterator[Batch]
    has_unit: bool = False
    notes: list[str] = field(default_factory=list)
    crs: str | None = None  # see `World.crs`


def in_batches(
    xyz: Sequence[np.ndarray],
    colours: np.ndarray | None,
    *,
    sensor: np.ndarray | None = None,
    normals: Sequence[np.ndarray] | None = None,
) -> Iterator[Batch]:
    """`xyz` and `normals` are three columns each; `sensor` is the one position that saw every point."""
    count = len(xyz[0])
    for start in range(0, count, BATCH):
        part = slice(start, min(start + BATCH, count))
        points = np.column_stack([column[part] for column in xyz]).astype(float)
        facing = None if normals is None else np.column_stack([column[part] for column in normals])
        yield Batch(points, None if colours is None else colours[part], part.stop / count, sensor, facing)


def as_bytes(colours: np.ndarray) -> np.ndarray:
    """Files give colours up to 1, 255 or 65535, and seldom say which."""
    if colours.dtype == np.uint8:
        return colours
    colours = np.nan_to_num(colours.astype(np.float32))
    brightest = colours.max(initial=0)
    factor = 255 if brightest <= 1 else 1 if brightest <= 255 else 1 / 257
    return np.clip(np.round(colours * factor), 0, 255).astype(np.uint8)


def cell_ids(cells: np.ndarray) -> np.ndarray:
    """Numbers the distinct rows of (n, 3) whole numbers from 0.

    A 64-bit hash sorts ten times faster than rows do, and unlike packed bits it allows any extent.
    """
    hashed = np.zeros(len(cells), np.uint64)
    for column, factor in zip(cells.T, _SCATTER, strict=True):
        hashed = (hashed ^ hashed >> np.uint64(29) ^ column.astype(np.int64).view(np.uint64)) * factor
    return np.unique(hashed, return_inverse=True)[1]
