"""All that a mission needs to carry on after a crash."""

from dataclasses import dataclass, field

import numpy as np

from covantage.mapping.shared_map import SharedMap
from covantage.planning.model import Sensor, Track
from covantage.pose import Pose
from covantage.scenario.model import Point, Scenario, Target


@dataclass
class Memory:
    """What a mission has decided and learnt, besides its map."""

    target: Target
    posts: dict[str, Pose] = field(default_factory=dict)  # where the robots in use were sent
    unreachable: list[Point] = field(default_factory=list)  # goals given up
    looked_at: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # yet still unknown
    npde_by_count: dict[int, float] = field(default_factory=dict)
    looks: int = 0  # scouting rounds for this target
    placements: int = 0  # other rounds for this target
    rounds: int = 0
    seconds_optimising: float = 0.0
    moving: bool = False  # the robots are on their way to `posts`
    finished: bool = False
    # Of a survey.
    taken: list[Sensor] = field(default_factory=list)  # with their measured poses and mission times
    bystanders: list[dict[str, Pose]] = field(default_factory=list)  # the other robots, at each of those
    pending: list[Sensor] = field(default_factory=list)  # planned, and not yet taken
    launches: dict[str, list[float]] = field(default_factory=dict)  # when each sortie after the first began

    def for_target(self, target: Target) -> "Memory":
        return Memory(
            target,
            self.posts,
            rounds=self.rounds,
            seconds_optimising=self.seconds_optimising,
            launches=self.launches,
        )


@dataclass(frozen=True)
class MissionState:
    """It shares its map and memory with the running mission, so write it before that goes on."""

    scenario: Scenario  # as the mission was started; `memory.target` is the target in force
    map: SharedMap
    memory: Memory
    time: float  # mission seconds
    metres: float
    whereabouts: dict[str, tuple[Pose, Pose]]  # each robot's last pose, and the end of its leg
    tracks: dict[str, Track] = field(default_factory=dict)  # the embedded simulator's
