"""Runs the real `colcon` and `ros2`, for the tests in test/full_ros."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PATIENCE = 1800  # seconds; only a hang takes this long

_NEEDED = ["ros2launch", "nav2_bt_navigator", "dwb_critics", "nav2_loopback_sim", "robot_state_publisher"]


def is_installed(package):
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return any(
        Path(prefix, "share/ament_index/resource_index/packages", package).exists() for prefix in prefixes
    )


_missing = [package for package in _NEEDED if not is_installed(package)]
needs_full_ros = pytest.mark.skipif(bool(_missing), reason=f"needs ROS 2 with Nav2; missing {_missing}")


def build_workspace(folder, *options):
    """Builds a copy of the checkout, and gives the variables that sourcing the result changes."""
    source = folder / "src" / "covantage"
    for name in "src", "config", "launch", "worlds", "resource":
        shutil.copytree(CHECKOUT / name, source / name, ignore=shutil.ignore_patterns("*.egg-info"))
    for name in "package.xml", "setup.py", "setup.cfg", "pyproject.toml":
        shutil.copy(CHECKOUT / name, source)
    command = [sys.executable, "-m", "colcon", "build", *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    listing = subprocess.check_output(
        ["bash", "-c", ". install/local_setup.bash; env -0"], cwd=folder, text=True
    )
    sourced = dict(line.split("=", 1) for line in listing.split("\0") if line)
    return {name: sourced[name] for name in ("AMENT_PREFIX_PATH", "PYTHONPATH")}


class Programs:
    """Starts programs, keeps their output, and ends them as Ctrl-C would."""

    def __init__(self, folder):
        self.folder = folder
        self._started = {}

    def start(self, name, *command):
        environment = os.environ | {"ROS_LOG_DIR": str(self.folder / "log"), "PYTHONUNBUFFERED": "1"}
        with (self.folder / f"{name}.txt").open("w") as log:
            self._started[name] = subprocess.Popen(
                list(map(str, command)),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                cwd=self.folder,
                env=environment,
                start_new_session=True,
            )
        return self._started[name]

    def launch(self, name, file, *options, **arguments):
        texts = (f"{key}:={value}" for key, value in arguments.items())
        return self.start(name, "ros2", "launch", *options, "covantage", f"{file}.launch.py", *texts)

    def output(self, name):
        return (self.folder / f"{name}.txt").read_text()

    def until(self, condition, idle=lambda: time.sleep(0.2)):
        """Fails as soon as a program ends first."""
        deadline = time.monotonic() + PATIENCE
        while True:
            ended = [name for name, process in self._started.items() if process.poll() is not None]
            if result := condition():
                return result
            assert not ended, f"{ended} ended"
            assert time.monotonic() < deadline, "timed out"
            idle()

    def finished(self, name, *idle):
        """Waits for one program to end, and gives its exit status."""
        self.until(lambda: self._started[name].poll() is not None, *idle)
        return self._started.pop(name).returncode

    def close(self):
        for log in sorted(self.folder.glob("*.txt")):  # pytest shows this when a test fails
            print(f"--- {log.stem}\n{log.read_text()[-6000:]}")
        for process in self._started.values():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGINT)
        for process in self._started.values():
            with suppress(subprocess.TimeoutExpired):
                process.wait(30)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
