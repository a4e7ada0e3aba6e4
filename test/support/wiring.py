"""A model of the graph that a launch file makes: who writes and reads each topic, and each TF frame.

Each program's part is written from its source (Nav2 1.3 and 1.4, Gazebo 8 and 9, the drivers) and takes
the program's own default wherever we set no parameter. The full-ROS tests hold it against live nodes.
"""

import xml.etree.ElementTree as ET
from pathlib import Path
from typing import NamedTuple

import yaml

CLOUD, IMAGE, SCAN = (f"sensor_msgs/msg/{name}" for name in ("PointCloud2", "Image", "LaserScan"))
INFO = "sensor_msgs/msg/CameraInfo"
JOINTS, PHOTO = "sensor_msgs/msg/JointState", "sensor_msgs/msg/CompressedImage"
TWIST, STAMPED, POSE = (f"geometry_msgs/msg/{name}" for name in ("Twist", "TwistStamped", "PoseStamped"))
ODOMETRY, GRID, PATH = (f"nav_msgs/msg/{name}" for name in ("Odometry", "OccupancyGrid", "Path"))
HEADER, FLOAT, TEXT = (f"std_msgs/msg/{name}" for name in ("Header", "Float64", "String"))
TF, CLOCK = "tf2_msgs/msg/TFMessage", "rosgraph_msgs/msg/Clock"
STATUS, MARKERS = "diagnostic_msgs/msg/DiagnosticStatus", "visualization_msgs/msg/MarkerArray"

BRIDGEABLE = {
    CLOCK: "Clock",
    TWIST: "Twist",
    STAMPED: "Twist",
    ODOMETRY: "Odometry",
    TF: "Pose_V",
    SCAN: "LaserScan",
    CLOUD: "PointCloudPacked",
    IMAGE: "Image",
    FLOAT: "Double",
    JOINTS: "Model",
}


class End(NamedTuple):
    topic: str  # Gazebo's own begin with "gz:"
    type: str
    by: str


class Graph:
    def __init__(self, distro, robots):
        self.distro, self.robots = distro, robots
        self.readers, self.writers = [], []
        self.parents = []  # topic, parent, child
        self.frames_used = []  # TF topic, frame
        self._bridged = {}

    def add(self, bringup):
        for process in bringup.processes:
            program = _Program(self, process)
            getattr(program, process.executable)()
            if bringup.use_sim_time:
                program.read("/clock", CLOCK)
        if bringup.includes:
            self.writers.append(End("gz:/clock", "gz.msgs.Clock", "gazebo"))
        return self

    def unfed(self):
        """Readers with no writer of their type."""
        written = {end[:2] for end in self.writers}
        return [end for end in self.readers if end[:2] not in written]

    def tree(self, robot):
        """Every (parent, child) on the robot's own TF topics."""
        own = (f"/{robot}/tf", f"/{robot}/tf_static")
        return [edge for topic, *edge in self.parents if self._bridged.get(topic, topic) in own]


