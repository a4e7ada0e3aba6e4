"""The picture that was asked for, made tile by tile from posed photos and the shape of what they show."""

import math
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image, ImageDraw

from covantage.files import write_atomically
from covantage.picture import png, style
from covantage.picture.blending import blended
from covantage.picture.layers import layers_of
from covantage.picture.photo import Photo
from covantage.picture.relief import MappedRelief, Relief
from covantage.picture.sights import View, views_of
from covantage.scenario.model import Scenario
from covantage.world.model import World

OVERVIEW_PIXELS = 4_000_000  # of the copy that is kept in memory, for pages and topics

_TILE, _MARGIN = 768, 48  # px; a tile sees past its edges, so that it bends and blends as its neighbours do
_PHOTO_MEMORY = 200e6  # bytes of decoded photos that are kept
_BEYOND_SUPPLY, _ALWAYS = 3, 500_000  # times the photos' pixels, past which a picture shows nothing more
_HATCHING = np.array([(226, 226, 230), (150, 150, 160)], np.uint8)
_TALLEST_LETTERS = 200  # px


class Picture(NamedTuple):
    image: np.ndarray  # (height, width, 3) uint8 RGB, hatched where nobody saw; shrunk to OVERVIEW_PIXELS
    seen: np.ndarray  # (height, width) whether the pixel comes from a photo
    shares: list[float]  # of the requested pixels, that each photo leads in
    scale: float  # of the resolution that was asked for, in the file


def compose(
    scenario: Scenario,
    photos: Sequence[Photo],
    surface: World | None,
    file: Path | None = None,
    most_pixels: float = math.inf,
    exact: bool = False,
) -> Picture | None:
    """A scenario's target, written to the PNG `file` at full size. None if none of its surface is known.

    All is in one frame, and the scenario's world is never opened. `exact` photos need no correction.
    """
    supply = sum(math.prod(photo.lens.size) for photo in photos)
    views = views_of(scenario, surface, min(most_pixels, max(_BEYOND_SUPPLY * supply, _ALWAYS)))
    if not views:
        return None
    return Composer(photos, MappedRelief(scenario, surface), exact).picture(views, file)


