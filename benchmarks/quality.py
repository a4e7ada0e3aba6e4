"""The paper's five-sensor comparison and its Tables I to III, in worlds known beforehand."""

import functools
import math

from measuring import Scene, column, figure, mean_and_deviation, median, table
from scipy.stats import ranksums

CHOOSING = ("cc", "cc-paper", "greedy")  # these find the number of sensors for themselves
METHODS = ("cc", "cc-paper", "global", "gradient", "greedy")

# Title, scene, and what the paper prints: mean (deviation) of the NPDE, and of the sensors.
FIVE_SENSORS = [("", Scene("polygon", 300_000), {})]
POLYGONS = [
    (
        "0.15 Mpx/m²",
        Scene("polygon", 150_000),
        {"cc-paper": "0.0046 (0.0141) with 3.60", "global": "0.0037 (0.0086) with 4"}
        | {"gradient": "0.1316 (0.0852) with 4"},
    ),
    (
        "0.3 Mpx/m²",
        Scene("polygon", 300_000),
        {"cc-paper": "0.0178 (0.0323) with 5.28", "global": "0.1432 (0.0106) with 6"}
        | {"gradient": "0.1566 (0.0798) with 6"},
    ),
    (
        "0.5 Mpx/m²",
        Scene("polygon", 500_000),
        {"cc-paper": "0.0234 (0.0274) with 7.56", "global": "0.0499 (0.0270) with 8"}
        | {"gradient": "0.2086 (0.0637) with 8"},
    ),
]
BUILDING = [("", Scene("building"), {"cc-paper": "0.206 (0.0246)", "global": "0.564 (0.0835) with 8"})]
MUSEUM = [("", Scene("museum"), {"cc-paper": "0.0077 (0.0022) with 4", "global": "0.169 (0.0897) with 8"})]
DOOR = [("", Scene("door"), {})]

run_once = functools.cache(Scene.run)  # sections have runs in common


class Comparison:
    """Each method that can choose its count does so. Then all place as many as `cc` chose, or `count`."""

    def __init__(self, cases, count=None):
        self._cases, self._count = cases, count

    def measure(self, quick):
        return [self._compare(scene, range(2 if quick else 25)) for _, scene, _ in self._cases]

    def render(self, results, folder):
        parts = []
        for (title, _, printed), result in zip(self._cases, results, strict=True):
            parts += [f"**{title}**"] * bool(title) + [_table(result, printed)]
        return "\n\n".join(parts)

    def _compare(self, scene, seeds):
        free = {
            method: [run_once(scene, method, seed) for seed in seeds]
            for method in CHOOSING
            if not self._count
        }
        count = self._count or math.ceil(median(free["cc"], "sensors"))
        fixed = {
            method: [run_once(scene, method, seed, count=count) for seed in seeds]
            for method in METHODS
            if method != "gradient" or scene.example == "polygon"
        }
        return {"free": free, "fixed": fixed, "count": count}


def rank_sum(ours, theirs):
    p = ranksums(column(ours, "npde"), column(theirs, "npde")).pvalue
    return "< 0.001" if p < 0.001 else figure(p)


def _table(result, printed):
    rows = []
    for group in ("free", "fixed"):
        for method, runs in result[group].items():
            free = group == "free"
            rows.append(
                [
                    f"`{method}`",
                    f"chooses {mean_and_deviation(runs, 'sensors', 2)}" if free else result["count"],
                    mean_and_deviation(runs, "npde", 4),
                    f"{column(runs, 'npde').max():.4f}",
                    "" if free or method == "cc" else rank_sum(result[group]["cc"], runs),
                    figure(median(runs, "cpu")),
                    printed.get(method, "") if free == (method in CHOOSING) else "",
                ]
            )
    heads = ["Method", "Sensors", "NPDE", "Worst", "p", "CPU s", "The paper"][: 7 if printed else 6]
    return table(heads, [row[: len(heads)] for row in rows])
