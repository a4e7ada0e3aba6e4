"""A checked scenario, as plain data. Metres and seconds; angles are degrees where the name says so."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from covantage.pose import Pose

Pair = tuple[float, float]
Point = tuple[float, float, float]
Axes = Literal["z-up", "y-up", "optical"]
FaultKind = Literal["stall", "silent", "blind", "drift", "recover"]

BODY_ABOVE_CAMERA = 0.05  # a ground robot's cylinder ends this far above its camera
FLOOR_STEP = 0.05  # geometry lower than this is floor
DEFAULT_RESOLUTION = 0.1


@dataclass(frozen=True)
class Camera:
    focal_px: float
    fov_deg: Pair
    range: Pair = (0.0, math.inf)  # depth along the axis

    @property
    def half_tangents(self) -> Pair:
        """Half the image's width and height at unit depth."""
        return math.tan(math.radians(self.fov_deg[0]) / 2), math.tan(math.radians(self.fov_deg[1]) / 2)

    @property
    def image_size(self) -> tuple[int, int]:
        """Width and height in pixels."""
        width, height = (max(1, round(2 * self.focal_px * half)) for half in self.half_tangents)
        return width, height


@dataclass(frozen=True)
class RobotType:
    name: str
    kind: Literal["ground", "aerial"]
    count: int
    camera: Camera
    radius: float
    camera_height: Pair  # above the floor; both ends are equal when it is fixed
    pitch_deg: Pair = (0.0, 0.0)
    start: tuple[Pair, ...] = ()  # one per robot, or none
    margin: float = 0.0  # kept clear around the body
    camera_offset: Pair = (0.0, 0.0)  # forward and left of the turning axis, for the URDF only
    photos: float = 1  # the most that one robot takes: a whole number, or infinity
    endurance: float = math.inf  # s from leaving its start to being back there

    @property
    def is_ground(self) -> bool:
        return self.kind == "ground"

    @property
    def robot_names(self) -> list[str]:
        return [f"{self.name}_{number}" for number in range(1, self.count + 1)]

    def start_poses(self, floor: float) -> list[Pose]:
        """Facing +x at the lowest height, as level as the camera can be."""
        pitch = math.radians(min(max(0.0, self.pitch_deg[0]), self.pitch_deg[1]))
        return [Pose(x, y, floor + self.camera_height[0], 0.0, pitch) for x, y in self.start]


@dataclass(frozen=True)
class VirtualSensor:
    position: Point
    rpy_deg: Point
    focal_px: float
    fov_deg: Pair

    @property
    def camera(self) -> Camera:
        return Camera(self.focal_px, self.fov_deg)

    @property
    def camera_to_world(self) -> np.ndarray:
        roll, pitch, yaw = (math.radians(angle) for angle in self.rpy_deg)
        rolled = [[1, 0, 0], [0, math.cos(roll), -math.sin(roll)], [0, math.sin(roll), math.cos(roll)]]
        return Pose(0, 0, 0, yaw, pitch).camera_to_world @ np.array(rolled)


@dataclass(frozen=True)
class Box:
    min: Point
    max: Point


@dataclass(frozen=True)
class BoxTarget:
    box: Box
    density: float  # px/m²


@dataclass(frozen=True)
class PolygonTarget:
    polygon: tuple[Pair, ...]
    density: float  # px/m²


Target = VirtualSensor | BoxTarget | PolygonTarget


@dataclass(frozen=True)
class Objective:
    """Departures from the paper's cost. The defaults make none."""

    views: int = 1  # cameras that must see each point
    merge_norm: float = math.inf  # p of the norm that merges overlapping densities
    overlap_penalty: float = 0.0  # cost of the whole target seen twice
    travel_penalty: float = 0.0  # cost per metre between a pose and the nearest robot of its type
    max_incidence_deg: float = 90.0
    overlap: int = 1  # above 1, `views` is at least this, and the views must differ and link up
    parallax_deg: float = 10.0  # by which they must differ, as seen from the point


@dataclass(frozen=True)
class Fault:
    robot: str
    at: float
    kind: FaultKind


@dataclass(frozen=True)
class PoseError:
    """How far from its true position and yaw a robot may believe itself."""

    metres: float = 0.0
    degrees: float = 0.0


@dataclass(frozen=True)
class SimSettings:
    ground_speed: float = 0.3
    aerial_speed: float = 0.6
    turn_rate_deg: float = 60.0
    stop_error: float = 0.03  # a robot stops within this distance of its goal
    stop_error_deg: float = 1.0
    stop_short: float = 0.0  # and this far before it, along its leg
    depth_noise: float = 1.0  # times a Kinect's
    pose_error: PoseError = PoseError()
    no_depth: tuple[Box, ...] = ()  # surfaces inside these return none
    faults: tuple[Fault, ...] = ()
    exposure: float = 0.0  # each camera's gain lies within this share of 1
    lens_distortion: float = 0.0  # share by which the photos' corners move outward; barrel is negative
    photo_noise: float = 0.0  # standard deviation, in levels of 255
    photo_seconds: float = 1.0  # a robot rests this long before each photo of a survey


@dataclass(frozen=True)
class WorldSource:
    file: Path
    scale: float = 1.0
    axes: Axes | None = None  # None: what the file declares, otherwise z-up
    wall_height: float = 2.5  # of a floor map
    topics: tuple[str, ...] = ()  # of a recording; none: all that fit together


@dataclass(frozen=True)
class GeoOrigin:
    """Where on the Earth the scenario's (0, 0, 0) lies, as it was written. WGS 84."""

    latitude: float
    longitude: float
    height: float = 0.0  # m above sea level
    heading: float = 0.0  # of +y, in degrees clockwise from true north: at 0, +x points east


@dataclass(frozen=True)
class Scenario:
    name: str
    target: Target
    fleet: tuple[RobotType, ...]
    world: WorldSource | None = None
    resolution: float | None = None  # None: an OctoMap world's own, otherwise DEFAULT_RESOLUTION
    floor: float = 0.0
    density_model: Literal["pinhole", "paper"] = "pinhole"
    tolerance: float = 0.01
    min_contribution: float = 0.005
    keep_out: tuple[Box, ...] = ()  # polygons and masks arrive here cut into boxes
    objective: Objective = field(default_factory=Objective)
    sim: SimSettings = field(default_factory=SimSettings)
    origin: GeoOrigin | None = None
    path: Path | None = None  # of the file, for messages
    # The robots that were given another's start, each with that start. `fleet` has them set down beside it.
    spread: tuple[tuple[str, Pair], ...] = field(default=(), compare=False)

    @property
    def is_survey(self) -> bool:
        """Whether photos are taken in turn, along tours, and not all at once."""
        return any(robot_type.photos > 1 for robot_type in self.fleet)

    @property
    def most_photos(self) -> float:
        """That the whole fleet may take; it may be infinite."""
        return sum(robot_type.count * robot_type.photos for robot_type in self.fleet)

    @property
    def robots(self) -> dict[str, RobotType]:
        return {name: robot_type for robot_type in self.fleet for name in robot_type.robot_names}
