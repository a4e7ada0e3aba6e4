"""The report's small line charts, as SVG."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from covantage.report.findings import Findings

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 380, 200, 44, 14, 10, 40


class _Series(NamedTuple):
    look: str  # its class in page.css
    points: Sequence[tuple[float, float]]
    dots: bool = False


def history(findings: Findings) -> str:
    """The page's section of charts."""
    plan, tolerance, evidence = findings.plan, findings.scenario.tolerance, findings.record.evidence
    steps, figures = evidence.steps if evidence else [], []
    actual = [(time, coverage.npde) for time, coverage in findings.replay]
    expected = [(step.time, step.npde) for step in steps if step.npde is not None]
    if actual or expected:
        drawn = _chart(
            "Error over time",
            "mission time, s",
            [_Series("main", actual), _Series("mark", expected, dots=True)],
            level=tolerance,
        )
        line = (
            "from the photos taken so far"
            if findings.scenario.is_survey
            else "if the photos were taken just then"
        )
        keys = _keys(line, "expected once the robots arrive" * bool(expected))
        figures.append(("Error over time", drawn, keys))
    if counts := list({step.time: step.sensors for step in steps}.items()):
        ends = [time for time, _ in counts[1:]] + [max(time for time, _ in counts + actual)]
        stairs = [
            (time, count) for (began, count), end in zip(counts, ends, strict=True) for time in (began, end)
        ]
        drawn = _chart("Robots in use over time", "mission time, s", [_Series("main", stairs)], whole="y")
        figures.append(("Robots in use over time", drawn, "Those sent to scout, or to take a photo."))
    fleet = 0 if findings.scenario.is_survey else len(findings.scenario.robots)
    if len(by_count := sorted(row for row in plan.npde_by_count.items() if row[0] <= fleet)) > 1:
        series = [
            _Series("main", by_count),
            _Series("main", by_count, dots=True),
            _Series("mark", [(len(plan.sensors), plan.npde)], dots=True),
        ]
        drawn = _chart("Error by number of robots", "robots", series, whole="x", level=tolerance)
        figures.append(("Error by number of robots", drawn, _keys("the best found", "this result")))
    shown = "".join(
        f"<figure><h3>{title}</h3>{drawn}<figcaption>{keys}</figcaption></figure>"
        for title, drawn, keys in figures
    )
    return f'<section><h2>How it got there</h2><div class="charts">{shown}</div></section>' if shown else ""


def _keys(line: str, dot: str) -> str:
    keys = {"line": line, "dot": dot, "dashes": "tolerance"}
    return "".join(f'<span class="key {look}">{text}</span>' for look, text in keys.items() if text)


def _chart(
    title: str, across: str, series: Sequence[_Series], whole: str = "", level: float | None = None
) -> str:
    """`whole` names the axes ("x", "y") that count things; `level` is the tolerance. No text is escaped."""
    xs, ys = zip(*(point for one in series for point in one.points), strict=True)
    first, last = min(xs), max(max(xs), min(xs) + 1)
    step = _step(max(*ys, 1.2 * (level or 0), 1e-3), "y" in whole)
    top = step * max(1, math.ceil(max(*ys, level or 0) / step - 1e-9))
    right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BOTTOM

    def x_of(value: float) -> str:
        return f"{_LEFT + (right - _LEFT) * (value - first) / (last - first):.1f}"

    def y_of(value: float) -> str:
        return f"{bottom - (bottom - _TOP) * value / top:.1f}"

    def rule(look: str, value: float) -> str:
        return f'<path class="{look}" d="M{_LEFT} {y_of(value)}H{right}"/>'

    parts = [f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{title}">']
    for value in _ticks(0, top, step):
        parts += [rule("grid", value), f'<text class="y" x="{_LEFT - 6}" y="{y_of(value)}">{value:g}</text>']
    for value in _ticks(first, last, _step(last - first, "x" in whole, 8)):
        parts.append(f'<text x="{x_of(value)}" y="{bottom + 16}">{value:g}</text>')
    parts.append(f'<text x="{(_LEFT + right) / 2}" y="{_HEIGHT - 5}">{across}</text>')
    if level is not None:
        parts.append(rule("tolerance", level))
    for one in series:
        if one.dots:
            parts += [
                f'<circle class="{one.look}" cx="{x_of(x)}" cy="{y_of(y)}" r="4"/>' for x, y in one.points
            ]
        else:
            path = " ".join(f"{x_of(x)},{y_of(y)}" for x, y in one.points)
            parts.append(f'<polyline class="{one.look}" points="{path}"/>')
    return "".join(parts) + "</svg>"


def _step(span: float, whole: bool, most: int = 5) -> float:
    unit = 10.0 ** math.floor(math.log10(span / most))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * most >= span * (1 - 1e-9))
    return max(step, 1) if whole else step


def _ticks(low: float, high: float, step: float) -> list[float]:
    return [
        round(n * step, 9) for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    ]
