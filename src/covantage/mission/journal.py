"""Notes taken during a mission, for its report."""

from collections.abc import Mapping
from typing import NamedTuple

from covantage.mission.progress import Progress
from covantage.pose import Pose
from covantage.team.fleet import RobotState

Rows = list[tuple[float, Pose]]  # mission time and a camera; motion between rows is straight

_MOST_ROWS = 2000  # of one robot, and of steps; a longer mission is kept more coarsely


class Step(NamedTuple):
    time: float
    phase: str
    sensors: int  # robots in use
    npde: float | None  # expected of them


class Journal:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.tracks: dict[str, Rows] = {}
        self._gap = 0.2  # s between rows

    def note(self, progress: Progress) -> None:
        self.steps.append(Step(progress.time, progress.phase.value, len(progress.goals), progress.npde))
        del self.steps[:-_MOST_ROWS]

    def follow(self, time: float, states: Mapping[str, RobotState]) -> None:
        """Keeps the measured poses. It may be called at any rate."""
        for name, state in states.items():
            rows = self.tracks.setdefault(name, [])
            if len(rows) > 1 and rows[-1][0] - rows[-2][0] < self._gap:
                rows.pop()
            rows.append((time, state.pose))
        if any(len(rows) > _MOST_ROWS for rows in self.tracks.values()):
            self._gap *= 2
            self.tracks = {name: [*rows[:-1:2], rows[-1]] for name, rows in self.tracks.items()}
