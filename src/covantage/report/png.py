"""PNG files that say who wrote them, so that only our own are ever cleared away."""

import io
from pathlib import Path

import numpy as np
from PIL import Image, PngImagePlugin

_SIGNATURE = b"tEXtSoftware\0covantage"


def encoded(picture: np.ndarray | Image.Image) -> bytes:
    image = Image.fromarray(picture) if isinstance(picture, np.ndarray) else picture
    file, notes = io.BytesIO(), PngImagePlugin.PngInfo()
    notes.add_text("Software", "covantage")
    image.save(file, "PNG", pnginfo=notes, compress_level=1)
    return file.getvalue()


def read(path: Path) -> np.ndarray:
    with Image.open(path, formats=["PNG"]) as image:
        return np.asarray(image.convert("RGB"))


def remove_if_ours(path: Path) -> None:
    if path.is_file():
        with path.open("rb") as stream:
            ours = _SIGNATURE in stream.read(100)
        if ours:
            path.unlink()
