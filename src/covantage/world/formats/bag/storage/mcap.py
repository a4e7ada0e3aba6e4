"""MCAP: records of one operation byte and a length, most of them inside chunks."""

import io
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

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

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15


def messages(path: Path, wanted: Wanted) -> Messages:
    with path.open("rb") as stream:
        stream.seek(len(MAGIC))
        try:
            return (yield from _Reader(wanted).file(stream))
        except (EOFError, struct.error):
            return False


class _Reader:
    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._schemas: dict[int, tuple[str, str]] = {}  # type and definition
        self._channels: dict[int, Channel] = {}

    def file(self, stream: BinaryIO) -> Messages:
        whole = True
        while (operation := number(stream, 1)) not in (_DATA_END, _FOOTER):
            size = number(stream, 8)
            if not operation or size > limits.BAG_RECORD_BYTES:  # a power cut leaves zeros
                return False
            if operation == _CHUNK:
                whole &= yield from self._chunk(io.BytesIO(stream.read(size)))
            elif message := self._record(operation, exactly(stream, size)):
                yield message
        return whole

    def _chunk(self, chunk: BinaryIO) -> Messages:
        size, checksum = struct.unpack("<16xQI", exactly(chunk, 28))
        compression, promised = _text(chunk), number(chunk, 8)
        packed = chunk.read()
        content = unpacked(compression, packed)
        if len(packed) >= promised and (len(content) != size or checksum not in (0, zlib.crc32(content))):
            return False
        records = io.BytesIO(content)
        while records.tell() < size:
            if message := self._record(number(records, 1), exactly(records, number(records, 8))):
                yield message
        return True

    def _record(self, operation: int, content: bytes) -> Message | None:
        if operation == _MESSAGE:
            key, logged = struct.unpack_from("<H4xQ", content)
            if (channel := self._channels.get(key)) and self._wanted(channel):
                return Message(channel, logged * 1e-9, content[22:])
        elif operation == _SCHEMA:
            fields = io.BytesIO(content)
            key, name, _, definition = number(fields, 2), _text(fields), _text(fields), _text(fields)
            self._schemas[key] = name, definition
        elif operation == _CHANNEL:
            fields = io.BytesIO(content)
            key, schema, topic, encoding = number(fields, 2), number(fields, 2), _text(fields), _text(fields)
            name, definition = self._schemas.get(schema, ("", ""))
            if encoding == "ros1":
                self._channels[key] = Channel(topic, name.replace("/", "/msg/"), definition)
            else:
                self._channels[key] = Channel(topic, name if encoding == "cdr" else f"{name} as {encoding}")
        return None


def _text(stream: BinaryIO) -> str:
    return exactly(stream, number(stream, 4)).decode(errors="replace")
