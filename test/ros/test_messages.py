import array
import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason='needs ROS: pip install ".[ros]"')

from rclpy.serialization import deserialize_message, serialize_message

from covantage.mission.progress import Phase, Progress
from covantage.pose import Pose
from covantage.ros import images, messages
from covantage.ros.encodings import read_colour
from covantage.ros.link import BadData, Goal, Report
from covantage.ros.station import markers as drawing
from covantage.team.fleet import Status

POSE = Pose(1.5, -2.25, 0.5, 2.5, -0.25)
STAMP = 1_700_000_000_123_456_789


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def a_cloud(count=5):
    points = np.random.default_rng(0).uniform(-5, 5, (count, 3))
    return messages.to_cloud(STAMP, POSE.position, points[:3], points[3:]), points


@pytest.mark.parametrize("pose", [POSE, None])
def test_a_report_comes_back_the_same(pose):
    report = Report(Status.STOPPED_SHORT, STAMP, STAMP + 1, pose, STAMP - 1, "caf\u00e9 <b>", 3)
    assert messages.read_status(sent(messages.to_status("create_1", report))) == report


@pytest.mark.parametrize(
    ("key", "value"),
    [("x", "nan"), ("yaw", "inf"), ("z", ""), ("state", "ok"), ("goal", "-1"), ("stamp", "9" * 30)],
)
def test_a_spoilt_report_is_refused(key, value):
    message = messages.to_status("create_1", Report(Status.IDLE, 0, 0, POSE))
    next(pair for pair in message.values if pair.key == key).value = value
    with pytest.raises(BadData):
        messages.read_status(message)


def test_a_goal_comes_back_the_same_even_if_its_quaternion_is_not_unit():
    message = messages.to_goal(Goal(STAMP, POSE))
    for axis in "xyzw":
        setattr(message.pose.orientation, axis, 3 * getattr(message.pose.orientation, axis))
    goal = messages.read_goal(sent(message))
    assert goal.stamp == STAMP and goal.pose == pytest.approx(POSE)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda goal: setattr(goal.header, "frame_id", "odom"),
        lambda goal: setattr(goal.pose.position, "x", math.nan),
        lambda goal: setattr(goal.pose.orientation, "w", 0.0),
        lambda goal: setattr(goal.pose.orientation, "w", math.nan),
    ],
)
def test_a_spoilt_goal_is_refused(spoil):
    message = messages.to_goal(Goal(STAMP, Pose(1, 2, 3)))
    spoil(message)
    with pytest.raises(BadData):
        messages.read_goal(message)


def test_a_full_cloud_comes_back_the_same_and_fits_63_kb():
    message, points = a_cloud(4800)
    cloud = messages.read_cloud("create_1", sent(message))
    assert np.allclose(cloud.origin, POSE.position)
    assert np.allclose(cloud.hits, points[:3]) and np.allclose(cloud.misses, points[3:])
    assert len(serialize_message(message)) < 63_000


@pytest.mark.parametrize(
    ("spoil", "reason"),
    [
        (lambda cloud: setattr(cloud.header, "frame_id", "kinect"), "frame"),
        (lambda cloud: cloud.data.pop(), "malformed"),
        (lambda cloud: cloud.fields.pop(), "malformed"),
        (lambda cloud: setattr(cloud, "is_bigendian", True), "malformed"),
        (lambda cloud: cloud.data.__setitem__(12, 1), "malformed"),
        (lambda cloud: setattr(cloud, "height", 2**31), "too many"),
        (lambda cloud: (setattr(cloud, "width", 0), setattr(cloud, "data", array.array("B"))), "empty"),
    ],
)
def test_a_spoilt_cloud_is_refused(spoil, reason):
    message, _ = a_cloud()
    spoil(message)
    with pytest.raises(BadData, match=reason):
        messages.read_cloud("create_1", sent(message))


def test_the_team_and_a_leg_come_back_the_same():
    assert messages.read_team(sent(messages.to_team(0, {}))) == {}
    team = messages.read_team(sent(messages.to_team(0, {700: POSE})))
    assert {robot: tuple(place) for robot, place in team.items()} == {700: POSE[:3]}
    assert np.allclose(
        messages.read_leg(sent(messages.to_leg(1, (POSE, Pose(0, 0, 1))))), (POSE, Pose(0, 0, 1))
    )
    assert messages.read_leg(sent(messages.to_leg(1, None))) is None


def test_pictures_keep_their_colours():
    picture = np.dstack(np.meshgrid(np.arange(40) * 6, np.arange(30) * 8, [200])).astype(np.uint8)
    assert np.abs(images.read_photo(sent(images.to_photo(1, picture)))[0] - picture.astype(int)).max() <= 4
    padded = np.pad(picture[..., ::-1].reshape(30, -1), [(0, 0), (0, 8)])
    image = images.to_image(1, picture)
    assert (read_colour(sent(image)) == picture).all()
    image.encoding, image.step, image.data = "bgr8", 128, array.array("B", padded.tobytes())
    assert (read_colour(image) == picture).all()


def test_broken_pictures_are_refused():
    picture = np.zeros((30, 40, 3), np.uint8)
    photo, image = images.to_photo(1, picture), images.to_image(1, picture)
    photo.data, image.data = photo.data[:200], image.data[:200]
    with pytest.raises(BadData):
        images.read_photo(photo)
    with pytest.raises(BadData):
        read_colour(image)


def test_coverage_is_drawn_green_yellow_and_red():
    progress = Progress(Phase.DONE, 0.0, 1, {}, 0.5, np.eye(3), np.array([0.0, 0.4, 1.0]), np.eye(3))
    drawn = drawing.coverage_markers(progress, drawing.cubes_of(np.full((1, 3), 9.05), 0.1)).markers[1:]
    assert [(marker.ns, round(marker.points[0].x), round(marker.points[0].y)) for marker in drawn] == [
        ("sharp enough", 1, 0),
        ("too coarse", 0, 1),
        ("unseen", 0, 0),
    ]
    assert [(marker.color.r > 0.5, marker.color.g > 0.5) for marker in drawn] == [(0, 1), (1, 1), (1, 0)]


def test_a_large_map_is_drawn_coarser_and_an_empty_one_cleared(monkeypatch):
    monkeypatch.setattr(drawing, "MOST_VOXELS", 100)
    wall = (np.argwhere(np.ones((20, 1, 20))) + 0.5) * 0.1
    cubes = drawing.map_markers(drawing.cubes_of(wall, 0.1), 9.0).markers[1:]
    assert (sum(len(marker.points) for marker in cubes), cubes[0].scale.x) == (100, 0.2)
    (clearing,) = drawing.map_markers(drawing.cubes_of(np.empty((0, 3)), 0.1), 9.0).markers
    assert clearing.action == clearing.DELETEALL
