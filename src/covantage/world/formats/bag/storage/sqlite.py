"""rosbag2's SQLite files."""

import io
import shutil
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

from covantage.world.formats.bag.storage.records import Channel, Message, Messages, Wanted, exactly, number

MAGIC = b"SQLite format 3\0"
_TABLE_LEAF = 13
_WIDTHS = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # bytes in each kind of integer; 9 stands for 1


def with_its_log(path: Path, scratch: Path) -> Path:
    """A crash leaves the newest messages in a write-ahead log. Merging that writes, so a copy is used."""
    log = path.with_name(f"{path.name}-wal")
    if not (log.is_file() and log.stat().st_size):
        return path
    for file in (path, log):
        shutil.copyfile(file, scratch / file.name)
    with closing(sqlite3.connect(scratch / path.name)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return scratch / path.name


def messages(path: Path, wanted: Wanted) -> Messages:
    channels, last = {}, -1
    database = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)
    with closing(database), suppress(sqlite3.DatabaseError):
        database.execute("PRAGMA writable_schema = ON")  # or a short file is not even opened
        topics = database.execute("SELECT id, name, type FROM topics")
        channels = {key: Channel(topic, kind) for key, topic, kind in topics}
        if _is_whole(path):
            for row, key, logged in database.execute("SELECT id, topic_id, timestamp FROM messages"):
                if key in channels and wanted(channels[key]):
                    with database.blobopen("messages", "data", row, readonly=True) as blob:
                        yield Message(channels[key], logged * 1e-9, blob.read())
                last = row
            return True
    with path.open("rb") as stream:
        for row, key, logged, data in _salvaged(stream) if channels else ():
            if row > last and key in channels and wanted(channels[key]):
                yield Message(channels[key], logged * 1e-9, data)
    return False


def _is_whole(path: Path) -> bool:
    with path.open("rb") as stream:
        size = _page_size(stream)
        stream.seek(28)
        return path.stat().st_size >= size * int.from_bytes(stream.read(4))


def _page_size(stream: BinaryIO) -> int:
    stream.seek(16)
    size = int.from_bytes(stream.read(2))
    return 65536 if size < 512 else size


def _salvaged(stream: BinaryIO) -> Iterator[tuple[int, int, int, bytes]]:
    """The rows of `messages`, page by page: SQLite finds none once the pages above them are lost."""
    size = _page_size(stream)

    def page(index: int) -> bytes:
        stream.seek((index - 1) * size)
        return exactly(stream, size)

    pages = stream.seek(0, io.SEEK_END) // size
    for leaf in (content for content in map(page, range(2, pages + 1)) if content[0] == _TABLE_LEAF):
        with suppress(EOFError, OSError, ValueError, struct.error):
            for start in struct.unpack_from(f">{int.from_bytes(leaf[3:5])}H", leaf, 8):
                cell = io.BytesIO(leaf[start:])
                length, row = _varint(cell), _varint(cell)
                # How much of a long row stays on its leaf: section 1.6 of SQLite's file format.
                most, least = size - 35, (size - 12) * 32 // 255 - 23
                rest = least + (length - least) % (size - 4)
                content = bytearray(cell.read(length if length <= most else rest if rest <= most else least))
                following = cell.read(4)
                while len(content) < length < pages * size:
                    overflow = page(int.from_bytes(following))
                    following, content[len(content) :] = overflow[:4], overflow[4:]
                record = io.BytesIO(content[:length])
                header, _, topic, stamp, blob = (_varint(record) for _ in range(5))
                if (
                    header == record.tell()
                    and {topic, stamp} <= _WIDTHS.keys()
                    and blob >= 12
                    and blob % 2 == 0
                ):
                    key, logged = (
                        int.from_bytes(record.read(_WIDTHS[kind])) + (kind == 9) for kind in (topic, stamp)
                    )
                    yield row, key, logged, record.read()


def _varint(stream: BinaryIO) -> int:
    value = 0
    for _ in range(9):
        byte = number(stream, 1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            break
    return value
