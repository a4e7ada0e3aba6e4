"""`coverage.png` and `coverage.ply`: the target in three classes, as in the paper's figure 6."""

import itertools
import math

import numpy as np
from PIL import Image, ImageDraw

from covantage.geometry.triangles import clipped
from covantage.picture import style
from covantage.picture.raster import Canvas, looking
from covantage.report.findings import Findings
from covantage.report.grading import Coverage
from covantage.report.scenery import (
    PYRAMID_EDGES,
    best_side,
    box_around,
    drawn_tours,
    pyramid,
    scenery_in,
    standoff,
)
from covantage.report.verdict import error_range
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, VirtualSensor
from covantage.world.model import Surface

_FINE = 2  # drawn this much larger, then shrunk, for smooth edges
_WIDTH, _HEIGHT, _LEGEND, _TEXT = 1000, 640, 84, 17
_MOST_LABELS = 16
_HALVES = [[0, 1, 2], [0, 2, 3]]
_AROUND_PYRAMID = [0, 1, 2, 0, 3, 4, 0, 1, 4, 3, 2]  # every edge, in one stroke
_PLY_COLUMNS: list[tuple[str, str, tuple[str, ...]]] = [
    ("double", "<f8", ("x", "y", "z")),
    ("float", "<f4", ("nx", "ny", "nz")),
    ("uchar", "u1", ("red", "green", "blue", "class")),
]
_Box = tuple[float, float, float, float]


