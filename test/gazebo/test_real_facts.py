"""What the bridge and the agents rely on, checked on a running Gazebo with the launch file's own files."""

import math
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from scipy.spatial.transform import Rotation
from support.bringup import only, planned
from support.gazebo import complaints, installed_gazebo

from covantage.gazebo import messages
from covantage.gazebo.server import serving
from covantage.picture.rays import pixel_rays
from covantage.pose import Pose
from covantage.resources import share_folder
from covantage.scenario.load import load_scenario
from covantage.world.load import load_world

SCENARIO = """\
version: 1
world: shapes.sdf
target: {polygon: [[0, 0], [1, 0], [1, 1]], density: 1000}
fleet:
  - {name: rover, kind: ground, count: 1, radius: 0.2, camera_height: 0.5, pitch_deg: 10, start: [[-0.6, 1]],
     camera_offset: [0.03, 0], camera: {focal_px: 200, fov_deg: [62, 48], range: [0.3, 4]}}
  - {name: drone, kind: aerial, count: 1, radius: 0.2, camera_height: [0.5, 3], pitch_deg: [-30, 60],
     start: [[-0.6, 0]], camera: {focal_px: 200, fov_deg: [70, 60], range: [0.3, 6]}}
"""
ROBOTS, TILT = ("rover_1", "drone_1"), 0.2
BOX, CYLINDER = (
    "<box><size>.4 .4 .4</size></box>",
    "<cylinder><radius>.2</radius><length>.4</length></cylinder>",
)
# Turned so that the drone sees every side.
SHAPES = {
    **{f"box_yawed_{quarter}": (BOX, f"0 0 {quarter * math.pi / 2}") for quarter in range(4)},
    "box_top": (BOX, "0 -1.5708 0"),
    "box_bottom": (BOX, "0 1.5708 0"),
    "plane": ("<plane><normal>0 0 1</normal><size>.4 .4</size></plane>", "0 -1.5708 0"),
    "cylinder": (CYLINDER, "0 0 0.5"),
    "cylinder_top": (CYLINDER, "0 -1.5708 0"),
    "sphere": ("<sphere><radius>.2</radius></sphere>", "0 0 0.5"),
}
PAINTS = np.array(
    [[[255, 0, 0], [0, 255, 0], [0, 0, 255]], [[255, 255, 0], [255, 0, 255], [0, 255, 255]]], np.uint8
)


def write_world(folder):
    Image.fromarray(PAINTS.repeat(64, 0).repeat(64, 1)).save(folder / "paints.png")
    paint = "<pbr><metal><albedo_map>paints.png</albedo_map><metalness>0</metalness></metal></pbr>"
    models = [
        f"""<model name="{name}"><static>true</static>
          <pose>1.6 {number % 4 * 0.55 - 0.8} {number // 4 * 0.5 + 0.2} {turn}</pose><link name="link">
          <visual name="visual"><geometry>{shape}</geometry>
          <material><diffuse>1 1 1 1</diffuse>{paint}</material></visual></link></model>"""
        for number, (name, (shape, turn)) in enumerate(SHAPES.items())
    ]
    bare = (share_folder() / "config" / "bare_world.sdf").read_text().replace("500 500", "20 20")
    (folder / "shapes.sdf").write_text(bare.replace("</world>", "".join(models) + "</world>"))
    (folder / "shapes.yaml").write_text(SCENARIO)


