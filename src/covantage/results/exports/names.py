"""What the files that stand for a robot, or for one of its photos, are called."""

import re
import sys
from urllib.parse import quote


def file_stem(robot: str) -> str:
    """The name itself, except for what a path cannot hold."""
    unfit = r'[\0-\x1f\\/:*?"<>|%]' if sys.getfilesystemencoding() == "utf-8" else r"(?a)\W"
    return re.sub(unfit, lambda letter: quote(letter[0], safe=""), robot)


def photo_stem(robot: str, number: int) -> str:
    """A robot's photos count from 1, so that they sort as taken. COLMAP ends a name at a space."""
    return re.sub(r"\s", lambda letter: quote(letter[0]), file_stem(robot)) + f"_{number:04d}"
