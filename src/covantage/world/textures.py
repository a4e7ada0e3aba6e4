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