class Trial:
    """Plays the bridge: it knows Gazebo's topics from the bridge's settings, and from nowhere else."""

    def __init__(self, server, folder, bringup):
        self.server, self.bringup, self.heard = server, bringup, {}
        entries = [
            entry for file in folder.glob("bridge*.yaml") for entry in yaml.safe_load(file.read_text())
        ]
        self.entries = {entry["ros_topic_name"].removesuffix("_gazebo"): entry for entry in entries}
        for name, entry in self.entries.items():
            topic, kind = entry["gz_topic_name"], entry["gz_type_name"].removeprefix("gz.msgs.")
            if entry["direction"] == "ROS_TO_GZ":
                server.link.advertise(topic, kind)
            else:
                server.link.subscribe(
                    topic, kind, lambda message, name=name: self.heard.update({name: message}), True
                )
        spawns = [only(bringup, "create", robot).parameters["/**"] for robot in ROBOTS]
        server.populate(
            {
                one["name"]: (Path(one["file"]).read_text(), Pose(one["x"], one["y"], one["z"]))
                for one in spawns
            }
        )

    def command(self, name, message):
        assert self.entries[name]["gz_type_name"] == message.DESCRIPTOR.full_name
        self.server.link.publish(self.entries[name]["gz_topic_name"], message)

    def run(self, seconds):
        self.server.step(seconds, lambda: self.stamp("/clock") >= self.server.time - 1e-6)

    def await_pictures(self):
        """Rendering starts in its own time, so step on until every camera has sent a new one."""
        since = self.server.time
        pictures = [f"/{robot}/{topic}" for robot in ROBOTS for topic in ("points", "image")]
        for _ in range(40):
            self.run(0.5)
            if self.server.link.listen(lambda: min(map(self.stamp, pictures)) >= since, 2.0):
                return
        pytest.fail(f"nothing comes on {[name for name in pictures if self.stamp(name) < since]}")

    def stamp(self, name):
        if (message := self.heard.get(name)) is None:
            return -1
        return messages.seconds(message.sim if name == "/clock" else message.header.stamp)

    def to_world(self, robot, frame):
        """As TF would have it, from Gazebo's transforms and joint states and robot_state_publisher's URDF."""
        description = only(self.bringup, "robot_state_publisher", robot).parameters["/**"][
            "robot_description"
        ]
        joints = {
            joint.find("child").get("link"): joint for joint in ET.fromstring(description).iterfind("joint")
        }
        frame, matrix = frame.replace("::", "/"), np.eye(4)
        while frame != "base_link":
            joint, step = joints[frame], np.eye(4)
            origin = {} if joint.find("origin") is None else joint.find("origin").attrib
            xyz, rpy = (np.array(origin.get(key, "0 0 0").split(), float) for key in ("xyz", "rpy"))
            turn = Rotation.from_euler("xyz", rpy)
            if joint.get("type") != "fixed":
                (state,) = (
                    one for one in self.heard[f"/{robot}/joint_states"].joint if one.name == joint.get("name")
                )
                turn *= Rotation.from_rotvec(
                    np.array(joint.find("axis").get("xyz").split(), float) * state.axis1.position
                )
            step[:3, :3], step[:3, 3] = turn.as_matrix(), xyz
            frame, matrix = joint.find("parent").get("link"), step @ matrix
        (base,) = self.heard[f"/{robot}/tf"].pose
        assert (label(base, "frame_id"), label(base, "child_frame_id")) == ("odom", "base_link")
        return messages.matrix(base) @ matrix


def label(message, key):
    (value,) = (one.value[0] for one in message.header.data if one.key == key)
    return value


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    """The rover has driven forward and to the right, and the drone has flown up and tilted its camera."""
    gazebo, folder = installed_gazebo(), tmp_path_factory.mktemp("facts")
    write_world(folder)
    bringup = planned("gazebo", folder, scenario=folder / "shapes.yaml", localization="truth")
    with serving(gazebo, folder / "shapes.sdf", folder / "log") as server:
        trial = Trial(server, folder, bringup)
        trial.scenario = load_scenario(folder / "shapes.yaml")
        trial.world, trial.log = load_world(trial.scenario.world), folder / "log"
        trial.await_pictures()  # by then discovery is done
        trial.command("/rover_1/cmd_vel", messages.twist(forward=0.2, turn=-0.3))
        trial.command("/drone_1/cmd_vel", messages.twist(up=1.0))
        trial.command("/drone_1/camera_pitch", messages.new("Double", data=TILT))
        trial.run(1.0)
        for robot in ROBOTS:
            trial.command(f"/{robot}/cmd_vel", messages.twist())
        trial.run(1.5)
        trial.await_pictures()
    return trial


