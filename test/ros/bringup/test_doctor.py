"""The doctor's faults, each caused on a live ROS graph."""

import importlib.util
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.scenario_text import changed

from covantage.cli import main
from covantage.resources import share_folder
from covantage.ros.transport import private_network

needs_ros = pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="needs `pip install .[ros]`")

WHERE_TF_BREAKS = (
    "from map to base_link. Fix: start the base's driver"
    if importlib.util.find_spec("tf2_msgs")
    else "the agent says 'waiting for TF'. Fix: run the doctor with ROS sourced"
)
CASES = {
    "create_1": "ok",
    "create_2": "no cloud: nothing publishes /create_2/points. Fix: .* points_topic:=/create_2/depth/points.",
    "create_3": "QoS mismatch: /create_3/controller_server cannot hear /create_3/drivers on /create_3/odom "
    r"\(best effort publisher and reliable subscription\). Fix: .* reliable and volatile.",
    "create_4": f"broken TF chain: .*{WHERE_TF_BREAKS}.*",
    "create_5": r"clock skew: its clock is (999|1000)\.\d s ahead of this computer's. Fix: run chrony.*",
    "create_6": "Nav2 inactive: planner_server is inactive. Fix: .*",
    "create_7": "cmd_vel type mismatch: .* sends Twist on /create_7/cmd_vel, and /create_7/base reads "
    "TwistStamped. Fix: launch the robot with stamped_cmd_vel:=true.",
    "create_8": "no photo: nothing publishes /create_8/image_raw. .*image_topic:=/create_8/rgb/image_raw.",
    "create_9": "no scan: no beam on /create_9/scan has a return.*",
    "create_10": "not found: no node runs in /create_10. Fix: start create.launch.py with robot:=create_10.*",
}


@needs_ros
def test_each_fault_is_named_with_its_fix_and_nothing_else_is(tmp_path):
    scenario = tmp_path / "ward.yaml"
    text = changed("count: 4", "count: 10", (share_folder() / "worlds" / "door.yaml").read_text())
    scenario.write_text(text[: text.index("    start:")])
    faults = [f"{robot}={line.split(':')[0]}" for robot, line in CASES.items() if robot != "create_10"]
    expected = "".join(f"{robot}: {line}\n" for robot, line in CASES.items())

    def doctor(pattern, *robots):
        for seconds in 2, 4, 8, 30, 90:  # a slow machine needs longer to discover them
            command = [sys.executable, "-m", "covantage", "doctor", scenario, *robots, f"--seconds={seconds}"]
            done = subprocess.run(command, capture_output=True, text=True, timeout=300)
            if re.fullmatch(pattern, done.stdout) or not done.stdout or ward.poll() is not None:
                break
        assert re.fullmatch(pattern, done.stdout), done.stdout + done.stderr
        return done.returncode

    patients = Path(__file__).parents[2] / "support" / "patients.py"
    with (
        private_network(),
        subprocess.Popen([sys.executable, patients, *faults], stdin=subprocess.PIPE) as ward,
    ):
        assert doctor(expected) == 1
        assert doctor("create_1: ok\n", "create_1") == 0


@pytest.mark.parametrize(
    ("options", "complaint"),
    [(["door", "create_9"], "no robot 'create_9'"), (["door", "--seconds", "nan"], "--seconds")],
)
def test_wrong_input(options, complaint, capsys):
    assert main(["doctor", *options]) == 2
    assert complaint in capsys.readouterr().err


def test_without_ros_it_says_so(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["doctor", "door"]) == 1
    assert "needs ROS 2" in capsys.readouterr().err
