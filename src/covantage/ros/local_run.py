"""`covantage run --ros`: the coordinator in this process, and the simulated robots in another."""

import importlib.util
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from covantage.api.running import interruptible
from covantage.api.setting import Setting
from covantage.errors import InputError, MissionError
from covantage.mission.progress import Progress
from covantage.planning.model import Plan
from covantage.ros.transport import private_network
from covantage.scenario.load import require_ros_names
from covantage.scenario.model import Scenario
from covantage.scenario.save import scenario_to_yaml

_NEEDED = ("rclpy", "diagnostic_msgs", "nav_msgs", "sensor_msgs", "std_srvs", "visualization_msgs")
_PARTING_TIME = 30.0


def run_over_ros(
    setting: Setting,
    out: Path,
    seed: int = 0,
    on_progress: Callable[[Progress], None] | None = None,
    draw: bool = True,
) -> Plan:
    """Writes what `covantage run` does into `out`."""
    if missing := [name for name in _NEEDED if not importlib.util.find_spec(name)]:
        raise InputError(
            f"--ros needs ROS 2, and {missing[0]} is not installed: source a Jazzy or Kilted installation, "
            'or run pip install ".[ros]" in covantage\'s folder'
        )
    from covantage.ros.node import running
    from covantage.ros.station.coordinator import Coordinator

    scenario = require_ros_names(setting.as_written)
    shared = {"use_sim_time": True, "out": str(out), "seed": seed}
    own = shared | {"exit_when_done": True, "resume": False, "resolution": setting.resolution}
    with (
        tempfile.TemporaryDirectory(prefix="covantage_") as scratch,
        private_network(),
        _simulator(scenario, Path(scratch), shared) as watch,
        running(_ros_arguments(Path(scratch, "coordinator.yaml"), own)) as executor,
    ):
        coordinator = Coordinator(replace(setting, world=None), on_progress, watch, draw)
        executor.add_node(coordinator)
        with interruptible(lambda: setattr(coordinator, "ending", True)):
            coordinator.serve(executor)
        if coordinator.plan is None:
            raise KeyboardInterrupt
        return coordinator.plan


def _ros_arguments(file: Path, parameters: dict[str, Any]) -> list[str]:
    """As JSON, which is YAML with all text quoted: ROS would read a folder called `1e3` as a number."""
    document = {"/**": {"ros__parameters": parameters}}
    file.write_text(json.dumps(document, ensure_ascii=False), encoding="utf-8")
    return ["--ros-args", "--params-file", str(file), "--log-level", "warn", "--disable-external-lib-logs"]


@contextmanager
def _simulator(scenario: Scenario, scratch: Path, parameters: dict[str, Any]) -> Iterator[Callable[[], None]]:
    """Gives a function that raises if the simulator has ended."""
    copy, log = scratch / "scenario.yaml", scratch / "simulator.log"
    copy.write_text(scenario_to_yaml(scenario, scratch), encoding="utf-8")
    parameters = parameters | {"scenario": str(copy), "real_time_factor": 0.0}
    command = [sys.executable, "-m", __name__, *_ros_arguments(scratch / "simulator.yaml", parameters)]
    with log.open("wb") as stream:
        # In a session of its own, so that Ctrl-C reaches only the coordinator, which stops the robots first.
        child = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=stream, stderr=stream, start_new_session=True
        )

    def failure() -> Exception:
        said = log.read_text(errors="replace").replace(str(copy), str(scenario.path or scenario.name))
        why = said.rpartition("covantage: ")[2].strip() or f"exit status {child.returncode}"
        return InputError(why) if child.returncode == 2 else MissionError(f"the simulator ended: {why}")

    def watch() -> None:
        if child.poll() is not None:
            raise failure()

    try:
        yield watch
    finally:
        try:
            child.communicate(timeout=_PARTING_TIME)
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
    if child.returncode:
        raise failure()


def _end_with_parent() -> None:
    """Standard input closes however the parent ends, even by SIGKILL."""
    while os.read(0, 1):
        pass
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    from covantage.ros.node import run_node
    from covantage.ros.simulator import Simulator

    sys.exit(run_node(lambda: Simulator(near_origin=True)))
