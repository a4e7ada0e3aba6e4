"""PNG files."""

import io
from pathlib import Path

import numpy as np
from PIL import Image


def encoded(picture: np.ndarray | Image.Image) -> bytes:
    image, file = Image.fromarray(picture) if isinstance(picture, np.ndarray) else picture, io.BytesIO()
    image.save(file, "PNG", compress_level=1)  # the default takes four times as long, to save a tenth
    return file.getvalue()


def read(path: Path) -> np.ndarray:
    with Image.open(path, formats=["PNG"]) as image:
        return np.asarray(image.convert("RGB"))
