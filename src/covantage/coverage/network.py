"""A set of sensors on one Problem, and its error."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from covantage.coverage.cost import evaluate
from covantage.coverage.tables import BLOCK, SPECIES, YAW, Problem, Scratch, Sensors, scratch_for
from covantage.pose import Pose, wrapped


class Member(NamedTuple):
    kind: int  # row of Problem.kinds
    pose: Pose
    pinned: bool = False  # it stays in the network, at this position
    turns: bool = True  # a pinned camera may still be aimed
    sees: bool = True  # otherwise it is only a body in the way


class Network:
    """Networks made from one another share their scratch space, so they belong to one thread."""

    def __init__(
        self, problem: Problem, sensors: Sensors, work: Scratch, look_from: int | None = None
    ) -> None:
        self.problem, self.sensors, self.work = problem, sensors, work
        self.npde = self.cost = 1.0
        self.update(look_from)

    @classmethod
    def of(cls, problem: Problem, members: Iterable[Member] = (), seed: int = 0) -> "Network":
        """These members on the problem's samples, with all their rays cast."""
        species = species_of(problem, list(members))
        sensors = blank_sensors(problem, len(species))._replace(species=species)
        return cls(problem, sensors, scratch_for(problem, seed), look_from=0)

    def __len__(self) -> int:
        return len(self.sensors.species)

    @property
    def species(self) -> np.ndarray:
        """(n,) SPECIES records, which may be changed in place."""
        return self.sensors.species

    @property
    def members(self) -> list[Member]:
        """In order, with poses in the site's frame."""
        return members_of(self.species)

    @property
    def movable(self) -> np.ndarray:
        """Numbers of the sensors that the search placed, and may remove."""
        return np.flatnonzero(~self.species["pinned"])

    @property
    def spare_kinds(self) -> np.ndarray:
        """The kinds that have a robot left."""
        used = np.bincount(self.species["kind"][self.movable], minlength=len(self.problem.kinds))
        return np.flatnonzero(used < self.problem.kinds["count"])

    def update(self, look_from: int | None = None) -> None:
        """Works out the error again. Sensors from `look_from` on were moved without casting their rays."""
        first = len(self) if look_from is None else look_from
        self.npde, self.cost = evaluate(self.problem, self.sensors, self.work, first, -1)

    def errors(self) -> np.ndarray:
        """(samples,) the error of each: 0 is sharp enough, 1 is unseen."""
        self.update()
        return self.work.sharpness[self.problem.weights > 0]

    def without_each(self, numbers: np.ndarray | None = None) -> np.ndarray:
        """(n, 2): the NPDE and the cost with each of these sensors, or of all, left out in turn."""
        absent = range(len(self)) if numbers is None else numbers.tolist()
        rows = [evaluate(self.problem, self.sensors, self.work, len(self), own) for own in absent]
        return np.array(rows).reshape(-1, 2)

    def contributions(self) -> np.ndarray:
        """(n,) by the paper's equation 11."""
        return (self.without_each()[:, 0] - self.npde) / max(1 - self.npde, 1e-9)

    def without(self, numbers: Iterable[int] = ()) -> "Network":
        """A copy with these sensors left out."""
        kept = np.ones(len(self), bool)
        kept[list(numbers)] = False
        return Network(self.problem, Sensors(*(array[kept] for array in self.sensors)), self.work)

    def on_own_scratch(self) -> "Network":
        """For reading from another thread."""
        return Network(self.problem, self.sensors, scratch_for(self.problem))

    def on(self, problem: Problem, seed: int = 0) -> "Network":
        """The same sensors on other samples, with scratch space of their own."""
        sensors = blank_sensors(problem, len(self))._replace(species=self.species.copy())
        return Network(problem, sensors, scratch_for(problem, seed), look_from=0)


def blank_sensors(problem: Problem, count: int) -> Sensors:
    """Tables for `count` sensors that have no pose yet and see nothing."""
    blocks = len(problem.samples)
    species = np.zeros(count, SPECIES)
    species["sees"] = True
    return Sensors(
        species,
        np.zeros((count, blocks, BLOCK), np.float32),
        np.zeros((count, blocks), bool),
        np.zeros((count, blocks), np.uint64),
    )


def species_of(problem: Problem, members: Sequence[Member]) -> np.ndarray:
    """(n,) SPECIES records, with the bounds of their kinds or of their pins."""
    records = np.zeros(len(members), SPECIES)
    for species, member in zip(records, members, strict=True):
        kind = problem.kinds[member.kind]
        species["kind"], species["pose"] = member.kind, member.pose
        species["pinned"], species["sees"] = member.pinned, member.sees
        species["low"], species["high"] = kind["low"], kind["high"]
        fixed = slice(0 if not member.pinned else YAW if member.turns else None)
        species["low"][fixed] = species["high"][fixed] = member.pose[fixed]
    return records


def members_of(records: np.ndarray) -> list[Member]:
    """The reverse of `species_of`, with yaws wrapped."""
    return [
        Member(
            int(species["kind"]),
            Pose(*species["pose"].tolist())._replace(yaw=wrapped(float(species["pose"][YAW]))),
            bool(species["pinned"]),
            bool(species["high"][YAW] > species["low"][YAW]),
            bool(species["sees"]),
        )
        for species in records
    ]
