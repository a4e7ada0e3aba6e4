"""`covantage run` beside the last release, as whole processes that take turns.

It needs the git history. BENCH_SCENARIOS may list other scenario files, as PATH lists folders.
"""

import io
import json
import os
import subprocess
import tarfile
import tempfile
from pathlib import Path

from measuring import command, figure, median, table

from covantage.api.scoring import score_plan
from covantage.api.setting import open_setting

RELEASE = "79b9722"
ROOT = Path(__file__).parents[1]
_FIGURES = {"cpu": "CPU s", "mission_seconds": "Mission s", "metres": "Metres"}


def measure(quick):
    given = os.environ.get("BENCH_SCENARIOS")
    scenarios = given.split(os.pathsep) if given else ["museum", "door", "building"][: 1 if quick else None]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(folder, "then"), filter="data")
        sides = {
            side: {"PYTHONPATH": str(root / "src"), "NUMBA_CACHE_DIR": str(Path(folder, f"cache-{side}"))}
            for side, root in (("then", Path(folder, "then")), ("now", ROOT))
        }
        first = {side: _mission("museum", 0, environment) for side, environment in sides.items()}
        missions = {}
        for scenario in scenarios:
            runs = missions[Path(scenario).stem] = {side: [] for side in sides}
            for seed in [0] * 2 if quick else (0, 0, 1, 2):
                for side, environment in sides.items():
                    runs[side].append(_mission(scenario, seed, environment))
            for side in sides:
                del runs[side][0]  # it may have compiled what the museum does not need
    return {"first": first, "missions": missions}


def _mission(scenario, seed, environment):
    with tempfile.TemporaryDirectory() as out:
        took = command("run", scenario, "--seed", seed, "--out", out, environment=environment)
        plan = Path(out, "plan.json")
        npde = score_plan(open_setting(scenario), plan, Path(out, "tracks.json")).npde
        return took | json.loads(plan.read_text())["effort"] | {"npde": npde}


def _then_and_now(then, now):
    return f"{figure(then)} → {figure(now)} ({now / then:.2f})"


def render(results, folder):
    medians = {
        name: {key: [median(runs, key) for runs in sides.values()] for key in (*_FIGURES, "npde")}
        for name, sides in results["missions"].items()
    }
    rows = [
        [f"`{name}`", *(_then_and_now(*row[key]) for key in _FIGURES), "{:.3f} → {:.3f}".format(*row["npde"])]
        for name, row in medians.items()
    ]
    sums = ([sum(row[key][side] for row in medians.values()) for side in (0, 1)] for key in _FIGURES)
    rows.append(["Together", *(_then_and_now(*pair) for pair in sums), ""])
    first = [_then_and_now(*(run[key] for run in results["first"].values())) for key in ("wall", "cpu")]
    return (
        table(["Scenario", *_FIGURES.values(), "NPDE"], rows)
        + "\n\n"
        + table(["With nothing compiled", "Wall s", "CPU s"], [["The first `run museum`", *first]])
    )
