"""A recording's messages, through all its files, as far as they can be read."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.world import limits
from covantage.world.formats.bag.storage import mcap, ros1, sqlite
from covantage.world.formats.bag.storage.files import files_of
from covantage.world.formats.bag.storage.records import ZSTD_MAGIC, Message, Wanted, unpack, unpacked


class Recording:
    def __init__(self, path: Path, scratch: Path) -> None:
        """`scratch` is a folder for unpacked copies, which must last as long as this does."""
        files, self._notes = files_of(path)
        self._files = {file.name: _plain(file, scratch) for file in files}
        self.broken: dict[str, None] = {}  # names of the files found to be cut off or damaged
        if len(files) == 1 and not _reader(self._files[files[0].name]):
            raise InputError("it is empty, damaged or not a ROS recording: it does not begin as one does")

    def messages(self, wanted: Wanted) -> Iterator[Message]:
        for name, file in self._files.items():
            reader = _reader(file)
            if not (reader and (yield from reader.messages(file, wanted))):
                self.broken[name] = None

    def notes(self) -> Iterator[str]:
        yield from self._notes
        if self.broken:
            yield f"{shortened(', '.join(self.broken), 200)} is cut off or damaged; its whole part is read"


def decoded(message: Message) -> Any:
    """The ROS message, or None if it is damaged."""
    _, kind, ros1_definition = message.channel
    data = message.data
    try:
        if ros1_definition is not None:
            return _ros1_types(kind, ros1_definition).deserialize_ros1(data, kind)
        return _ros2_types().deserialize_cdr(unpacked("zstd", data) if data[:4] == ZSTD_MAGIC else data, kind)
    except Exception:  # generated code meets damage with any exception at all
        return None


@cache
def _ros2_types() -> Any:
    """The types that are read have been the same in every ROS 2, and older recordings do not define them."""
    return get_typestore(Stores.LATEST)


@cache
def _ros1_types(kind: str, definition: str) -> Any:
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition, kind))
    return store


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _reader(file: Path) -> Any:
    return next((reader for reader in (mcap, sqlite, ros1) if _head(file).startswith(reader.MAGIC)), None)


def _plain(file: Path, scratch: Path) -> Path:
    if _head(file).startswith(ZSTD_MAGIC):
        with file.open("rb") as packed, (scratch / file.name).open("wb") as out:
            unpack("zstd", packed, out, limits.FILE_BYTES)
        return scratch / file.name
    return sqlite.with_its_log(file, scratch)
