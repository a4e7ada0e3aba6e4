"""config/sros2, enforced. Needs sros2 and a DDS that is built with security, as a ROS distribution's are."""

import json
import os
import sys
from contextlib import closing

import pytest

pytest.importorskip("sros2", reason="needs a ROS distribution")

from sros2.api._artifact_generation import generate_artifacts
from support.launched import CHECKOUT, Programs
from support.ros_nodes import node_command
from support.ros_scenes import small_museum

from covantage.ros.transport import private_network

CYCLONE_ON_LOOPBACK = (
    '<General><Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>'
    "<AllowMulticast>false</AllowMulticast></General><Discovery><ParticipantIndex>auto</ParticipantIndex>"
    '<Peers><Peer address="127.0.0.1"/></Peers></Discovery>'
)
SENDER = sys.executable, CHECKOUT / "test/support/goal_sender.py", "drone_1"


def enclave(name):
    return "env", "ROS_SECURITY_ENABLE=true", f"ROS_SECURITY_ENCLAVE_OVERRIDE=/{name}"


@pytest.fixture
def programs(tmp_path):
    middleware = os.environ.get("RMW_IMPLEMENTATION", "rmw_fastrtps_cpp")
    with private_network(), closing(Programs(tmp_path)) as started:
        os.environ.update(
            RMW_IMPLEMENTATION=middleware,
            CYCLONEDDS_URI=CYCLONE_ON_LOOPBACK,
            ROS_SECURITY_KEYSTORE=str(tmp_path / "keys"),
            ROS_SECURITY_STRATEGY="Enforce",
        )
        generate_artifacts(tmp_path / "keys", [], [CHECKOUT / "config/sros2/policy.xml"])
        yield started


def test_a_mission_runs_while_a_node_without_a_key_sends_goals(programs, tmp_path):
    scenario = small_museum(tmp_path / "scenario.yaml", drones=1)
    programs.start("keyless", *SENDER, 111, "--blindly")
    robot = node_command("simulator", "-r", "__ns:=/drone_1", scenario=scenario)
    programs.start("robot", *enclave("drone_1"), *robot)
    station = node_command("coordinator", scenario=scenario, out=tmp_path, exit_when_done=True)
    programs.start("coordinator", *enclave("station"), *station)
    assert programs.finished("coordinator") == 0
    assert json.loads((tmp_path / "plan.json").read_text())["npde"] < 0.1
    programs.start("station", *enclave("station"), *SENDER, 222)
    assert programs.finished("station") == 0
    assert "111" not in programs.output("station").split() and "running" in programs.output("keyless")


def test_the_agent_starts_and_its_own_key_cannot_send_it_a_goal(programs):
    pytest.importorskip("nav2_simple_commander")
    agent = "import sys; from covantage.ros.robot.agent import main; sys.exit(main())"
    options = ["--ros-args", "-r", "__ns:=/drone_1", "-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
    programs.start(
        "agent", *enclave("drone_1"), sys.executable, "-c", agent, *options, "-p", "scenario:=museum"
    )
    programs.start("station", *enclave("station"), *SENDER, 222)
    assert programs.finished("station") == 0
    programs.start("itself", *enclave("drone_1"), *SENDER, 333, "--on-board")
    assert programs.finished("itself") != 0
    assert "running" in programs.output("itself") and "create publisher" in programs.output("itself")
