"""The picture that `inspect` draws: a world as it was understood, and a scenario in it."""

import math
import textwrap

import numpy as np
from PIL import Image, ImageDraw

from covantage.geometry.triangles import clipped
from covantage.picture import style
from covantage.picture.raster import looking
from covantage.report.overview_panel import BACK, FLOOR, FRONT, UNSEEN, Panel
from covantage.report.scenery import PYRAMID_EDGES, pyramid
from covantage.report.understood import Understood
from covantage.scenario.model import BoxTarget, VirtualSensor
from covantage.world.model import Surface

_WIDTH, _HEIGHT, _GAP, _LINE = 790, 560, 10, 24  # px of a panel, between panels, and of a line of text
_TARGET, _HIDDEN, _ZONE = style.CAMERA, (20, 20, 20), (210, 40, 40)
_FLY, _DRIVE = (0, 158, 115), (150, 110, 220)
_INTERIOR = 0.4  # share of a view that shows backs, above which the next view is cut open
_PERSON = 1.8  # m
_BOX_EDGES = [(one, one | bit) for one in range(8) for bit in (1, 2, 4) if not one & bit]


def overview(found: Understood) -> Image.Image:
    """Two views from opposite corners, a plan and a section, over a legend and the warnings."""
    first = _corner_view(found, 1.1, opened=False)
    interior = first.share_of_backs > _INTERIOR or found.hollow
    panels = [first, _corner_view(found, 1.1 + math.pi, opened=interior), _plan(found), _section(found)]
    remarks = [line for remark in found.remarks for line in textwrap.wrap(remark, 170)]
    top = 2 * _LINE
    below = top + 2 * (_HEIGHT + _GAP)
    sheet = Image.new("RGB", (2 * _WIDTH + 3 * _GAP, below + (len(remarks) + 3) * _LINE), style.PAPER)
    for number, panel in enumerate(panels):
        sheet.paste(
            panel.finished(), (_GAP + number % 2 * (_WIDTH + _GAP), top + number // 2 * (_HEIGHT + _GAP))
        )
    pen, font = ImageDraw.Draw(sheet), style.font(16)
    pen.text((_GAP, 12), " ".join(found.title.split()), style.INK, style.font(20))
    left, row = float(_GAP), below
    for colour, text in _legend(found):
        if left + 30 + font.getlength(text) > sheet.width:
            left, row = _GAP, row + _LINE
        pen.rectangle((left, row, left + 18, row + 18), colour)
        pen.text((left + 24, row), text, style.INK, font)
        left += 50 + font.getlength(text)
    for number, line in enumerate(remarks):
        pen.text((_GAP, below + (number + 2.3) * _LINE), line, _ZONE, font)
    return sheet


def _legend(found: Understood) -> list[tuple[tuple[int, int, int], str]]:
    kinds = {reach.is_ground for reach in found.reaches}
    hidden = found.hidden.sum() / max(len(found.hidden), 1)
    entries = [
        (len(found.surface.normals), FRONT, "the open side of a surface (ticks point to it)"),
        (len(found.surface.normals), BACK, "its back"),
        (len(found.unseen), UNSEEN, "edge of what was never seen"),
        (True, FLOOR, f"floor, z = {found.floor + found.origin[2]:.2f}"),
        (found.scenario, _TARGET, "target"),
        (hidden, _HIDDEN, f"target that no robot can see ({hidden:.1%})"),
        (False in kinds, _FLY, "drones can get here"),
        (True in kinds, _DRIVE, "ground robots can get here"),
        (found.scenario and found.scenario.keep_out, _ZONE, "keep out"),
    ]
    return [(colour, text) for shown, colour, text in entries if shown]


def _corner_view(found: Understood, yaw: float, opened: bool) -> Panel:
    frame = found.frame.copy()
    if opened:
        frame[1, 2] = max(found.focus[2], min(found.floor + _PERSON, frame[1, 2] - 0.5))
    title = f"From {'-x, -y' if math.cos(yaw) > 0 else '+x, +y'}"
    title += f", cut off at z = {frame[1, 2] + found.origin[2]:.2f}" * opened
    panel = Panel(title, looking(yaw, 0.8 if opened else 0.5), _corners(frame), _WIDTH, _HEIGHT)
    panel.shade(_within(found.surface, frame))
    for one, other in ((0, 1), (1, 3), (3, 2), (2, 0)):
        panel.line_in_depth(_corners(frame)[[one, other]] * (1, 1, 0) + (0, 0, found.floor), FLOOR)
    _draw_samples(panel, found, frame)
    _draw_scenario(panel, found, named=False)
    panel.compass()
    return panel


def _plan(found: Understood) -> Panel:
    title = f"Plan: from above, cut at z = {found.focus[2] + found.origin[2]:.2f}"
    panel = _cut(found, title, looking(math.pi / 2, math.pi / 2), 2)
    _draw_scenario(panel, found, named=True)
    return panel


def _section(found: Understood) -> Panel:
    """Along the longer side."""
    across = int(np.ptp(found.frame[:, 0]) >= np.ptp(found.frame[:, 1]))
    title = f"Section at {'xy'[across]} = {found.focus[across] + found.origin[across]:.2f}"
    panel = _cut(found, title, looking(math.pi / 2 if across else math.pi, 0), across)
    panel.line(np.column_stack([found.frame[:, :2], [found.floor] * 2]), FLOOR, 2)
    panel.person(np.array([*found.frame[0, :2], found.floor]), _PERSON)
    _draw_scenario(panel, found, named=False)
    return panel


def _cut(found: Understood, title: str, axes: np.ndarray, across: int) -> Panel:
    """What lies on a plane through the focus, over a pale view of what lies beyond it."""
    panel, level = Panel(title, axes, _corners(found.frame), _WIDTH, _HEIGHT), found.focus[across] + 1e-4
    beyond = found.frame.copy()
    beyond[int(axes[2, across] < 0), across] = level
    panel.shade(_within(found.surface, beyond), pale=True)
    places = panel.places()
    places[:, across] = level
    for reach in sorted(found.reaches, key=lambda reach: reach.is_ground):
        there = places.copy()
        if across == 2:  # at the nearest height that it has, so that every type shows
            there[:, 2] = np.clip(level, *reach.heights)
        panel.tint(reach.holds(there), _DRIVE if reach.is_ground else _FLY, striped=reach.is_ground)
    zones = np.zeros(len(places), bool)
    for zone in found.scenario.keep_out if found.scenario else ():
        zones |= panel.covered_by(np.array([zone.min, zone.max])) & (
            zone.min[across] <= level <= zone.max[across]
        )
    panel.tint(zones, _ZONE)
    panel.outline(Surface(found.unseen, np.zeros((len(found.unseen), 3))), across, level, UNSEEN)
    panel.outline(found.surface, across, level, style.INK)
    _draw_samples(panel, found, beyond)
    panel.rulers(found.origin)
    return panel


def _draw_samples(panel: Panel, found: Understood, box: np.ndarray) -> None:
    shown = np.all((found.points >= box[0]) & (found.points <= box[1]), axis=1)
    panel.dots(
        found.points[shown], found.normals[shown], np.where(found.hidden[shown, None], _HIDDEN, _TARGET)
    )


def _draw_scenario(panel: Panel, found: Understood, named: bool) -> None:
    if not (scenario := found.scenario):
        return
    target = scenario.target
    if isinstance(target, BoxTarget):
        edges = _corners(np.array([target.box.min, target.box.max]))[np.array(_BOX_EDGES)]
    elif isinstance(target, VirtualSensor):
        eye = np.array(target.position, float)
        depth = (
            np.percentile((found.points - eye) @ target.camera_to_world[:, 0], 20) if len(found.points) else 1
        )
        edges = pyramid(target.camera, eye, target.camera_to_world, float(depth))[np.array(PYRAMID_EDGES)]
    else:
        corners = np.array([(*corner, scenario.floor) for corner in target.polygon])
        edges = np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)
    for edge in edges:
        panel.line(edge, _TARGET, 1.5)
    for name, start in found.starts.items():
        member = scenario.robots[name]
        colour = _ZONE if name in found.stuck else _DRIVE if member.is_ground else _FLY
        panel.marker(start, member.radius, colour, name if named else "")


def _corners(box: np.ndarray) -> np.ndarray:
    return box[np.arange(8)[:, None] >> np.arange(3) & 1, np.arange(3)]


def _within(surface: Surface, box: np.ndarray) -> Surface:
    triangles, source = clipped(surface.triangles, *box)
    return Surface(triangles, surface.normals[source])
