"""`covantage run`: simulated robots map a hidden world, move and settle."""

import argparse

from covantage.cli._display import displayed
from covantage.cli._summary import add_common_options, print_summary
from covantage.compiled.ahead import SEARCH, compile_ahead
from covantage.errors import InputError


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "run",
        help="simulate a whole mission in a world that the robots must map",
        description="Simulated robots map a world that the planner never sees, and deliver the view.",
    )
    add_common_options(parser)
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--ros", action="store_true", help="run the coordinator and the robots as ROS 2 nodes")
    where.add_argument(
        "--gazebo",
        action="store_true",
        help="run the robots in Gazebo, found as `gz` on the PATH; needs no ROS",
    )
    parser.add_argument(
        "--resume", action="store_true", help="carry on with the mission that was last saved in --out"
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    compile_ahead(SEARCH)
    with displayed() as display:
        from covantage.api.running import check_mission, run_scenario
        from covantage.api.setting import check_seed, open_setting

        setting = open_setting(arguments.scenario, display.loading)
        if arguments.ros:
            from covantage.ros.local_run import run_over_ros

            if arguments.resume:
                raise InputError(
                    "--resume: works without --ros; a restarted coordinator node resumes by itself"
                )
            check_seed(arguments.seed)
            check_mission(setting)
            plan = run_over_ros(setting, arguments.out, arguments.seed, display.mission, arguments.report)
        else:
            plan = run_scenario(
                setting,
                arguments.out,
                arguments.seed,
                display.mission,
                arguments.report,
                arguments.resume,
                arguments.gazebo,
            )
    print_summary(plan, setting.as_written, arguments.out)
