"""The unknown-world columns of the paper's Tables II and III: whole missions in the embedded simulator."""

import tempfile
from pathlib import Path

from measuring import Scene, Stopwatch, figure, mean_and_deviation, median, table, warm_up
from quality import rank_sum, run_once

from covantage.api.running import run_scenario
from covantage.api.scoring import score_plan

PRINTED = {"building": "0.175 (0.0423)", "museum": "0.0102 (0.0046)", "door": ""}


def measure(quick):
    warm_up("cc")
    results = {}
    for example in ["museum"] if quick else PRINTED:
        scene, seeds = Scene(example), range(1 if quick else 5)
        results[example] = {
            "unknown": [_mission(scene, seed) for seed in seeds],
            "known": [run_once(scene, "cc", seed) for seed in seeds],
        }
    return results


def _mission(scene, seed):
    with tempfile.TemporaryDirectory() as folder:
        with Stopwatch() as took:
            plan = run_scenario(scene.setting, Path(folder), seed, draw=False)
        npde = score_plan(scene.setting, plan, Path(folder, "tracks.json")).npde
    own = {"npde": npde, "estimate": plan.npde, "sensors": len(plan.sensors), "cpu": took.cpu}
    return own | vars(plan.effort)


def render(results, folder):
    rows = [
        [
            f"`{example}`",
            mean_and_deviation(runs := result["unknown"], "npde", 4),
            mean_and_deviation(runs, "estimate", 4),
            mean_and_deviation(result["known"], "npde", 4),
            rank_sum(result["known"], runs),
            mean_and_deviation(runs, "sensors", 1),
            *(figure(median(runs, key)) for key in ("metres", "mission_seconds", "rounds", "cpu")),
            PRINTED[example],
        ]
        for example, result in results.items()
    ]
    heads = ["Example", "NPDE", "Own estimate", "Known world", "p", "Sensors"]
    return table([*heads, "Metres", "Mission s", "Rounds", "CPU s", "The paper"], rows)
