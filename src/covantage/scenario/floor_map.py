"""Nav2 floor maps and keep-out masks: a YAML file and its image, read as Nav2's map server reads them."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from covantage.errors import InputError
from covantage.scenario import limits
from covantage.scenario.parsing.document import read_yaml
from covantage.scenario.parsing.fields import Choice, File, Key, Number, Numbers, Section
from covantage.scenario.parsing.places import COORDINATE

_UNSEEN_SHADE = 205  # what map savers write for a cell that was never seen

_DESCRIPTION = Section(
    {
        "image": Key(File(), "A Nav2 map names its image there.", required=True),
        "resolution": Key(Number(1e-4, 100), "It is the size of a pixel in metres.", required=True),
        "origin": Key(Numbers(COORDINATE, ("x", "y", "yaw")), "It is the lower left corner.", required=True),
        "mode": Key(Choice(("trinary", "scale", "raw")), ""),
        "negate": Key(Choice(("0", "1", "false", "true")), ""),
        "occupied_thresh": Key(Number(0, 1), ""),
        "free_thresh": Key(Number(0, 1), ""),
    },
    foreign=True,
)


@dataclass(frozen=True)
class FloorMap:
    """Grids are [row, column]; row 0 is the image's bottom row. A cell that is neither is unknown."""

    occupied: np.ndarray
    free: np.ndarray
    resolution: float
    origin: tuple[float, float, float]  # x, y and yaw in radians of the outer corner of cell [0, 0]
    unseen_as_free: np.ndarray | None = None  # cells saved as never seen, if the thresholds make them free

    def to_world(self, column_row: np.ndarray) -> np.ndarray:
        """(..., 2) world x, y of grid coordinates; whole numbers are cell corners."""
        x, y, yaw = self.origin
        turn = np.array([[math.cos(yaw), math.sin(yaw)], [-math.sin(yaw), math.cos(yaw)]])
        return (column_row * self.resolution) @ turn + (x, y)


def read_floor_map(path: Path) -> FloorMap:
    """Raises InputError."""
    described = _DESCRIPTION.read(read_yaml(path))
    shades, opaque = _read_image(described["image"])
    if described.get("mode") == "raw":
        occupied, free = shades == 100, shades == 0
    else:
        most_free, least_occupied = described.get("free_thresh", 0.25), described.get("occupied_thresh", 0.65)
        if most_free >= least_occupied:
            described.fail("free_thresh", "must be less than occupied_thresh")
        occupancy = np.arange(256) / 255
        if described.get("negate") not in ("1", "true"):
            occupancy = 1 - occupancy
        occupied = (occupancy >= least_occupied)[shades] & opaque
        free = (occupancy <= most_free)[shades] & opaque
    grey = free & (shades == _UNSEEN_SHADE)
    # A drawing has that shade too, but among many others or as its lightest.
    white = free & (shades > 250)
    saved = white.any() and np.count_nonzero(grey) > np.count_nonzero(free & ~white & ~grey)
    return FloorMap(
        occupied[::-1],
        free[::-1],
        described["resolution"],
        described["origin"],
        grey[::-1] if saved else None,
    )


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray | bool]:
    """Each pixel's shade from 0 to 255, and whether it is opaque."""
    from PIL import Image

    too_large = InputError(f"{path}: passes the limit of {limits.MAP_PIXELS:,} pixels; crop or shrink it")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            if image.width * image.height > limits.MAP_PIXELS:
                raise too_large
            if image.mode.startswith("I"):  # 16 bits
                return (np.asarray(image) >> 8).astype(np.uint8), True
            if "A" in image.mode or "transparency" in image.info:
                shades, alpha = image.convert("RGBA").convert("LA").split()
                return np.asarray(shades), np.asarray(alpha) == 255
            return np.asarray(image.convert("L")), True
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:  # Pillow raises all three
        raise InputError(f"{path}: is not a whole PGM, PNG or BMP image ({error})") from None


def rectangles(cells: np.ndarray) -> np.ndarray:
    """(n, 2, 2) lowest and highest (column, row) corners of rectangles that tile the true cells."""
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    runs = np.column_stack([columns[0::2], columns[1::2], rows[0::2]])
    if not len(runs):
        return np.empty((0, 2, 2), int)
    runs = runs[np.lexsort(runs.T[::-1])]
    breaks = (np.diff(runs, axis=0) != (0, 0, 1)).any(axis=1)  # not the same run, one row up
    first, last = runs[np.r_[True, breaks]], runs[np.r_[breaks, True]]
    return np.stack([first[:, [0, 2]], last[:, [1, 2]] + (0, 1)], axis=1)
