"""Publishes what a person watches. Drawing is slow, so it is done sparingly and only for a subscriber."""

import array
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from sensor_msgs.msg import Image
from visualization_msgs.msg import MarkerArray

from covantage.mapping.shared_map import SharedMap
from covantage.mission.progress import Progress
from covantage.pose import Pose
from covantage.ros import images, messages, names, qos
from covantage.ros.marker.edits import handles
from covantage.ros.node import BaseNode
from covantage.ros.station import markers as drawing
from covantage.scenario.model import Target
from covantage.team.fleet import Fleet
from covantage.team.team import Health

try:
    from octomap_msgs.msg import Octomap
except ImportError:
    Octomap = None

_MOST_LOAD = 0.1  # share of the time that one display may take
_HEADROOM = 2.0  # m above the floor that are drawn solid, or up to the target if that is higher
_BLANK = np.full((1, 1, 3), 32, np.uint8)  # RViz keeps a picture until another comes


class _Display:
    def __init__(
        self, node: BaseNode, kind: type, topic: str, period: float, draw: Callable[[], Any]
    ) -> None:
        self._publisher = node.create_publisher(kind, topic, qos.LATCHED)
        self._period, self._draw = period, draw
        self._due_at = 0.0
        self._shown: object = self

    def refresh(self, version: object, at_once: bool) -> None:
        start = time.monotonic()
        watched = start >= self._due_at and self._publisher.get_subscription_count()
        if version != self._shown and (at_once or watched):
            self._publisher.publish(self._draw())
            self._shown = version
            self._due_at = start + max(self._period, (time.monotonic() - start) / _MOST_LOAD)


class Displays:
    """Call it from the mission's thread, which owns the map."""

    def __init__(
        self, node: BaseNode, shared_map: SharedMap, fleet: Fleet, ask_health: Callable[[], Health]
    ) -> None:
        self._scenario, self._map, self._fleet = node.scenario, shared_map, fleet
        self._ask_health, self._stamp = ask_health, node.stamp
        self._progress: Progress | None = None
        self._updates = 0
        self._solid_up_to = node.scenario.floor + _HEADROOM
        self._cubes: drawing.Cubes | None = None  # as last drawn
        self._maps_drawn = 0
        self._voxel_display = _Display(node, MarkerArray, names.MAP_MARKERS, 2.0, self._voxels)
        self._tree_display = Octomap and _Display(node, Octomap, names.OCTOMAP, 2.0, self._octomap)
        self._coverage_display = _Display(node, MarkerArray, names.COVERAGE_MARKERS, 0.5, self._samples)
        self._plan_display = _Display(node, MarkerArray, names.PLAN_MARKERS, 0.2, self._plan)
        self._robot_display = _Display(node, MarkerArray, names.ROBOT_MARKERS, 0.1, self._robots)
        self._view = node.create_publisher(Image, names.VIEW, qos.LATCHED)
        self._has_view = False

    def show(self, progress: Progress | None) -> None:
        self._progress, self._updates = progress, self._updates + 1

    def show_view(self, picture: np.ndarray | None) -> None:
        if picture is not None or self._has_view:
            self._view.publish(images.to_image(self._stamp(), _BLANK if picture is None else picture))
        self._has_view = picture is not None

    def start_over(self, target: Target) -> None:
        """Wipes the last mission off, whether or not anyone is watching: the topics are latched."""
        floor = self._scenario.floor
        self._solid_up_to = max(floor + _HEADROOM, *(place[2] for place in handles(target, floor).values()))
        self.show(None)
        self.show_view(None)
        self._coverage_display.refresh(self._updates, at_once=True)
        self._plan_display.refresh(self._updates, at_once=True)

    def refresh(self, at_once: bool = False) -> None:
        self._voxel_display.refresh((self._map.revision, self._solid_up_to), at_once)
        if self._tree_display:
            self._tree_display.refresh(self._map.revision, at_once)
        self._coverage_display.refresh((self._updates, self._maps_drawn), at_once)
        poses = self._poses()
        self._plan_display.refresh((self._updates, poses), at_once)
        self._robot_display.refresh((self._updates, poses, self._ask_health().conditions), at_once)

    def _poses(self) -> dict[str, Pose]:
        return {name: state.pose for name, state in self._fleet.states().items()}

    @property
    def _goals(self) -> dict[str, Pose]:
        return self._progress.goals if self._progress else {}

    def _voxels(self) -> MarkerArray:
        self._cubes = drawing.cubes_of(self._map.occupied_centres(), self._map.resolution)
        self._maps_drawn += 1
        return drawing.map_markers(self._cubes, self._solid_up_to)

    def _octomap(self) -> Any:
        _, _, tree = self._map.to_bt().partition(b"\ndata\n")  # the message leaves out the file's header
        data = array.array("b", tree)
        return Octomap(
            header=messages.to_header(), binary=True, id="OcTree", resolution=self._map.resolution, data=data
        )

    def _samples(self) -> MarkerArray:
        if self._progress is None:
            return drawing.marker_array({})
        cubes = self._cubes or drawing.Cubes(np.empty((0, 3)), self._map.resolution)
        return drawing.coverage_markers(self._progress, cubes)

    def _plan(self) -> MarkerArray:
        return drawing.plan_markers(self._scenario, self._goals, self._poses())

    def _robots(self) -> MarkerArray:
        return drawing.robot_markers(
            self._scenario, self._poses(), self._goals, self._ask_health().conditions
        )
