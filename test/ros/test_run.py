"""`covantage run --ros`, and the nodes' command lines."""

import importlib.util
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support.ros_scenes import small_museum

from covantage.cli import main

needs_ros = pytest.mark.skipif(
    not importlib.util.find_spec("rclpy"), reason='needs ROS: pip install ".[ros]"'
)

# Notes its children, and signals its own process group as a terminal would, once the robots are moving.
_SIGNALLED = """
import os, pathlib, sys
from covantage.api.setting import open_setting
from covantage.ros.local_run import run_over_ros

def on_progress(progress):
    if progress.phase.value == "moving":
        tasks = pathlib.Path("/proc/self/task").iterdir()
        print(*((task / "children").read_text() for task in tasks), flush=True)
        os.killpg(0, int(sys.argv[2]))

run_over_ros(open_setting(sys.argv[1]), pathlib.Path("out"), 0, on_progress)
"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


@needs_ros
def test_museum_is_delivered(tmp_path, capsys):
    out = tmp_path / "1e3: \u00e9t\u00e9"
    command = [sys.executable, "-m", "covantage", "run", "museum", "--ros", "--out", out]
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stderr
    assert main(["score", "museum", str(out / "plan.json")]) == 0
    error, plan = json.loads(capsys.readouterr().out)["npde"], json.loads((out / "plan.json").read_text())
    assert error < 0.06 and abs(plan["npde"] - error) < 0.06
    tracks = json.loads((out / "tracks.json").read_text())["robots"]
    assert len(tracks) == 8 and (out / "map.bt").is_file()
    for sensor in plan["sensors"]:
        assert tracks[sensor["robot"]]["track"][-1][1:4] == pytest.approx(sensor["position"], abs=1e-3)


@needs_ros
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_no_process_is_left_behind(number, tmp_path):
    command = [
        sys.executable,
        "-c",
        _SIGNALLED,
        small_museum(tmp_path / "s.yaml", drones=1),
        str(int(number)),
    ]
    done = subprocess.run(
        command,
        cwd=tmp_path,
        env=os.environ | {"TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=1800,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert done.returncode == -number, done.stderr
    (simulator,) = done.stdout.split()
    deadline = time.monotonic() + (600 if number == signal.SIGKILL else 0)
    while is_running(simulator):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    kept = {"tracks.json", "map.bt", "plan.json"} if number == signal.SIGINT else {"tracks.json"}
    assert kept <= {file.name for file in (tmp_path / "out").iterdir()}


def test_without_ros_it_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["run", str(small_museum(tmp_path / "s.yaml")), "--ros", "--out", str(tmp_path)]) == 2
    assert 'pip install ".[ros]"' in capsys.readouterr().err


@needs_ros
@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ([], "scenario is missing"),
        (["scenario:=door", "resolution:=99"], "resolution: give a value from 0.0 to 10.0"),
        (["scenario:=door", "autostart:=maybe"], "autostart: give true or false"),
        (["scenario:=door", "map:=absent.bt"], "absent.bt: No such file"),
    ],
)
def test_a_wrong_parameter_is_named(options, complaint, tmp_path, monkeypatch, capsys):
    from covantage.ros.station import coordinator
    from covantage.ros.transport import private_network

    words = [word for option in options for word in ("-p", option)]
    monkeypatch.setattr(sys, "argv", ["covantage_coordinator", "--ros-args", *words])
    monkeypatch.chdir(tmp_path)
    with private_network():
        assert coordinator.main() == 2
    assert complaint in capsys.readouterr().err
