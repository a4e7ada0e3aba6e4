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
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from rclpy.node import Node
from std_msgs.msg import String

import covantage
from covantage.ros import names, qos
from covantage.ros.node import running
from covantage.scenario.load import examples

_INSIDE = "--inside"
_LONGEST = 1500  # wall seconds for one mission
_MISSIONS = 11  # odd, so that the last is scored against its own target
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


@contextmanager
def nodes(link: Link, scenario: Path, out: Path, *, paced: bool) -> Iterator[subprocess.Popen]:
    """Gives the coordinator. In real time it exits after one mission."""
    shared = {"scenario": scenario, "out": out, "use_sim_time": paced}
    simulator = _node(link.robots, _SIMULATOR, **shared, real_time_factor=0 if paced else 1)
    coordinator = _node([], _COORDINATOR, **shared, exit_when_done=not paced)
    try:
        yield coordinator
    finally:
        for process in (coordinator, simulator):
            process.send_signal(signal.SIGTERM)
            process.wait(60)
    if coordinator.returncode or not (out / "view.png").exists():
        raise SystemExit("the mission did not finish")
    plan, true = json.loads((out / "plan.json").read_text()), covantage.score(scenario, out / "plan.json")
    print(f"finished after {plan['effort']['mission_seconds']:.0f} s of mission time")
    print(f"{len(plan['sensors'])} sensors; own NPDE {plan['npde']:.4f}, true {true.npde:.4f}")


def tracks_in(out: Path) -> list[np.ndarray]:
    return [
        np.array(one["track"]) for one in json.loads((out / "tracks.json").read_text())["robots"].values()
    ]


def loss(link: Link, out: Path) -> None:
    link.lose(20)
    with nodes(link, examples()["museum"], out, paced=False) as coordinator:
        coordinator.wait(_LONGEST)


def partition(link: Link, out: Path) -> None:
    """Begins 13 s into the mission, when the first scout is on its way."""
    with nodes(link, examples()["museum"], out, paced=False) as coordinator:
        while not (out / "state.npz").exists() and coordinator.poll() is None:
            time.sleep(0.2)
        time.sleep(13)
        link.lose(100)
        time.sleep(30)
        link.lose(0)
        coordinator.wait(_LONGEST)
    tracks = tracks_in(out)
    times = np.arange(0, max(track[-1, 0] for track in tracks), 0.1)
    paths = np.array([np.interp(times, track[:, 0], column) for track in tracks for column in track[:, 1:].T])
    moving = times[1:][np.abs(np.diff(paths)).max(axis=0) > 1e-6]
    print(f"the link was down for 30 s, and every robot stood still for {np.diff(moving).max():.1f} s")


def fleet(link: Link, out: Path) -> None:
    """32 robots, sent back and forth between two targets."""
    document = yaml.safe_load(examples()["museum"].read_text())
    document["world"] = str(examples()["museum"].with_name(document["world"]))
    for member, nearest in zip(document["fleet"], (-3.9, -2.5), strict=True):
        member |= {
            "count": 16,
            "start": [[nearest + 0.7 * (n // 8), -2.8 + 0.8 * (n % 8)] for n in range(16)],
        }
    (out / "fleet.yaml").write_text(yaml.safe_dump(document))
    there = {"position": [1.8, 1.5, 1.6], "rpy_deg": [0, 0, 90], "focal_px": 900, "fov_deg": [35, 30]}
    targets = [yaml.safe_dump(target) for target in ({"virtual_sensor": there}, document["target"])]
    phases, before = [], link.bytes_from_robots()
    with nodes(link, out / "fleet.yaml", out, paced=True) as coordinator, running([]) as executor:
        operator = Node("operator")
        executor.add_node(operator)
        operator.create_subscription(
            DiagnosticStatus, names.PROGRESS, lambda status: phases.append(status.message), qos.LATCHED
        )
        requests = operator.create_publisher(String, names.SET_TARGET, qos.RELIABLE)
        for number in range(_MISSIONS):
            if number:
                phases.clear()
                requests.publish(String(data=targets[(number - 1) % 2]))
            deadline = time.monotonic() + _LONGEST
            while "done" not in phases:
                if coordinator.poll() is not None or "failed" in phases or time.monotonic() > deadline:
                    raise SystemExit("a mission did not finish")
                executor.spin_once(timeout_sec=1)
            pages = int(Path(f"/proc/{coordinator.pid}/statm").read_text().split()[1])
            print(f"the coordinator holds {pages * os.sysconf('SC_PAGE_SIZE') >> 20} MB", flush=True)
            if not number:  # while all 32 look around, and so send most
                sent = link.bytes_from_robots() - before
                seconds = json.loads((out / "plan.json").read_text())["effort"]["mission_seconds"]
                print(f"{sent * 8e-6 / seconds / 32:.2f} Mbit/s per robot on the wire")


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
