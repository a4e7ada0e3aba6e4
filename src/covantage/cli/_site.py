"""Finds a first view to ask for in a world, and clear places near it for robots to start from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from trimesh.triangles import area, closest_point

from covantage.pose import Pose
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, Camera, Pair
from covantage.world.model import OUTSIDE, Surface, World

WANTED = Camera(900, (40, 30))  # a little more than one Kinect can deliver
RADIUS = 0.2  # of either kind of robot
ROVER_HEIGHT = 0.4
DRONES, ROVERS = 4, 2

_FIRST_REACH = 6.0
_ROUGH = 0.2  # m; rays are cast on voxels up to this large, and only bodies are fitted to finer ones
_GROUND_BAND = 0.5  # m above a world's lowest level that still count as its ground
_STRAY_GAP = 0.4  # m
_ANCHORS = 150  # surface points to try a view of
_FINALISTS = 25  # views to look for starts near
_STANDOFFS = (2.0, 1.3)
_START_REACH = 2.8
_START_SPACING = 0.8
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Site:
    eye: Pose
    floor: float
    drone_height: float = 0.5
    drones: tuple[Pair, ...] = ()
    rovers: tuple[Pair, ...] = ()


def choose_site(world: World) -> Site | None:
    """Looks in the middle first, so that a large world costs little more. One world gives one site."""
    told = world.seen_from(np.empty((0, 3)), -np.inf)
    world = world if told.sides_from == OUTSIDE else told  # a guess must not rule out a room
    landmarks = world.landmarks()
    lowest, middle = _lowest_level(world, landmarks[:, 2]), np.median(landmarks, axis=0)
    rough = world.roughly(_ROUGH)
    site = _site_near(world, rough, _nearest(landmarks, middle), lowest)
    if site and site.floor > lowest + _GROUND_BAND:  # it may be on a roof or a bridge
        feet = landmarks[np.abs(landmarks[:, 2] - lowest) < _GROUND_BAND]
        lower = _site_near(world, rough, _nearest(feet, middle), lowest) if len(feet) else None
        if lower and lower.floor < site.floor and len(lower.drones) >= len(site.drones):
            return lower
    return site


def _nearest(points: np.ndarray, place: np.ndarray) -> np.ndarray:
    return points[np.linalg.norm(points - place, axis=1).argmin()]


def _site_near(world: World, rough: World, place: np.ndarray, lowest: float) -> Site | None:
    reach = np.array([_FIRST_REACH, _FIRST_REACH, np.inf])
    while True:
        low, high = np.clip([place - reach, place + reach], *world.bounds)
        site = _best_site(world, rough, rough.surface(low - 0.5, high + 0.5), lowest)
        if site or np.array_equal([low, high], world.bounds):
            return site
        reach *= 4


def _best_site(world: World, rough: World, surface: Surface, lowest: float) -> Site | None:
    """The best view of the surface with room for a fleet, or for at least one drone."""
    if not len(surface.triangles):
        return None
    points, normals = _anchors(surface)
    views = [site for anchor in zip(points, normals, strict=True) for site in _views(rough, *anchor, lowest)]
    views = [site for site in views if world.known_free(site.eye.position[None])[0]]
    scores = np.array([_score(rough, site, lowest) for site in views])
    ranked = np.argsort(-scores, kind="stable")[: min(_FINALISTS, np.count_nonzero(scores))]
    best, most = None, (0, ROVERS)
    for rank, index in enumerate(ranked):
        site = _with_starts(world, rough, views[index], lowest)
        if (fleet := (len(site.drones), len(site.rovers))) > most:
            best, most = site, fleet
        if most == (DRONES, ROVERS) or (most[0] == DRONES and rank >= _FINALISTS // 3):
            break
    return best


def _anchors(surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Points spread over the surfaces, mostly the upright ones, and the level direction to see each from."""
    random = np.random.default_rng(0)
    triangles, normals = surface
    areas = area(triangles)
    upright = np.abs(normals[:, 2]) < 0.7
    weights = areas / areas.sum() + 9 * areas * upright / max(areas[upright].sum(), 1e-12)
    chosen = random.choice(len(areas), _ANCHORS, p=weights / weights.sum())
    points = np.einsum("ij,ijk->ik", random.dirichlet(np.ones(3), _ANCHORS), triangles[chosen])
    outward = np.where(upright[chosen, None], normals[chosen], random.normal(size=(_ANCHORS, 3))) * (1, 1, 0)
    return points, outward / np.linalg.norm(outward, axis=1, keepdims=True)


