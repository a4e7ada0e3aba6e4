"""The few gz.msgs types that we read or write, with the fields that we use."""

from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from scipy.spatial.transform import Rotation

Message = Any

# Name, type and number of each field, as gz-msgs 10 and 11 have them; * marks a repeated one.
_TYPES = {
    "Time": "sec int64 1, nsec int32 2",
    "Label": "key string 1, value *string 2",
    "Header": "stamp Time 1, data *Label 2",
    "Boolean": "data bool 2",
    "Double": "data double 2",
    "Clock": "sim Time 4",
    "Vector3d": "x double 2, y double 3, z double 4",
    "Quaternion": "x double 2, y double 3, z double 4, w double 5",
    "Pose": "header Header 1, name string 2, position Vector3d 4, orientation Quaternion 5",
    "Pose_V": "pose *Pose 2",
    "Axis": "position double 10",
    "Joint": "name string 2, axis1 Axis 10",
    "Model": "header Header 1, joint *Joint 6",
    "Twist": "linear Vector3d 2, angular Vector3d 3",
    "Odometry": "header Header 1, pose Pose 2",
    "LaserScan": "frame string 2, angle_min double 4, angle_step double 6, ranges *double 14",
    "PointCloudPacked": "header Header 1, height uint32 3, width uint32 4, point_step uint32 6, data bytes 8",
    "Image": "header Header 1, width uint32 2, height uint32 3, data bytes 5",
    "WorldControl": "pause bool 2, multi_step uint32 4",
    "Physics": "real_time_factor double 14, max_step_size double 16",
    "EntityFactory": "sdf string 2, pose Pose 7, name string 8",
    "EntityFactory_V": "data *EntityFactory 2",
}


def _classes() -> dict[str, type]:
    file = descriptor_pb2.FileDescriptorProto(name="gz.proto", package="gz.msgs", syntax="proto3")
    for kind, fields in _TYPES.items():
        description = file.message_type.add(name=kind)
        for name, holds, number in map(str.split, fields.split(",")):
            field = description.field.add(name=name, number=int(number))
            field.label = field.LABEL_REPEATED if holds.startswith("*") else field.LABEL_OPTIONAL
            if (holds := holds.lstrip("*")) in _TYPES:
                field.type, field.type_name = field.TYPE_MESSAGE, f".gz.msgs.{holds}"
            else:
                field.type = getattr(field, f"TYPE_{holds.upper()}")
    types = descriptor_pool.DescriptorPool().AddSerializedFile(file.SerializeToString()).message_types_by_name
    return {kind: message_factory.GetMessageClass(types[kind]) for kind in _TYPES}


_CLASSES = _classes()


def new(kind: str, **fields: Any) -> Message:
    """`kind` is relative to gz.msgs."""
    return _CLASSES[kind](**fields)


def parsed(kind: str, data: bytes) -> Message:
    message = new(kind)
    message.ParseFromString(data)
    return message


def twist(forward: float = 0.0, left: float = 0.0, up: float = 0.0, turn: float = 0.0) -> Message:
    """A part that is all zero is left out: its length would be a zero byte, which `Link` cannot publish."""
    parts = {"linear": {"x": forward, "y": left, "z": up}, "angular": {"z": turn}}
    return new("Twist", **{name: part for name, part in parts.items() if any(part.values())})


def seconds(time: Message) -> float:
    return time.sec + time.nsec / 1e9


def matrix(pose: Message) -> np.ndarray:
    """(4, 4), from the pose's own frame to its parent's."""
    at, turn, result = pose.position, pose.orientation, np.eye(4)
    result[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
    result[:3, 3] = at.x, at.y, at.z
    return result


def points(cloud: Message) -> np.ndarray:
    """(rows, columns, 3) float32: forward, left and up. +inf is beyond the range, and -inf too close."""
    return np.frombuffer(cloud.data, "<f4").reshape(cloud.height, cloud.width, cloud.point_step // 4)[..., :3]


def pixels(image: Message) -> np.ndarray:
    """(height, width, 3) uint8 RGB."""
    return np.frombuffer(image.data, np.uint8).reshape(image.height, image.width, 3).copy()