def test_every_bridged_topic_speaks_with_its_type(trial):
    assert set(trial.heard) == {
        name for name, entry in trial.entries.items() if entry["direction"] == "GZ_TO_ROS"
    }


def test_gazebo_has_no_complaint(trial):
    assert complaints(trial.log) == []


def test_commands_have_the_axes_of_ros(trial):
    rover, drone = (messages.matrix(trial.heard[f"/{robot}/odom"].pose) for robot in ROBOTS)
    assert rover[:3, 3] == pytest.approx([-0.63 + 0.2, 1 - 0.03, 0], abs=0.015)
    assert math.atan2(rover[1, 0], rover[0, 0]) == pytest.approx(-0.3, abs=0.03)
    assert drone[:3, 3] == pytest.approx([-0.6, 0, 1.1], abs=0.15)
    assert trial.to_world("drone_1", "camera_link")[:3, 0] == pytest.approx(
        [math.cos(TILT), 0, -math.sin(TILT)], abs=0.01
    )


@pytest.mark.parametrize("robot", ROBOTS)
def test_a_cloud_lands_on_the_true_surfaces(trial, robot):
    cloud = trial.heard[f"/{robot}/points"]
    to_world, points = trial.to_world(robot, label(cloud, "frame_id")), messages.points(cloud).reshape(-1, 3)
    assert not np.isnan(points).any()
    assert np.isposinf(points[: cloud.width]).any()  # the sky
    rays = points[np.isfinite(points).all(axis=1)] @ to_world[:3, :3].T
    ranges = np.linalg.norm(rays, axis=1)
    hits = trial.world.cast(to_world[:3, 3], rays / ranges[:, None])
    off = np.abs((hits.distance - ranges) * (hits.normals * rays).sum(axis=1) / ranges)
    assert len(off) > len(points) / 3 and np.mean(off < 0.003) > 0.97


def test_a_scan_lands_on_the_true_surfaces(trial):
    scan = trial.heard["/rover_1/scan"]
    to_world, ranges = trial.to_world("rover_1", scan.frame), np.array(scan.ranges)
    angles = scan.angle_min + scan.angle_step * np.arange(len(ranges))
    true = trial.world.cast(
        to_world[:3, 3], np.column_stack([np.cos(angles), np.sin(angles)]) @ to_world[:3, :2].T
    ).distance
    solid = np.isfinite(true)
    assert solid.sum() > 30 and np.median(np.abs(ranges[solid] - true[solid])) < 0.01
    assert np.isinf(ranges[~solid]).mean() > 0.97


@pytest.mark.parametrize("shape", SHAPES)
def test_a_photo_shows_a_texture_where_covantage_has_it_on_a(trial, shape):
    image = trial.heard["/drone_1/image"]
    optical = trial.to_world("drone_1", label(image, "frame_id"))
    forward, left, up = pixel_rays(trial.scenario.robots["drone_1"].camera).reshape(-1, 3).T
    rays = np.column_stack([-left, -up, forward]) @ optical[:3, :3].T
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    hits = trial.world.cast(optical[:3, 3], rays)
    shown = np.array([part.startswith(f"{shape}::") for part in trial.world.parts_at(hits)])
    ours = trial.world.colours_at(hits, optical[:3, 3] + rays * np.minimum(hits.distance, 99)[:, None])[shown]
    theirs = messages.pixels(image).reshape(-1, 3)[shown]
    same = ((ours > 127) == (theirs > 0.6 * theirs.max(axis=1, keepdims=True))).all(axis=1)
    assert shown.sum() > 500 and same.mean() > 0.8
