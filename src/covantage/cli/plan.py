"""`covantage plan`: place the fleet in a world known beforehand."""

import argparse

from covantage.cli._display import displayed
from covantage.cli._summary import add_common_options, print_summary
from covantage.compiled.ahead import SEARCH, compile_ahead


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "plan",
        help="place the fleet in a world known beforehand",
        description="Find how many robots the view takes, and where, in a world known beforehand.",
    )
    add_common_options(parser)
    parser.add_argument(
        "--sensors", type=int, metavar="N", help="use exactly N robots; in a survey, N photos"
    )
    parser.add_argument(
        "--method",
        default="cc",
        choices=("cc", "cc-paper", "global", "gradient", "greedy"),
        help="cc is the default; the others are baselines",
    )
    parser.add_argument(
        "--time-limit", type=float, metavar="SECONDS", help="stop then, with the best plan so far"
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    compile_ahead(SEARCH)
    with displayed() as display:
        from covantage.api.planning import plan_scenario
        from covantage.api.setting import open_setting

        setting = open_setting(arguments.scenario, display.loading)
        display.step("optimising")
        plan = plan_scenario(
            setting,
            arguments.out,
            arguments.seed,
            arguments.sensors,
            arguments.method,
            arguments.time_limit,
            arguments.report,
        )
    print_summary(plan, setting.as_written, arguments.out)
