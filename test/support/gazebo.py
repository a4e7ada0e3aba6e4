"""A real Gazebo, for the tests that run one."""

import functools
import os
import re
import shutil

import pytest

from covantage.gazebo.installation import find_gazebo


@functools.cache
def _found():
    return shutil.which("gz") and find_gazebo()


def installed_gazebo():
    if not _found():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "needs Gazebo's `gz` on the PATH; see docs/gazebo.md"
        )
    return _found()


def complaints(log):
    """Gazebo's own warnings and errors. Those of the graphics driver depend on the computer."""
    return re.findall(
        r".*(?:\[(?:Wrn|Err|warning|error)\]|Warning \[|Error \[|Error Code).*", log.read_text()
    )
