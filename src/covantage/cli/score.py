"""`covantage score`: score any plan against the true world."""

import argparse
import json
from pathlib import Path

from covantage.cli._display import displayed


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "score",
        help="score any plan against the true world",
        description="Print a plan as JSON, with the error and contributions that it has in the true world.",
    )
    parser.add_argument("scenario", metavar="SCENARIO", help="a scenario file, or an example's name")
    parser.add_argument("plan", metavar="PLAN", type=Path, help="a plan.json, which may be written by hand")
    parser.add_argument(
        "--tracks",
        type=Path,
        metavar="FILE",
        help="a tracks.json; unused robots, and a survey's teammates, then hide things too",
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    with displayed() as display:
        from covantage.api.scoring import score_plan
        from covantage.api.setting import open_setting

        plan = score_plan(open_setting(arguments.scenario, display.loading), arguments.plan, arguments.tracks)
    scored = json.loads(plan.to_json())
    print(json.dumps({key: scored[key] for key in ("version", "npde", "sensors", "shortfall")}, indent=1))
