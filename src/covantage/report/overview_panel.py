"""One view in the picture that `inspect` draws, and the marks on it. Points are in the world's frame."""

import math

import numpy as np
from PIL import Image, ImageDraw

from covantage.picture import style
from covantage.picture.raster import Canvas
from covantage.world.model import Surface

Colour = tuple[int, int, int]
FRONT, BACK, UNSEEN, FLOOR = (120, 175, 225), (240, 150, 40), (165, 150, 60), (140, 90, 50)

_FINE = 2  # drawn this much larger, then shrunk, for smooth edges
_BORDER = 46  # px, for the title and the rulers
_TEXT, _TICK = 13, 7  # px
_EDGE_ON = 0.15  # cosine up to which a smoothed normal may point away though its face does not


class Panel:
    def __init__(self, title: str, axes: np.ndarray, holding: np.ndarray, width: int, height: int) -> None:
        """`axes` are a Canvas's; the view is scaled to hold the (n, 3) points `holding`."""
        size, turned = np.array([width, height]) * _FINE, holding @ axes.T
        low, high = turned.min(axis=0), turned.max(axis=0)
        scale = float(np.min((size - 2 * _BORDER * _FINE) / (high - low)[:2]))
        self._canvas = Canvas(axes, (low + high) / 2 - (*size / scale / 2, 0), scale, *size.tolist())
        self._image = Image.new("RGB", tuple(size.tolist()), style.PAPER)
        self._pen, self._font = ImageDraw.Draw(self._image, "RGBA"), style.font(_TEXT * _FINE)
        self._title, self._depth = title, np.full(size[::-1], np.inf, np.float32)
        self._labels: list[tuple[float, float, float, float]] = []
        self.share_of_backs = 0.0

    def finished(self) -> Image.Image:
        self._pen.text((8 * _FINE, 6 * _FINE), self._title, style.INK, style.font(16 * _FINE))
        self._pen.rectangle(
            (0, 0, self._image.width - 1, self._image.height - 1), None, (200, 204, 210), _FINE
        )
        return self._image.reduce(_FINE)

    def shade(self, surface: Surface, pale: bool = False) -> None:
        """It covers all that was drawn before."""
        axes = self._canvas.axes
        away = surface.normals @ axes[2]
        # Of two faces in one place, such as the two sides of a sheet, the one that faces the viewer wins.
        nudged = surface.triangles + (away > 0)[:, None, None] * axes[2] * 0.1 / self._canvas.scale
        self._depth, nearest = self._canvas.draw(nudged)
        light = 0.55 + 0.45 * np.abs(surface.normals @ (0.4 * axes[0] + 0.45 * axes[1] + 0.8 * axes[2]))
        colours = np.where(away[:, None] > _EDGE_ON, BACK, FRONT) * light[:, None]
        palette = np.vstack([255 - (255 - colours) * (0.3 if pale else 1), style.PAPER]).astype(np.uint8)
        self._image.paste(Image.fromarray(palette[nearest]))
        shown = nearest[nearest >= 0]
        self.share_of_backs = int(np.count_nonzero(away[shown] > _EDGE_ON)) / max(len(shown), 1)

    def places(self) -> np.ndarray:
        """(n, 3) a point behind each pixel of the finished view, row by row."""
        canvas = self._canvas
        coarse = canvas._replace(
            scale=canvas.scale / _FINE, width=canvas.width // _FINE, height=canvas.height // _FINE
        )
        return coarse.points_at(np.zeros((coarse.height, coarse.width))).reshape(-1, 3)

    def covered_by(self, box: np.ndarray) -> np.ndarray:
        """Which of the `places` of a plan or section show a (2, 3) box."""
        covered = np.zeros((self._canvas.height // _FINE, self._canvas.width // _FINE), bool)
        ends = np.sort(self._canvas.project(np.clip(box, -1e9, 1e9))[:, 1::-1], axis=0) / _FINE
        covered[tuple(map(slice, *np.clip(ends, 0, covered.shape).round().astype(int)))] = True
        return covered.ravel()

    def tint(self, chosen: np.ndarray, colour: Colour, striped: bool = False) -> None:
        """`chosen` has an entry for each of the `places`."""
        strength = chosen.reshape(self._canvas.height // _FINE, -1) * 70
        if striped:
            strength = strength * 3 * (np.indices(strength.shape).sum(axis=0) % 6 < 2)
        self._image.paste(colour, mask=Image.fromarray(strength.astype(np.uint8)).resize(self._image.size))

    def outline(self, surface: Surface, axis: int, level: float, colour: Colour) -> None:
        """Where a plane cuts the surface, with ticks toward open air."""
        heights = surface.triangles[:, :, axis] - level
        cut = np.flatnonzero((heights.max(axis=1) > 0) & (heights.min(axis=1) <= 0))
        starts, before = surface.triangles[cut], heights[cut]
        ends, after = np.roll(starts, 1, axis=1), np.roll(before, 1, axis=1)
        crossing = (before > 0) != (after > 0)
        shares = before[crossing] / (before - after)[crossing]
        points = starts[crossing] + shares[:, None] * (ends - starts)[crossing]
        segments = self._canvas.project(points)[:, :2].reshape(-1, 2, 2)
        facing = surface.normals[cut] @ self._canvas.axes[:2].T
        length, ticked = _TICK * _FINE, set()
        for (start, end), way in zip(segments, facing, strict=True):
            for share in np.arange(0.5, max(1.0, math.dist(start, end) / length)) if way.any() else ():
                root = start + (end - start) * share / max(1.0, math.dist(start, end) / length)
                if (spot := (*(root // length), *way.round())) not in ticked:
                    ticked.add(spot)
                    self._pen.line([*root, *(root + way * length)], (0, 114, 178), _FINE)
        for segment in segments:
            self._pen.line(segment.ravel().tolist(), colour, round(1.5 * _FINE))

    def dots(self, points: np.ndarray, normals: np.ndarray, colours: np.ndarray) -> None:
        """Points of a surface, where that surface shows."""
        shown = self._in_front(points) & (normals @ self._canvas.axes[2] < _EDGE_ON)
        for (x, y, _), colour in zip(
            self._canvas.project(points[shown]), colours[shown].tolist(), strict=True
        ):
            self._pen.ellipse((x - _FINE, y - _FINE, x + _FINE, y + _FINE), tuple(colour))

    def line(self, ends: np.ndarray, colour: Colour, width: float) -> None:
        self._pen.line(self._canvas.project(ends)[:, :2].ravel().tolist(), colour, round(width * _FINE))

    def line_in_depth(self, ends: np.ndarray, colour: Colour) -> None:
        """A line that surfaces hide."""
        points = np.linspace(ends[0], ends[1], 200)
        for index in np.flatnonzero(self._in_front(points[1:])):
            self.line(points[index : index + 2], colour, 1.5)

    def marker(self, centre: np.ndarray, radius: float, colour: Colour, label: str) -> None:
        """The label is left out if it would cover another."""
        (x, y, _), radius = self._canvas.project(centre), max(radius * self._canvas.scale, 4.0 * _FINE)
        self._pen.ellipse((x - radius, y - radius, x + radius, y + radius), colour, style.INK, _FINE)
        label = " ".join(label.split())[:24]
        left, top, right, bottom = box = self._pen.textbbox((x, y - radius), label, self._font, "md")
        if label and not any(
            left < b[2] and b[0] < right and top < b[3] and b[1] < bottom for b in self._labels
        ):
            self._labels.append(box)
            self._pen.rectangle(box, (*style.PAPER, 200))
            self._pen.text((x, y - radius), label, style.INK, self._font, "md")

    def person(self, feet: np.ndarray, height: float) -> None:
        """A figure for scale, in a section."""
        (x, y, _), unit = self._canvas.project(feet), height * self._canvas.scale / 16
        x -= 2 * unit
        for stroke in ([(-1.5, 0), (0, 8), (1.5, 0)], [(0, 8), (0, 14)], [(-2.5, 8), (0, 13), (2.5, 8)]):
            self._pen.line([(x + u * unit, y - v * unit) for u, v in stroke], style.FAINT, round(1.5 * _FINE))
        self._pen.ellipse((x - unit, y - 16 * unit, x + unit, y - 14 * unit), style.FAINT)
        self._pen.text((x, y - 16 * unit), f"{height:g} m", style.FAINT, self._font, "md")

    def compass(self) -> None:
        root = np.array([_BORDER * _FINE, self._canvas.height - _BORDER * _FINE], float)
        for name, way in zip("xyz", self._canvas.axes[:2].T * 26 * _FINE, strict=True):
            self._pen.line([*root, *(root + way)], style.FAINT, _FINE)
            self._pen.text(tuple(root + 1.3 * way), name, style.FAINT, self._font, "mm")

    def rulers(self, origin: np.ndarray) -> None:
        """Along the bottom and the left of a plan or section, in the frame where `origin` is added."""
        canvas, foot = self._canvas, self._canvas.height - 4 * _FINE
        least = 90 * _FINE / canvas.scale
        power = 10.0 ** math.floor(math.log10(least))
        step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
        for side, pixels in enumerate((canvas.width, canvas.height)):
            axis = int(np.abs(canvas.axes[side]).argmax())
            sign, border = np.sign(canvas.axes[side, axis]), _BORDER * _FINE
            ends = (canvas.corner[side] + np.array([border, pixels - border]) / canvas.scale) * sign + origin[
                axis
            ]
            for value in np.arange(math.ceil(ends.min() / step), math.floor(ends.max() / step) + 1) * step:
                at = ((value - origin[axis]) * sign - canvas.corner[side]) * canvas.scale
                text = f"{'xyz'[axis]} {value:.10g}"
                self._pen.line(
                    (0, at, canvas.width, at) if side else (at, border, at, foot), (0, 0, 0, 22), _FINE
                )
                place, anchor = ((4 * _FINE, at), "lm") if side else ((at, foot), "md")
                self._pen.text(place, text, style.FAINT, self._font, anchor)

    def _in_front(self, points: np.ndarray) -> np.ndarray:
        columns, rows, depths = self._canvas.project(points).T
        behind = self._depth[
            np.clip(rows, 0, self._canvas.height - 1).astype(int),
            np.clip(columns, 0, self._canvas.width - 1).astype(int),
        ]
        return depths < behind + 4 * _FINE + 0.1 * self._canvas.scale  # voxels stand proud of their samples