class _Program:
    def __init__(self, graph, process):
        self.graph, self.process = graph, process

    def parameter(self, key, default=None, node=None):
        own = self.process.parameters.get(f"/{self.process.namespace}/{node or self.process.executable}", {})
        return (dict(self.process.parameters.get("/**", {})) | own).get(key, default)

    def resolved(self, topic):
        topic = self.process.remaps.get(topic, topic)
        if topic.startswith(("/", "gz:")):
            return topic
        return "/".join(["", *filter(None, [self.process.namespace]), topic])

    def read(self, topic, kind):
        self.graph.readers.append(End(self.resolved(topic), kind, self.process.label))

    def write(self, topic, kind):
        self.graph.writers.append(End(self.resolved(topic), kind, self.process.label))

    def broadcast(self, parent, child, topic="/tf"):
        self.write(topic, "gz.msgs.Pose_V" if topic.startswith("gz:") else TF)
        self.graph.parents.append((self.resolved(topic), parent, child))

    def use_frames(self, *frames):
        self.graph.frames_used += [(self.resolved("tf"), frame) for frame in frames]

    def listen(self, *frames):
        self.read("/tf", TF)
        self.read("/tf_static", TF)
        self.graph.frames_used += [(self.resolved("/tf"), frame) for frame in frames]

    # Nav2

    def map_server(self):
        assert Path(self.parameter("yaml_filename")).is_file()
        self.write("map", GRID)
        self.use_frames(self.parameter("frame_id", "map"))

    def amcl(self):
        self.read("map", GRID)
        self.read(self.parameter("scan_topic", "scan"), SCAN)
        self.listen(self.parameter("base_frame_id", "base_footprint"))
        self.broadcast(self.parameter("global_frame_id", "map"), self.parameter("odom_frame_id", "odom"))

    def controller_server(self):
        stamped = self.parameter("enable_stamped_cmd_vel", self.graph.distro == "kilted")
        self.write("cmd_vel", STAMPED if stamped else TWIST)
        self.read(self.parameter("odom_topic", "odom"), ODOMETRY)
        self._costmap("local_costmap")

    def collision_monitor(self):
        velocity = (
            STAMPED if self.parameter("enable_stamped_cmd_vel", self.graph.distro == "kilted") else TWIST
        )
        self.read(self.parameter("cmd_vel_in_topic", "cmd_vel_smoothed"), velocity)
        self.write(self.parameter("cmd_vel_out_topic", "cmd_vel"), velocity)
        self.read(self.parameter("scan.topic", "scan"), SCAN)
        self.listen(self.parameter("base_frame_id", "base_footprint"))

    def planner_server(self):
        self._costmap("global_costmap")

    def _costmap(self, name):
        def setting(key, default=None):
            return self.parameter(key, default, f"{name}/{name}")

        self.listen(setting("global_frame", "map"), setting("robot_base_frame", "base_link"))
        if "barred_layer" in setting("plugins"):
            self.read(setting("barred_layer.map_topic"), GRID)
        for source in setting("obstacle_layer.observation_sources").split():
            topic = setting(f"obstacle_layer.{source}.topic", source)
            below = f"{name}/" if self.graph.distro == "jazzy" and not topic.startswith("/") else ""
            kind = setting(f"obstacle_layer.{source}.data_type", "LaserScan")
            self.read(below + topic, f"sensor_msgs/msg/{kind}")

    def bt_navigator(self):
        self.listen(self.parameter("global_frame", "map"), self.parameter("robot_base_frame", "base_link"))
        self.read(self.parameter("odom_topic", "odom"), ODOMETRY)

    def lifecycle_manager(self):
        pass

    # TF and RViz

    def robot_state_publisher(self):
        for joint in ET.fromstring(self.parameter("robot_description")).iterfind("joint"):
            fixed = joint.get("type") == "fixed"
            ends = (joint.find(end).get("link") for end in ("parent", "child"))
            self.broadcast(*ends, "/tf_static" if fixed else "/tf")
            if not fixed:
                self.read("joint_states", JOINTS)

    def static_transform_publisher(self):
        options = dict(zip(self.process.arguments[::2], self.process.arguments[1::2], strict=True))
        self.broadcast(options["--frame-id"], options["--child-frame-id"], "/tf_static")

    def rviz2(self):
        shown = yaml.safe_load(self.process.files[self.process.arguments[1]])["Visualization Manager"]
        kinds = {"rviz_default_plugins/MarkerArray": MARKERS, "rviz_default_plugins/Image": IMAGE}
        for display in shown["Displays"]:
            if "Topic" in display:
                self.read(display["Topic"]["Value"], kinds[display["Class"]])

    # Drivers

    def create_driver(self):
        self.read("cmd_vel", TWIST)
        self.write("odom", ODOMETRY)
        self.broadcast(self.parameter("odom_frame", "odom"), self.parameter("base_frame", "base_footprint"))

    def kinect_ros2_node(self):
        self.write("points", CLOUD)
        self.write("image_raw", IMAGE)

    def _stereo_camera(self, default_name, colour, depth):
        for stream in filter(None, (colour, depth)):
            self.write(f"{self.process.name or default_name}/{stream}/image_raw", IMAGE)
            self.write(f"{self.process.name or default_name}/{stream}/camera_info", INFO)

    def realsense2_camera_node(self):
        aligned = self.parameter("align_depth.enable", False)
        self._stereo_camera("camera", "color", aligned and "aligned_depth_to_color")
        if self.parameter("publish_tf", True):
            self.broadcast("camera_link", "camera_depth_frame", "/tf_static")

    def camera_node(self):
        """Of depthai_ros_driver."""
        self._stereo_camera(
            "camera", "rgb", self.parameter("camera.i_pipeline_type", "RGBD") == "RGBD" and "stereo"
        )

    def turtlebot4(self):
        """turtlebot4_bringup on Jazzy, with its camera set as docs/robots.md says."""
        stamped = not any(end.topic == self.resolved("cmd_vel_unstamped") for end in self.graph.writers)
        self.read(*(("cmd_vel", STAMPED) if stamped else ("cmd_vel_unstamped", TWIST)))
        self.write("odom", ODOMETRY)
        self.write("scan", SCAN)
        self.broadcast("odom", "base_link", "tf")
        self.broadcast("base_link", "rplidar_link", "tf_static")
        self._stereo_camera("oakd", "rgb", "stereo")

    def urg_node_driver(self):
        self.write("scan", SCAN)
        self.use_frames(self.parameter("laser_frame_id", "laser"))

    def create_3(self):
        """Its firmware. It takes either kind of velocity, so it names only the one that it is sent."""
        stamped = any(end.topic == self.resolved("cmd_vel_stamped") for end in self.graph.writers)
        self.read(*(("cmd_vel_stamped", STAMPED) if stamped else ("cmd_vel", TWIST)))
        self.write("odom", ODOMETRY)
        self.broadcast("odom", "base_link", "tf")
        self.broadcast("odom", "base_footprint", "tf")

    def flight_stack(self):
        """What docs/robots.md asks of a drone."""
        self.read(self.parameter("cmd_vel"), STAMPED if self.graph.distro == "kilted" else TWIST)
        self.read("camera_pitch", FLOAT)
        self.write(self.parameter("odom"), ODOMETRY)
        self.broadcast("odom", "base_link", "tf")
        for topic, kind in ("scan", SCAN), ("points", CLOUD), ("image_raw", IMAGE), ("joint_states", JOINTS):
            self.write(topic, kind)

    # Gazebo

    def parameter_bridge(self):
        for entry in yaml.safe_load(Path(self.parameter("config_file")).read_text()):
            assert entry["gz_type_name"] == f"gz.msgs.{BRIDGEABLE[entry['ros_type_name']]}"
            ros = entry["ros_topic_name"], entry["ros_type_name"]
            gz = f"gz:{entry['gz_topic_name']}", entry["gz_type_name"]
            source, sink = {"GZ_TO_ROS": (gz, ros), "ROS_TO_GZ": (ros, gz)}[entry["direction"]]
            self.read(*source)
            self.write(*sink)
            self.graph._bridged[self.resolved(source[0])] = self.resolved(sink[0])

    def create(self):
        name, model = self.parameter("name"), ET.parse(self.parameter("file"))
        for sensor in model.iter("sensor"):
            suffix, kind = {
                "rgbd_camera": ("/points", "PointCloudPacked"),
                "camera": ("", "Image"),
                "gpu_lidar": ("", "LaserScan"),
            }[sensor.get("type")]
            self.write(f"gz:{sensor.findtext('topic')}{suffix}", f"gz.msgs.{kind}")
            tilts = (
                sensor.get("type") != "gpu_lidar"
                and model.find("joint[@name='camera_tilt_joint']") is not None
            )
            frame = f"{name}/{'camera_link' if tilts else 'base_link'}/{sensor.get('name')}"
            self.graph.frames_used.append((f"/{name}/tf", frame))
        for plugin in model.iter("plugin"):
            self._gazebo_system(name, plugin.get("name").removeprefix("gz::sim::systems::"), plugin.findtext)

    def _gazebo_system(self, model, system, tag):
        if system in ("DiffDrive", "OdometryPublisher"):
            drives = system == "DiffDrive"
            parent, child = ("frame_id", "child_frame_id") if drives else ("odom_frame", "robot_base_frame")
            self.write(f"gz:{tag('odom_topic', f'/model/{model}/odometry')}", "gz.msgs.Odometry")
            topic = tag("tf_topic", f"/model/{model}/{'tf' if drives else 'pose'}")
            self.broadcast(tag(parent, f"{model}/odom"), tag(child, f"{model}/base_link"), f"gz:{topic}")
            if drives:
                self.read(f"gz:{tag('topic')}", "gz.msgs.Twist")
        elif system == "MulticopterVelocityControl":
            self.read(f"gz:/{tag('robotNamespace')}/{tag('commandSubTopic')}", "gz.msgs.Twist")
        elif system == "JointPositionController":
            self.read(f"gz:{tag('topic')}", "gz.msgs.Double")
        elif system == "JointStatePublisher":
            self.write(f"gz:{tag('topic')}", "gz.msgs.Model")
        else:
            assert system == "MulticopterMotorModel"

    # Ours, from docs/ros.md

    def _answer_the_coordinator(self, prefix=""):
        for topic, kind in ("goal", POSE), ("cancel_goal", HEADER), ("take_photo", HEADER):
            self.read(f"{prefix}covantage/{topic}", kind)
        for topic, kind in ("status", STATUS), ("cloud", CLOUD), ("photo", PHOTO):
            self.write(f"{prefix}covantage/{topic}", kind)

    def covantage_agent(self):
        self._answer_the_coordinator()
        self.listen("map", "base_link", "camera_link", self.parameter("cloud_frame"))
        depth = self.parameter("depth_topic")
        if depth:
            self.read(f"{depth.rpartition('/')[0]}/camera_info", INFO)
        for topic, kind in (
            (depth, IMAGE) if depth else ("points", CLOUD),
            ("image", IMAGE),
            ("/covantage/team", CLOUD),
        ):
            self.read(topic, kind)
        self.write("covantage/teammates", CLOUD)
        self.write("cmd_vel_nav", STAMPED if self.parameter("enable_stamped_cmd_vel", False) else TWIST)
        if self.graph.robots[self.process.namespace].is_ground:
            self.read("covantage/map_cut", GRID)
            self.read("/covantage/leg_ends", CLOUD)
            self.write("covantage/barred", GRID)
        else:
            self.write("covantage/leg", PATH)

    def covantage_drone(self):
        velocity = STAMPED if self.parameter("enable_stamped_cmd_vel", False) else TWIST
        self.listen("map", "base_link", "camera_link")
        self.read("covantage/leg", PATH)
        self.read("cmd_vel_nav", velocity)
        if self.parameter("autopilot", "plain") == "plain":
            self.write("cmd_vel", velocity)
        else:
            self.write("odom", ODOMETRY)
            self.broadcast("odom", "base_link")
        self.write("camera_pitch", FLOAT)

    def covantage_governor(self):
        velocity = STAMPED if self.parameter("enable_stamped_cmd_vel", False) else TWIST
        self.read("/clock_gazebo", CLOCK)
        self.write("/clock", CLOCK)
        for robot, kind in self.graph.robots.items():
            self.read(f"/{robot}/cmd_vel", velocity)
            self.write(f"/{robot}/cmd_vel_gazebo", velocity)
            if kind.pitch_deg[0] < kind.pitch_deg[1]:
                self.read(f"/{robot}/joint_states_gazebo", JOINTS)
                self.write(f"/{robot}/joint_states", JOINTS)

    def covantage_simulator(self):
        self.write("/clock", CLOCK)
        for robot in self.graph.robots:
            self._answer_the_coordinator(f"/{robot}/")

    def covantage_coordinator(self):
        for robot in self.graph.robots:
            for topic, kind in ("goal", POSE), ("cancel_goal", HEADER), ("take_photo", HEADER):
                self.write(f"/{robot}/covantage/{topic}", kind)
            self.write(f"/{robot}/covantage/map_cut", GRID)
            for topic, kind in ("status", STATUS), ("cloud", CLOUD), ("photo", PHOTO):
                self.read(f"/{robot}/covantage/{topic}", kind)
        for topic in "map", "coverage", "plan", "robots":
            self.write(f"/covantage/{topic}", MARKERS)
        self.write("/covantage/leg_ends", CLOUD)
        for topic, kind in ("team", CLOUD), ("view", IMAGE), ("panel", IMAGE), ("target", TEXT):
            self.write(f"/covantage/{topic}", kind)
        self.read("/covantage/set_target", TEXT)

    def covantage_marker(self):
        self.read("/covantage/target", TEXT)
        self.write("/covantage/set_target", TEXT)
