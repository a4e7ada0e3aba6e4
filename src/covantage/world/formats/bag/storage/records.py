"""What the readers of the three kinds of storage share."""

import bz2
import contextlib
import io
from collections.abc import Callable, Generator
from typing import BinaryIO, NamedTuple

import lz4.frame
import zstandard

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.world import limits

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PIECE = 1 << 16  # bytes unpacked at a time; a cut loses at most one piece more than it must


class Channel(NamedTuple):
    topic: str
    type: str  # as ROS 2 spells it: sensor_msgs/msg/Image
    ros1_definition: str | None = None


class Message(NamedTuple):
    channel: Channel
    logged: float  # s, on the recorder's clock
    data: bytes


Wanted = Callable[[Channel], bool]  # asked for each message, before its data is fetched
Messages = Generator[Message, None, bool]  # returns whether the file was whole


def exactly(stream: BinaryIO, size: int) -> bytes:
    if size > limits.BAG_RECORD_BYTES or len(data := stream.read(size)) < size:
        raise EOFError
    return data


def number(stream: BinaryIO, size: int) -> int:
    return int.from_bytes(exactly(stream, size), "little")


def unpack(compression: str, packed: BinaryIO, out: BinaryIO, most: int) -> None:
    """As far as the data goes, if it is cut off or damaged."""
    if compression == "zstd":
        read = zstandard.ZstdDecompressor().stream_reader(packed, read_across_frames=True).read1
    elif compression == "lz4":
        read = lz4.frame.LZ4FrameFile(packed).read1
    elif compression == "bz2":
        read = bz2.BZ2File(packed).read1
    else:
        raise InputError(f"it is damaged, or compressed in an unknown way ('{shortened(compression)}')")
    while True:
        piece = b""
        with contextlib.suppress(EOFError, OSError, RuntimeError, zstandard.ZstdError):
            piece = read(_PIECE)
        if not piece:
            return
        out.write(piece)
        limits.check(out.tell(), most, "bytes when unpacked", "split the recording")


def unpacked(compression: str, data: bytes) -> bytes:
    if compression in ("", "none"):
        return data
    out = io.BytesIO()
    unpack(compression, io.BytesIO(data), out, limits.BAG_RECORD_BYTES)
    return out.getvalue()
