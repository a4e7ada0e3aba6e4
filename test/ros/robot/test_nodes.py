"""The drone node and the agent as processes, over DDS and tf2, with stand-ins for hardware and no Nav2."""

import array
import signal
import sys
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("tf2_ros", reason="needs a ROS distribution")
pytest.importorskip("nav2_simple_commander", reason="needs a ROS distribution")

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Transform, TransformStamped, Vector3
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, PointCloud2
from std_msgs.msg import Float64
from support import airframes
from support.launched import Programs
from support.ros_scenes import small_museum
from tf2_msgs.msg import TFMessage

from covantage.pose import Pose
from covantage.ros import images, messages, names, qos
from covantage.ros.node import running
from covantage.ros.transport import private_network

START, STEP = (-1.0, -0.45), 0.05
PACKAGES = {"px4": "mavros_msgs", "ardupilot": "mavros_msgs", "crazyflie": "crazyflie_interfaces"}


def transform(parent, child, position=(0, 0, 0), turn=(0, 0, 0, 1), stamp=0):
    placed = messages.to_pose(position, turn)
    shift = Vector3(x=placed.position.x, y=placed.position.y, z=placed.position.z)
    moved = Transform(translation=shift, rotation=placed.orientation)
    return TransformStamped(header=messages.to_header(stamp, parent), child_frame_id=child, transform=moved)


class Bench(Node):
    def __init__(self, programs, executor, robot):
        super().__init__("bench", namespace=robot)
        self.programs, self._executor, self._senders = programs, executor, {}
        executor.add_node(self)

    def start(self, node, *remaps, **parameters):
        words = [
            f"-r {remap}"
            for remap in (f"__ns:={self.get_namespace()}", "/tf:=tf", "/tf_static:=tf_static", *remaps)
        ]
        words += [f"-p {key}:={value}" for key, value in parameters.items()]
        program = f"import sys; from covantage.ros.robot.{node} import main; sys.exit(main())"
        options = [word for pair in words for word in pair.split(" ", 1)]
        return self.programs.start(node, sys.executable, "-c", program, "--ros-args", *options)

    def send(self, topic, message, profile=qos.RELIABLE):
        if topic not in self._senders:
            self._senders[topic] = self.create_publisher(type(message), topic, profile)
        self._senders[topic].publish(message)

    def watch(self, kind, topic, profile=qos.STREAM):
        heard = []
        self.create_subscription(kind, topic, heard.append, profile)
        return heard

    def spin(self):
        self._executor.spin_once(timeout_sec=0.1)

    def until(self, condition):
        return self.programs.until(condition, self.spin)


class Airfield(Bench):
    """Time moves on a step each time that the drone node has made one, so a busy computer does no harm."""

    localised = True

    def launch(self, airframe, autopilot="plain"):
        self.drone, self.leg, self.track = airframe(self, START), None, []
        self._origin = self.drone.pose.position
        fixed = [transform("map", "odom", self._origin), transform("base_link", "camera_link")]
        self.send("tf_static", TFMessage(transforms=fixed), qos.LATCHED)
        self.create_subscription(Float64, names.CAMERA_PITCH, self._step, qos.STREAM)
        scenario = small_museum(self.programs.folder / "scenario.yaml", drones=1)
        self.process = self.start("drone", scenario=scenario, use_sim_time=True, autopilot=autopilot)
        self.until(lambda: self.count_subscribers(self.resolve_topic_name("tf")))
        self.run(3)

    def run(self, seconds):
        end = self.drone.now + seconds
        self.until(lambda: self.drone.now >= end)

    def hover(self, *place):
        self.drone.fly_to(*place)
        self.run(5)
        self.drone.hand_over()

    def _step(self, _):
        drone, stamp = self.drone, round((self.drone.now + 1) * 1e9)
        self.send(names.CLOCK, Clock(clock=messages.to_time(stamp)))
        drone.step(STEP, stamp)
        self.track.append(drone.pose[:4])
        if isinstance(drone, airframes.Plain) and self.localised:
            moved = transform(
                "odom", "base_link", drone.pose.position - self._origin, drone.pose.quat_xyzw, stamp
            )
            self.send("tf", TFMessage(transforms=[moved]))
        self.send(names.LEG, messages.to_leg(stamp, self.leg))


@pytest.fixture
def opened(tmp_path):
    with private_network(), closing(Programs(tmp_path)) as programs, running([]) as executor:
        yield programs, executor


