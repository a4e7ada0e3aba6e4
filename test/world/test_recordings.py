"""Which topics of a recording are used, and where their points are put."""

import io
import struct

import cv2
import numpy as np
import pytest
from PIL import Image
from rosbags.rosbag2 import StoragePlugin
from support.recordings import MOUNT, approach, cloud, drive, header, message, record, scan, transform, wall
from support.world_files import ROOM, UTM, load, look, read, refusal

from covantage.errors import InputError


def span(world):
    """Along x, between the centres of the outermost voxels."""
    return pytest.approx(world.bounds[:, 0] + np.array([0.5, -0.5]) * (world.resolution or 0), abs=1e-3)


def said(world):
    return " ".join(world.notes)


def without(messages, topic):
    return [entry for entry in messages if entry[0] != topic]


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


def test_clouds_with_no_transforms_stay_a_cloud(tmp_path):
    world = load(record(tmp_path / "still", [("/points", scan(0))]))
    np.testing.assert_allclose(world.bounds + MOUNT, ROOM, atol=0.03)
    assert "no transform places" in world.notes[1]


def test_recordings_that_make_no_map(tmp_path):
    assert "no PointCloud2" in refusal(record(tmp_path / "a", drive()[4:]))
    assert "same clock" in refusal(record(tmp_path / "b", drive()[3:]))


