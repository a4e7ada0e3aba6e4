"""`cc` beside the plain version: cost evaluations per second, and the time to reach its error."""

import plain
from anytime import curve
from measuring import Scene, Stopwatch, column, figure, median, table, warm_up

from covantage.coverage.network import Member, Network
from covantage.search.moves import wake
from covantage.search.species import OFFSPRING, Schedule, coadapt

SAMPLES = 1500
_SEEDS = {"museum": 3, "door": 3, "building": 1}  # one plain run of the last takes about a minute
_GENERATIONS = 8


def measure(quick):
    warm_up("cc")
    results = {}
    for example, seeds in {"museum": 1}.items() if quick else _SEEDS.items():
        scene = Scene(example)
        runs = [_side_by_side(scene, seed) for seed in range(seeds)]
        goal = max(median(runs, "npde"), scene.setting.scenario.tolerance)
        results[example] = {
            "plain": runs,
            "reached": curve(scene, "cc", range(1 if quick else 5), until=goal)[-1],
            "goal": goal,
        }
    return results


def _side_by_side(scene, seed):
    planner = scene.planner(seed)
    samples = planner.samples(SAMPLES)
    model = plain.Model(scene.setting, samples, planner.site.window)
    with Stopwatch() as took:
        sensors = plain.optimise(model, seed)
    members = [Member(planner.site.kind_of(sensor.robot.name), sensor.pose) for sensor in sensors]
    return {
        "npde": scene.npde(members),
        "sensors": len(members),
        "cpu": took.cpu,
        "rate": model.evaluations / took.cpu,
        "our_rate": _evaluation_rate(Network.of(planner.site.problem(samples), members)),
    }


def _evaluation_rate(network):
    """Candidates per CPU second in `cc`'s inner loop, with its bookkeeping, on the same samples."""
    schedule, visits = Schedule(1, _GENERATIONS, 0.05, 0.0, 2), 0
    with Stopwatch() as took:
        for _ in range(200):
            wake(network, slice(None), 0.05)
            visits += coadapt(network.problem, network.sensors, network.work, schedule)
    return visits * _GENERATIONS * OFFSPRING / took.cpu


def render(results, folder):
    rates, times = [], []
    for example, result in results.items():
        runs, reached = result["plain"], result["reached"]
        theirs, ours = column(runs, "rate").mean(), column(runs, "our_rate").mean()
        rates.append([f"`{example}`", figure(theirs), figure(ours), figure(ours / theirs)])
        met = reached["npde"] <= result["goal"]
        times.append(
            [
                f"`{example}`",
                f"{median(runs, 'npde'):.4f} with {median(runs, 'sensors'):g}",
                figure(median(runs, "cpu")),
                f"{reached['npde']:.4f} with {reached['sensors']:g}",
                figure(reached["cpu"]),
                figure(median(runs, "cpu") / reached["cpu"]) if met else "not reached",
            ]
        )
    return (
        table(["Example", "Plain, evaluations per CPU s", "`cc`", "Ratio"], rates)
        + "\n\n"
        + table(["Example", "Plain, final NPDE", "CPU s", "`cc`, stopped early", "CPU s", "Ratio"], times)
    )
