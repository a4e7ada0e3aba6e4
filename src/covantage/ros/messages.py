"""Plain data to standard messages and back. Every reader raises BadData for what it cannot use."""

import array
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, PoseStamped, Quaternion, Twist, TwistStamped, Vector3
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import MapMetaData, OccupancyGrid, Path
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from covantage.mapping.clouds import Cloud
from covantage.onboard.detour import CELL, FloorGrid
from covantage.onboard.flight import Velocity
from covantage.pose import Pose
from covantage.ros.link import NANOSECONDS, BadData, Goal, Report
from covantage.ros.names import MAP_FRAME
from covantage.scenario.limits import COORDINATE
from covantage.scenario.parsing.document import shortened
from covantage.team.fleet import Status

MOST_POINTS = 20_000  # in a cloud between a robot and the coordinator
_LAST_STAMP = (2**31 - 1) * NANOSECONDS

_XYZ = [(axis, "<f4") for axis in "xyz"]
_CLOUD = np.dtype([*_XYZ, ("kind", "u1")])
_TEAM = np.dtype([*_XYZ, ("robot", "<u2")])
_DATATYPES = {"f4": PointField.FLOAT32, "u1": PointField.UINT8, "u2": PointField.UINT16}
_CAMERA, _SURFACE, _OPEN_AIR, _NO_RETURN = range(4)


def to_time(stamp: int) -> Time:
    seconds, nanoseconds = divmod(stamp, NANOSECONDS)
    return Time(sec=seconds, nanosec=nanoseconds)


def from_time(time: Time) -> int:
    return time.sec * NANOSECONDS + time.nanosec


def to_header(stamp: int = 0, frame: str = MAP_FRAME) -> Header:
    return Header(stamp=to_time(stamp), frame_id=frame)


def read_stamp(header: Header) -> int:
    """A stamp that can be sent back as it came."""
    return _checked_stamp(from_time(header.stamp))


def require_map_frame(header: Header) -> None:
    if header.frame_id.removeprefix("/") != MAP_FRAME:
        raise BadData(f"not in the frame {MAP_FRAME}")


def to_point(xyz: Any) -> Point:
    return Point(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))


def to_pose(position: Any, quat_xyzw: Any = (0, 0, 0, 1)) -> PoseMessage:
    x, y, z, w = map(float, quat_xyzw)
    return PoseMessage(position=to_point(position), orientation=Quaternion(x=x, y=y, z=z, w=w))


def read_placement(point: Any, turn: Quaternion) -> tuple[list[float], list[float]]:
    """A position and a unit quaternion (x, y, z, w)."""
    position, quaternion = [point.x, point.y, point.z], [turn.x, turn.y, turn.z, turn.w]
    if not all(abs(value) <= COORDINATE for value in position):
        raise BadData("position not finite")
    length = math.hypot(*quaternion)
    if not 1e-6 < length < math.inf:
        raise BadData("quaternion zero or not finite")
    return position, [part / length for part in quaternion]


def read_pose(message: PoseMessage) -> Pose:
    return Pose.from_quaternion(*read_placement(message.position, message.orientation))


def to_goal(goal: Goal) -> PoseStamped:
    return PoseStamped(header=to_header(goal.stamp), pose=to_pose(goal.pose, goal.pose.quat_xyzw))


def read_goal(message: PoseStamped) -> Goal:
    require_map_frame(message.header)
    return Goal(read_stamp(message.header), read_pose(message.pose))


def to_leg(stamp: int, leg: tuple[Pose, Pose] | None) -> Path:
    return Path(header=to_header(stamp), poses=[to_goal(Goal(stamp, end)) for end in leg or ()])


def read_leg(message: Path) -> tuple[Pose, Pose] | None:
    if not message.poses:
        return None
    require_map_frame(message.header)
    return read_pose(message.poses[0].pose), read_pose(message.poses[-1].pose)


def to_velocity(velocity: Velocity, header: Header | None) -> Twist | TwistStamped:
    """Stamped if there is a header."""
    forward, left, up, turn = map(float, velocity)
    twist = Twist(linear=Vector3(x=forward, y=left, z=up), angular=Vector3(z=turn))
    return TwistStamped(header=header, twist=twist) if header else twist


