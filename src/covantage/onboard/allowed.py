"""The robot's own check of a goal, so that its safety does not rest on whoever sent it."""

import math

import numpy as np

from covantage.pose import Pose
from covantage.scenario.model import BODY_ABOVE_CAMERA, RobotType, Scenario

LONGEST_LEG = 100.0
_SLACK = 0.05  # metres and radians: robots stop near their goals, and go on from there
_CREEP = 0.005  # how much worse than its start a goal may be, for the noise in a measured pose
_STEP = 0.05


class AllowedSpace:
    def __init__(self, scenario: Scenario, robot_type: RobotType) -> None:
        self._type, self._floor = robot_type, scenario.floor
        self._zones = zones_for(scenario, robot_type)

    def objection(self, start: Pose, goal: Pose) -> str:
        """Why the robot may not go straight to `goal`; empty if it may.

        One that is already out of bounds may go anywhere that is no worse.
        """
        length = math.dist(start[:3], goal[:3])
        if length > LONGEST_LEG:
            return f"the goal is over {LONGEST_LEG:g} m away"
        if not self._type.is_ground:
            heights = np.add(self._type.camera_height, self._floor)
            if _excess(goal.z, heights) > max(_SLACK, _excess(start.z, heights) + _CREEP):
                return "the goal is outside camera_height"
            pitches = np.radians(self._type.pitch_deg)
            if _excess(goal.pitch, pitches) > max(_SLACK, _excess(start.pitch, pitches) + _CREEP):
                return "the goal is outside pitch_deg"
        leg = np.linspace(start.position, goal.position, 2 + int(length / _STEP))[:, : self._zones.shape[2]]
        if self._enters_a_zone(leg):
            return "the way to the goal enters a keep_out zone or leaves allowed_area"
        return ""

    def trespass(self, drone: Pose) -> dict[str, float]:
        """Metres by which a drone is out of bounds, 0 if it is not, keyed by what that would mean."""
        outside = np.maximum(self._zones[:, 0] - drone.position, drone.position - self._zones[:, 1])
        inside = self._type.radius - _signed_distance(outside).min(initial=math.inf)
        return {
            "entered a keep_out zone or left allowed_area": max(float(inside), 0.0),
            "left camera_height": _excess(drone.z, np.add(self._type.camera_height, self._floor)),
        }

    def _enters_a_zone(self, leg: np.ndarray) -> bool:
        radius, zones = self._type.radius, self._zones
        near = (zones[:, 0] < leg.max(axis=0) + radius) & (zones[:, 1] > leg.min(axis=0) - radius)
        for low, high in zones[near.all(axis=1)]:
            distance = _signed_distance(np.maximum(low - leg, leg - high))
            if distance.min() < min(radius - _SLACK, distance[0] - _CREEP):
                return True
        return False


def zones_for(scenario: Scenario, robot_type: RobotType) -> np.ndarray:
    """Corners of the keep-out zones, (n, 2, 3); for a wheeled robot (n, 2, 2), of those at its height."""
    zones = np.array([(box.min, box.max) for box in scenario.keep_out]).reshape(-1, 2, 3)
    if not robot_type.is_ground:
        return zones
    top = scenario.floor + robot_type.camera_height[0] + BODY_ABOVE_CAMERA
    return zones[(zones[:, 0, 2] < top) & (zones[:, 1, 2] > scenario.floor), :, :2]


def _signed_distance(outside: np.ndarray) -> np.ndarray:
    """From a box, given how far beyond its faces each point is along each axis."""
    return np.linalg.norm(np.maximum(outside, 0), axis=1) + np.minimum(outside.max(axis=1), 0)


def _excess(value: float, bounds: np.ndarray) -> float:
    return max(bounds[0] - value, value - bounds[1], 0.0)
