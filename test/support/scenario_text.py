"""Small scenario files for the tests of reading them."""

import pytest

from covantage.errors import InputError
from covantage.scenario.load import load_scenario

MINIMAL = """\
version: 1
target:
  polygon: [[0, 0], [2, 0], [2, 1]]
  density: 150000
fleet:
  - name: drone
    kind: aerial
    count: 2
    camera: {focal_px: 531, fov_deg: [62, 48]}
    radius: 0.2
    camera_height: [0.5, 3]
    start: [[-2, 0], [-2, 1]]
"""
CAMERA = "{focal_px: 531, fov_deg: [62, 48]}"


def changed(old, new, text=MINIMAL):
    assert text.count(old) == 1, old
    return text.replace(old, new)


def loaded(folder, content=MINIMAL):
    path = folder / "site.yaml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_scenario(path)


def refusal(folder, content):
    """The message for a wrong scenario."""
    with pytest.raises(InputError) as caught:
        loaded(folder, content)
    return str(caught.value)
