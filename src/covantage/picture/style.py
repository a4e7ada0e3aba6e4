"""The colours and lettering that every picture and page shares."""

import functools
from typing import Any

import numpy as np
from PIL import ImageFont

# Okabe and Ito's sky blue and orange, and a near black: they differ in lightness as well as hue.
CLASS_NAMES = ("sharp enough", "too coarse", "unseen")
CLASS_COLOURS = np.array([(0, 114, 178), (240, 176, 40), (40, 24, 32)], np.uint8)
SHARP, COARSE, UNSEEN = range(3)
PAPER, INK, FAINT, CAMERA = (255, 255, 255), (28, 33, 40), (96, 104, 114), (170, 40, 110)
UNMAPPED_NAME, UNMAPPED = "could not be mapped", (235, 30, 40)  # drawn as crosses, so hue is not all


def classes_of(errors: np.ndarray) -> np.ndarray:
    """A point within 1% of its density counts as sharp: no eye could tell."""
    return ((errors > 0.01).astype(np.uint8) + (errors >= 1)).astype(np.uint8)


@functools.cache
def font(size: int) -> Any:
    try:
        return ImageFont.truetype("DejaVuSans.ttf", size)  # has more of the letters that names may hold
    except OSError:
        return ImageFont.load_default(size)
