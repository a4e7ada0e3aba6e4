"""ROS 1 bags: records of named fields and data, most of them inside chunks."""

import io
import struct
from pathlib import Path
from typing import BinaryIO

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.bag.storage.records import (
    Channel,
    Message,
    Messages,
    Wanted,
    exactly,
    number,
    unpacked,
)

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"


def messages(path: Path, wanted: Wanted) -> Messages:
    size = path.stat().st_size
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        try:
            header = _fields(exactly(stream, number(stream, 4)))
            if header.get(b"encryptor"):
                raise InputError("it is encrypted; run `rosbag decrypt` on it first")
            exactly(stream, number(stream, 4))
            index = int.from_bytes(header[b"index_pos"], "little")  # 0 until the recorder closes the file
            whole = yield from _records(stream, index or size, {}, wanted)
        except (EOFError, KeyError, struct.error):
            return False
    return whole and index > 0


def _records(stream: BinaryIO, end: int, channels: dict[bytes, Channel], wanted: Wanted) -> Messages:
    whole = True
    while stream.tell() < end:
        fields, size = _fields(exactly(stream, number(stream, 4))), number(stream, 4)
        if fields[b"op"] == _CHUNK:
            if (compression := fields[b"compression"].decode(errors="replace")) == "none":
                continue  # its records follow as they are
            # The chunk that was open at a crash still has no size.
            packed = stream.read(min(size or end - stream.tell(), limits.BAG_RECORD_BYTES))
            content = unpacked(compression, packed)
            whole &= len(content) == int.from_bytes(fields[b"size"], "little")
            whole &= yield from _records(io.BytesIO(content), len(content), channels, wanted)
            continue
        data = exactly(stream, size)
        if fields[b"op"] == _CONNECTION:
            about = {name: value.decode(errors="replace") for name, value in _fields(data).items()}
            topic, kind = fields[b"topic"].decode(errors="replace"), about[b"type"].replace("/", "/msg/")
            channels[fields[b"conn"]] = Channel(f"/{topic.lstrip('/')}", kind, about[b"message_definition"])
        elif fields[b"op"] == _MESSAGE and (channel := channels.get(fields[b"conn"])) and wanted(channel):
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield Message(channel, seconds + nanoseconds * 1e-9, data)
    return whole


def _fields(content: bytes) -> dict[bytes, bytes]:
    fields, place = {}, 0
    while place < len(content):
        start = place + 4
        place = start + int.from_bytes(content[place:start], "little")
        name, _, fields[name] = content[start:place].partition(b"=")
    return fields