def to_diagnostic(name: str, text: str, values: Mapping[str, Any], *, ok: bool = True) -> DiagnosticStatus:
    return DiagnosticStatus(
        level=DiagnosticStatus.OK if ok else DiagnosticStatus.WARN,
        name=name,
        message=text,
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


def to_status(robot: str, report: Report) -> DiagnosticStatus:
    values: dict[str, Any] = {"state": report.status.value}
    values |= {key: getattr(report, key) for key in ("goal", "stamp", "cloud", "dropped")}
    if report.halted:
        values["halted"] = report.halted
    if report.pose:
        values |= {key: f"{value:.5f}" for key, value in report.pose._asdict().items()}
    return to_diagnostic(robot, report.problem, values, ok=not report.problem)


def read_status(message: DiagnosticStatus) -> Report:
    values = {pair.key: pair.value for pair in message.values}
    try:
        pose = Pose(*(float(values[key]) for key in Pose._fields)) if "x" in values else None
        goal, stamp, cloud = (_checked_stamp(int(values[key])) for key in ("goal", "stamp", "cloud"))
        status, dropped = Status(values["state"]), int(values["dropped"])
    except (KeyError, ValueError):
        raise BadData("malformed") from None
    if pose and not all(abs(value) <= COORDINATE for value in pose):
        raise BadData("position not finite")
    problem, halted = (shortened(text, 300) for text in (message.message, values.get("halted", "")))
    return Report(status, goal, stamp, pose, cloud, problem, dropped, halted)


def to_cloud(stamp: int, origin: np.ndarray, *rays: np.ndarray) -> PointCloud2:
    """`rays` are a Cloud's hits, misses and blanks."""
    kinds = np.repeat([_CAMERA, _SURFACE, _OPEN_AIR, _NO_RETURN][: 1 + len(rays)], [1, *map(len, rays)])
    return _pack(to_header(stamp), _CLOUD, np.vstack([origin, *rays]), kinds)


def read_cloud(robot: str, message: PointCloud2) -> Cloud:
    """Its stamp is in seconds on the robot's clock, and its points are unchecked."""
    points, kinds = _unpack(message, _CLOUD)
    if not len(points):
        raise BadData("empty")
    if kinds[0] != _CAMERA:
        raise BadData("malformed")
    stamp = read_stamp(message.header) / NANOSECONDS
    return Cloud(
        robot, stamp, points[0], *(points[kinds == one] for one in (_SURFACE, _OPEN_AIR, _NO_RETURN))
    )


def to_team(stamp: int, cameras: Mapping[int, Pose]) -> PointCloud2:
    """`cameras` is keyed by each robot's place in the fleet."""
    positions = np.array([pose[:3] for pose in cameras.values()]).reshape(-1, 3)
    return _pack(to_header(stamp), _TEAM, positions, np.array(list(cameras), int))


def read_team(message: PointCloud2) -> dict[int, np.ndarray]:
    positions, robots = _unpack(message, _TEAM)
    return {int(robot): xyz for robot, xyz in zip(robots, positions, strict=True) if np.isfinite(xyz).all()}


def to_floor_grid(stamp: int, grid: FloorGrid) -> OccupancyGrid:
    height, width = grid.cells.shape
    origin = to_pose((*np.multiply(grid.corner, CELL), 0))
    info = MapMetaData(resolution=CELL, width=width, height=height, origin=origin)
    return OccupancyGrid(header=to_header(stamp), info=info, data=array.array("b", grid.cells.tobytes()))


def read_floor_grid(message: OccupancyGrid) -> FloorGrid:
    require_map_frame(message.header)
    info = message.info
    (x, y, _), _ = read_placement(info.origin.position, info.origin.orientation)
    if len(message.data) != info.width * info.height or not math.isclose(info.resolution, CELL, rel_tol=1e-6):
        raise BadData("malformed")
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    return FloorGrid(cells, (round(x / CELL), round(y / CELL)))


def _checked_stamp(stamp: int) -> int:
    if not 0 <= stamp < _LAST_STAMP:
        raise BadData("impossible stamp")
    return stamp


def _fields(layout: np.dtype) -> list[PointField]:
    return [
        PointField(name=name, offset=field[1], datatype=_DATATYPES[field[0].str[1:]], count=1)
        for name, field in (layout.fields or {}).items()
    ]


def _pack(header: Header, layout: np.dtype, points: np.ndarray, labels: np.ndarray) -> PointCloud2:
    records = np.rec.fromarrays([*points.T, labels], dtype=layout)
    return PointCloud2(
        header=header,
        height=1,
        width=len(records),
        fields=_fields(layout),
        point_step=layout.itemsize,
        row_step=records.nbytes,
        data=array.array("B", records.tobytes()),
        is_dense=True,
    )


def _unpack(message: PointCloud2, layout: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    require_map_frame(message.header)
    count = message.width * message.height
    if count > MOST_POINTS:
        raise BadData("too many points")
    if (
        list(message.fields) != _fields(layout)
        or message.is_bigendian
        or len(message.data) != count * layout.itemsize
    ):
        raise BadData("malformed")
    records = np.frombuffer(message.data, layout)
    *axes, label = layout.names or ()
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return np.column_stack([records[axis] for axis in axes]).astype(float), records[label]
