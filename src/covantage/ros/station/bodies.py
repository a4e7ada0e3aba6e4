"""Robots as RViz markers: a Create with its mast, or a quadrotor, each with its camera."""

import math

import numpy as np
from scipy.spatial.transform import Rotation
from visualization_msgs.msg import Marker

from covantage.pose import Pose
from covantage.ros import shapes
from covantage.ros.messages import to_pose
from covantage.scenario.model import RobotType

_DARK = (0.08, 0.08, 0.1, 1.0)
_LEAST_RADIUS = 0.12  # m; a robot that the scenario takes for a point must still show
_DECK = 0.09  # m above the floor, as on a Create
_ROTOR = 0.4  # of the robot's radius


def body(robot: RobotType, pose: Pose, floor: float, colour: shapes.Colour) -> list[Marker]:
    """`pose` is the camera's."""
    radius = max(robot.radius, _LEAST_RADIUS)
    camera = shapes.shape(Marker.CUBE, radius * np.array([0.4, 1.2, 0.35]), _DARK)
    camera.pose = to_pose(pose.position, Rotation.from_matrix(pose.camera_to_world).as_quat())
    ahead = shapes.lines(
        [pose.position, pose.position + 2 * radius * pose.camera_to_world[:, 0]], colour, radius / 8
    )
    frame = _create(pose, radius, floor, colour) if robot.is_ground else _quadrotor(pose, radius, colour)
    return [*frame, camera, ahead]


def _create(pose: Pose, radius: float, floor: float, colour: shapes.Colour) -> list[Marker]:
    height = max(pose.z - floor, _DECK)
    return [
        shapes.shape(Marker.CYLINDER, (width, width, tall), colour, (pose.x, pose.y, floor + tall / 2))
        for width, tall in ((2 * radius, _DECK), (radius / 3, height))
    ]


def _quadrotor(pose: Pose, radius: float, colour: shapes.Colour) -> list[Marker]:
    angles = pose.yaw + math.tau * (np.arange(4) + 0.5) / 4
    hubs = pose.position + (1 - _ROTOR) * radius * np.column_stack(
        [np.cos(angles), np.sin(angles), [0.4] * 4]
    )
    disc = (2 * _ROTOR * radius, 2 * _ROTOR * radius, radius / 12)
    arms = shapes.lines([(pose.position, hub) for hub in hubs], colour, radius / 6)
    return [arms, *(shapes.shape(Marker.CYLINDER, disc, colour, hub) for hub in hubs)]