def _lowest_level(world: World, heights: np.ndarray) -> float:
    """The floor where the world has none. A scan's very lowest points are often lone strays."""
    bottom = float(world.bounds[0, 2])
    if "points" not in world.counts:
        return bottom
    heights, company = np.sort(heights), max(4, len(heights) // 2000)
    dense = np.flatnonzero(heights[company:] - heights[:-company] < _STRAY_GAP)
    return float(heights[dense[0]]) if len(dense) and heights[dense[0]] > bottom + _STRAY_GAP else bottom


def _views(world: World, point: np.ndarray, outward: np.ndarray, lowest: float) -> Iterator[Site]:
    """Views toward the point from its open side, at a person's chest height above the ground there."""
    for side in (outward, -outward) if world.two_sided and not world.sides_from else (outward,):
        gap = 0.05 + 2 * world.roughness
        room = gap + world.cast(point + gap * (side + 0.5 * _UP), side[None]).distance[0]
        standoff = next((length for length in _STANDOFFS if length + 0.5 < room), None)
        if standoff is None:
            continue
        above = point + standoff * side + gap * _UP
        ground = _ground_below(world, above)
        floor = lowest if ground is None else ground
        aim = min(max(point[2], floor), floor + 1.6)
        height = min(max(aim, floor + 0.9), floor + 1.4)
        yaw, pitch = math.atan2(-side[1], -side[0]), math.atan2(height - aim, standoff)
        x, y, z, floor = (round(float(length), 2) for length in (*above[:2], height, floor))
        yield Site(Pose(x, y, z, *np.radians(np.degrees([yaw, pitch]).round())), floor)


def _ground_below(world: World, place: np.ndarray) -> float | None:
    rays = _rays(Pose(0, 0, 0, 0, math.pi / 2), (0.6, 0.6), 5)
    hits = world.cast(place, rays)
    level = np.isfinite(hits.distance) & (hits.normals[:, 2] > 0.7)
    if level.mean() < 0.3:
        return None
    return float(place[2] + np.median(hits.distance[level] * rays[level, 2]))


def _rays(pose: Pose, half_tangents: Pair, across: int) -> np.ndarray:
    left, up = np.meshgrid(*(np.linspace(-half, half, across) for half in half_tangents))
    rays = np.column_stack([np.ones(left.size), left.ravel(), up.ravel()]) @ pose.camera_to_world.T
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def _score(world: World, site: Site, lowest: float) -> float:
    """High for a picture filled from nearby, taken indoors and on the ground floor. 0 rules the view out."""
    eye = site.eye.position
    turns = np.linspace(0, math.tau, 24, endpoint=False)
    around = world.cast(eye, np.column_stack([np.cos(turns), np.sin(turns), np.zeros(24)])).distance
    rays = _rays(site.eye, WANTED.half_tangents, 15)
    hits = world.cast(eye, rays)
    if min(around.min(), 0.6 * hits.distance.min()) < 0.5:
        return 0.0
    roofed = np.isfinite(around).mean() > 0.9 and np.isfinite(world.cast(eye, _UP[None]).distance[0])
    if roofed and "points" in world.counts and not world.sides_from and _ground_below(world, eye) is None:
        return 0.0  # with no floor, it is the inside of something that was scanned from outside
    near = hits.distance < 3.5
    raised = eye[2] + hits.distance[near] * rays[near, 2] > site.floor + 0.2
    filled = (0.2 + 0.8 * raised).sum() / len(rays) / (1 + 3 * (np.isfinite(hits.distance) & ~near).mean())
    indoors = 1 + np.isfinite(around).mean() + (_ground_below(world, _behind(site.eye)) is not None)
    return float(filled * indoors / (1 + 2 * max(site.floor - lowest - 0.3, 0)))


def _behind(eye: Pose) -> np.ndarray:
    return eye.position - (math.cos(eye.yaw), math.sin(eye.yaw), 0)


def _with_starts(world: World, rough: World, site: Site, lowest: float) -> Site:
    """Starts in sight of the eye, and so in its free space; those behind it come first."""
    eye = site.eye.position
    slack = max(0.15, world.resolution or 0)  # a planner on voxels needs more room than a body does
    nearby = _Obstacles(world, eye, _START_REACH + RADIUS + slack + 1)
    if not nearby.clear_of_sphere(eye, RADIUS + slack):
        return site
    floor = nearby.level_near(site.floor)
    drone_height = round(RADIUS + slack + 0.15, 2)
    steps = np.arange(-_START_REACH, _START_REACH + 0.01, 0.2)
    places = (np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + eye[:2]).round(1)
    places = places[np.argsort(np.linalg.norm(places - _behind(site.eye)[:2], axis=1), kind="stable")]
    taken: list[Pair] = []

    def in_reach(height: float) -> Iterator[np.ndarray]:
        cameras = np.column_stack([places, np.full(len(places), floor + height)])
        lengths = np.linalg.norm(cameras - eye, axis=1, keepdims=True) + 1e-9
        in_sight = rough.cast(eye, (cameras - eye) / lengths).distance > lengths[:, 0]
        for camera in cameras[in_sight & world.known_free(cameras)]:
            if all(math.dist(camera[:2], other) > _START_SPACING - 1e-6 for other in taken):
                yield camera

    def take(count: int, cameras: Iterator[np.ndarray]) -> tuple[Pair, ...]:
        before = len(taken)
        for _, (x, y, _) in zip(range(count), cameras, strict=False):
            taken.append((float(x), float(y)))
        return tuple(taken[before:])

    def can_stand(camera: np.ndarray) -> bool:
        ground = _ground_below(rough, camera)
        supported = abs((lowest if ground is None else ground) - floor) < slack
        return supported and nearby.clear_of_column(camera, floor, RADIUS + slack)

    drones = take(DRONES, (at for at in in_reach(drone_height) if nearby.clear_of_sphere(at, RADIUS + slack)))
    rovers = take(ROVERS, filter(can_stand, in_reach(ROVER_HEIGHT)))
    return replace(site, floor=floor, drone_height=drone_height, drones=drones, rovers=rovers)


class _Obstacles:
    """The triangles and the unknown space around one place."""

    def __init__(self, world: World, centre: np.ndarray, reach: float) -> None:
        self._triangles, self._normals = world.surface(centre - reach, centre + reach)
        self._boxes = np.stack([self._triangles.min(axis=1), self._triangles.max(axis=1)], axis=1)
        self._unknown = world.frontier(centre - reach, centre + reach)

    def level_near(self, height: float) -> float:
        """The top of the level surfaces near this height; a scanned floor is a few centimetres thick."""
        tops = self._boxes[:, 1, 2]
        level = (self._normals[:, 2] > 0.9) & (np.abs(tops - height) < 0.15)
        order = np.flatnonzero(level)[np.argsort(tops[level])]
        below = np.cumsum(area(self._triangles[order]))  # by area, or a chair's feet outvote the floor
        if not len(order) or below[-1] < 2:  # a step or a shelf
            return height
        return round(float(tops[order[np.searchsorted(below, 0.7 * below[-1])]]), 2)

    def clear_of_sphere(self, centre: np.ndarray, radius: float) -> bool:
        if (_gaps(self._unknown, centre) < radius).any():
            return False
        near = self._triangles[_gaps(self._boxes, centre) < radius] - centre
        if not len(near):
            return True
        return bool(np.linalg.norm(closest_point(near, np.zeros((len(near), 3))), axis=1).min() >= radius)

    def clear_of_column(self, camera: np.ndarray, floor: float, radius: float) -> bool:
        for boxes in (self._boxes, self._unknown):
            level = (boxes[:, 1, 2] > floor + FLOOR_STEP) & (boxes[:, 0, 2] < camera[2] + BODY_ABOVE_CAMERA)
            if (_gaps(boxes[level, :, :2], camera[:2]) < radius).any():
                return False
        return True


def _gaps(boxes: np.ndarray, point: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.clip(point, boxes[:, 0], boxes[:, 1]) - point, axis=1)
