"""The mission as RViz markers. Each array replaces the one before it."""

import colorsys
from collections.abc import Mapping

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from covantage.pose import Pose
from covantage.ros import shapes
from covantage.ros.messages import to_header
from covantage.scenario.model import BODY_ABOVE_CAMERA, Scenario
from covantage.team.fleet import RobotState

MOST_VOXELS = 60_000  # beyond this the map is drawn in coarser cubes
MOST_SAMPLES = 10_000
GREEN, YELLOW, RED = (0.0, 0.62, 0.3, 1.0), (0.95, 0.87, 0.15, 1.0), (0.85, 0.15, 0.1, 1.0)

_BLUE, _GREY = (0.25, 0.6, 1.0, 1.0), (0.6, 0.6, 0.6, 1.0)
_SHARP_ENOUGH = 0.01
_SAMPLE_SIZE = 0.04
_FRUSTUM_DEPTH = 0.5
_HEIGHT_BANDS = 12


def map_markers(centres: np.ndarray, resolution: float) -> MarkerArray:
    """Muted, and lighter with height, so that the coverage stands out."""
    while len(centres) > MOST_VOXELS:
        resolution *= 2
        centres = (np.unique(np.floor(centres / resolution), axis=0) + 0.5) * resolution
    heights = centres[:, 2] - centres[:, 2].min(initial=np.inf)
    bands = (heights / heights.max(initial=resolution) * (_HEIGHT_BANDS - 1)).round()
    cubes = {}
    for band in np.unique(bands).astype(int):
        colour = (*colorsys.hls_to_rgb(0.6, 0.3 + 0.5 * band / _HEIGHT_BANDS, 0.2), 1.0)
        cubes[f"band {band}"] = shapes.shape(
            Marker.CUBE_LIST, [resolution] * 3, colour, points=centres[bands == band]
        )
    return marker_array(cubes)


def coverage_markers(points: np.ndarray, errors: np.ndarray, resolution: float) -> MarkerArray:
    kept = np.random.default_rng(0).permutation(len(points))[:MOST_SAMPLES]
    points, errors = points[kept], errors[kept]
    classes = {
        "sharp enough": (errors <= _SHARP_ENOUGH, GREEN),
        "too coarse": ((errors > _SHARP_ENOUGH) & (errors < 1), YELLOW),
        "unseen": (errors >= 1, RED),
    }
    size = [max(_SAMPLE_SIZE, 1.5 * resolution)] * 3  # or the map's cubes would swallow them
    return marker_array(
        {
            name: shapes.shape(Marker.SPHERE_LIST, size, colour, points=points[chosen])
            for name, (chosen, colour) in classes.items()
            if chosen.any()
        }
    )


def plan_markers(
    scenario: Scenario, goals: Mapping[str, Pose], states: Mapping[str, RobotState]
) -> MarkerArray:
    markers, robots = {}, scenario.robots
    for name, goal in goals.items():
        edges = (
            shapes.frustum_edges(robots[name].camera, _FRUSTUM_DEPTH) @ goal.camera_to_world.T + goal.position
        )
        markers[name] = shapes.lines(edges, _BLUE)
        if name in states:
            markers[f"{name} way"] = shapes.lines([states[name].pose[:3], goal[:3]], _GREY)
    return marker_array(markers)


def robot_markers(scenario: Scenario, states: Mapping[str, RobotState]) -> MarkerArray:
    markers, robots = {}, scenario.robots
    for name, (pose, *_) in states.items():
        width = 2 * max(robots[name].radius, 0.03)
        if robots[name].is_ground:
            height = pose.z + BODY_ABOVE_CAMERA - scenario.floor
            centre = (pose.x, pose.y, scenario.floor + height / 2)
            markers[name] = shapes.shape(Marker.CYLINDER, (width, width, height), _GREY, centre)
        else:
            markers[name] = shapes.shape(Marker.SPHERE, [width] * 3, _GREY, pose[:3])
        ahead = pose.position + width * pose.camera_to_world[:, 0]
        markers[f"{name} heading"] = shapes.lines([pose.position, ahead], shapes.WHITE)
        markers[f"{name} name"] = shapes.label(name, (pose.x, pose.y, pose.z + width / 2 + 0.15))
    return marker_array(markers)


def marker_array(markers: dict[str, Marker]) -> MarkerArray:
    for name, marker in markers.items():
        marker.header, marker.ns = to_header(), name
    return MarkerArray(markers=[Marker(header=to_header(), action=Marker.DELETEALL), *markers.values()])
