"""ROS recordings of scenes whose geometry is known, written by rosbags."""

import numpy as np
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation
from support.world_files import directions, distance_to_room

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
    points = rays * (ranges[:, None] + 0.02)
    points[:10] = np.nan
    return cloud(stamp, "lidar", points)


def cloud(stamp, frame, points):
    rows = np.column_stack([np.ones(len(points)), points]).astype("<f4")
    fields = [message("sensor_msgs/PointField", name, 4 * index, 7, 1) for index, name in enumerate("ixyz")]
    layout = (1, len(rows), fields, False, 16, rows.nbytes)
    return message(
        "sensor_msgs/PointCloud2", header(stamp, frame), *layout, rows.view(np.uint8).ravel(), False
    )


def wall(x):
    """Its points are at the centres of 0.1 m voxels, if `x` is."""
    y, z = np.mgrid[-0.95:1:0.1, 0.05:1:0.1].reshape(2, -1)
    return np.column_stack([np.full(len(y), x), y, z])


def approach(places, prefix="", root="odom", x=5.05, rate=1):
    """A robot that sees the wall at `x` from each of these places along the x axis."""
    messages = [(f"{prefix}/tf_static", transform(0, "base", "lidar", MOUNT))]
    for number, place in enumerate(places):
        stamp = number / rate
        messages.append((f"{prefix}/tf", transform(stamp, root, "base", (place, 0, 0))))
        messages.append((f"{prefix}/points", cloud(stamp, "lidar", wall(x - place) - MOUNT)))
    return messages


def record(path, messages, storage=StoragePlugin.MCAP, compression=None):
    """Each of `messages` is a topic, a message and perhaps the second at which it arrives."""
    writer = Writer(path, version=9, storage_plugin=storage)
    if compression:
        writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with writer:
        links = {}
        for number, (topic, content, *arrival) in enumerate(messages):
            if topic not in links:
                links[topic] = writer.add_connection(topic, content.__msgtype__, typestore=STORE)
            logged = int(arrival[0] * 1e9) if arrival else number
            writer.write(links[topic], logged, STORE.serialize_cdr(content, content.__msgtype__))
    return path


def drive(offset=(0.0, 0.0, 0.0)):
    return [
        *(("/points", scan(stamp)) for stamp in (0.5, 1.5, 2.5, 60)),
        *(("/tf", transform(stamp, "odom", "base", (0.2 * stamp, 0, 0), 0.2 * stamp)) for stamp in range(4)),
        ("/tf_static", transform(0, "base", "lidar", MOUNT)),
        ("/tf_static", transform(0, "/map", "odom", offset)),
    ]
