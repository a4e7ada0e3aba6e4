"""The mission's progress as a picture. RViz has no text panel, and text in the scene can be out of sight."""

import functools
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from covantage.ros.station.markers import LEGEND
from covantage.scenario.model import Scenario

_SIZE = (400, 220)  # px; as wide as the dock in config/covantage.rviz
_MARGIN, _LINE = 14, 28  # px
_LETTERS_IN_A_LINE = 50  # of small text
_MOST_LINES = 7  # of a failure; the log has all of it
_BACKGROUND, _WHITE, _DIM = (32, 34, 38), (240, 240, 240), (170, 175, 185)
_HEADINGS = {"done": (70, 220, 120), "failed": (255, 100, 90), "paused": (245, 220, 60)}
_MENU = "Right-click the orange knob"
_HINTS = {
    "idle": f"{_MENU} for Start",
    "cancelled": f"{_MENU} for Start",
    "paused": f"{_MENU}; Start carries on",
    "waiting": "Waiting for robots to report",
    "done": "Drag the orange knob to ask for another view",
}


def facts(values: Mapping[str, Any], scenario: Scenario) -> list[str]:
    """`values` are those of the progress topic."""
    error = "Error" if values["phase"] == "done" else "Expected error"
    npde = f"{float(values['npde']):.3f}" if "npde" in values else None
    lines = [
        f"{error} {npde} (tolerance {scenario.tolerance:g})" if npde else "Error not known yet",
        f"{values.get('sensors', 0)} of {len(scenario.robots)} robots in use",
    ]
    if "round" in values:
        lines.append(f"Round {values['round']}")
    return lines


def picture(values: Mapping[str, Any], failure: str, scenario: Scenario) -> np.ndarray:
    """(height, width, 3) uint8."""
    image, phase = Image.new("RGB", _SIZE, _BACKGROUND), values["phase"]
    draw = ImageDraw.Draw(image)
    heading, ink = phase.capitalize(), _HEADINGS.get(phase, _WHITE)
    if values.get("delivered") == "false":
        heading, ink = "Done, not delivered", _HEADINGS["paused"]
    draw.text((_MARGIN, 8), heading, ink, _font(32))
    if failure:
        lines = textwrap.wrap(failure, _LETTERS_IN_A_LINE, max_lines=_MOST_LINES, placeholder=" ...")
        draw.text((_MARGIN, 56), "\n".join(lines), _WHITE, _font(15))
        return np.asarray(image)
    for number, line in enumerate(facts(values, scenario)):
        draw.text((_MARGIN, 56 + number * _LINE), line, _WHITE, _font(20))
    left, top = _MARGIN, _SIZE[1] - 2 * _LINE - 6
    for name, colour in LEGEND.items():
        draw.ellipse((left, top + 3, left + 14, top + 17), tuple(round(255 * part) for part in colour[:3]))
        draw.text((left + 20, top), name, _DIM, _font(16))
        left += 40 + round(draw.textlength(name, _font(16)))
    draw.text((_MARGIN, top + _LINE), _HINTS.get(phase, f"{_MENU} for Pause and Cancel"), _DIM, _font(15))
    return np.asarray(image)


@functools.cache
def _font(size: int) -> Any:
    return ImageFont.load_default(size)
