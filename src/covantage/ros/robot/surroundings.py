"""Tells the robot's Nav2 what its lidar cannot: where teammates are, and which floor it may use."""

import math

import numpy as np
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2
from sensor_msgs_py.point_cloud2 import create_cloud_xyz32

from covantage.onboard.detour import FREE, FloorGrid, barred_floor
from covantage.onboard.legs import base_under
from covantage.ros import messages, names, qos
from covantage.ros.node import BaseNode
from covantage.ros.robot.locator import Locator
from covantage.ros.robot.pilot import Pilot
from covantage.ros.robot.teammates import outlines
from covantage.team.claim import Claim

_OUTLINE_HEIGHT = 0.1  # m
_PERIOD = 0.5  # s between redrawings of the barred floor on one leg
_LONGEST_FENCED = 8.0  # m; Nav2's costmap holds no longer leg, and a grid around it would be large
_NOTHING_BARRED = FloorGrid(np.full((1, 1), FREE, np.int8), (0, 0))


class Surroundings:
    def __init__(self, node: BaseNode, locator: Locator, pilot: Pilot) -> None:
        name, self._type = node.own_robot()
        self._node, self._locator, self._pilot = node, locator, pilot
        self._types, self._own = list(node.scenario.robots.values()), list(node.scenario.robots).index(name)
        self._team: dict[int, np.ndarray] = {}
        self._leg_ends: dict[int, np.ndarray] = {}
        self._cut: FloorGrid | None = None
        self._drawn_for: object = None
        self._drawn_at = -math.inf
        self._teammates = node.create_publisher(PointCloud2, names.TEAMMATES, qos.RELIABLE)
        node.listen(PointCloud2, names.TEAM, self._on_team, qos.STREAM)
        if self._type.is_ground:
            self._barred = node.create_publisher(OccupancyGrid, names.BARRED, qos.LATCHED)
            self._barred.publish(messages.to_floor_grid(0, _NOTHING_BARRED))  # costmaps wait for a first one
            node.listen(PointCloud2, names.LEG_ENDS, self._on_leg_ends, qos.STREAM)
            node.listen(OccupancyGrid, names.MAP_CUT, self._on_cut, qos.RELIABLE)

    def update(self) -> None:
        """Call it often, and just before Nav2 is given a goal."""
        leg, camera, now = self._pilot.leg, self._locator.camera, self._locator.now()
        if not self._type.is_ground or (
            leg is self._drawn_for and (not leg or now - self._drawn_at < _PERIOD)
        ):
            return
        self._drawn_for, self._drawn_at = leg, now
        grid = _NOTHING_BARRED  # between legs, Nav2 is free for a person's goals
        if leg and camera and math.dist(leg[0][:2], leg[1][:2]) <= _LONGEST_FENCED:
            own = Claim(self._type, leg[0].position, leg[1].position)
            teammates = [
                Claim(self._types[index], position, self._leg_ends.get(index, position))
                for index, position in self._team.items()
                if index != self._own and index < len(self._types)
            ]
            detour = self._pilot.limits.max_detour
            grid = barred_floor(self._node.scenario, own, camera.position, detour, self._cut, teammates)
        self._barred.publish(messages.to_floor_grid(self._locator.stamp, grid))

    def _on_cut(self, message: OccupancyGrid) -> None:
        self._cut, self._drawn_at = messages.read_floor_grid(message), -math.inf

    def _on_leg_ends(self, message: PointCloud2) -> None:
        self._leg_ends = messages.read_team(message)

    def _on_team(self, message: PointCloud2) -> None:
        self._team = messages.read_team(message)
        if (camera := self._locator.camera) is None:
            return
        rings = outlines(self._own, camera.position, self._team, self._types)
        base = base_under(camera, self._locator.mount)
        around_base = (rings - base[:2]) @ base.camera_to_world[:2, :2]
        points = np.column_stack([around_base, np.full(len(rings), _OUTLINE_HEIGHT)]).astype(np.float32)
        header = messages.to_header(self._locator.stamp, self._locator.base_frame)
        self._teammates.publish(create_cloud_xyz32(header, points))
