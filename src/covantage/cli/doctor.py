"""`covantage doctor`: say what is wrong with each robot of a live system."""

import argparse
import importlib.util
import sys
import time

from covantage.errors import InputError, MissionError


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "doctor",
        help="say what is wrong with each robot of a live ROS system",
        description="Listen to a live ROS system, and say for each robot what is wrong and how to fix it. "
        "Moves nothing. Exits with 1 if it finds a fault.",
    )
    parser.add_argument("scenario", metavar="SCENARIO", help="the scenario that the robots were started with")
    parser.add_argument("robots", metavar="ROBOT", nargs="*", help="the robots to examine (all)")
    parser.add_argument("--seconds", type=float, default=8.0, help="how long to listen (8)")
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> int:
    from covantage.scenario.load import load_scenario, require_ros_names

    fleet = require_ros_names(load_scenario(arguments.scenario, need_world=False)).robots
    if unknown := [robot for robot in arguments.robots if robot not in fleet]:
        raise InputError(f"{arguments.scenario} has no robot '{unknown[0]}'; choose from {', '.join(fleet)}")
    if not 0 < arguments.seconds <= 600:
        raise InputError(f"--seconds: expected more than 0 and at most 600, not {arguments.seconds:g}")
    if importlib.util.find_spec("rclpy") is None:
        raise MissionError("the doctor needs ROS 2: source /opt/ros/<distribution>/setup.bash first")

    from covantage.ros.doctor.diagnose import diagnose
    from covantage.ros.doctor.examine import Examiner
    from covantage.ros.node import running

    with running([]) as executor:
        examiner = Examiner(dict.fromkeys(arguments.robots or fleet))
        executor.add_node(examiner)
        print(f"Listening for {arguments.seconds:g} s", file=sys.stderr)
        deadline = time.monotonic() + arguments.seconds
        while time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.1)
        findings = {chart.robot: diagnose(chart, fleet[chart.robot]) for chart in examiner.charts()}
    for robot, faults in findings.items():
        print("\n".join(f"{robot}: {fault}" for fault in faults) or f"{robot}: ok")
    return int(any(findings.values()))
