"""`covantage view`: a live page on which the placement follows the request."""

import argparse
import contextlib
import sys
from pathlib import Path

from covantage.cli._display import displayed
from covantage.cli._summary import add_scenario_options


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "view",
        help="drag the requested view in a browser, and watch the placement follow",
        description="Serve a page, to this computer only, on which to edit a scenario and run its mission.",
    )
    add_scenario_options(parser)
    parser.add_argument(
        "--save", type=Path, metavar="FILE", help="where the page saves (default: a new file in --out)"
    )
    parser.add_argument(
        "--port", type=int, default=8080, metavar="N", help="or the next free one (default: %(default)s)"
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    with contextlib.ExitStack() as stack:
        with displayed() as display:
            from covantage.api.setting import open_setting
            from covantage.api.viewing import live_page

            setting = open_setting(arguments.scenario, display.loading)
            display.step("optimising")
            page = live_page(setting, arguments.out, arguments.save, arguments.port, arguments.seed)
            url, session = stack.enter_context(page)
        with contextlib.suppress(KeyboardInterrupt):
            print(f"Open {url} in a browser. Ctrl-C stops.", file=sys.stderr, flush=True)
            while True:
                session.step()
