"""The worlds and robot models, as Gazebo's own parser and ROS's read them."""

import math
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation
from support.bringup import check_urdf, odd_scenario, only, planned, sdformat

from covantage.gazebo.models import find_robot, urdf
from covantage.gazebo.server import PHYSICS_STEP
from covantage.gazebo.stage import build_stage
from covantage.pose import Pose
from covantage.scenario.load import examples, load_scenario

# The tags that each system reads, in both gz-sim 8 and 9. Gazebo ignores any other without a word.
SYSTEMS = {
    ("diff-drive", "DiffDrive"): "left_joint right_joint wheel_separation wheel_radius topic odom_topic "
    "tf_topic frame_id child_frame_id odom_publish_frequency max_linear_acceleration "
    "min_linear_acceleration max_angular_acceleration min_angular_acceleration",
    ("odometry-publisher", "OdometryPublisher"): "odom_frame robot_base_frame odom_topic tf_topic "
    "odom_publish_frequency dimensions",
    ("multicopter-motor-model", "MulticopterMotorModel"): "robotNamespace commandSubTopic jointName linkName "
    "actuator_number turningDirection motorType motorConstant momentConstant maxRotVelocity timeConstantUp "
    "timeConstantDown rotorDragCoefficient rollingMomentCoefficient rotorVelocitySlowdownSim",
    ("multicopter-control", "MulticopterVelocityControl"): "robotNamespace commandSubTopic enableSubTopic "
    "comLinkName velocityGain attitudeGain angularRateGain maximumLinearAcceleration rotorConfiguration",
    ("joint-position-controller", "JointPositionController"): "joint_name topic initial_position "
    "use_velocity_commands cmd_max",
    ("joint-state-publisher", "JointStatePublisher"): "joint_name topic",
}
ROBOTS = [("museum", "create_1"), ("museum", "drone_1"), ("polygon", "drone_1"), (0, "rover_1"), (0, "on_1")]


@pytest.fixture(scope="module", params=ROBOTS, ids=str)
def robot(request, tmp_path_factory):
    source, name = request.param
    return find_robot(load_scenario(source or odd_scenario(tmp_path_factory.mktemp("scenario"))), name)


@pytest.fixture(scope="module")
def model(robot, tmp_path_factory):
    """The robot as Gazebo gets it, with fixed joints merged."""
    path = tmp_path_factory.mktemp("model") / "robot.urdf"
    path.write_text(urdf(robot, gazebo=True))
    return accepted(path).find("model")


def accepted(path):
    verdict, converted = sdformat(path)
    assert (verdict.returncode, verdict.stdout.strip()) == (0, "Valid."), verdict.stderr
    assert verdict.stderr == ""
    return converted


def pose_of(element):
    numbers = np.array(element.findtext("pose", "0 0 0 0 0 0").split(), float)
    return numbers[:3], Rotation.from_euler("xyz", numbers[3:]).as_matrix()


def number(element, path):
    return float(element.findtext(path))


@pytest.mark.parametrize("example", examples())
def test_sdformat_accepts_the_world_of(example, tmp_path):
    stage = build_stage(example, tmp_path)
    world = load_scenario(example).world
    assert stage.world == str(world.file if world else tmp_path / "world.sdf")
    loaded = accepted(stage.world)
    assert number(loaded, "world/physics/max_step_size") == PHYSICS_STEP
    systems = {plugin.get("name") for plugin in loaded.iterfind("world/plugin")}
    assert systems >= {f"gz::sim::systems::{name}" for name in ("Physics", "UserCommands", "Sensors")}
    assert "://" not in ET.tostring(ET.parse(stage.world).getroot(), encoding="unicode")


def test_sdformat_can_refuse(tmp_path):
    (tmp_path / "bad.sdf").write_text('<sdf version="1.9"><world name="w"><model name="m"/></world></sdf>')
    assert sdformat(tmp_path / "bad.sdf")[0].returncode != 0


def test_any_other_world_goes_to_gazebo_as_a_mesh_in_metres(tmp_path):
    trimesh.creation.box(bounds=[[1000, 0, 0], [2000, 500, 800]]).export(tmp_path / "crate.stl")
    scenario = odd_scenario(tmp_path)
    lines = scenario.read_text().splitlines()
    scenario.write_text("\n".join([lines[0], "world: {file: crate.stl, scale: 0.001}", *lines[2:]]))
    stage = build_stage(str(scenario), tmp_path / "made here")
    world = accepted(stage.world)
    mesh = trimesh.load(world.findtext(".//collision/geometry/mesh/uri"))
    assert mesh.bounds == pytest.approx(np.array([[1, 0, 0], [2, 0.5, 0.8]]))
    assert mesh.volume == pytest.approx(0.4)  # positive, so its faces point outward
    assert pose_of(world.find("world/model[@name='floor']"))[0][2] == 0.02


@pytest.mark.parametrize("gazebo", [False, True])
def test_check_urdf_accepts(robot, gazebo, tmp_path):
    (tmp_path / "robot.urdf").write_text(urdf(robot, gazebo=gazebo))
    verdict = check_urdf(tmp_path / "robot.urdf")
    assert (verdict.returncode, verdict.stderr) == (0, "")
    assert "root Link: base_link" in verdict.stdout


