"""PNG files."""

import io
import struct
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from PIL import Image

_BYTES_AT_ONCE = 2**22


def encoded(picture: np.ndarray | Image.Image) -> bytes:
    image, file = Image.fromarray(picture) if isinstance(picture, np.ndarray) else picture, io.BytesIO()
    image.save(file, "PNG", compress_level=1)  # the default takes four times as long, to save a tenth
    return file.getvalue()


def streamed(width: int, height: int, bands: Iterable[np.ndarray]) -> Iterator[bytes]:
    """A file's content, from (rows, width, 3 or 4) uint8 bands in order. Pillow would need all at once."""
    packer = zlib.compressobj(1)
    for number, band in enumerate(bands):
        channels = band.shape[2]
        if number == 0:
            header = struct.pack(">IIBBBBB", width, height, 8, {3: 2, 4: 6}[channels], 0, 0, 0)
            yield b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header)
        for rows in np.array_split(band.reshape(len(band), -1), band.size // _BYTES_AT_ONCE + 1):
            # Each row opens with 1, for the filter that stores a pixel's difference from the one to its left.
            filtered = np.pad(rows, ((0, 0), (1, 0)), constant_values=1)
            filtered[:, 1 + channels :] -= rows[:, :-channels]
            yield _chunk(b"IDAT", packer.compress(filtered.tobytes()))
    yield _chunk(b"IDAT", packer.flush()) + _chunk(b"IEND", b"")


def _chunk(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I", len(content)) + kind + content + struct.pack(">I", zlib.crc32(kind + content))


def read(path: Path) -> np.ndarray:
    with Image.open(path, formats=["PNG"]) as image:
        return np.asarray(image.convert("RGB"))
