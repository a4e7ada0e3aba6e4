"""A draft of the tour, as the crow flies, that follows the photos while the search still moves them."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from covantage.planning.tours.motion import Motion
from covantage.planning.tours.ordering import order
from covantage.pose import Pose

_EFFORT = 0.15  # of a full routing; each draft goes on from the last


class Draft:
    """One tour of all a crew's photos. It changes little at a time, so that its pull on them adds up."""

    def __init__(self, motion: Motion, start: Pose) -> None:
        self._motion, self._start = motion, start
        self._way: np.ndarray | None = None  # (n, 3) the photos of the last draft, in order

    def like_the_last(self, photos: Sequence[Pose]) -> list[int] | None:
        """The photos' numbers in the order of the last draft's nearest; None before the first."""
        if self._way is None:
            return None
        return np.argsort(cKDTree(self._way).query(np.array(photos)[:, :3])[1], kind="stable").tolist()

    def stops_around(self, photos: Sequence[Pose], deadline: float) -> np.ndarray:
        """Drafts the tour again. Returns (photos, 2, 3): the stops before and after each."""
        poses = np.array([self._start, *photos])
        seconds = self._motion.seconds_between(poses, cdist(poses[:, :3], poses[:, :3]))
        tour = np.array(order(seconds, [len(photos)], 0, _EFFORT, deadline, self.like_the_last(photos))[0])
        self._way = poses[tour + 1, :3]
        way = np.vstack([poses[0, :3], self._way, self._way[-1]])
        around = np.empty((len(photos), 2, 3))
        around[tour] = np.stack([way[:-2], way[2:]], axis=1)
        return around
