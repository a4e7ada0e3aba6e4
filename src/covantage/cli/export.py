"""`covantage export`: write a result for an autopilot, for Nav2, or for photogrammetry."""

import argparse
import re
import sys
from pathlib import Path

from covantage.cli._display import displayed


def add_parser(commands: argparse._SubParsersAction) -> None:
    parser = commands.add_parser(
        "export",
        help="write a result as flight files, or for photogrammetry",
        description="Write what a plan or a run saved in another program's format.",
    )
    parser._negative_number_matcher = re.compile(r"-[\d.]")  # or "-33.9, 151.2" would be an unknown option
    parser.add_argument("folder", type=Path, metavar="DIR", help="the --out folder of a plan or a run")
    parser.add_argument(
        "--format",
        required=True,
        type=str.casefold,
        choices=("qgc", "wpl", "wpml", "nav2", "colmap", "nerfstudio"),
        help="a QGroundControl plan, a MAVLink waypoint list, a DJI wayline, Nav2 waypoints, or posed photos",
    )
    parser.add_argument(
        "--out", required=True, type=Path, metavar="PATH", help="a folder, or a file such as tour.plan"
    )
    flying = parser.add_argument_group("for qgc, wpl and wpml")
    flying.add_argument(
        "--vehicle",
        metavar="NAME",
        help="px4 (qgc's default) or ardupilot (wpl's); for wpml, m3e (its default), m30, m350 and others",
    )
    flying.add_argument(
        "--origin",
        nargs="+",
        metavar="NUMBER",
        help="LATITUDE LONGITUDE [HEIGHT [HEADING]] of the scenario's (0, 0, 0), in place of its `origin`",
    )
    flying.add_argument(
        "--takeoff-z",
        type=float,
        metavar="Z",
        help="of the ground under the starts, from which heights count (default: the scenario's floor)",
    )
    parser.set_defaults(execute=_execute)


def _execute(arguments: argparse.Namespace) -> None:
    with displayed() as display:
        from covantage.api.exporting import FlightOptions, export
        from covantage.scenario.load import parse_origin

        origin = parse_origin(" ".join(arguments.origin)) if arguments.origin else None
        options = FlightOptions(arguments.vehicle, origin, arguments.takeoff_z)
        display.step("exporting")
        lines = export(arguments.folder, arguments.format, arguments.out, options)
    print("\n".join(lines), file=sys.stderr)
