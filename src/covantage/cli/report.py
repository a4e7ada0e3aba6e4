"""`covantage report`: draw the pictures and the page again, from saved results."""

import argparse
import sys
from pathlib import Path

from covantage.cli._display import displayed


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "report",
        help="draw the pictures and report.html again from saved results",
        description="Draw the pictures and report.html from what a plan or a run saved.",
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="the --out folder of a plan or a run")
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    with displayed() as display:
        from covantage.api.redrawing import redraw

        display.step("drawing")
        redraw(arguments.folder)
    print(f"Open {arguments.folder / 'report.html'}", file=sys.stderr)
