"""One robot's view of the live map: routes, legs and places to stand."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from covantage.mapping.probes import Hull
from covantage.mapping.shared_map import SharedMap
from covantage.navigation.astar import NODE, Maze, Terrain, check_leg, find_route, spare_at
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, Box, RobotType
from covantage.team.claim import Claim

_DETOUR, _SWERVE = 8.0, 1.2  # m to either side of the straight way, and of a way already known
_FAR, _IN_DETAIL = 8.0, 3.5  # m; a longer route is found in outline, and only its beginning in detail
_DISTANT = 2 * _FAR  # m; the way to a goal beyond that is sought only as far as a horizon
_HORIZON = 30.0  # m that an outline gains on a distant goal
_WIDEST = 40.0  # m that it may stray from its start
_GREED, _FAR_GREED = 1.6, 2.2  # the second outweighs the toll on unknown space, which spreads a search
_WALL = 2.5  # m that an outline to a distant goal expects a wall to go on
_RASH_GREED = 6.0  # outweighs every toll, for a way that is steep or roundabout
_ASIDE = 0.3, 0.5, 0.8, 1.2, 1.7, 2.4, 3.3, 4.5  # m
_MOST_NODES = 2e7
_QUEUE = 600_000
_LEAST_RADIUS = 0.11
_HEADROOM = 0.06  # m above a ground robot's body


class Barrier(NamedTuple):
    fixed: bool
    teammate: bool
    unknown: bool
    where: tuple[float, float, float]  # the unknown cell

    def __bool__(self) -> bool:
        return self.fixed or self.teammate or self.unknown


class Pathfinder:
    """Good until the map next changes. It allows a centimetre more than the search does."""

    def __init__(
        self,
        shared_map: SharedMap,
        member: RobotType,
        claims: Iterable[Claim],
        keep_out: Iterable[Box],
        stop_error: float,
    ) -> None:
        """All in the map's frame. `stop_error` is the metres by which the robot may miss a leg's end."""
        floor, slack = shared_map.floor, stop_error - 0.005
        self._member, self._heights = member, floor + np.array(member.camera_height)
        hull = Hull(
            max(member.radius + member.margin + slack, _LEAST_RADIUS),
            member.is_ground,
            floor + FLOOR_STEP - 0.005 if member.is_ground else floor,
            BODY_ABOVE_CAMERA + _HEADROOM,
        )
        traffic = [
            (
                *claim.start,
                *claim.end,
                claim.type.radius
                + claim.type.margin
                + (0.0 if np.array_equal(claim.start, claim.end) else slack)
                + 0.01,
                max(claim.start[2], claim.end[2]) + hull.rise if claim.type.is_ground else math.inf,
            )
            for claim in claims
            if claim.type.radius > 0 and member.radius > 0
        ]
        zones = np.array([(*box.min, *box.max) for box in keep_out], float).reshape(-1, 6)
        self._terrain = Terrain(
            shared_map.grid, hull, zones, np.array(traffic, float).reshape(-1, 8), member.radius > 0
        )

    def barrier(self, start: np.ndarray, end: np.ndarray) -> Barrier:
        """What bars the straight leg; it is false if nothing does."""
        return Barrier(*check_leg(self._terrain, tuple(start.tolist()), tuple(end.tolist())))

    def standing_at(self, position: np.ndarray) -> Barrier:
        fixed, moving, unseen, where = spare_at(self._terrain, tuple(position.tolist()))
        return Barrier(fixed < 0, moving < 0, unseen < 0, where)

    def nearest_clear(self, position: np.ndarray) -> np.ndarray | None:
        """The position itself, or one within a hand's width that touches nothing fixed."""
        if not self.standing_at(position).fixed:
            return position
        rises = (0,) if self._member.is_ground else (0, 1, -1)
        steps = np.array([(x, y, z) for z in rises for x in (0, 1, -1) for y in (0, 1, -1)][1:], float)
        for distance in (0.015, 0.03, 0.06, 0.1):
            for place in position + distance * steps / np.linalg.norm(steps, axis=1, keepdims=True):
                if (
                    self._heights[0] - 0.01 <= place[2] <= self._heights[1] + 0.01
                    and not self.standing_at(place).fixed
                ):
                    return place
        return None

    def way_out(self, position: np.ndarray) -> np.ndarray | None:
        """A clear place one short leg away, for a robot that stopped too near something."""
        places = self.places_near(position, (0.1, 0.2, 0.35))
        return next((place for place in places if not self.barrier(position, place)), None)

    def route(
        self, start: np.ndarray, goal: np.ndarray, sighted: float = 0.0, near: np.ndarray | None = None
    ) -> np.ndarray | None:
        """(n, 3) points to the goal. Within `sighted` metres of the start it keeps to mapped space.

        A long or winding one is coarse beyond its first few metres, and straight beyond the horizon. It is
        slow to find that there is none, unless only a way `near` some points is wanted.
        """
        fine, far = 0.05 if self._member.is_ground else 0.1, math.dist(start, goal) > _FAR
        if near is not None or not far:
            route, unfinished = self._search(start, goal, sighted, near, fine, _FAR_GREED if far else _GREED)
            if near is not None or not unfinished:
                return route
        coarse = max(1.15 * self._terrain.hull.radius, fine)  # a longer step could cross a thin wall
        outline, greed = None, _FAR_GREED
        if math.dist(start, goal) > _DISTANT:
            # A camera sees only a patch of a large wall, and just round that patch seems the shortest way.
            outline, _ = self._search(start, goal, sighted, None, coarse, _RASH_GREED, _WALL)
        if outline is None:
            outline, unfinished = self._search(start, goal, sighted, None, coarse, greed)
            if unfinished:
                outline, _ = self._search(start, goal, sighted, None, coarse, greed := _RASH_GREED)
        if outline is None:  # it may have missed a narrow gap
            return self._search(start, goal, sighted, None, fine, _FAR_GREED)[0]
        first = outline[: 1 + math.ceil(_IN_DETAIL / coarse)]
        route, _ = self._search(start, first[-1], sighted, first, fine, greed)
        return None if route is None else np.vstack([route, outline[len(first) :]])

    def _search(
        self,
        start: np.ndarray,
        goal: np.ndarray,
        sighted: float,
        near: np.ndarray | None,
        step: float,
        greed: float,
        wall: float = 0.0,
    ) -> tuple[np.ndarray | None, bool]:
        """The route, and whether the search ran out of steps before it found one."""
        points = np.vstack([start, goal] if near is None else [start, goal, near])
        leeway = _DETOUR if near is None else _SWERVE
        low, high, short_by = points.min(axis=0) - leeway, points.max(axis=0) + leeway, 0.0
        if near is None and (metres := math.dist(start, goal)) > _DISTANT:
            low, high, short_by = start - _WIDEST, start + _WIDEST, max(metres - _HORIZON, 0.0)
        low[2], high[2] = max(low[2], self._heights[0]), min(high[2], self._heights[1])
        step = max(step, float(np.prod(np.maximum(high - low, step)) / _MOST_NODES) ** (1 / 3))
        before, after = (
            np.maximum(np.floor(reach / step + 1e-6), 0).astype(int) for reach in (start - low, high - start)
        )
        shape = tuple((before + after + 1).tolist())
        maze = Maze(
            np.zeros(math.prod(shape), NODE),
            shape,
            tuple((start - before * step).tolist()),
            step,
            greed,
            short_by,
            wall,
            np.empty(_QUEUE, np.float32),
            np.empty(_QUEUE, np.int32),
        )
        backward = np.empty((20_000, 3))
        first = int(np.ravel_multi_index(before, shape))
        count = find_route(self._terrain, maze, first, tuple(goal.tolist()), float(sighted), backward)
        return (np.vstack([backward[:count][::-1], goal]) if count > 0 else None), count < 0

    def places_near(self, position: np.ndarray, distances: Iterable[float] = _ASIDE) -> list[np.ndarray]:
        """Mapped places to stand, nearest first."""
        rises = (0.0,) if self._member.is_ground else (0.0, 0.4, -0.4)
        places = [
            position + distance * np.array([math.cos(turn), math.sin(turn), rise])
            for distance in distances
            for rise in rises
            for turn in np.linspace(0, math.tau, 16, endpoint=False) + distance
        ]
        for place in places:
            place[2] = np.clip(place[2], *self._heights)
        return [place for place in places if not self.standing_at(place)]
