"""One crew's tours: its photos in order, the routes between them, and the sorties that endurance allows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from covantage.coverage.tables import Problem
from covantage.planning.tours.motion import Motion, Rows
from covantage.planning.tours.ordering import order
from covantage.planning.tours.roadmap import Roadmap
from covantage.pose import Pose

_PREFER_SHORT = 0.2  # of a route's time at full speed is added, so that of two equally quick the shorter wins
_ROUGH_EFFORT = 0.15  # of the routing, for an order that only tells each photo its neighbours


class Sortie(NamedTuple):
    """From a robot's start and back. Times count from its launch."""

    rows: Rows
    photos: list[tuple[float, int]]  # when each is taken, and its number


class CrewTours:
    """Photos are numbered as given. Those that no robot has a route to are in no tour."""

    def __init__(
        self,
        problem: Problem,
        kind: int,
        motion: Motion,
        starts: Mapping[str, Pose],
        photos: Sequence[Pose],
        parked: np.ndarray,
    ) -> None:
        """`parked` is (m, 5): the robots' places that routes keep clear of, as `check_legs` takes them."""
        self._motion, self._robots, self._poses = motion, list(starts), [*starts.values(), *photos]
        poses = np.array(self._poses)
        self._roadmap = Roadmap(problem, kind, poses[: len(starts), :3], poses[len(starts) :, :3], parked)
        self._metres = self._roadmap.lengths()

    def ordered(
        self, allowed: Mapping[str, int], seed: int, effort: float, deadline: float
    ) -> dict[str, list[int]]:
        """The numbers of each robot's photos, in order."""
        count, linked = len(self._robots), np.isfinite(self._metres)
        sent = np.array([allowed[name] > 0 for name in self._robots])
        # Parked robots may shut some stops off from the rest. The largest group that a robot gets to is kept.
        sizes = linked[count:, count:].sum(axis=1) * linked[:count, count:][sent].any(axis=0)
        if not sizes.any():
            return {}
        stops = np.flatnonzero(
            linked[count + sizes.argmax()] & np.pad(sent, (0, len(sizes)), constant_values=True)
        )
        names = [self._robots[stop] for stop in stops[stops < count]]
        metres = np.nan_to_num(self._metres[np.ix_(stops, stops)], posinf=0)  # from one start to another
        seconds = _weighed(self._motion, np.array(self._poses)[stops], metres)
        tours = order(seconds, [allowed[name] for name in names], seed, effort, deadline)
        numbers = stops[len(names) :] - count
        return {name: numbers[tour].tolist() for name, tour in zip(names, tours, strict=True) if tour}

    def sorties(self, robot: str, tour: Sequence[int], endurance: float) -> list[Sortie]:
        """Each takes as many of the next photos as fit. One that fits no sortie even alone is left out."""
        home, first = self._robots.index(robot), len(self._robots)
        sorties, waiting = [], list(tour)
        while waiting:
            rows, times, ends, here = [(0.0, self._poses[home])], [], [], home
            for photo in waiting:
                rows += self._leg(rows[-1], here, here := first + photo)
                if self._motion.rest:
                    rows.append((rows[-1][0] + self._motion.rest, rows[-1][1]))
                if rows[-1][0] > endurance:
                    break
                times.append(rows[-1][0])
                ends.append(len(rows))
            while times:
                last = first + waiting[len(times) - 1]
                rows = rows[: ends[len(times) - 1]]
                rows += self._leg(rows[-1], last, home)
                if rows[-1][0] <= endurance:
                    sorties.append(Sortie(rows, list(zip(times, waiting, strict=False))))
                    break
                times.pop()
            del waiting[: max(len(times), 1)]
        return sorties

    def _leg(self, last: tuple[float, Pose], start: int, end: int) -> Rows:
        return self._motion.along(last, self._roadmap.route(start, end), self._poses[end])


def rough_neighbours(motion: Motion, start: Pose, photos: Sequence[Pose], deadline: float) -> np.ndarray:
    """(photos, 2, 3): the stops before and after each on one short tour of them all, as the crow flies."""
    poses = np.array([start, *photos])
    seconds = _weighed(motion, poses, cdist(poses[:, :3], poses[:, :3]))
    tour = np.array(order(seconds, [len(photos)], 0, _ROUGH_EFFORT, deadline)[0])
    way = poses[[0, *(tour + 1), tour[-1] + 1], :3]
    around = np.empty((len(photos), 2, 3))
    around[tour] = np.stack([way[:-2], way[2:]], axis=1)
    return around


def _weighed(motion: Motion, poses: np.ndarray, metres: np.ndarray) -> np.ndarray:
    return motion.seconds_between(poses, metres) + _PREFER_SHORT * metres / motion.speed
