"""Places to stay out of, cut into boxes that cover them completely."""

import itertools
import logging
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from covantage.scenario import limits
from covantage.scenario.floor_map import read_floor_map, rectangles
from covantage.scenario.model import Box, Pair, Scenario
from covantage.scenario.parsing.fields import Record

log = logging.getLogger(__name__)

OVERSHOOT = 0.05  # how far boxes may reach past a slanted edge
_MOST_SLICES = 200  # of one trapezoid, so a very long edge overshoots more
_FENCE = 1e5  # thickness of the boxes around an allowed area

Rectangle = tuple[float, float, float, float]  # lowest x, y, then highest x, y


def keep_out_boxes(zones: tuple[Record, ...], scenario: Scenario) -> tuple[Box, ...]:
    """The boxes of the `keep_out` list."""
    reach = max(member.camera_height[1] + member.radius + member.margin for member in scenario.fleet)
    boxes: list[Box] = []
    for zone in zones:
        (kind,) = zone.keys() - {"height"}
        if kind == "box":
            if "height" in zone:
                zone.fail("height", "a box has its heights in min and max; remove this")
            boxes.append(zone["box"])
        else:
            low, high = (scenario.floor + height for height in zone.get("height", (-1.0, reach + 1.0)))
            if low >= high:
                zone.fail("height", "give [low, high] above the floor, such as [0, 2]")
            cut = _cut_polygon(np.array(zone[kind])) if kind == "polygon" else _cut_mask(zone[kind])
            enough = itertools.islice(cut, limits.KEEP_OUT_BOXES + 1)
            boxes += [Box((x0, y0, low), (x1, y1, high)) for x0, y0, x1, y1 in enough]
        if len(boxes) > limits.KEEP_OUT_BOXES:
            zone.fail(kind, f"passes the limit of {limits.KEEP_OUT_BOXES:,} keep-out boxes; simplify it")
    return tuple(boxes)


def fence(area: Record, floor: float) -> tuple[Box, ...]:
    """Four boxes that fill the outside of the `allowed_area`."""
    (west, south), (east, north) = area["min"], area["max"]
    x0, y0, z0 = (max(edge - _FENCE, -limits.COORDINATE) for edge in (west, south, floor))
    x1, y1, z1 = (min(edge + _FENCE, limits.COORDINATE) for edge in (east, north, floor))
    return (
        Box((x0, y0, z0), (west, y1, z1)),
        Box((east, y0, z0), (x1, y1, z1)),
        Box((west, y0, z0), (east, south, z1)),
        Box((west, north, z0), (east, y1, z1)),
    )


def _cut_polygon(corners: np.ndarray) -> Iterator[Rectangle]:
    """Between two neighbouring corner heights a polygon is a row of trapezoids."""
    starts, ends = corners, np.roll(corners, -1, axis=0)
    lowest, highest = np.minimum(starts[:, 1], ends[:, 1]), np.maximum(starts[:, 1], ends[:, 1])
    for y0, y1 in itertools.pairwise(np.unique(corners[:, 1])):
        across = (lowest <= y0) & (highest >= y1)
        a, b = starts[across], ends[across]
        xs = a[:, :1] + ((y0, y1) - a[:, 1:]) / (b - a)[:, 1:] * (b - a)[:, :1]
        xs = xs[np.argsort(xs.sum(axis=1))]
        for left, right in zip(xs[0::2], xs[1::2], strict=True):
            yield from _cut_trapezoid(left, right, (y0, y1))


def _cut_trapezoid(left: np.ndarray, right: np.ndarray, ys: Pair) -> Iterator[Rectangle]:
    run, rise = max(np.ptp(left), np.ptp(right)), ys[1] - ys[0]
    slices = min(max(math.ceil(run * rise / math.hypot(run, rise) / OVERSHOOT), 1), _MOST_SLICES)
    lefts, rights, levels = (np.linspace(a, b, slices + 1).tolist() for a, b in (left, right, ys))
    for i in range(slices):
        x0, x1 = min(lefts[i : i + 2]), max(rights[i : i + 2])
        if x0 < x1:
            yield x0, levels[i], x1, levels[i + 1]


def _cut_mask(path: Path) -> Iterator[Rectangle]:
    """Only occupied cells bar a robot: to Nav2, lighter ones are merely costly."""
    mask = read_floor_map(path)
    cells, step = mask.occupied, 1
    if not cells.any():
        log.warning("%s: the keep-out mask has no occupied cell, so it keeps robots out of nothing", path)
    while True:
        found = rectangles(cells)
        if len(found) <= limits.KEEP_OUT_BOXES / 2:
            outlines = mask.to_world(step * found[:, [[0, 0], [1, 0], [1, 1], [0, 1]], [0, 1]]).round(9)
            pieces = (piece for outline in outlines for piece in _cut_polygon(outline))
            cut = list(itertools.islice(pieces, limits.KEEP_OUT_BOXES // 2 + 1))
            if len(cut) <= limits.KEEP_OUT_BOXES / 2:
                break
        cells = np.pad(cells, [(0, length % 2) for length in cells.shape])
        cells, step = cells[::2, ::2] | cells[1::2, ::2] | cells[::2, 1::2] | cells[1::2, 1::2], 2 * step
    if step > 1:
        log.warning("%s: the mask is intricate; its zones grew to %g m cells", path, step * mask.resolution)
    return iter(cut)
