"""Sends each wheeled robot the shared map around its leg, cut at its own height."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import OccupancyGrid

from covantage.mapping import voxels
from covantage.mapping.patches import HALF_WIDTH
from covantage.mapping.shared_map import SharedMap
from covantage.onboard.detour import CELL, FREE, OCCUPIED, UNKNOWN, WIDEST_DETOUR, FloorGrid
from covantage.pose import Pose
from covantage.ros import messages, names, qos
from covantage.ros.node import BaseNode
from covantage.ros.station.fleet import RosFleet
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP

_PERIOD = 1.0  # mission seconds between cuts for one leg; each is 8 to 20 kB


class MapCuts:
    """Call `refresh` from the mission's thread, which owns the map."""

    def __init__(
        self,
        node: BaseNode,
        shared_map: SharedMap,
        fleet: RosFleet,
        corrected: Callable[[dict[str, Pose]], dict[str, Pose]],
    ) -> None:
        """`corrected` turns the poses that robots report into those in the map."""
        self._node, self._map, self._fleet, self._corrected = node, shared_map, fleet, corrected
        self._publishers = {
            robot: node.create_publisher(OccupancyGrid, names.on_robot(robot, names.MAP_CUT), qos.RELIABLE)
            for robot, member in node.scenario.robots.items()
            if member.is_ground
        }
        self._sent: dict[str, tuple[int, float]] = {}  # for which goal, and when

    def refresh(self) -> None:
        now = self._fleet.now()
        for robot, publisher in self._publishers.items():
            member = self._fleet.roster.members[robot]
            with self._fleet.changed:
                goal, state = member.goal, member.state
            stamp, sent_at = self._sent.get(robot, (0, 0.0))
            if not (goal and state and publisher.get_subscription_count()):
                continue
            if stamp != goal.stamp or now - sent_at >= _PERIOD:
                reach = self._node.scenario.robots[robot].radius + WIDEST_DETOUR
                window = FloorGrid.around(state.pose.position, goal.pose.position, reach)
                shift = self._corrected({robot: state.pose})[robot].position - state.pose.position
                cut = cut_map(self._map, window, state.pose.z + BODY_ABOVE_CAMERA, shift[:2])
                publisher.publish(messages.to_floor_grid(self._node.stamp(), cut))
                self._sent[robot] = goal.stamp, now


def cut_map(shared_map: SharedMap, window: FloorGrid, top: float, shift: np.ndarray) -> FloorGrid:
    """What the map holds over each cell of `window`, from just above the floor up to the height `top`.

    The window is in the robot's own idea of the map frame, and `shift` (2,) leads from that to the true one.
    """
    size, bottom, centres = shared_map.resolution, shared_map.floor + FLOOR_STEP, window.centres + shift
    keys = np.floor(centres / size).astype(int)
    low = np.array([*keys[0, 0] - 1, math.floor(bottom / size + 0.01)])
    block = shared_map.cells_between(low, np.array([*keys[-1, -1] + 2, math.floor(top / size) + 1]))
    unseen = (block == voxels.UNKNOWN).any(axis=2)[keys[..., 0] - low[0], keys[..., 1] - low[1]]

    lows, highs = _extents(shared_map.grid.voxels[block[block > 0]], size)
    in_the_way = (highs[:, 2] >= bottom) & (lows[:, 2] <= top)
    # Each box adds one to the cells that it covers, by its corners in a table that is then summed.
    limits = np.array(window.cells.shape[::-1])
    edges = [
        np.clip(np.floor((side[in_the_way, :2] - shift) / CELL).astype(int) + step - window.corner, 0, limits)
        for side, step in ((lows + 1e-6, 0), (highs - 1e-6, 1))
    ]
    table = np.zeros(limits[::-1] + 1, int)
    for x, y in itertools.product((0, 1), repeat=2):
        np.add.at(table, (edges[y][:, 1], edges[x][:, 0]), 1 if x == y else -1)
    occupied = table.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0
    return window._replace(cells=np.select([occupied, unseen], [OCCUPIED, UNKNOWN], FREE).astype(np.int8))


def _extents(rows: np.ndarray, size: float) -> tuple[np.ndarray, np.ndarray]:
    """Corners of the box around each voxel's points. Whole voxels would close gaps that routes go through."""
    weights = rows["weight"][:, None]
    means = rows["first"] / weights
    variances = np.einsum("nii->ni", rows["second"]) / weights - means**2
    reach = HALF_WIDTH * np.sqrt(np.maximum(variances, 1e-10))
    centres = (rows["key"] + 0.5) * size
    return centres + np.maximum(means - reach, -size / 2), centres + np.minimum(means + reach, size / 2)
