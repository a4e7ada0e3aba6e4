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
from covantage.ros import images, messages, names, qos
from covantage.ros.node import BaseNode
from covantage.ros.station import markers as drawing
from covantage.team.fleet import Fleet

try:
    from octomap_msgs.msg import Octomap
except ImportError:
    Octomap = None

_MOST_LOAD = 0.1  # share of the time that one display may take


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

    def __init__(self, node: BaseNode, shared_map: SharedMap, fleet: Fleet) -> None:
        self._scenario, self._map, self._fleet = node.scenario, shared_map, fleet
        self._progress: Progress | None = None
        self._updates = 0
        self._maps = [_Display(node, MarkerArray, names.MAP_MARKERS, 2.0, self._voxels)]
        if Octomap:
            self._maps.append(_Display(node, Octomap, names.OCTOMAP, 2.0, self._octomap))
        self._coverage = _Display(node, MarkerArray, names.COVERAGE_MARKERS, 0.5, self._samples)
        self._view = node.create_publisher(Image, names.VIEW, qos.LATCHED)
        self._stamp = node.stamp
        self._moving = [
            _Display(node, MarkerArray, names.PLAN_MARKERS, 0.2, self._plan),
            _Display(node, MarkerArray, names.ROBOT_MARKERS, 0.1, self._robots),
        ]

    def show(self, progress: Progress | None) -> None:
        self._progress, self._updates = progress, self._updates + 1

    def show_view(self, picture: np.ndarray | None) -> None:
        if picture is not None:
            self._view.publish(images.to_image(self._stamp(), picture))

    def refresh(self, at_once: bool = False) -> None:
        for display in self._maps:
            display.refresh(self._map.revision, at_once)
        self._coverage.refresh(self._updates, at_once)
        for display in self._moving:
            display.refresh((self._fleet.now(), self._updates), at_once)

    def _voxels(self) -> MarkerArray:
        return drawing.map_markers(self._map.occupied_centres(), self._map.resolution)

    def _octomap(self) -> Any:
        _, _, tree = self._map.to_bt().partition(b"\ndata\n")  # the message leaves out the file's header
        data = array.array("b", tree)
        return Octomap(
            header=messages.to_header(), binary=True, id="OcTree", resolution=self._map.resolution, data=data
        )

    def _samples(self) -> MarkerArray:
        if self._progress is None:
            return drawing.marker_array({})
        return drawing.coverage_markers(self._progress.points, self._progress.errors, self._map.resolution)

    def _plan(self) -> MarkerArray:
        goals = self._progress.goals if self._progress else {}
        return drawing.plan_markers(self._scenario, goals, self._fleet.states())

    def _robots(self) -> MarkerArray:
        return drawing.robot_markers(self._scenario, self._fleet.states())
