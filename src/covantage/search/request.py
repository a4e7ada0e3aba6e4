"""What every search method is given, and what it returns."""

import math
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from covantage import clock
from covantage.coverage.network import Member
from covantage.coverage.tables import Problem

# Of what an average photo of a survey sees: a few samples. A photo that adds less has only learnt the draw.
LEAST_PRICE = 0.01
_LEAST_THOROUGH = 0.3  # share of the samples at no effort; haste needs less precision
_OVER_BUDGET = 1.5  # sensors for each that their pixels call for, at most
_GRACE = 0.3  # s past the deadline for bare seeding: a rough plan of the whole beats a fine one of a part
ALWAYS_PLACED = 12  # sensors, however late it is, as they take next to no time


@dataclass(frozen=True)
class Request:
    draw: Callable[[int], Problem]  # the problem, on about that many fresh samples
    tolerance: float
    min_contribution: float
    fewest: int  # sensors that the pixel budget calls for
    most: int  # robots that can be placed
    count: int | None = None  # place exactly this many
    start: Sequence[Member] = ()  # an earlier answer, and whatever is pinned
    seed: int = 0
    effort: float = 1.0  # scales the work spent on escaping local optima
    deadline: float = math.inf  # on clock.now(); the best so far is returned by then
    upkeep: float = 0.0  # s that each sensor costs after the search, and that it leaves before the deadline
    polygon: Sequence[tuple[float, float]] = ()  # the target's corners, if it is one
    attend: Callable[[], None] = lambda: None  # called often by method cc, in the caller's thread; may raise
    abandoned: threading.Event = field(default_factory=threading.Event)  # nobody waits for the answer now
    linked: bool = False  # a survey's photos must form one connected set
    in_turn: bool = False  # a survey: photos are placed, not robots, and no body is in the way
    # In a survey, (n, 2, 3): where each photo's robot would come from and go on to.
    stops_around: Callable[[list[Member]], np.ndarray] | None = None

    @property
    def thoroughness(self) -> float:
        """The share of a full search's samples that this one draws."""
        return _LEAST_THOROUGH + (1 - _LEAST_THOROUGH) * min(self.effort, 1.0)

    @property
    def seconds_left(self) -> float:
        """For bettering a network of the size that is expected."""
        sensors = self.count or min(_OVER_BUDGET * self.fewest, self.most)
        return 0.0 if self.abandoned.is_set() else self.deadline - self.upkeep * sensors - clock.now()

    @property
    def out_of_time(self) -> bool:
        return self.seconds_left <= 0

    def overdue(self, sensors: int) -> bool:
        """Whether even seeding must stop, with so many placed."""
        late = clock.now() + self.upkeep * sensors > self.deadline + _GRACE
        return self.abandoned.is_set() or (late and sensors >= ALWAYS_PLACED)

    def least_contribution(self, sensors: int) -> float:
        """That each of so many sensors must make; 1/(4n) is the paper's threshold for equation 11."""
        return min(self.min_contribution, (LEAST_PRICE if self.in_turn else 1 / 4) / max(sensors, 1))


@dataclass(frozen=True)
class Answer:
    members: list[Member]
    npde_by_count: dict[int, float] = field(default_factory=dict)
    groups: int = 1  # of photos that could not be linked to one another, where that was asked for
