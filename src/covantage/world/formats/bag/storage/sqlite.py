"""rosbag2's SQLite files."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from covantage.world.formats.bag.storage.records import Channel, Message, Messages, Wanted

MAGIC = b"SQLite format 3\0"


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
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
        try:
            database.execute("PRAGMA writable_schema = ON")  # or a short file is not even opened
            topics = database.execute("SELECT id, name, type FROM topics")
            channels = {key: Channel(topic, kind) for key, topic, kind in topics}
            row = -1
            # One row at a time: a cursor reads ahead, and would lose the last row before a break.
            after = "SELECT id, topic_id, timestamp FROM messages WHERE id > ? ORDER BY id LIMIT 1"
            while found := database.execute(after, (row,)).fetchone():
                if found[0] <= row or found[1] not in channels:
                    return False
                row, key, logged = found
                if wanted(channels[key]):
                    (data,) = database.execute("SELECT data FROM messages WHERE id = ?", (row,)).fetchone()
                    yield Message(channels[key], logged * 1e-9, data)
        except sqlite3.DatabaseError:
            return False
    return True