class Composer:
    """Its memory holds a row of tiles, a few photos and a digest of each, however large the picture is."""

    def __init__(
        self, photos: Sequence[Photo], relief: Relief, exact: bool = False, trust: np.ndarray | None = None
    ) -> None:
        """`photos` then holds them with their poses corrected, and `gains` what their colours are scaled by.

        The photos meet at their mean place and exposure, weighted by the (n,) `trust`.
        """
        self.photos, self.gains = list(photos), np.ones((len(photos), 3))
        self._relief, self._exact = relief, exact
        self._decoded: OrderedDict[int, np.ndarray] = OrderedDict()
        self._given, self._wanted = np.zeros(len(photos)), 0
        if len(photos) > 1 and not exact:
            self._correct(np.ones(len(photos)) if trust is None else trust)

    def picture(self, views: Sequence[View], file: Path | None = None, alpha: bool = False) -> Picture:
        """With `alpha`, what no photo shows is transparent in the file."""
        self._given, self._wanted = np.zeros(len(self.photos)), 0
        sheet, small = _Sheet.of(views), []
        shrink = min(1.0, math.sqrt(OVERVIEW_PIXELS / (sheet.width * sheet.height)))

        def bands() -> Iterator[np.ndarray]:
            for rows in _cut(sheet.height):
                band = self._band(sheet, rows)
                size = (
                    math.ceil(sheet.width * shrink),
                    math.ceil(rows.stop * shrink) - math.ceil(rows.start * shrink),
                )
                small.extend([cv2.resize(band, size, interpolation=cv2.INTER_AREA)] if size[1] else [])
                yield band if alpha else cv2.cvtColor(band, cv2.COLOR_RGBA2RGB)

        if file:
            write_atomically(file, png.streamed(sheet.width, sheet.height, bands()))
        else:
            for _ in bands():
                pass
        overview, shares = np.vstack(small), (self._given / max(self._wanted, 1)).tolist()
        return Picture(overview[..., :3].copy(), overview[..., 3] > 127, shares, views[0].scale)

    def _correct(self, trust: np.ndarray) -> None:
        # Late, since scipy's sparse matrices would slow a plan's preview.
        from covantage.picture.alignment import aligned
        from covantage.picture.exposure import gains_of
        from covantage.picture.overlaps import digest, matched, neighbours

        photos, relief = self.photos, self._relief
        if pairs := neighbours(photos, relief):
            digests = [digest(photo, self._read(number)) for number, photo in enumerate(photos)]
            matches = [found for pair in pairs if (found := matched(*pair, photos, digests, relief))]
            self.photos = aligned(photos, matches, relief, trust)
            self.gains = gains_of(self.photos, digests, neighbours(self.photos, relief), relief, trust)

    def _read(self, number: int) -> np.ndarray:
        pixels = self._decoded.pop(number, None)
        self._decoded[number] = pixels = self.photos[number].pixels() if pixels is None else pixels
        while sum(kept.nbytes for kept in self._decoded.values()) > _PHOTO_MEMORY:
            self._decoded.popitem(last=False)
        return pixels

    def _band(self, sheet: "_Sheet", rows: slice) -> np.ndarray:
        """(rows, width, 4) uint8 RGBA; alpha is 0 where no photo shows."""
        paper = Image.new("RGB", (sheet.width, rows.stop - rows.start), style.PAPER)
        for view, x, y in sheet.panels if sheet.letters else ():
            place = x, y - rows.start - round(1.4 * sheet.letters)
            ImageDraw.Draw(paper).text(place, view.label, style.INK, style.font(sheet.letters))
        paper.putalpha(0)
        band = np.array(paper)
        for view, x, y in sheet.panels:
            own = slice(max(rows.start - y, 0), min(rows.stop - y, view.height))
            for columns in _cut(view.width) if own.start < own.stop else ():
                top, left, tile = (
                    y + own.start - rows.start,
                    x + columns.start,
                    self._tile(view, own, columns),
                )
                band[top : top + tile.shape[0], left : left + tile.shape[1]] = tile
        return band

    def _tile(self, view: View, rows: slice, columns: slice) -> np.ndarray:
        top, left = max(rows.start - _MARGIN, 0), max(columns.start - _MARGIN, 0)
        bottom, right = min(rows.stop + _MARGIN, view.height), min(columns.stop + _MARGIN, view.width)
        sight = view.tile(slice(top, bottom), slice(left, right))
        layers = layers_of(sight, self.photos, self._relief, min(_TILE, math.sqrt(view.width * view.height)))
        image, source = blended(layers, sight.solid.shape, self._read, self.gains, not self._exact)
        core = np.s_[rows.start - top : rows.stop - top, columns.start - left : columns.stop - left]
        image, source, wanted = image[core], source[core], sight.wanted[core]
        self._given += np.bincount(source[source >= 0], minlength=len(self.photos))
        self._wanted += int(wanted.sum())
        image[source < 0] = style.PAPER
        down, across = np.nonzero(wanted & (source < 0))
        image[down, across] = _HATCHING[((down + across + rows.start + columns.start) % 12 < 3).astype(int)]
        return np.dstack([image, (source >= 0) * np.uint8(255)])


def _cut(length: int) -> list[slice]:
    """Into equal parts, none longer than a tile."""
    count = math.ceil(length / _TILE)
    return [slice(length * part // count, length * (part + 1) // count) for part in range(count)]


class _Sheet(NamedTuple):
    panels: list[tuple[View, int, int]]  # each with its top left corner
    width: int
    height: int
    letters: int  # px; 0 for no labels

    @classmethod
    def of(cls, views: Sequence[View]) -> "_Sheet":
        """Labelled panels in rows; a lone one stays bare."""
        if len(views) == 1:
            return cls([(views[0], 0, 0)], views[0].width, views[0].height, 0)
        side = math.sqrt(sum(view.width * view.height for view in views))
        size = min(max(11, round(side / 45)), _TALLEST_LETTERS)
        widest = max(2.2 * side, *(view.width + 2 * size for view in views))
        panels, x, y, width, height = [], size, 2 * size, 0, 0
        for view in views:
            if x > size and x + view.width > widest:
                x, y = size, height + size
            panels.append((view, x, y))
            x += max(view.width, 6 * size) + size
            width, height = max(width, x), max(height, y + view.height + size)
        return cls(panels, width, height, size)
