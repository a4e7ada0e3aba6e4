"""What the 3D pictures show around the target: the surroundings, the cameras' pyramids, and tours."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from covantage.geometry.triangles import clipped
from covantage.mission.journal import Rows
from covantage.picture import style
from covantage.planning.model import Plan, Sensor
from covantage.report.grading import Coverage
from covantage.scenario.model import Camera, Scenario
from covantage.world.model import Surface, World

_MOST_TRIANGLES = 70_000
_CORNERS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
PYRAMID_EDGES = ((0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 3), (3, 4), (4, 1))
# Apart from the target's blue, amber and black.
_TOUR_COLOURS = (style.CAMERA, (0, 140, 90), (213, 74, 0), (110, 70, 200), (120, 90, 40), (0, 150, 165))
_PHOTO_DEPTH = 0.16  # of the way to the target, so that hundreds of pyramids leave it in sight
_PHOTOS_GAUGED = 30  # for that way's length


class DrawnTour(NamedTuple):
    colour: tuple[int, int, int]
    way: np.ndarray  # (n, 3)
    photos: list[Sensor]
    pyramids: np.ndarray  # (photos, 5, 3), small


def tour_colours(plan: Plan) -> dict[str, tuple[int, int, int]]:
    """For each robot that takes photos."""
    names = sorted({sensor.robot for sensor in plan.sensors})
    return {name: _TOUR_COLOURS[number % len(_TOUR_COLOURS)] for number, name in enumerate(names)}


def drawn_tours(
    scenario: Scenario, plan: Plan, tracks: Mapping[str, Rows], coverage: Coverage
) -> dict[str, DrawnTour]:
    """By robot; empty unless it is a survey."""
    tours, robots = {}, scenario.robots
    for name, colour in tour_colours(plan).items() if scenario.is_survey else ():
        photos = [sensor for sensor in plan.sensors if sensor.robot == name]
        views = [(robots[name].camera, one.pose.position, one.pose.camera_to_world) for one in photos]
        depths = [standoff(*view, coverage) for view in views[:: len(views) // _PHOTOS_GAUGED + 1]]
        depth = _PHOTO_DEPTH * float(np.median(depths))
        way = np.reshape([pose[:3] for _, pose in tracks.get(name, ())], (-1, 3))
        tours[name] = DrawnTour(colour, way, photos, np.array([pyramid(*view, depth) for view in views]))
    return tours


def box_around(points: np.ndarray, margin: float, floor: float) -> np.ndarray:
    """(2, 3) that reaches down to the floor, and stops short of most ceilings."""
    low, high = points.min(axis=0) - margin, points.max(axis=0) + (margin, margin, min(margin, 0.3))
    low[2] = min(points[:, 2].min(), floor) - 0.06
    return np.array([low, high])


def scenery_in(world: World | None, box: np.ndarray) -> Surface:
    """The surface inside the box, coarsened until a browser can turn it."""
    if world is None:
        return Surface(np.empty((0, 3, 3)), np.empty((0, 3)))
    whole = world.surface(*box)
    triangles, normals, cell = *whole, float(np.linalg.norm(box[1] - box[0])) / 400
    while len(triangles) > _MOST_TRIANGLES:
        triangles, kept = _clustered(triangles, cell)
        normals, cell = normals[kept], cell * max(1.2, math.sqrt(len(kept) / _MOST_TRIANGLES))
    triangles, source = clipped(triangles, *box)
    return Surface(triangles, normals[source])


def pyramid(camera: Camera, eye: np.ndarray, camera_to_world: np.ndarray, depth: float) -> np.ndarray:
    """(5, 3): the eye, then the image's corners at that depth."""
    corners = np.column_stack([np.ones(4), _CORNERS * camera.half_tangents]) * depth
    return eye + np.vstack([np.zeros(3), corners]) @ camera_to_world.T


def standoff(camera: Camera, eye: np.ndarray, camera_to_world: np.ndarray, coverage: Coverage) -> float:
    """The depth at which the target begins in a camera's view; a metre if it is not in view."""
    local = (coverage.points[:: len(coverage.points) // 3000 + 1] - eye) @ camera_to_world
    in_view = np.all(np.abs(local[:, 1:]) < local[:, :1] * camera.half_tangents, axis=1)
    return float(np.percentile(local[in_view, 0], 20)) if in_view.any() else 1.0


def best_side(coverage: Coverage) -> tuple[float, float, bool]:
    """The yaw and pitch from which to show the target, and whether that leaves much of it turned away."""
    x, y, z = coverage.normals.mean(axis=0) if len(coverage.normals) else (0.0, 0.0, 1.0)
    yaw = math.atan2(-y, -x) + 0.75 if math.hypot(x, y) > 0.25 else 1.1
    pitch = 0.8 if z > 0.7 else 0.4
    away = (math.cos(yaw) * math.cos(pitch), math.sin(yaw) * math.cos(pitch), -math.sin(pitch))
    return yaw, pitch, bool(np.sum(coverage.normals @ away > 0) > 0.2 * len(coverage.normals))


def _clustered(triangles: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """Corners in one cell merge into their mean. Gives the triangles that are left, and their numbers."""
    corners = triangles.reshape(-1, 3)
    keys = np.floor(corners / cell).astype(np.int64) @ (1, 1 << 21, 1 << 42)
    _, cluster, counts = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.column_stack([np.bincount(cluster, corners[:, axis]) for axis in range(3)]) / counts[:, None]
    faces = cluster.reshape(-1, 3)
    a, b, c = np.sort(faces, axis=1).T
    whole = np.flatnonzero((a < b) & (b < c))
    kept = whole[np.unique(((a * len(means) + b) * len(means) + c)[whole], return_index=True)[1]]
    return means[faces[kept]], kept
