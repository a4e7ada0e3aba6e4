import subprocess
import sys

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation
from support.world_files import ROOM, UTM, directions, distance_to_room, load, look, read, refusal, written

STORE = get_typestore(Stores.ROS2_JAZZY)
MOUNT = np.array([0.2, 0.0, 1.0])


def message(kind, *fields):
    return STORE.types[kind.replace("/", "/msg/")](*fields)


def header(stamp, frame):
    return message(
        "std_msgs/Header", message("builtin_interfaces/Time", int(stamp), int(stamp % 1 * 1e9)), frame
    )


def transform(stamp, parent, child, position, yaw=0.0):
    turn = message("geometry_msgs/Quaternion", *Rotation.from_euler("z", yaw).as_quat())
    pose = message("geometry_msgs/Transform", message("geometry_msgs/Vector3", *position), turn)
    return message(
        "tf2_msgs/TFMessage", [message("geometry_msgs/TransformStamped", header(stamp, parent), child, pose)]
    )


def scan(stamp):
    """From a robot that drives along x and turns."""
    turn, rays = Rotation.from_euler("z", 0.2 * stamp), directions(3000, int(stamp))
    ranges = distance_to_room(turn.apply(MOUNT) + [0.2 * stamp, 0, 0], turn.apply(rays))
    rows = np.column_stack([np.ones(3000), rays * (ranges[:, None] + 0.02)]).astype("<f4")
    rows[:10] = np.nan
    fields = [message("sensor_msgs/PointField", name, 4 * index, 7, 1) for index, name in enumerate("ixyz")]
    data = rows.view(np.uint8).ravel()
    return message(
        "sensor_msgs/PointCloud2", header(stamp, "lidar"), 1, 3000, fields, False, 16, 48000, data, False
    )


def record(path, messages, storage=StoragePlugin.MCAP):
    with Writer(path, version=9, storage_plugin=storage) as writer:
        links = {}
        for number, (topic, content) in enumerate(messages):
            if topic not in links:
                links[topic] = writer.add_connection(topic, content.__msgtype__, typestore=STORE)
            writer.write(links[topic], number, STORE.serialize_cdr(content, content.__msgtype__))
    return path


def drive(offset=(0.0, 0.0, 0.0)):
    return [
        *(("/points", scan(stamp)) for stamp in (0.5, 1.5, 2.5, 60)),
        *(("/tf", transform(stamp, "odom", "base", (0.2 * stamp, 0, 0), 0.2 * stamp)) for stamp in range(4)),
        ("/tf_static", transform(0, "base", "lidar", MOUNT)),
        ("/tf_static", transform(0, "/map", "odom", offset)),
    ]


@pytest.mark.parametrize(
    ("storage", "offset"), [(StoragePlugin.MCAP, np.zeros(3)), (StoragePlugin.SQLITE3, UTM)]
)
def test_a_drive_becomes_a_map(tmp_path, storage, offset):
    bag = record(tmp_path / "drive", drive(offset), storage)
    world = load(bag)
    np.testing.assert_allclose(world.bounds - offset, ROOM, atol=0.13)
    assert world.known_free(offset + [[0.5, 0, 1], [3, 0, 1]]).tolist() == [True, False]
    assert look(world, offset + [0.5, 0.02, 1.02], (0, 0, -1))[0] == pytest.approx(1.05, abs=0.1)
    assert "3 clouds of /points, in the frame 'map'" in world.notes[0]
    assert "1 clouds had no transform" in world.notes[1]
    for file in bag.iterdir():
        np.testing.assert_array_equal(read(file).bounds, world.bounds)
    data = next(file for file in bag.iterdir() if file.suffix != ".yaml")
    written(data, data.read_bytes()[:100_000])
    assert "cut off" in refusal(bag)


def test_a_ros_1_bag_gives_the_same_map(tmp_path):
    bag, old = record(tmp_path / "drive", drive()), tmp_path / "old.bag"
    subprocess.run([sys.executable, "-m", "rosbags.convert", "--src", bag, "--dst", old], check=True)
    assert read(old).counts == read(bag).counts


def test_clouds_with_no_transforms_stay_a_cloud(tmp_path):
    world = load(record(tmp_path / "still", [("/points", scan(0))]))
    np.testing.assert_allclose(world.bounds + MOUNT, ROOM, atol=0.03)
    assert "no transform places" in world.notes[1]


def test_recordings_that_make_no_map(tmp_path):
    assert "no PointCloud2" in refusal(record(tmp_path / "a", drive()[4:]))
    assert "same clock" in refusal(record(tmp_path / "b", drive()[3:]))
