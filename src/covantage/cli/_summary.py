"""What `plan` and `run` share: their options, and the closing summary."""

import argparse
import math
import sys
from pathlib import Path

from covantage.planning.model import Plan
from covantage.pose import wrapped
from covantage.report.verdict import limits, verdict
from covantage.scenario.model import Scenario

_CURVE = 8  # fleet sizes shown


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a scenario file, or an example: museum, door, building, polygon, survey",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("covantage_out"),
        metavar="DIR",
        help="folder for the results (default: %(default)s)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="one seed gives one result (default: 0)"
    )


def add_common_options(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    parser.add_argument(
        "--no-report",
        dest="report",
        action="store_false",
        help="draw nothing; `covantage report DIR` can do it later",
    )


def print_summary(plan: Plan, scenario: Scenario, out: Path) -> None:
    width = max([len("robot"), *(len(sensor.robot) for sensor in plan.sensors)])
    lines = ["", verdict(plan, scenario), *(f"  {limit}" for limit in limits(plan, scenario))]
    if plan.tours:
        lines += ["", f"{'robot':{width}} {'photos':>7} {'metres':>8} {'seconds':>8} {'sorties':>8}"]
        lines += [
            f"{tour.robot:{width}} {tour.photos:7} {tour.metres:8.0f} {tour.seconds:8.0f} {tour.sorties:8}"
            for tour in plan.tours
        ]
    elif plan.sensors:
        lines += ["", f"{'robot':{width}} {'x':>9} {'y':>9} {'z':>7} {'yaw°':>6} {'pitch°':>7} {'adds':>6}"]
    for sensor in () if plan.tours else plan.sensors:
        x, y, z, yaw, pitch = sensor.pose
        angles = f"{math.degrees(wrapped(yaw)):z6.0f} {math.degrees(pitch):z7.0f}"
        lines.append(
            f"{sensor.robot:{width}} {x:z9.2f} {y:z9.2f} {z:z7.2f} {angles} {sensor.contribution:z6.1%}"
        )
    lines.append("")
    sizes = sorted(sorted(plan.npde_by_count, key=lambda size: abs(size - len(plan.sensors)))[:_CURVE])
    if len(sizes) > 1:
        lines.append(
            "Error by fleet size: " + ", ".join(f"{size}: {plan.npde_by_count[size]:z.3f}" for size in sizes)
        )
    effort = plan.effort
    travel = (
        f"{effort.metres:.0f} m travelled in {effort.mission_seconds:.0f} s and {effort.rounds} rounds; "
        if effort
        else ""
    )
    lines.append(f"{travel}{plan.seconds:.2f} s of optimising. Results are in {out}")
    if (out / "report.html").is_file():
        lines.append(f"Open {out / 'report.html'} to see them.")
    print("\n".join(lines), file=sys.stderr)
