"""Shares photos among robots and orders them, so that the last is taken soonest. PyVRP does the routing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyvrp
from pyvrp.search import NeighbourhoodParams

from covantage import clock

_TICKS = 1000  # per second; PyVRP counts in whole numbers
_LOAD = 10_000  # per photo, so that PyVRP's highest penalty on one too many outweighs any trip
_OVERTIME = 8  # cost of a second past the limit on a tour, against one of travel
_ITERATIONS = 6, 200, 3000  # of PyVRP's search for each photo, at least, and at most
_HISTORY = 1  # iterations that its late acceptance looks back; in so short a run, wandering does not pay
_NEIGHBOURS = 15  # photos that each may be moved next to; more only slow it
_BISECTIONS = 5  # on the longest tour, which leave it within a few percent
_FIRST_LIMIT = 1.1  # times an even share of one tour: each robot also has its way there
_WITHIN = 1.01  # times the limit, at most, for tours to count as within it


def order(
    seconds: np.ndarray,
    allowed: Sequence[int],
    seed: int,
    effort: float,
    deadline: float,
    draft: list[int] | None = None,
) -> list[list[int]]:
    """For each robot, the numbers of its photos in order. None takes more than it is `allowed`.

    `seconds` is (stops, stops), finite, with the robots' starts first: the time from one stop to the photo at
    another. The way home does not count. `deadline` is on clock.now(). A `draft` is one
    tour of them all, to start from.
    """
    robots, photos = len(allowed), len(seconds) - len(allowed)
    # One more stop, where every tour ends for nothing.
    ticks: Any = np.pad(np.round(seconds * _TICKS).astype(np.int64), ((0, 1), (0, 1)))
    np.fill_diagonal(ticks, 0)
    iterations = round(effort * np.clip(_ITERATIONS[0] * photos, *_ITERATIONS[1:]))
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0)] * len(ticks),
        [pyvrp.Client(robots + photo, delivery=[_LOAD]) for photo in range(photos)],
        [pyvrp.Depot(stop) for stop in (*range(robots), len(seconds))],
        [pyvrp.VehicleType(1, [most * _LOAD], robot, robots) for robot, most in enumerate(allowed)],
        [ticks],
        [ticks],
    )

    def durations(tours: list[list[int]]) -> list[int]:
        stops = ([robot, *(robots + photo for photo in tour)] for robot, tour in enumerate(tours))
        return [int(ticks[way[:-1], way[1:]].sum()) for way in stops]

    share = iterations // min(robots, 2)
    best = _solved(data, [draft] if draft and allowed[0] >= photos else None, share, seed, deadline)
    low = max(sum(durations(best)) / robots, ticks[:robots, robots:-1].min(axis=0).max())
    limit = _FIRST_LIMIT * low
    for _ in range(_BISECTIONS if robots > 1 else 0):
        if clock.now() > deadline:
            even = np.array_split(np.concatenate(best).astype(int), robots)
            best = min(best, [tour.tolist() for tour in even], key=lambda some: max(durations(some)))
            break
        late: dict[str, Any] = {"shift_duration": int(limit), "max_overtime": int(ticks.max()) * photos}
        types = [one.replace(**late, unit_overtime_cost=_OVERTIME) for one in data.vehicle_types()]
        # Tours so uneven are no start for a local search, so the first try begins afresh.
        uneven = max(durations(best)) > _FIRST_LIMIT**3 * limit
        tours = _solved(data.replace(vehicle_types=types), None if uneven else best, share, seed, deadline)
        low = low if max(durations(tours)) <= _WITHIN * limit else limit
        best = min(best, tours, key=lambda some: (max(durations(some)), sum(durations(some))))
        limit = (low + max(durations(best))) / 2
    return _within(best, allowed)


def _solved(
    data: pyvrp.ProblemData, start: list[list[int]] | None, iterations: int, seed: int, deadline: float
) -> list[list[int]]:
    left = iter(range(iterations, -1, -1))
    routes = [pyvrp.Route(data, tour, robot) for robot, tour in enumerate(start or ()) if tour]
    result = pyvrp.solve(
        data,
        lambda best_cost: next(left) == 0 or clock.now() > deadline,
        seed % 2**31,
        collect_stats=False,
        params=pyvrp.SolveParams(
            pyvrp.IteratedLocalSearchParams(history_length=_HISTORY, exhaustive_on_best=False),
            neighbourhood=NeighbourhoodParams(num_neighbours=_NEIGHBOURS),
        ),
        initial_solution=pyvrp.Solution(data, routes) if routes else None,
    )
    tours: list[list[int]] = [[] for _ in data.vehicle_types()]
    for route in result.best.routes():
        tours[route.vehicle_type()] = [stop.idx for stop in route if stop.is_client()]
    return tours


def _within(tours: list[list[int]], allowed: Sequence[int]) -> list[list[int]]:
    """PyVRP only penalises a tour with too many photos, so any such go to the robots with room."""
    extra = [photo for tour, most in zip(tours, allowed, strict=True) for photo in tour[most:]]
    tours = [tour[:most] for tour, most in zip(tours, allowed, strict=True)]
    for tour, most in zip(tours, allowed, strict=True):
        while extra and len(tour) < most:
            tour.append(extra.pop())
    return tours
