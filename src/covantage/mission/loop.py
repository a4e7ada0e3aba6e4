"""The mission: scout, then optimise and move in turn until the view is delivered or nothing improves."""

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from covantage.mapping.shared_map import SharedMap
from covantage.mission.limits import check_fleet_size
from covantage.mission.memory import Memory, MissionState
from covantage.mission.progress import Phase, Progress
from covantage.mission.rounds import Rounds
from covantage.mission.situation import Listeners, Situation
from covantage.planning.model import Plan, Sensor
from covantage.pose import Pose
from covantage.scenario.model import BoxTarget, Scenario, Target
from covantage.team.fleet import Fleet
from covantage.team.team import Health

_MOST_ROUNDS = 70  # of any kind, even those that a fault upset


class _Retargeted(Exception):
    pass


class Mission:
    """The same code runs in simulation and on real robots. It never sees the true world."""

    def __init__(
        self,
        scenario: Scenario,
        fleet: Fleet,
        shared_map: SharedMap,
        seed: int = 0,
        on_progress: Callable[[Progress], None] | None = None,
        *,
        on_state: Callable[[MissionState], None] | None = None,
        resume: MissionState | None = None,
        while_searching: Callable[[], None] = lambda: None,
        take_photo: Callable[[Sensor], bool] = lambda photo: True,
    ) -> None:
        """`on_state` saves, each round; if it raises MissionError the mission warns and goes on.

        To `resume`, give that state's map as `shared_map`. `while_searching` is called often during a
        search, when the fleet is not waited for, and may raise to end `run`. In a survey, `take_photo` is
        called with a robot at rest, and says whether the photo came.
        """
        check_fleet_size(scenario)
        listeners = Listeners(on_progress, on_state, self._heed_orders, while_searching, take_photo)
        self._situation = Situation(scenario, fleet, shared_map, seed, resume, listeners)
        self._team, self._rounds = self._situation.team, Rounds(self._situation)
        self.is_interrupted = self._must_stop = False  # whether `interrupt` has acted, or is yet to

    def run(self) -> Plan:
        """Raises MissionError when no robot is left, and InputError when the target proves to be empty."""
        try:
            while True:
                with contextlib.suppress(_Retargeted):
                    return self._deliver()
                self._situation.dispatcher.cancel()
        finally:
            self._situation.dispatcher.cancel()

    def _deliver(self) -> Plan:
        """Section VI-B of the paper: get a first model of the target, then optimise and move in turn.

        At every step all robots' clouds refine the map.
        """
        team, rounds, manoeuvres = self._team, self._rounds, self._situation.manoeuvres
        memory = self._take_up_target()
        optimise_and_move = (
            rounds.take_photos if self._situation.scenario.is_survey else rounds.optimise_and_move
        )
        manoeuvres.muster(len(self._situation.scenario.robots))
        rounds.begin()
        for _ in range(_MOST_ROUNDS):
            manoeuvres.await_a_working_robot()
            if rounds.look_around():
                continue
            changes = team.changes
            moved = team.available and (rounds.scout() or optimise_and_move())
            if not moved:  # the tolerance is met, or nothing improves
                rounds.come_to_rest()
            if team.changes != changes:  # a robot failed or came back, so small gains count again
                memory.placements = min(memory.placements, 1)
            elif not moved:
                break
        else:
            rounds.come_to_rest()
        return rounds.conclude()

    def retarget(self, target: Target) -> None:
        """From any thread. A running mission drops its goals, and keeps its map and its species."""
        self._situation.next_target = target

    def interrupt(self) -> None:
        """From any thread, or a signal handler: `run` raises KeyboardInterrupt, even from a search."""
        self._must_stop = True

    def idle(self, seconds: float) -> None:
        """Maps and listens, and moves nobody."""
        end = self._team.now() + seconds
        while self._team.now() < end:
            self._team.tick()

    def health(self) -> Health:
        """From any thread."""
        return self._team.health()

    def corrected(self, reported: dict[str, Pose]) -> dict[str, Pose]:
        """Robots' poses as they report them, put into the map's frame."""
        robots = self._team.robots
        return {
            name: robots[name].correction.corrected(pose) if name in robots else pose
            for name, pose in reported.items()
        }

    def state(self) -> MissionState:
        """All that it takes to resume. Call it between two steps."""
        return self._situation.state()

    def plan(self) -> Plan:
        """For the robots as they stand, from what they mapped; in the map's frame."""
        return self._situation.plan()

    def _take_up_target(self) -> Memory:
        situation = self._situation
        target, situation.next_target = situation.next_target, None
        if target is not None:
            situation.memory, situation.posts_are_stale = situation.memory.for_target(target), True
        elif situation.memory.finished:  # asked again: see whether the view still holds
            situation.memory = replace(
                situation.memory, unreachable=[], looks=0, placements=1, finished=False
            )
        if isinstance(boxed := situation.memory.target, BoxTarget):
            situation.map.focus(np.array(boxed.box.min), np.array(boxed.box.max))
        situation.forget_decisions()
        situation.report(Phase.WAITING)
        return situation.memory

    def _heed_orders(self) -> None:
        if self._must_stop:
            self.is_interrupted, self._must_stop = True, False
            raise KeyboardInterrupt
        if self._situation.next_target is not None:
            raise _Retargeted
