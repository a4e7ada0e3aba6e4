"""The mission as RViz markers. Each array replaces the one before it."""

import colorsys
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from visualization_msgs.msg import Marker, MarkerArray

from covantage.mission.progress import Progress
from covantage.pose import Pose
from covantage.ros import framing, shapes
from covantage.ros.messages import to_header
from covantage.ros.station.bodies import body
from covantage.scenario.model import Scenario
from covantage.team.robot import Condition

MOST_VOXELS = 60_000  # beyond this the map is drawn in coarser cubes
MOST_SAMPLES = 10_000
LEGEND = {
    "sharp enough": (0.0, 0.75, 0.3, 1.0),
    "too coarse": (0.95, 0.87, 0.15, 1.0),
    "unseen": (0.85, 0.15, 0.1, 1.0),
}

_AILING = (1.0, 0.3, 0.25, 1.0)
_SHARP_ENOUGH = 0.01  # a sample's error
_SAMPLE_SIZE = 0.04  # m, or more where the samples lie too far apart to make a surface
_DEEPEST = 2.0  # cubes that noise and rounding may put in front of a surface
_LIFT_STEPS = 17  # so a sample ends within an eighth of a cube of where it clears them
_FRUSTUM_DEPTH = 0.5  # m
_HEIGHT_BANDS = 12
_FAINT = 0.12  # opacity of ceilings and the tops of walls
_DIMMED = 0.7  # brightness of a robot that is not in use
_ROBOT_HUES = (0.48, 0.92)  # cyan to pink: the other hues are the coverage's and the marker's
_GOLDEN = (5**0.5 - 1) / 2  # steps of this keep neighbours in the fleet far apart in hue


class Cubes(NamedTuple):
    """The map as it is drawn."""

    centres: np.ndarray  # (n, 3), on a grid with a corner at the origin
    size: float


def cubes_of(centres: np.ndarray, resolution: float) -> Cubes:
    while len(centres) > MOST_VOXELS:
        resolution *= 2
        centres = (np.unique(np.floor(centres / resolution), axis=0) + 0.5) * resolution
    return Cubes(centres, resolution)


def map_markers(cubes: Cubes, solid_up_to: float) -> MarkerArray:
    """Muted, and lighter with height. What is overhead is faint, or a ceiling would hide everything."""
    low = cubes.centres[:, 2] <= solid_up_to
    centres, size = cubes.centres[low], [cubes.size] * 3
    heights = centres[:, 2] - centres[:, 2].min(initial=np.inf)
    bands = (heights / heights.max(initial=cubes.size) * (_HEIGHT_BANDS - 1)).round()
    drawn = {}
    for band in np.unique(bands).astype(int):
        colour = (*colorsys.hls_to_rgb(0.6, 0.3 + 0.5 * band / _HEIGHT_BANDS, 0.1), 1.0)
        drawn[f"band {band}"] = [shapes.shape(Marker.CUBE_LIST, size, colour, points=centres[bands == band])]
    if not low.all():
        faint = (0.8, 0.82, 0.85, _FAINT)
        drawn["overhead"] = [shapes.shape(Marker.CUBE_LIST, size, faint, points=cubes.centres[~low])]
    return marker_array(drawn)


def coverage_markers(progress: Progress, cubes: Cubes) -> MarkerArray:
    """The target's samples lie inside the map's cubes, so each is drawn where its normal leaves them."""
    if not len(progress.points):
        return marker_array({})
    kept = np.random.default_rng(0).permutation(len(progress.points))[:MOST_SAMPLES]
    points, errors = progress.points[kept], progress.errors[kept]
    gaps = cKDTree(points).query(points, k=2)[0][:, 1] if len(points) > 1 else 0.0
    size = max(_SAMPLE_SIZE, 2 * float(np.median(gaps)))
    points = _lifted(points, progress.normals[kept], cubes)
    classes = np.where(errors >= 1, 2, errors > _SHARP_ENOUGH)
    return marker_array(
        {
            name: [shapes.shape(Marker.SPHERE_LIST, [size] * 3, colour, points=points[classes == number])]
            for number, (name, colour) in enumerate(LEGEND.items())
            if number in classes
        }
    )


def _lifted(points: np.ndarray, normals: np.ndarray, cubes: Cubes) -> np.ndarray:
    if not len(cubes.centres):
        return points
    steps = np.linspace(0, _DEEPEST * cubes.size, _LIFT_STEPS)
    way = points[:, None] + steps[:, None] * normals[:, None]
    inside = np.isin(_cube_numbers(way, cubes.size), _cube_numbers(cubes.centres, cubes.size))
    return points + normals * (inside * (steps + steps[1])).max(axis=1, keepdims=True)


def _cube_numbers(points: np.ndarray, size: float) -> np.ndarray:
    """An OctoMap is 2**16 voxels wide, so these are distinct."""
    return np.floor(points / size).astype(np.int64) @ (1 << 40, 1 << 20, 1)


def plan_markers(scenario: Scenario, goals: Mapping[str, Pose], poses: Mapping[str, Pose]) -> MarkerArray:
    markers, robots, colours = {}, scenario.robots, robot_colours(scenario)
    width = framing.letter_height(scenario) * shapes.LINE_PER_LETTER
    for name, goal in goals.items():
        edges = shapes.frustum_edges(robots[name].camera, _FRUSTUM_DEPTH) @ goal.camera_to_world.T
        markers[name] = [shapes.lines(edges + goal.position, colours[name], width)]
        if name in poses:
            markers[f"{name} way"] = [shapes.lines([poses[name][:3], goal[:3]], colours[name], width / 2)]
    return marker_array(markers)


def robot_markers(
    scenario: Scenario,
    poses: Mapping[str, Pose],
    in_use: Collection[str],
    conditions: Mapping[str, Condition],
) -> MarkerArray:
    """Once some robots are in use the others are dimmed. One that ails says how, in red."""
    markers, robots, colours = {}, scenario.robots, robot_colours(scenario)
    letters = 0.7 * framing.letter_height(scenario)  # robots stand close together
    for name, pose in poses.items():
        shade = 1.0 if name in in_use or not in_use else _DIMMED
        red, green, blue, _ = colours[name]
        markers[name] = body(
            robots[name], pose, scenario.floor, (shade * red, shade * green, shade * blue, 1)
        )
        above = (pose.x, pose.y, pose.z + robots[name].radius + letters)
        if conditions[name] in (Condition.WORKING, Condition.ABSENT):
            text, colour = name, (shade, shade, shade, 1.0)
        else:
            text, colour = f"{name}: {conditions[name].value}", _AILING
        markers[f"{name} name"] = [shapes.label(text, above, letters, colour)]
    return marker_array(markers)


def robot_colours(scenario: Scenario) -> dict[str, shapes.Colour]:
    first, last = _ROBOT_HUES
    return {
        name: (*colorsys.hls_to_rgb(first + (last - first) * (number * _GOLDEN % 1), 0.62, 1.0), 1.0)
        for number, name in enumerate(scenario.robots)
    }


def marker_array(markers: dict[str, list[Marker]]) -> MarkerArray:
    """`markers` are by namespace."""
    header = to_header()
    drawn = [Marker(header=header, action=Marker.DELETEALL)]
    for name, parts in markers.items():
        for number, marker in enumerate(parts):
            marker.header, marker.ns, marker.id = header, name, number
            drawn.append(marker)
    return MarkerArray(markers=drawn)
