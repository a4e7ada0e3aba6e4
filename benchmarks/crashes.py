"""Kills `covantage run` with SIGKILL at random moments, and resumes it each time. Linux only.

    python benchmarks/crashes.py [--count 20]

Moments are drawn in the process's own CPU time, so the machine's load does not matter. Exits 1 unless every
resumed mission finishes without a collision.
"""

import argparse
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.collisions import collisions
from support.sites import Site, creates, drones, partition, picture, room

from covantage.results.plan_reader import read_tracks
from covantage.scenario.load import load_scenario

_FLEET = [creates((0.7, 0)), drones((1.4, -0.6), (1.4, 0.6))]
_SITE = Site(
    room(6, 3.2) + partition(2.8, 3.2, 0.3, 0.9),
    {"target": picture((4.6, -0.6, 1.2)), "fleet": _FLEET, "tolerance": 0.05},
).with_faults(("drone_2", 10, "stall"))
_STARTING_UP = 0.3  # the share of a run in which nothing is written


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=20)
    count, finished, restored = parser.parse_args().count, 0, 0
    with tempfile.TemporaryDirectory() as folder:
        scenario = _SITE.write(Path(folder))
        command = [sys.executable, "-m", "covantage", "run", str(scenario), "--no-report", "--out"]
        whole, rng = _timed([*command, f"{folder}/whole"]), np.random.default_rng(0)
        for number in range(count):
            out, moment = Path(folder, str(number)), whole * rng.uniform(_STARTING_UP, 1)
            while not _killed_after([*command, str(out)], moment):  # it had ended by then
                shutil.rmtree(out)
                whole, moment = moment, moment * rng.uniform(_STARTING_UP, 1)
            saved = (out / "state.npz").exists()
            resumed = subprocess.run([*command, str(out), "--resume"], capture_output=True, text=True)
            problems = [resumed.stderr]
            if resumed.returncode == 0:
                tracks = read_tracks(out / "tracks.json")
                problems = collisions(load_scenario(scenario).robots, _SITE.blocks, tracks)
            finished, restored = finished + (not problems), restored + saved
            outcome = problems or f"error {json.loads((out / 'plan.json').read_text())['npde']:.3f}"
            start = "from its state" if saved else "afresh"
            print(f"killed at {moment:.2f} s, resumed {start}: {outcome}", flush=True)
    print(f"{finished} of {count} finished; {restored} had a state to open")
    return int(finished < count)


def _timed(command: list[str]) -> float:
    """CPU seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(command, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def _killed_after(command: list[str], cpu_seconds: float) -> bool:
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None:
            ticks = Path(f"/proc/{child.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
            if sum(map(int, ticks)) >= cpu_seconds * os.sysconf("SC_CLK_TCK"):
                child.kill()
                return True
            time.sleep(0.02)
    if child.returncode:
        raise SystemExit(f"the mission failed by itself, with status {child.returncode}")
    return False


if __name__ == "__main__":
    sys.exit(main())
