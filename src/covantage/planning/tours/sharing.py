"""One crew's tours: its photos in order, the routes between them, and the sorties that endurance allows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from covantage.coverage.tables import Problem
from covantage.planning.tours.motion import Motion, Rows
from covantage.planning.tours.ordering import order
from covantage.planning.tours.roadmap import Roadmap
from covantage.pose import Pose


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
        self,
        allowed: Mapping[str, int],
        seed: int,
        effort: float,
        deadline: float,
        draft: list[int] | None = None,
    ) -> dict[str, list[int]]:
        """The numbers of each robot's photos, in order. It starts from a `draft` order of them all."""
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
        seconds = self._motion.seconds_between(np.array(self._poses)[stops], metres)
        whole = len(stops) == len(names) + len(sizes)
        tours = order(
            seconds, [allowed[name] for name in names], seed, effort, deadline, draft if whole else None
        )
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
