"""By how much `plan --time-limit` overruns, with all its files written, and what it has found by then."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

from measuring import Scene, Stopwatch, table
from surveys import footbridge

from covantage.api.planning import plan_scenario
from covantage.api.setting import setting_of
from covantage.scenario.model import Camera, PolygonTarget, RobotType, Scenario

LIMITS = 0.5, 2, 8, 30  # s


def measure(quick):
    drones = RobotType("drone", "aerial", 300, Camera(531, (62, 48), (0.3, 8)), 0.2, (0.5, 6), (0, 90))
    field = Scenario("field", PolygonTarget(((0, 0), (60, 0), (60, 48), (0, 48)), 20_000), (drones,))
    with tempfile.TemporaryDirectory() as folder:
        bridge = footbridge(Path(folder) / "footbridge.stl")
        bridge = replace(bridge, target=replace(bridge.target, density=30 * bridge.target.density))
        settings = {
            "`building`": Scene("building").setting,
            "300 drones over a field": setting_of(field),
            "Footbridge, 30 times the pixels": setting_of(bridge),
        }
        logging.disable(logging.WARNING)
        try:
            return {
                name: [_run(setting, limit) for limit in (4, *LIMITS[: 2 if quick else None])][1:]
                for name, setting in settings.items()
            }
        finally:
            logging.disable(logging.NOTSET)


def _run(setting, limit):
    with tempfile.TemporaryDirectory() as out, Stopwatch() as took:
        plan = plan_scenario(setting, Path(out), time_limit=limit)
    return {"limit": limit, "wall": took.wall, "npde": plan.npde, "sensors": len(plan.sensors)}


def render(results, folder):
    rows = [
        [name, *("{wall:.1f} s, {npde:.3f} with {sensors}".format(**run) for run in runs)]
        for name, runs in results.items()
    ]
    return table(["Request", *(f"{limit:g} s asked" for limit in LIMITS[: len(rows[0]) - 1])], rows)