def coverage_panels(findings: Findings) -> list[Image.Image]:
    """From the target's best side, and from the opposite one if much of it faces that way."""
    yaw, pitch, two_sides = best_side(findings.coverage)
    landmarks = findings.landmarks
    margin = 0.6 * float(np.ptp(landmarks, axis=0).max()) + 0.5
    scenery = scenery_in(findings.surface, box_around(landmarks, margin, findings.scenario.floor))
    yaws = [yaw, yaw + math.pi][: 1 + two_sides]
    return [_panel(findings, scenery, looking(own, pitch), _WIDTH * 2 // (1 + len(yaws))) for own in yaws]


def with_legend(panels: list[Image.Image], findings: Findings) -> Image.Image:
    width, left = sum(panel.width + 8 for panel in panels) - 8, 0
    sheet = Image.new("RGB", (width, _HEIGHT + _LEGEND), style.PAPER)
    for panel in panels:
        sheet.paste(panel, (left, 0))
        left += panel.width + 8
    pen, font, left, top = ImageDraw.Draw(sheet), style.font(_TEXT), 20, _HEIGHT + 16
    for name, colour, share in zip(
        style.CLASS_NAMES, style.CLASS_COLOURS, findings.coverage.shares, strict=True
    ):
        pen.rectangle((left, top, left + 20, top + 20), tuple(colour.tolist()))
        pen.text((left + 28, top), f"{name}: {share:.1%}", style.INK, font)
        left += 250
    if len(findings.unmapped):
        _cross(pen, left + 10, top + 10, 8)
        pen.text((left + 28, top), style.UNMAPPED_NAME, style.INK, font)
    note = (
        "Lines are tours, and pyramids photos."
        if findings.scenario.is_survey
        else "Pyramids are the cameras' views."
    )
    note += " The two pictures are from opposite sides." * (len(panels) > 1)
    pen.text(
        (20, top + 32),
        note + f" Error {findings.plan.npde:.3f}{error_range(findings.plan)}.",
        style.FAINT,
        font,
    )
    return sheet


def coverage_ply(coverage: Coverage, origin: np.ndarray) -> bytes:
    """In the user's frame, in double precision, since that may be UTM."""
    rows = np.empty(len(coverage.points), [(name, code) for _, code, names in _PLY_COLUMNS for name in names])
    values = [*(coverage.points + origin).T, *coverage.normals.T, *style.CLASS_COLOURS[coverage.classes].T]
    for name, column in zip(rows.dtype.names or (), [*values, coverage.classes], strict=True):
        rows[name] = column
    header = [
        "ply",
        "format binary_little_endian 1.0",
        "comment covantage coverage, version 1; class 0 is sharp enough, 1 too coarse, 2 unseen",
        f"element vertex {len(rows)}",
        *(f"property {kind} {name}" for kind, _, names in _PLY_COLUMNS for name in names),
        "end_header\n",
    ]
    return "\n".join(header).encode() + rows.tobytes()


def _panel(findings: Findings, scenery: Surface, axes: np.ndarray, width: int) -> Image.Image:
    landmarks, size = findings.landmarks, np.array([width, _HEIGHT]) * _FINE
    # A floor far below would shrink all else to a dot.
    lowest = max(findings.scenario.floor, landmarks[:, 2].min() - max(np.ptp(landmarks, axis=0).max(), 2.0))
    feet = [(*sensor.pose[:2], lowest) for sensor in findings.plan.sensors]
    turned = np.vstack([landmarks, np.reshape(feet, (-1, 3))]) @ axes.T
    low, high = turned.min(axis=0), turned.max(axis=0)
    scale = float(np.min(0.86 * size / (high - low + 0.4)[:2]))
    canvas = Canvas(axes, (low + high) / 2 - (*size / scale / 2, 0), scale, *size.tolist())
    triangles, normals = _cut_away(scenery, axes, landmarks, findings.scenario.floor)
    light = np.abs(normals @ (0.35 * axes[0] + 0.35 * axes[2] - (0, 0, 0.87)))
    greys = np.vstack([np.minimum(196 + 46 * light, 242)[:, None] + (0, 1, 4), style.PAPER]).astype(np.uint8)
    coverage = findings.coverage
    front = np.flatnonzero(coverage.normals @ axes[2] < 0.1)
    shade = 0.8 + 0.2 * np.abs(coverage.normals[front] @ (0.6 * axes[0] - 0.8 * axes[2]))
    colours = (style.CLASS_COLOURS[coverage.classes[front]] * shade[:, None]).astype(np.uint8).repeat(2, 0)
    # The target shows through whatever else is in the way.
    on_target = canvas.draw(coverage.tiles()[front][:, _HALVES].reshape(-1, 3, 3))[1]
    behind = canvas.draw(triangles)[1]
    palette = np.pad(np.vstack([colours, greys]), ((0, 0), (0, 1))).view(np.uint32)[:, 0]
    behind[behind < 0] = len(greys) - 1
    pixels = palette[np.where(on_target >= 0, on_target, behind + len(colours))]
    image = Image.frombuffer("RGBX", tuple(size.tolist()), pixels, "raw", "RGBX", 0, 1).convert("RGB")
    pen = ImageDraw.Draw(image, "RGBA")
    for x, y, _ in canvas.project(findings.unmapped).tolist():
        _cross(pen, x, y, 3 * _FINE)
    _draw_cameras(pen, canvas, findings)
    return image.reduce(_FINE)


def _cross(pen: ImageDraw.ImageDraw, x: float, y: float, arm: float) -> None:
    for rise in (arm, -arm):
        pen.line((x - arm, y - rise, x + arm, y + rise), style.UNMAPPED, 3)


def _cut_away(scenery: Surface, axes: np.ndarray, landmarks: np.ndarray, floor: float) -> Surface:
    """Without what stands on the floor between the viewer and the landmarks."""
    level = np.array([axes[0], np.cross((0, 0, 1.0), axes[0]), (0, 0, 1.0)])
    nearest, far = float((landmarks @ level[1]).min()) - 0.1, np.full(3, np.inf)
    parts = [
        clipped(scenery.triangles @ level.T, np.array([-np.inf, nearest, -np.inf]), far),
        clipped(scenery.triangles @ level.T, -far, np.array([np.inf, nearest, floor + FLOOR_STEP])),
    ]
    triangles, source = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Surface(triangles @ level, scenery.normals[source])


def _draw_cameras(pen: ImageDraw.ImageDraw, canvas: Canvas, findings: Findings) -> None:
    def line(points: np.ndarray, colour: tuple[int, ...], width: float) -> None:
        pen.line(canvas.project(points)[:, :2].ravel().tolist(), colour, round(width * _FINE))

    scenario, labels = findings.scenario, []
    if isinstance(sensor := scenario.target, VirtualSensor):
        eye = np.array(sensor.position, float)
        depth = standoff(sensor.camera, eye, sensor.camera_to_world, findings.coverage)
        corners = pyramid(sensor.camera, eye, sensor.camera_to_world, depth)
        for start, end in PYRAMID_EDGES:
            for dash in np.linspace(corners[start], corners[end], 24).reshape(-1, 2, 3):
                line(dash, style.INK, 1.5)
        labels.append(("requested view", canvas.project(eye), style.INK))
    tours = drawn_tours(scenario, findings.plan, findings.tracks, findings.coverage)
    for name, tour in tours.items():
        line(tour.way, (*tour.colour, 170), 1.5)
        for corners in tour.pyramids:
            line(corners[_AROUND_PYRAMID], tour.colour, 1)
        labels.append(
            (name, canvas.project(tour.way[0] if len(tour.way) else tour.pyramids[0, 0]), tour.colour)
        )
    for placed in sorted(
        () if tours else findings.plan.sensors, key=lambda one: -one.pose.position @ canvas.axes[2]
    ):
        member, eye, turn = scenario.robots[placed.robot], placed.pose.position, placed.pose.camera_to_world
        centre, radius = canvas.project(eye), max(member.radius * canvas.scale, 4.0 * _FINE)
        foot = np.array([*eye[:2], scenario.floor])
        line(np.array([eye, foot]), (*style.FAINT, 140), 1)
        if member.is_ground and member.radius:
            ring = member.radius * np.exp(1j * np.linspace(0, math.pi, 17))
            rim = np.outer(ring.real, canvas.axes[0]) + np.outer(
                ring.imag, np.cross((0, 0, 1), canvas.axes[0])
            )
            outline = np.vstack([eye + rim + (0, 0, BODY_ABOVE_CAMERA), foot - rim])
            pen.polygon(canvas.project(outline)[:, :2].ravel().tolist(), (*style.CAMERA, 50))
        else:
            pen.ellipse([*(centre[:2] - radius), *(centre[:2] + radius)], (*style.CAMERA, 50))
        depth = standoff(member.camera, eye, turn, findings.coverage)
        for share, alpha, width in ((1.0, 90, 1), (0.3, 255, 2)):
            corners = pyramid(member.camera, eye, turn, share * depth)
            for edge in PYRAMID_EDGES:
                line(corners[list(edge)], (*style.CAMERA, alpha), width)
        labels.append((placed.robot, centre, style.CAMERA))
    taken: list[_Box] = []
    for text, centre, colour in labels if len(labels) <= _MOST_LABELS else ():
        _label(pen, canvas, text if len(text) < 26 else f"{text[:18]}…{text[-6:]}", centre, colour, taken)


def _label(
    pen: ImageDraw.ImageDraw,
    canvas: Canvas,
    text: str,
    at: np.ndarray,
    colour: tuple[int, int, int],
    taken: list[_Box],
) -> None:
    """At the nearest height where it covers no other."""
    font, text = style.font(_TEXT * _FINE), " ".join(text.split())
    width, height = font.getlength(text) + 8 * _FINE, 1.3 * _TEXT * _FINE
    left = min(max(at[0] - width / 2, 0), canvas.width - width)
    for attempt in itertools.count():
        top = at[1] + (attempt // 2 * height + 8 * _FINE) * (-1) ** (attempt + 1) - height * (1 - attempt % 2)
        box = left, top, left + width, top + height
        if not any(
            box[0] < b[2] and b[0] < box[2] and box[1] + 1 < b[3] and b[1] + 1 < box[3] for b in taken
        ):
            break
    taken.append(box)
    pen.rounded_rectangle(box, 4 * _FINE, (*style.PAPER, 215))
    pen.text((left + width / 2, top + height / 2), text, colour, font, "mm")
