"""Images that colour a mesh. One that is missing or broken costs only its colours."""

from pathlib import Path
from typing import Any

import numpy as np

from covantage.world import limits


class Textures:
    """Reads each image once."""

    def __init__(self) -> None:
        self.missing = False
        self._read: dict[Path | None, np.ndarray | None] = {}

    def read(self, path: Path | None) -> np.ndarray | None:
        if path not in self._read:
            self._read[path] = pixels(path) if path and path.is_file() else None
            self.missing |= self._read[path] is None
        return self._read[path]


def pixels(source: Any) -> np.ndarray | None:
    """(height, width, 3) uint8 of a file or a Pillow image."""
    from PIL import Image

    try:
        with Image.open(source) if isinstance(source, Path) else source.copy() as image:
            image.thumbnail((limits.TEXTURE_SIDE, limits.TEXTURE_SIDE))
            return np.asarray(image.convert("RGB"))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None


def interpolated(texture: np.ndarray, across: np.ndarray, down: np.ndarray) -> np.ndarray:
    """(n, 3) uint8 at these shares of the image's width and height, blended from the four nearest pixels."""
    height, width = texture.shape[:2]
    x, y = (across * width - 0.5).clip(0, width - 1), (down * height - 0.5).clip(0, height - 1)
    left, top, flat = x.astype(int), y.astype(int), texture.reshape(-1, 3)
    right, bottom = np.minimum(left + 1, width - 1), np.minimum(top + 1, height - 1)
    dx, dy = (x - left).astype(np.float32)[:, None], (y - top).astype(np.float32)[:, None]
    upper, lower = (
        (1 - dx) * flat.take(row * width + left, 0) + dx * flat.take(row * width + right, 0)
        for row in (top, bottom)
    )
    return (upper + dy * (lower - upper) + 0.5).astype(np.uint8)
