"""Small line charts, as SVG."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 380, 200, 44, 14, 10, 40


class Series(NamedTuple):
    look: str  # its class in page.css
    points: Sequence[tuple[float, float]]
    dots: bool = False


def chart(
    title: str, across: str, series: Sequence[Series], whole: str = "", level: float | None = None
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
