"""Waypoints in the layout that Nav2's RViz panel loads. It passes over keys that it does not know."""

import math
from collections.abc import Iterable
from typing import Any

import yaml

from covantage.pose import Pose
from covantage.results.exports.flights import Flight
from covantage.scenario.model import RobotType

HEADER = "# Written by covantage for Nav2's RViz panel, which takes orientation as w, x, y, z.\n"
_VERSION = 1


def waypoints_yaml(goals: Iterable[dict[str, Any]]) -> str:
    document = {"version": _VERSION, "waypoints": {f"waypoint{n}": goal for n, goal in enumerate(goals)}}
    return HEADER + yaml.safe_dump(document, sort_keys=False, default_flow_style=None)


def base_goal(camera: Pose, member: RobotType, floor: float) -> dict[str, Any]:
    """The goal of the robot's base, which is level and need not lie under its camera."""
    level = camera._replace(pitch=0.0)
    x, y, z = level.position - level.camera_to_world @ (*member.camera_offset, 0.0)
    qx, qy, qz, qw = level.quat_xyzw
    return {
        "pose": [round(float(v), 5) + 0.0 for v in (x, y, floor if member.is_ground else z)],
        "orientation": [round(part, 8) + 0.0 for part in (qw, qx, qy, qz)],
    }


def route_yaml(flight: Flight, floor: float) -> str:
    """Every stop but the start, where the robot stands already."""
    return waypoints_yaml(
        base_goal(pose, flight.type, floor)
        | ({"photo": photo, "pitch_deg": round(math.degrees(pose.pitch), 3) + 0.0} if photo else {})
        for pose, photo in flight.stops[1:]
    )
