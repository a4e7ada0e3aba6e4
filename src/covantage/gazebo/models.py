"""One robot of a scenario, and its URDF."""

import math
from dataclasses import dataclass
from pathlib import Path
from xml.parsers.expat import ExpatError

from covantage.errors import InputError
from covantage.mapping.clouds import depth_limits
from covantage.resources import share_folder
from covantage.scenario.model import Pair, RobotType, Scenario

OPTICAL_FRAME = "camera_optical_frame"
LIDAR_FRAME = "laser"
ODOM_FRAME = "odom"
LIDAR_HEIGHT = 0.15  # of a Create's scan plane
SMALLEST_RADIUS = 0.1  # the body given to a robot that the scenario makes a point
DEPTH_WIDTH = 160  # pixels across a simulated depth image

LidarMount = tuple[float, float, float, float]  # forward, left, up, and yaw in degrees


@dataclass(frozen=True)
class Robot:
    name: str
    type: RobotType
    camera_start: Pair
    floor: float

    @property
    def start(self) -> Pair:
        """Of the base, which faces +x. The scenario gives the camera's."""
        forward, left = self.type.camera_offset
        return float(self.camera_start[0] - forward), float(self.camera_start[1] - left)

    @property
    def radius(self) -> float:
        """Around the base's axis. The scenario's is around the camera."""
        return max(SMALLEST_RADIUS, self.type.radius - math.hypot(*self.type.camera_offset))

    @property
    def tilts(self) -> bool:
        return self.type.pitch_deg[0] < self.type.pitch_deg[1]

    @property
    def lifts(self) -> bool:
        return self.type.is_ground and self.type.camera_height[0] < self.type.camera_height[1]

    @property
    def aims(self) -> bool:
        """Whether its camera moves against its base."""
        return self.tilts or self.lifts

    @property
    def spawn_point(self) -> tuple[float, float, float]:
        """Where base_link appears in Gazebo. A drop would sink it into the floor, where its wheels slip."""
        return (*self.start, self.floor + self.rest_height)

    @property
    def rest_height(self) -> float:
        """Of our model's base_link, standing on the floor."""
        return 0.0 if self.type.is_ground else 0.6 * self.radius


def find_robot(scenario: Scenario, name: str, kind: str | None = None) -> Robot:
    """Raises InputError if the scenario has no robot of that name, and of that `kind` if one is given."""
    source = scenario.path or scenario.name
    robot_type = scenario.robots.get(name)
    if robot_type is None:
        raise InputError(f"robot: {source} has no robot '{name}'; choose from {', '.join(scenario.robots)}")
    if kind is not None and robot_type.kind != kind:
        other = "create" if robot_type.is_ground else "drone"
        raise InputError(f"robot: {name} is of kind {robot_type.kind}; start it with {other}.launch.py")
    if not robot_type.start:
        raise InputError(f"{source}: fleet: {robot_type.name}: add start, with one [x, y] per robot")
    if robot_type.is_ground:
        for key, (low, high) in (
            ("camera_height", robot_type.camera_height),
            ("pitch_deg", robot_type.pitch_deg),
        ):
            if low < high:
                raise InputError(
                    f"{source}: fleet: {robot_type.name}: {key}: a Create's camera is fixed; give one number"
                )
    return Robot(name, robot_type, robot_type.start[robot_type.robot_names.index(name)], scenario.floor)


def urdf(
    robot: Robot,
    *,
    gazebo: bool = False,
    wheel_odometry: bool = True,
    lockstep: bool = False,
    gazebo_frames: bool = False,
    lidar: LidarMount | None = None,
) -> str:
    """With `gazebo`, also the wheels or rotors, the sensors and the systems that drive them.

    With `lockstep`, its cameras render when triggered. `gazebo_frames` is for robot_state_publisher beside
    Gazebo: it adds the frames that Gazebo's messages name.
    """
    camera, ground = robot.type.camera, robot.type.is_ground
    width, height = camera.image_size
    depth_width = min(width, DEPTH_WIDTH)
    near, far = depth_limits(camera)
    *lidar_xyz, lidar_yaw_deg = lidar or (0.0, 0.0, LIDAR_HEIGHT if ground else 0.5 * robot.radius, 0.0)
    arguments = {
        "robot": robot.name,
        "gazebo": gazebo,
        "wheel_odometry": wheel_odometry,
        "lockstep": lockstep,
        "gazebo_frames": gazebo_frames,
        "is_point": lockstep and robot.type.radius == 0,  # the launch file's drones need a body to rest on
        "radius": robot.radius,
        "rest_height": robot.rest_height,
        "camera_x": robot.type.camera_offset[0],
        "camera_y": robot.type.camera_offset[1],
        "camera_z": robot.type.camera_height[0] if ground else 0.0,
        "lift": robot.type.camera_height[1] - robot.type.camera_height[0] if ground else 0.0,
        "pitch_low": math.radians(robot.type.pitch_deg[0]),
        "pitch_high": math.radians(robot.type.pitch_deg[1]),
        "horizontal_fov": math.radians(camera.fov_deg[0]),
        "image_width": width,
        "image_height": height,
        "depth_width": depth_width,
        "depth_height": max(1, round(depth_width * height / width)),
        "near": max(near, robot.type.radius, SMALLEST_RADIUS),  # or the camera would see its own body
        "far": far * math.hypot(1, *camera.half_tangents),  # Gazebo clips by distance, not by depth
        "lidar_xyz": " ".join(map(str, lidar_xyz)),
        "lidar_yaw": math.radians(lidar_yaw_deg),
    }
    model = share_folder() / "config" / "robots" / f"{'create' if ground else 'quadrotor'}.urdf.xacro"
    return _expanded(model, {key: str(value) for key, value in arguments.items()})


def own_urdf(path: Path) -> str:
    """A user's URDF or xacro file."""
    from xacro import XacroException

    try:
        return _expanded(path, {})
    except (XacroException, ExpatError) as error:
        raise InputError(f"{path}: not a URDF or xacro file: {error}") from error


def _expanded(path: Path, arguments: dict[str, str]) -> str:
    import xacro

    # The root alone: xacro's banner holds the file's path, which may not be fit for an XML comment.
    root = xacro.process_file(str(path), mappings=arguments).documentElement
    return '<?xml version="1.0"?>\n' + root.toprettyxml(indent="  ")