def test_systems_get_only_tags_that_they_read_and_parts_that_exist(model):
    known = {(f"gz-sim-{file}-system", f"gz::sim::systems::{name}"): t for (file, name), t in SYSTEMS.items()}
    parts = {part.get("name") for part in model if part.tag in ("link", "joint")}
    assert model.findall("plugin")
    for plugin in model.iterfind("plugin"):
        assert {tag.tag for tag in plugin} <= set(known[plugin.get("filename"), plugin.get("name")].split())
        named = {tag.text for tag in plugin.iter() if tag.tag.endswith(("_joint", "joint_name", "Name"))}
        assert named <= parts


def test_the_camera_in_the_model_is_the_camera_in_the_scenario(robot, model):
    kind, camera = robot.type, robot.type.camera
    tilt = model.find("joint[@name='camera_tilt_joint']")
    low, high = np.radians(kind.pitch_deg)
    assert (tilt is None) == (low == high)
    if tilt is not None:
        assert tilt.findtext("axis/xyz") == "0 1 0"  # so that positive is downward
        limits = [number(tilt, f"axis/limit/{end}") for end in ("lower", "upper")]
        assert low - 0.03 < limits[0] <= low and high <= limits[1] < high + 0.03
    for name in "depth", "colour":
        sensor = model.find(f"link/sensor[@name='{name}']")
        position, axes = pose_of(sensor if tilt is None else tilt)
        assert position == pytest.approx([*kind.camera_offset, kind.camera_height[0] * kind.is_ground])
        pitch = low if tilt is None else 0
        assert axes == pytest.approx(Pose(0, 0, 0, 0, pitch).camera_to_world, abs=1e-5)
        width, height = (number(sensor, f"camera/image/{side}") for side in ("width", "height"))
        focal = width / 2 / math.tan(number(sensor, "camera/horizontal_fov") / 2)
        fov = [math.degrees(2 * math.atan(side / 2 / focal)) for side in (width, height)]
        assert fov == pytest.approx(camera.fov_deg, abs=0.2)
    assert focal == pytest.approx(camera.focal_px, rel=0.002)
    if math.isfinite(camera.range[1]):
        clip = model.find("link/sensor[@name='depth']/camera/clip")
        corner = camera.range[1] * np.linalg.norm([1, *np.tan(np.radians(fov) / 2)])
        assert [number(clip, "near"), number(clip, "far")] == pytest.approx([camera.range[0], corner], 0.01)


def test_tf_has_the_camera_where_gazebo_has_it_and_an_optical_frame(robot):
    plain, simulated = (ET.fromstring(urdf(robot, gazebo=gazebo)) for gazebo in (False, True))
    for joint in plain.iterfind("joint"):
        twin = simulated.find(f"joint[@name='{joint.get('name')}']")
        assert [part.attrib for part in joint] == [part.attrib for part in twin]
    rpy = plain.find("joint[@name='camera_optical_joint']/origin").get("rpy").split()
    right, down, forward = Rotation.from_euler("xyz", np.array(rpy, float)).as_matrix().T
    assert [*right, *down, *forward] == pytest.approx([0, -1, 0, 0, 0, -1, 1, 0, 0], abs=1e-9)


def test_rotors_can_hover_and_agree_with_their_controller(tmp_path):
    model = ET.fromstring(urdf(find_robot(load_scenario("museum"), "drone_1"), gazebo=True))
    motors = model.findall(".//plugin[@name='gz::sim::systems::MulticopterMotorModel']")
    effects = []
    for index, (motor, rotor) in enumerate(zip(motors, model.iter("rotor"), strict=True)):
        assert (number(motor, "actuator_number"), motor.findtext("jointName")) == (
            index,
            rotor.findtext("jointName"),
        )
        assert number(rotor, "direction") == {"ccw": 1, "cw": -1}[motor.findtext("turningDirection")]
        assert number(rotor, "forceConstant") == number(motor, "motorConstant")
        x, y, _ = model.find(f"joint[@name='{rotor.findtext('jointName')}']/origin").get("xyz").split()
        effects.append([float(y), -float(x), -number(rotor, "direction"), 1])
    weight = 9.8 * sum(float(mass.get("value")) for mass in model.iter("mass"))
    thrusts = np.linalg.solve(np.transpose(effects), [0, 0, 0, weight])
    most = number(motors[0], "motorConstant") * number(motors[0], "maxRotVelocity") ** 2
    assert np.all((thrusts > 0.3 * most) & (thrusts < 0.6 * most))


def test_robots_appear_with_their_cameras_at_the_starts(tmp_path):
    scenario = odd_scenario(tmp_path)
    bringup = planned("gazebo", tmp_path, scenario=scenario)
    spawn = only(bringup, "create", "rover_2").parameters["/**"]
    amcl = only(bringup, "amcl", "rover_2").parameters["/rover_2/amcl"]
    assert (spawn["x"] + 0.08, spawn["y"] - 0.03) == pytest.approx((-2, 0))
    assert (amcl["initial_pose.x"], amcl["initial_pose.y"]) == (spawn["x"], spawn["y"])
    assert {type(spawn[axis]) for axis in "xyz"} == {float}  # the spawner refuses whole numbers
    assert spawn["z"] == 0.02
