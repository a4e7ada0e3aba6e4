"""How long a user waits: for a plan, for the whole command, and after moving the virtual sensor."""

import tempfile
from dataclasses import replace

import numpy as np
from measuring import Scene, Stopwatch, column, command, figure, median, table, warm_up

from covantage.coverage.network import Network

MOVE = 0.2  # m
EFFORT = 0.1


def measure(quick):
    warm_up("cc")
    examples = ["museum"] if quick else ["polygon", "museum", "door", "building"]
    seeds = range(1 if quick else 3)
    return {
        "plans": {name: [Scene(name).run("cc", seed) for seed in seeds] for name in examples},
        "commands": {name: [_command(name, seed) for seed in seeds] for name in examples},
        "moves": {name: _moves(Scene(name), 3 if quick else 15) for name in ("museum", "door")},
    }


def _command(example, seed):
    with tempfile.TemporaryDirectory() as folder:
        return command("plan", example, "--seed", seed, "--out", folder)


def _moves(scene, count):
    """The virtual sensor wanders about its place, and each plan starts from the last."""
    planner, rng, runs = scene.planner(0), np.random.default_rng(0), []
    members, home = planner.place().members, np.array(planner.scenario.target.position)
    while len(runs) < count:
        target, step = planner.scenario.target, rng.standard_normal(3) * (1, 1, 0.3)
        position = target.position + MOVE * step / np.linalg.norm(step)
        if np.linalg.norm(position - home) > 1.2 * MOVE:
            continue
        with Stopwatch() as took:
            planner.retarget(replace(target, position=tuple(position.tolist())))
            members = planner.place(start=members, effort=EFFORT).members
        problem, afresh = planner.site.problem(planner.samples(10_000)), planner.place().members
        runs.append(
            {"cpu": took.cpu, "wall": took.wall, "sensors": len(members), "fresh_sensors": len(afresh)}
            | {"npde": Network.of(problem, members).npde, "fresh_npde": Network.of(problem, afresh).npde}
        )
    return runs


def render(results, folder):
    plans = [
        [f"`{name}`"]
        + [
            figure(median(runs, key))
            for runs in (plans, results["commands"][name])
            for key in ("wall", "cpu")
        ]
        for name, plans in results["plans"].items()
    ]
    moves = [
        [f"`{name}`", figure(median(runs, "wall")), figure(column(runs, "wall").max())]
        + [figure(median(runs, "cpu")), figure(column(runs, "cpu").max())]
        + [
            f"{column(runs, start + 'npde').mean():.4f} with {column(runs, start + 'sensors').mean():.1f}"
            for start in ("", "fresh_")
        ]
        for name, runs in results["moves"].items()
    ]
    return (
        table(["Example", "Search, wall s", "CPU s", "Whole command, wall s", "CPU s"], plans)
        + "\n\n"
        + table(
            ["Example", "After a move, wall s", "Longest", "CPU s", "Longest", "NPDE", "Planned afresh"],
            moves,
        )
    )
