"""Every name that the nodes promise (docs/ros.md). Imports no ROS, so launch files and tools can use it."""

PACKAGE = "covantage"

# Executables. Each names its own node; only the agent and the drone node are given a namespace.
COORDINATOR = "covantage_coordinator"
AGENT = "covantage_agent"
DRONE = "covantage_drone"
MARKER = "covantage_marker"
SIMULATOR = "covantage_simulator"
GOVERNOR = "covantage_governor"

MAP_FRAME = "map"
STATION_FRAME = "station"  # the same as the map's
BASE_FRAME = "base_link"
CAMERA_FRAME = "camera_link"  # x forward, y left, z up

# Between one robot and the coordinator; relative to the robot's namespace.
GOAL = "covantage/goal"
CANCEL_GOAL = "covantage/cancel_goal"
STATUS = "covantage/status"
CLOUD = "covantage/cloud"
TAKE_PHOTO = "covantage/take_photo"
PHOTO = "covantage/photo"
MAP_CUT = "covantage/map_cut"

# On board one robot; relative to its namespace.
POINTS = "points"
IMAGE = "image"
TEAMMATES = "covantage/teammates"
BARRED = "covantage/barred"
LEG = "covantage/leg"
NAVIGATE = "navigate_to_pose"
NAV_VELOCITY = "cmd_vel_nav"
VELOCITY = "cmd_vel"
CAMERA_PITCH = "camera_pitch"
ODOMETRY = "odom"
FLIGHT = "covantage/flight"
RESUME = "covantage/resume"
BATTERY = "battery_state"
BUMPER = "bumper"  # of a Create 1 or 2
HAZARDS = "hazard_detection"  # of a Create 3

AUTOPILOTS = ("plain", "px4", "ardupilot", "crazyflie")

# The coordinator's own.
SET_TARGET = "/covantage/set_target"
SET_TARGET_POSE = "/covantage/set_target_pose"
SET_TARGET_POLYGON = "/covantage/set_target_polygon"
TARGET = "/covantage/target"
TEAM = "/covantage/team"
LEG_ENDS = "/covantage/leg_ends"
PROGRESS = "/covantage/progress"
OCTOMAP = "/covantage/octomap"
MAP_MARKERS = "/covantage/map"
COVERAGE_MARKERS = "/covantage/coverage"
PLAN_MARKERS = "/covantage/plan"
ROBOT_MARKERS = "/covantage/robots"
VIEW = "/covantage/view"
PANEL = "/covantage/panel"
WAITING_UNTIL = "/covantage/waiting_until"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"

START = "/covantage/start"
PAUSE = "/covantage/pause"
CANCEL = "/covantage/cancel"
SAVE = "/covantage/save"

MARKER_NAMESPACE = "/covantage/marker"


def on_robot(robot: str, name: str) -> str:
    """The absolute form of a name that is relative to a robot's namespace."""
    return f"/{robot}/{name}"


def in_gazebo(topic: str) -> str:
    """The bridge's side of an absolute topic that passes through the governor."""
    return f"{topic}_gazebo"
