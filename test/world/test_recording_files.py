"""Recordings as crashes, compression and copying leave them."""

import shutil
import sqlite3

import numpy as np
import pytest
from rosbags.rosbag1 import Writer as Ros1Writer
from rosbags.rosbag2 import StoragePlugin
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.recordings import STORE, cloud, message, record, transform
from support.world_files import read, refusal, written

COUNT = 40


def posts(numbers=range(COUNT)):
    """Cloud n shows a post at x = n, in random points that do not compress."""
    messages = [("/tf_static", transform(0, "map", "odom", (0, 0, 0)))]
    for number in numbers:
        points = np.random.default_rng(number).random((1000, 3)) * (0, 0.1, 1) + (number, 0, 0)
        messages.append(("/points", cloud(number, "odom", points)))
    return messages


def last_post(world):
    """Checks that every post up to it is there, whole."""
    last = round(world.bounds[1, 0])
    assert world.bounds[0, 0] == 0 and world.counts["points"] == 1000 * (last + 1)
    return last


def data_file(bag):
    return next(file for file in bag.iterdir() if file.suffix != ".yaml")


def ros1_bag(path, compression):
    store = get_typestore(Stores.ROS1_NOETIC)
    store.register(
        get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
    )
    writer, links = Ros1Writer(path), {}
    writer.chunk_threshold = 100_000
    if compression:
        writer.set_compression(Ros1Writer.CompressionFormat[compression])
    with writer:
        for number, (topic, content) in enumerate(posts()):
            kind = content.__msgtype__
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=store)
            writer.write(links[topic], number, STORE.cdr_to_ros1(STORE.serialize_cdr(content, kind), kind))
    return path


FORMS = [
    *((storage, mode) for storage in ("MCAP", "SQLITE3") for mode in (None, "FILE", "MESSAGE")),
    ("MCAP", "STORAGE"),
    *(("ROS1", mode) for mode in (None, "LZ4", "BZ2")),
]


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_a_lone_file_is_read_and_so_is_the_whole_part_of_a_cut_one(tmp_path, storage, compression):
    if storage == "ROS1":
        file = ros1_bag(tmp_path / "run.bag", compression)
    else:
        file = data_file(record(tmp_path / "run", posts(), StoragePlugin[storage], compression))
    lone = written(tmp_path / "a ?#%20" / file.name, content := file.read_bytes())
    assert last_post(world := read(lone)) == COUNT - 1 and "cut off" not in " ".join(world.notes)
    world = read(written(lone, content[: len(content) * 3 // 4]))
    assert 0.5 * COUNT < last_post(world) < 0.75 * COUNT and "cut off" in " ".join(world.notes)
    assert "damaged" in refusal(written(lone, content[:60]))


def test_the_chunk_that_was_open_when_a_ros_1_recorder_died(tmp_path):
    content = bytearray(ros1_bag(tmp_path / "run.bag", "LZ4").read_bytes())
    index, size = content.index(b"index_pos=") + 10, content.rindex(b"compression=lz4") + 24
    assert content[size - 5 : size] == b"size="
    end = size + 8 + int.from_bytes(content[size + 4 : size + 8], "little")
    content[index : index + 8] = content[size : size + 8] = bytes(8)
    assert last_post(read(written(tmp_path / "run.bag.active", content[:end]))) == COUNT - 1


def test_a_long_database_cut_before_the_pages_that_index_its_rows(tmp_path):
    filler = [("/chatter", message("std_msgs/String", "x" * 3000))] * 600  # a page each
    file = data_file(record(tmp_path / "run", posts(range(3)) + filler, StoragePlugin.SQLITE3))
    assert last_post(read(written(file, file.read_bytes()[:200_000]))) == 2


def test_messages_left_in_the_write_ahead_log(tmp_path):
    file = data_file(record(tmp_path / "run", posts(range(2)), StoragePlugin.SQLITE3))
    late = posts([2])[1][1]
    database = sqlite3.connect(file, isolation_level=None)
    database.execute("PRAGMA journal_mode = WAL")
    row = (bytes(STORE.serialize_cdr(late, late.__msgtype__)),)
    database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (2, 9, ?)", row)
    crashed = shutil.copytree(file.parent, tmp_path / "crashed")
    database.close()
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert last_post(read(crashed)) == 2
    assert before == {path: path.read_bytes() for path in crashed.iterdir()}


def test_a_split_recording_with_no_metadata(tmp_path):
    for number in range(3):
        content = data_file(record(tmp_path / f"{number}", posts([number]))).read_bytes()
        first = written(tmp_path / "run" / f"run_{number}.mcap", content)
    written(tmp_path / "run" / "run_3.mcap", b"")
    world = read(tmp_path / "run")
    assert last_post(world) == 2 and "run_3.mcap is cut off" in world.notes[1]
    assert "one of 4 files" in read(first).notes[1]
    shutil.copy(first, tmp_path / "run" / "other_0.mcap")
    assert "several recordings" in refusal(tmp_path / "run")
    written(tmp_path / "run" / "metadata.yaml", "relative_file_paths:\n  - run/run_0.mcap\n  - run_4.mcap\n")
    world = read(tmp_path / "run")
    assert last_post(world) == 2 and "missing (run_4)" in world.notes[1]