@pytest.mark.parametrize("autopilot", airframes.AIRFRAMES)
def test_launched_on_the_floor_and_handed_over_facing_backward(opened, autopilot):
    pytest.importorskip(PACKAGES.get(autopilot, "rclpy"))
    field, place = Airfield(*opened, "drone_1"), Pose(-0.7, -0.2, 1.2, 2.8)
    field.launch(airframes.AIRFRAMES[autopilot], autopilot)
    field.hover(*place[:4])
    field.run(3)
    assert field.drone.pose[:4] == pytest.approx(place[:4], abs=0.03)
    field.leg, field.drone.wind[0] = (place, place._replace(z=0.8)), 0.03
    field.run(5)
    assert field.drone.pose[:4] == pytest.approx((*place[:2], 0.8, place.yaw), abs=0.06)
    field.process.send_signal(signal.SIGINT)
    assert field.programs.finished("drone", field.spin) == 0
    for _ in range(30):
        field.spin()
    for _ in range(100):
        field.drone.step(STEP)
    assert field.drone.pose.z == pytest.approx(
        airframes.REST_HEIGHT if autopilot == "crazyflie" else 0.8, abs=0.06
    )
    assert not getattr(field.drone, "fell", False)


def test_a_drone_that_takes_velocities_in_the_worlds_frame_does_not_fly_away(opened):
    field, place = Airfield(*opened, "drone_1"), Pose(*START, 1.0, 3.1)
    field.launch(airframes.WorldFramed)
    field.hover(*place[:4])
    field.leg, field.drone.wind[0] = (place, place), 0.03
    field.run(1)
    field.drone.wind[0] = 0
    field.run(9)
    assert np.linalg.norm(np.array(field.track)[:, :2] - START, axis=1).max() < 0.6
    assert field.drone.now - field.drone.commanded_at > 1
    assert "moved against its commands" in field.programs.output("drone")


def test_a_drone_whose_pose_freezes_stops_climbing(opened):
    field, place = Airfield(*opened, "drone_1"), Pose(*START, 1.0)
    field.launch(airframes.Plain)
    field.hover(*place[:4])
    field.leg, field.localised = (place, place._replace(z=2.5)), False
    field.run(3)
    assert field.drone.pose.z < 1.3


def test_the_agent_reads_a_stereo_cameras_images(opened):
    bench = Bench(*opened, "create_1")
    clouds = bench.watch(PointCloud2, names.CLOUD, qos.RELIABLE)
    photos = bench.watch(CompressedImage, names.PHOTO, qos.RELIABLE)
    bench.start("agent", "image:=oak/rgb/image_raw", scenario="door", depth_topic="oak/stereo/image_raw")
    fixed = [
        transform("map", "base_link", (1, 0, 0)),
        transform("base_link", "camera_link", (0, 0, 0.4)),
        transform("camera_link", "optical", turn=(-0.5, 0.5, -0.5, 0.5)),
    ]
    bench.send("tf_static", TFMessage(transforms=fixed), qos.LATCHED)
    lens = CameraInfo(width=160, height=90, k=[125.0, 0, 80, 0, 125, 45, 0, 0, 1], d=[0.05, 0, 0, 0, 0])
    shape = {"header": messages.to_header(frame="optical"), "width": 160, "height": 90, "step": 320}
    wall = array.array("B", np.full(160 * 90, 2000, np.uint16).tobytes())

    def shoot():
        bench.send("oak/stereo/image_raw", Image(encoding="16UC1", data=wall, **shape))
        bench.send(
            "oak/rgb/image_raw", Image(encoding="yuv422_yuy2", data=bytes([81, 90, 81, 240]) * 7200, **shape)
        )
        for stream in "stereo", "rgb":
            bench.send(f"oak/{stream}/camera_info", lens)
        if clouds:
            bench.send(names.TAKE_PHOTO, messages.to_header(7))

    bench.create_timer(0.1, shoot)
    picture, carried = images.read_photo(bench.until(lambda: photos)[0])
    assert picture[45, 80] == pytest.approx((255, 0, 0), abs=3)
    assert (carried.focal, carried.distortion[0]) == ((125, 125), 0.05)
    hits = messages.read_cloud("create_1", clouds[0]).hits
    assert hits[:, 0] == pytest.approx(3, abs=1e-4) and np.ptp(hits[:, 1]) == pytest.approx(2.46, abs=0.04)


@pytest.mark.parametrize("package", ["create_msgs", "irobot_create_msgs"])
def test_the_agent_reports_a_cliff(opened, package):
    kinds = pytest.importorskip(f"{package}.msg")
    if package == "create_msgs":
        cliff = "cliff", kinds.Cliff(is_cliff_left=True)
    else:
        cliff = names.HAZARDS, kinds.HazardDetectionVector(detections=[kinds.HazardDetection(type=2)])
    bench = Bench(*opened, "create_1")
    statuses = bench.watch(DiagnosticStatus, names.STATUS)
    bench.start("agent", scenario="door")
    bench.create_timer(0.1, lambda: bench.send(*cliff))
    bench.until(lambda: statuses and "cliff" in messages.read_status(statuses[-1]).halted)