def test_fixed_transforms_alone_are_warned_of_and_odometry_stands_in(tmp_path):
    messages = without(approach([0, 1, 2]), "/tf")
    assert "taken not to have moved" in said(read(record(tmp_path / "static", messages)))
    still = message("geometry_msgs/Twist", *[message("geometry_msgs/Vector3", 0, 0, 0)] * 2)
    for x in range(3):
        place = message("geometry_msgs/Point", x, 0, 0), message("geometry_msgs/Quaternion", 0, 0, 0, 1)
        pose = message(
            "geometry_msgs/PoseWithCovariance", message("geometry_msgs/Pose", *place), np.zeros(36)
        )
        twist = message("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
        messages.append(("/odom", message("nav_msgs/Odometry", header(x, "odom"), "base", pose, twist)))
    world = read(record(tmp_path / "odometry", messages))
    assert span(world) == [5.05, 5.05] and "placed by /odom" in said(world)


@pytest.mark.parametrize("frame", ["odom", "r1/odom_combined", "start_of_run"])
def test_clouds_in_a_fixed_frame_are_not_taken_to_be_seen_from_its_origin(tmp_path, frame):
    messages = without(approach([0, 40], root=frame), "/points")
    messages += [("/tf", transform(0, "map", frame, (1, 0, 0)))]
    messages += [("/registered", cloud(stamp, frame, wall(x))) for stamp, x in enumerate([5.05, 45.05])]
    assert span(read(record(tmp_path / "bag", messages))) == [6.05, 46.05]


def test_a_fixed_frame_hung_below_the_sensor_and_a_tag_that_passes_it(tmp_path):
    messages = []
    for x in range(4):
        messages += [("/tf", transform(x, "lidar", child, (-x, 0, 0))) for child in ("odom_lidar", "tag")]
        messages += [("/points", cloud(x, "lidar", wall(5.05 - x)))]
    world = read(record(tmp_path / "bag", messages))
    assert span(world) == [5.05, 5.05] and world.counts["free_voxels"] > 0


def test_a_slam_map_joins_the_sensors_map_or_outweighs_it(tmp_path):
    sensed = approach([0, 1], root="map")
    path = [("/slam/trajectory", cloud(1, "map", [[0.5, 0, 0]]))]
    world = read(
        record(tmp_path / "a", [*sensed, *path, ("/map", cloud(1, "map", [*wall(5.05), [7.05, 0, 0]]))])
    )
    assert span(world) == [5.05, 7.05] and world.known_free(np.array([[3.0, 0, 0.8]]))[0]
    assert "/slam/trajectory is left out" in said(world)

    drifted, closed = cloud(0, "map", wall(-9)), cloud(1, "map", np.vstack([wall(-3), wall(-2), wall(-1)]))
    bag = record(tmp_path / "b", [*sensed, ("/cloud_map", drifted), ("/cloud_map", closed)])
    assert span(read(bag)) == [-3, 5.05]
    assert span(read(bag, topics=("points",))) == [5.05, 5.05]
    with pytest.raises(InputError, match="no clouds or depth images on '/pts'; it has /cloud_map, /points"):
        read(bag, topics=("/pts",))


def test_robots_with_the_same_frame_names_are_kept_apart(tmp_path):
    def pair(root):
        return approach([0, 0.1, 0.2, 0.3], "/r1", root) + approach([3, 3.1, 3.2, 3.3], "/r2", root)

    world = read(record(tmp_path / "in_map", pair("map")))
    assert span(world) == [5.05, 5.05] and "8 clouds of /r1/points, /r2/points" in said(world)
    world = read(record(tmp_path / "in_odom", pair("odom")))
    assert "4 clouds of /r1/points," in said(world) and "/r2/points is left out" in said(world)
    world = read(record(tmp_path / "no_tf", [entry for entry in pair("map") if "/r2/tf" not in entry[0]]))
    assert span(world) == [5.05, 5.05] and "/r2/points is left out" in said(world)
    one_tf = [(topic[3:] if "tf" in topic else topic, content) for topic, content in pair("map")]
    assert "'base' in two places at once" in refusal(record(tmp_path / "one_tf", one_tf))


def test_slow_corrections_are_interpolated_and_a_dropout_is_not(tmp_path):
    messages = approach(np.arange(12) / 10)
    del messages[7:17:2]  # no odometry from 3 to 7 s
    corrections = [("/tf", transform(stamp, "map", "odom", (stamp / 10, 0, 0))) for stamp in (-20, 10)]
    world = read(
        record(tmp_path / "bag", [("/points", cloud(0, "", np.empty((0, 3)))), *messages, *corrections])
    )
    assert span(world) == [5.05, 6.05] and "5 clouds had no transform" in said(world)


def test_a_sensor_on_its_own_clock_is_placed_by_arrival(tmp_path):
    messages = [("/tf", transform(9000 + x, "odom", "lidar", (x, 0, 0)), 9000 + x) for x in range(3)]
    messages += [("/points", cloud(x, "lidar", wall(5.05 - x)), 9000 + x) for x in (0.5, 1.5)]
    world = read(record(tmp_path / "bag", messages))
    assert span(world) == [5.05, 5.05] and "times of arrival" in said(world)


LENS = np.array([[60.0, 0, 30], [0, 50, 25], [0, 0, 1]])


def camera(form, frame="lens", distortion=(0.0,) * 5):
    """Depth images of the plane z = 2 + x / 2 in optical axes, with their camera_info."""
    pixels = np.dstack(np.meshgrid(np.arange(64.0), np.arange(48.0))).reshape(-1, 1, 2)
    depth = 2 / (1 - cv2.undistortPoints(pixels, LENS, np.array(distortion))[:, 0, 0].reshape(48, 64) / 2)
    raw = np.round(depth * 1000).astype("<u2") if form.startswith("16") else depth.astype("<f4")
    raw[20, 20] = 0 if form.startswith("16") else np.nan
    if ";" in form:
        if form.startswith("32"):
            raw = np.nan_to_num(np.round(10100 / raw - 1009)).astype("<u2")
        Image.fromarray(raw).save(png := io.BytesIO(), "png")
        data = np.frombuffer(struct.pack("<iff", 0, 10100, -1009) + png.getvalue(), np.uint8)
        image = message("sensor_msgs/CompressedImage", header(0, frame), form, data)
    else:
        layout = (48, 64, form, 0, raw.strides[0])
        image = message("sensor_msgs/Image", header(0, frame), *layout, raw.view(np.uint8).ravel())
    lens = (np.array(distortion), LENS.ravel(), np.eye(3).ravel(), np.c_[LENS, np.zeros(3)].ravel())
    whole = message("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
    info = message("sensor_msgs/CameraInfo", header(0, frame), 48, 64, "plumb_bob", *lens, 0, 0, whole)
    topic = "/camera/depth/image_raw" + "/compressedDepth" * (";" in form)
    return [(topic, image), ("/camera/ir/image_raw", image), ("/camera/depth/camera_info", info)]


@pytest.mark.parametrize("form", ["16UC1", "32FC1", "16UC1; compressedDepth png", "32FC1; compressedDepth"])
def test_depth_images_stand_in_for_clouds(tmp_path, form):
    messages = camera(form, distortion=(0.3, 0.1, 0, 0, 0))
    world = read(record(tmp_path / "bag", messages[:1] + messages[2:] if ";" in form else messages))
    x, _, z = world.landmarks().T
    np.testing.assert_allclose(z, 2 + x / 2, atol=0.003)
    assert world.counts == {"points": 64 * 48 - 1}
    assert "no camera_info" in refusal(record(tmp_path / "bare", messages[:1]))


def test_a_depth_image_in_an_upright_frame_looks_along_x(tmp_path):
    placed = [("/tf_static", transform(0, "map", "camera_link", (10, 0, 1)))]
    world = read(record(tmp_path / "bag", camera("32FC1", "camera_link") + placed))
    assert look(world, (10, 0.01, 1.01), (1, 0, 0))[0] == pytest.approx(2, abs=0.1)
