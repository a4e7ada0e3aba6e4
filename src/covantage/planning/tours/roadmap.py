"""The routes between a crew's starts and photos: a probabilistic roadmap on its lattice of spare room."""

import itertools

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from covantage.coverage.tables import Problem
from covantage.planning.tours.clearways import check_legs, flood_from, measure_room

_DRAWS = 60_000  # points tried as waypoints; few lie in the thin layer along the obstacles
_HUGGING = 600  # waypoints in that layer, and one more for each photo: shortest routes bend only there
_IN_THE_OPEN = 200  # waypoints anywhere, which join what lies far apart
_NEIGHBOURS = 14  # legs tried from each point: enough in three dimensions for nearly straight routes
_NEXT_STOPS = 12  # legs tried from each stop straight to other stops, as most of a tour's are
_AROUND_PARKED = 1.15  # times the distance to keep: a ring of eight there has its sides clear too
_TIGHTENINGS = 3  # passes that pull a route's corners in; each about halves what is left to gain
_PIECES = 4  # that each leg is cut into for this
_SOURCES_AT_ONCE = 256  # of Dijkstra's search, which bounds its memory


def too_near(parked: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n,) which of the (n, 3) points lie within the gap around a parked robot."""
    found = np.zeros(len(points), bool)
    for x, y, z, keep, beside in parked:
        near = np.flatnonzero(np.abs(points[:, 0] - x) < keep)
        gap = points[near] - (x, y, z)
        gap[gap[:, 2] < beside, 2] = 0
        found[near[np.linalg.norm(gap, axis=1) < keep]] = True
    return found


class Roadmap:
    """Stops are numbered with the starts first. No route passes through a start."""

    def __init__(
        self, problem: Problem, kind: int, starts: np.ndarray, photos: np.ndarray, parked: np.ndarray
    ) -> None:
        """`starts` is (robots, 3) and `photos` (n, 3). `parked` is (m, 5), as `check_legs` takes it."""
        self._kinds, self._kind, self._room, self._parked = problem.kinds, kind, problem.room, parked
        self._starts, self._stops = len(starts), len(starts) + len(photos)
        self._points = np.vstack([starts, photos, self._waypoints(len(photos))])
        self._graph = self._linked()
        labels = connected_components(self._graph, directed=False)[1][: self._stops]
        if np.any(labels != labels[0]):
            self._points = np.vstack([self._points, chains := self._through_narrows(labels)])
            self._graph = self._linked(len(chains))

    def lengths(self) -> np.ndarray:
        """(stops, stops) metres, the same either way; infinite where there is no route."""
        parts = np.array_split(np.arange(self._stops), self._stops // _SOURCES_AT_ONCE + 1)
        metres = np.vstack([dijkstra(self._graph, indices=part)[:, : self._stops].copy() for part in parts])
        return np.minimum(metres, metres.T)

    def route(self, start: int, end: int) -> np.ndarray:
        """(n, 3) corners from one stop to another, both included. There must be a route."""
        if end < start:
            return self.route(end, start)[::-1]
        ends = self._points[[start, end]]
        if self._clear(ends[:1], ends[1:])[0]:
            return ends
        came_from, nodes = dijkstra(self._graph, indices=start, return_predecessors=True)[1], [end]
        while nodes[-1] != start:
            nodes.append(came_from[nodes[-1]])
        corners = self._straightened(self._points[nodes])
        for _ in range(_TIGHTENINGS):
            pieces = [np.linspace(a, b, _PIECES, endpoint=False) for a, b in itertools.pairwise(corners)]
            corners = self._straightened(np.vstack([*pieces, corners[-1:]])[::-1])
        return corners if _TIGHTENINGS % 2 else corners[::-1]

    def _clear(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        clear, legs = np.empty(len(ends), bool), (np.array(one, float, order="C") for one in (starts, ends))
        check_legs(self._kinds, self._kind, self._room, self._parked, *legs, clear)
        return clear

    def _straightened(self, points: np.ndarray) -> np.ndarray:
        """Goes from each corner to the last point in sight."""
        kept = [0]
        while (here := kept[-1]) < len(points) - 1:
            ahead = points[here + 1 :]
            in_sight = np.flatnonzero(self._clear(np.broadcast_to(points[here], ahead.shape), ahead))
            kept.append(here + 1 + in_sight.max(initial=0))
        return points[kept]

    def _spare(self, points: np.ndarray) -> np.ndarray:
        """Metres to spare at each point; negative beside a parked robot."""
        spare = np.empty(len(points))
        measure_room(self._kinds, self._kind, self._room, points, spare)
        return np.where(too_near(self._parked, points), -1, spare)

    def _waypoints(self, photos: int) -> np.ndarray:
        kind = self._kinds[self._kind]
        low, high = kind["low"][:3], kind["high"][:3].copy()
        if kind["ground"]:
            high[2] = low[2]
        drawn = np.random.default_rng(0).uniform(low, high, (_DRAWS, 3))
        spare = self._spare(drawn)
        hugging = (spare >= 0) & (spare < 0.99 * spare.max())  # the lattice tells no distance past one step
        turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
        ring = np.vstack([np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), [(0, 0, 1), (0, 0, 2)]])
        rings = self._parked[:, None, :3] + _AROUND_PARKED * self._parked[:, None, 3:4] * ring
        rings = np.clip(rings.reshape(-1, 3), low, high)
        open_air = drawn[(spare >= 0) & ~hugging][:_IN_THE_OPEN]
        return np.vstack([drawn[hugging][: _HUGGING + photos], open_air, rings[self._spare(rings) >= 0]])

    def _linked(self, chained: int = 0) -> csr_array:
        """The last `chained` points are also linked in their order."""
        points, count = self._points, len(self._points)
        links = [np.arange(count - chained, count - 1) * (count + 1) + 1]
        for among, most in ((points, _NEIGHBOURS), (points[: self._stops], _NEXT_STOPS)):
            near = cKDTree(among).query(among, range(1, min(most + 1, len(among)) + 1))[1]
            own = np.arange(len(among))[:, None]
            links.append((np.minimum(own, near) * count + np.maximum(own, near))[own != near])
        # Starts often lie far from everything but each other.
        links.append(
            (np.arange(self._starts)[:, None] * count + np.arange(self._starts, self._stops)).ravel()
        )
        one, other = np.divmod(np.unique(np.concatenate(links)), count)
        clear = (other >= self._starts) & self._clear(points[one], points[other])
        one, other = one[clear], other[clear]
        one, other = np.append(one, other[one >= self._starts]), np.append(other, one[one >= self._starts])
        metres = np.linalg.norm(points[one] - points[other], axis=1) + 1e-9  # or it would be no link
        return csr_array((metres, (one.astype(np.int32), other.astype(np.int32))), shape=(count, count))

    def _through_narrows(self, labels: np.ndarray) -> np.ndarray:
        """Waypoints along the lattice, from each group of stops that the roadmap left apart to the first."""
        kind = self._kinds[self._kind]
        shape = tuple(kind["shape"])
        values = self._room[kind["offset"] :][: np.prod(shape)].reshape(shape)

        def node_by(point: np.ndarray) -> int:
            middle = np.round((point - kind["corner"]) / kind["step"]).astype(int)
            for reach in (1, 2, 6):
                steps = np.array(list(itertools.product(range(-reach, reach + 1), repeat=3)))
                around = np.clip(middle + steps[np.argsort(np.abs(steps).sum(axis=1))], 0, kind["shape"] - 1)
                if (free := values[tuple(around.T)] >= 0).any():
                    return int(np.ravel_multi_index(around[free.argmax()], shape))
            return int(np.ravel_multi_index(around[0], shape))

        came_from = np.full(values.size, -1, np.int32)
        flood_from(values, node_by(self._points[0]), came_from, np.empty_like(came_from))
        chains = [np.empty((0, 3))]
        for stop in np.unique(labels, return_index=True)[1][1:] if values.size > 1 else ():
            nodes = [node_by(self._points[stop])]
            while came_from[nodes[-1]] not in (-1, nodes[-1]):
                nodes.append(came_from[nodes[-1]])
            chain = kind["corner"] + kind["step"] * np.column_stack(np.unravel_index(nodes, shape))
            chain = np.clip(chain, kind["low"][:3], kind["high"][:3])
            if len(chain := chain[~too_near(self._parked, chain)]):
                chains.append(self._straightened(chain))
        return np.vstack(chains)
