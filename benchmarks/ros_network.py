"""Whole missions over DDS, with the coordinator and the robots in two network namespaces of their own.

    python benchmarks/ros_network.py [loss] [partition] [fleet]

Needs Linux, ROS, iproute2, nftables and the right to make user namespaces. No packet leaves the computer.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import yaml

import covantage
from covantage.scenario.load import examples

_INSIDE = "--inside"
_LONGEST = 1500  # wall seconds for one mission
_COORDINATOR, _SIMULATOR = "covantage.ros.station.coordinator", "covantage.ros.simulator"


class Link:
    """This process's namespace is the station's; a sleeping child holds the robots'."""

    def __init__(self) -> None:
        self._holder = subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; cat"], stdin=-1, stdout=-1)
        assert self._holder.stdout and self._holder.stdout.readline()
        self.robots = ["nsenter", f"--net=/proc/{self._holder.pid}/ns/net"]
        _run([], f"ip link add air type veth peer name air netns {self._holder.pid}")
        for number, side in enumerate(([], self.robots), 1):
            _run(side, f"ip address add 10.77.0.{number}/24 dev air")
            _run(side, "ip link set lo up")
            _run(side, "ip link set air up")
            _run(side, "ip route add 224.0.0.0/4 dev air")

    def lose(self, percent: int) -> None:
        """Each way, and before fragments are joined, as a radio does."""
        chance = f"numgen random mod 100 < {percent}" if percent < 100 else ""
        hook = "type filter hook ingress device air priority 0"
        rules = f"table netdev air {{ chain lossy {{ {hook}; {chance} drop; }}; }}"
        for side in ([], self.robots):
            _run(side, "nft flush ruleset")
            if percent:
                subprocess.run([*side, "nft", "-f", "-"], input=f"{rules}\n", text=True, check=True)

    def bytes_from_robots(self) -> int:
        (device,) = json.loads(subprocess.check_output(["ip", "-json", "-stats", "link", "show", "air"]))
        return device["stats64"]["rx"]["bytes"]


def _run(side: list[str], command: str) -> None:
    subprocess.run([*side, *command.split()], check=True)


def _node(side: list[str], module: str, **parameters: object) -> subprocess.Popen:
    options = [word for key, value in parameters.items() for word in ("-p", f"{key}:={value}")]
    program = f"import sys; from {module} import main; sys.exit(main())"
    return subprocess.Popen([*side, sys.executable, "-c", program, "--ros-args", *options])


def mission(
    link: Link, scenario: Path, out: Path, each_second: Callable[[int], None], paced: bool = False
) -> dict:
    """Gives the tracks."""
    shared = {"scenario": scenario, "out": out, "use_sim_time": paced}
    simulator = _node(link.robots, _SIMULATOR, **shared, real_time_factor=0 if paced else 1)
    coordinator = _node([], _COORDINATOR, **shared, exit_when_done=True, resume=False)
    try:
        for _ in range(_LONGEST):
            if coordinator.poll() is not None or simulator.poll() is not None:
                break
            each_second(coordinator.pid)
            time.sleep(1)
    finally:
        for process in (coordinator, simulator):
            process.send_signal(signal.SIGTERM)
            process.wait(60)
    if not (out / "view.png").exists():
        raise SystemExit("the mission did not finish")
    plan = json.loads((out / "plan.json").read_text())
    true = covantage.score(scenario, out / "plan.json").npde
    print(f"finished in {plan['effort']['mission_seconds']:.0f} s of mission time")
    print(f"{len(plan['sensors'])} sensors; own NPDE {plan['npde']:.4f}, true {true:.4f}")
    return {
        name: np.array(one["track"])
        for name, one in json.loads((out / "tracks.json").read_text())["robots"].items()
    }


def loss(link: Link, out: Path) -> None:
    link.lose(20)
    mission(link, examples()["museum"], out, lambda _: None)


def partition(link: Link, out: Path) -> None:
    """Begins 9 s into the mission, when the first scout is on its way."""
    seconds = 0

    def each_second(_: int) -> None:
        nonlocal seconds
        seconds += (out / "state.npz").exists()
        if seconds in (9, 39):
            link.lose(100 if seconds == 9 else 0)

    tracks = mission(link, examples()["museum"], out, each_second).values()
    times = np.arange(0, max(track[-1, 0] for track in tracks), 0.1)
    paths = np.array(
        [np.interp(times, track[:, 0], column) for track in tracks for column in track[:, 1:4].T]
    )
    moving = times[1:][np.abs(np.diff(paths)).max(axis=0) > 1e-6]
    print(f"the link was down for 30 s, and every robot stood still for {np.diff(moving).max():.1f} s")


def fleet(link: Link, out: Path) -> None:
    document = yaml.safe_load(examples()["museum"].read_text())
    document["world"] = str(examples()["museum"].with_name(document["world"]))
    for member, nearest in zip(document["fleet"], (-3.9, -2.5), strict=True):
        member |= {
            "count": 16,
            "start": [[nearest + 0.7 * (n // 8), -2.8 + 0.8 * (n % 8)] for n in range(16)],
        }
    (out / "fleet.yaml").write_text(yaml.safe_dump(document))
    megabytes, before = [], link.bytes_from_robots()

    def each_second(pid: int) -> None:
        megabytes.append(
            int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") >> 20
        )

    tracks = mission(link, out / "fleet.yaml", out, each_second, paced=True)
    seconds = max(track[-1, 0] for track in tracks.values())
    rate = (link.bytes_from_robots() - before) * 8e-6 / seconds / len(tracks)
    print(f"{rate:.2f} Mbit/s per robot on the wire")
    print(
        "coordinator's MB, by tenths of the run:",
        *(max(part) for part in np.array_split(megabytes, 10)),
    )


def main() -> None:
    if _INSIDE not in sys.argv:
        os.execvp("unshare", ["unshare", "--map-root-user", "--net", sys.executable, *sys.argv, _INSIDE])
    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
    link = Link()
    for case in (loss, partition, fleet):
        if case.__name__ in sys.argv or len(sys.argv) == 2:
            print(f"--- {case.__name__}", flush=True)
            link.lose(0)
            with tempfile.TemporaryDirectory() as folder:
                case(link, Path(folder))


if __name__ == "__main__":
    main()
