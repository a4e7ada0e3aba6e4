"""covantage_coordinator: runs the mission against one map built from every robot's clouds."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from rclpy.executors import SingleThreadedExecutor

from covantage.api.folder import claimed
from covantage.api.mission_job import MissionJob
from covantage.api.setting import Setting
from covantage.compiled.ahead import NAVIGATION, SEARCH, compile_ahead
from covantage.errors import CovantageError, MissionError
from covantage.mission.limits import check_fleet_size
from covantage.mission.progress import Phase, Progress
from covantage.planning.model import Plan
from covantage.report.verdict import verdict
from covantage.ros import names
from covantage.ros.node import BaseNode, run_node
from covantage.ros.station.desk import Desk
from covantage.ros.station.displays import Displays
from covantage.ros.station.fleet import RosFleet
from covantage.ros.station.map_cuts import MapCuts
from covantage.ros.station.muster import muster
from covantage.ros.station.orders import Interrupted, Orders
from covantage.ros.station.saved_work import first_map, unfinished_mission

_IDLE_STEP = 0.25
_PARTING_TIME = 2.0  # wall seconds for robots to confirm that they have stopped
_SWITCH_INTERVAL = 0.001  # or callbacks would wait 5 ms for the searching thread at every turn


class _Ending(Exception):
    pass


class Coordinator(BaseNode):
    """The mission has the main thread; callbacks have another, so a search never holds them up."""

    def __init__(
        self,
        setting: Setting | None = None,
        on_progress: Callable[[Progress], None] | None = None,
        watch: Callable[[], None] = lambda: None,
        draw: bool = True,
    ) -> None:
        """`watch` is called whenever the mission waits or searches, and may raise to end it."""
        super().__init__(names.COORDINATOR, scenario=setting.scenario if setting else None)
        check_fleet_size(self.scenario)
        self.plan: Plan | None = None  # of the last mission that finished
        autostart = self.parameter("autostart", True, "Start without waiting for the start service")
        self._once = self.parameter("exit_when_done", False, "Exit after one mission")
        seed = self.parameter("seed", 0, "Seed of the search", (0, 2**63 - 1))
        self._on_progress, self._watch, self._draw = on_progress, watch, draw
        self._progress: Progress | None = None
        self._crash: BaseException | None = None  # of the callbacks' thread
        self._fleet, self._claim = RosFleet(self, self._attend), ExitStack()
        self._job = self._open_job(setting or Setting(self.scenario, self.scenario, None, np.zeros(3)), seed)
        self._mission = self._job.mission
        self._orders = Orders(self._job.setting.scenario.target, self._fleet, autostart)
        self._desk = Desk(self, self._fleet, self._orders, self._mission.health)
        self._cuts = MapCuts(self, self._job.map, self._fleet, self._mission.corrected)
        self._displays = Displays(self, self._job.map, self._fleet, self._mission.health)

    def serve(self, executor: SingleThreadedExecutor) -> int:
        sys.setswitchinterval(_SWITCH_INTERVAL)
        parted = threading.Event()
        callbacks = threading.Thread(target=self._spin, args=(executor, parted), daemon=True)
        callbacks.start()
        with self._claim:
            try:
                self._work()
            except _Ending:
                self._keep_what_there_is()
            except BaseException:
                self._fleet.halt()
                with suppress(MissionError):  # writing may be the very thing that failed
                    self._job.save_map()
                raise
            finally:
                self._fleet.halt()
                self._fleet.await_standstill(_PARTING_TIME)
                parted.set()
                callbacks.join()
        return 0

    def _open_job(self, setting: Setting, seed: int) -> MissionJob:
        saved_map = self.parameter("map", "", "An OctoMap (.bt) to start from")
        out = Path(self.parameter("out", "covantage_out", "Folder for the results"))
        resolution = self.parameter(
            "resolution", 0.0, "Voxel size; 0 takes the map's or the scenario's", (0, 10)
        )
        compile_ahead(SEARCH)
        compile_ahead(NAVIGATION)
        resume = self.parameter("resume", True, "Carry on with an unfinished mission that was saved in out")
        inputs = [Path(saved_map)] if saved_map else []
        if earlier := unfinished_mission(out, setting.scenario) if resume else None:
            self.get_logger().info(f"resuming the mission in {out} after round {earlier.memory.rounds}")
        shared_map = earlier.map if earlier else first_map(setting, next(iter(inputs), None), resolution)
        self._claim.enter_context(claimed(out, setting.scenario, resuming=bool(earlier), inputs=inputs))
        return MissionJob(
            setting, out, self._fleet, shared_map, seed, self._follow, earlier, while_searching=self._attend
        )

    def _spin(self, executor: SingleThreadedExecutor, parted: threading.Event) -> None:
        try:
            halted = False
            while not parted.is_set():
                executor.spin_once(timeout_sec=0.2)
                if self.ending and not halted:
                    self._fleet.halt()
                    halted = True
        except BaseException as error:
            self._crash = error

    def _work(self) -> None:
        shown_under = None  # a count of orders
        while not (self._once and self.plan):
            target, wanted = self._orders.read()
            if target != self._job.setting.scenario.target:
                self._job.retarget(target)
            if shown_under != self._orders.taken:
                shown_under, self._progress = self._orders.taken, None
                self._displays.start_over(target)
            with suppress(Interrupted):
                try:
                    if wanted:
                        self._deliver()
                    else:
                        self._idle()
                except CovantageError as error:
                    self._fail(error)

    def _deliver(self) -> None:
        self._desk.announce(Phase.WAITING.value)
        muster(self._fleet, self.stamp, self.get_logger().info)
        plan, picture = self._job.deliver(self._draw)
        self._displays.show_view(picture)
        self._displays.refresh(at_once=True)
        self._orders.finish()
        self.plan = plan
        scenario = self._job.setting.as_written
        self._desk.announce(Phase.DONE.value, self._progress, delivered=plan.delivers(scenario.tolerance))
        self.get_logger().info(f"done: {len(plan.sensors)} sensors, NPDE {plan.npde:.4f}, in {self._job.out}")
        self.get_logger().info(verdict(plan, scenario))

    def _fail(self, error: CovantageError) -> None:
        self._orders.finish()
        if self._progress:  # the coverage was that of goals which nobody is bound for now
            self._displays.start_over(self._job.setting.scenario.target)
        self._desk.announce("failed", self._progress, str(error))
        if self._once:
            raise error
        self.get_logger().error(str(error), throttle_duration_sec=5)
        with suppress(MissionError):
            self._job.save_map()

    def _idle(self) -> None:
        start = time.monotonic()
        self._mission.idle(_IDLE_STEP)
        if self._fleet.is_paced:  # or the simulator would race ahead with nothing to do
            time.sleep(max(0.0, start + _IDLE_STEP - time.monotonic()))

    def _save(self) -> str:
        self._job.save_so_far()
        return f"wrote map.bt and plan.json in {self._job.out}"

    def _keep_what_there_is(self) -> None:
        self._fleet.halt()
        if self._orders.wanted and self._fleet.states():
            self._job.save_state()
            self.get_logger().info(self._save())

    def _attend(self) -> None:
        if self._crash:
            raise self._crash
        if self.ending:
            raise _Ending
        self._watch()
        self._desk.answer_saves(self._save)
        self._orders.check()
        self._cuts.refresh()
        if self._orders.wanted:
            self._job.journal.follow(self._fleet.now(), self._fleet.states())
        self._displays.refresh()

    def _follow(self, progress: Progress) -> None:
        if self._on_progress:
            self._on_progress(progress)
        if self._progress and not len(progress.points):  # a scouting trip keeps the last figures on show
            last = self._progress
            progress = replace(
                last, phase=progress.phase, time=progress.time, round=progress.round, goals=progress.goals
            )
        self._progress = progress
        self._displays.show(progress)
        if progress.phase is not Phase.DONE:  # that is announced once the results are on disk
            self._desk.announce(progress.phase.value, progress)
        self._displays.refresh()


def main() -> int:
    return run_node(Coordinator)
