"""A wrong scenario is refused with its file, line, key and fix."""

import pytest
from support.scenario_text import MINIMAL, changed, refusal

from covantage.errors import InputError
from covantage.scenario import limits
from covantage.scenario.load import load_scenario, parse_target

POLYGON = "polygon: [[0, 0], [2, 0], [2, 1]]"
SENSOR = "virtual_sensor: {position: [0, 0, 1], focal_px: 900, fov_deg: [40, 30]}"
SECOND_TYPE = "  - {name: %s, kind: ground, count: %d, camera: kinect, radius: 0.2, camera_height: 0.6%s}\n"

MISTAKES = {
    "mistyped key": (
        changed("radius", "raduis"),
        "line 10: fleet[0].raduis: unknown key; did you mean 'radius'?",
    ),
    "unit left off a key": (changed("fov_deg", "fov"), "did you mean 'fov_deg'?"),
    "foreign key": (MINIMAL + "zzz: 1\n", "line 13: zzz: unknown key; use one of version, name"),
    "duplicate key": (
        MINIMAL + "    Count: 3\n",
        "line 13: fleet[0].count: duplicate key, first given on line 8",
    ),
    "missing key": (changed("    kind: aerial\n", ""), "line 6: fleet[0]: 'kind' is missing"),
    "later version": (changed("version: 1", "novel: 1\nversion: 2"), "line 2: version: '2' is unknown"),
    "tiny voxels": (
        MINIMAL + "resolution: 1e-5\n",
        "resolution: '1e-5' is not allowed; give a number from 0.005",
    ),
    "huge count": (changed("count: 2", "count: 1000000000"), "fleet[0].count: '1000000000' is not allowed"),
    "half a robot": (changed("count: 2", "count: 1.5"), "give a whole number"),
    "huge fleet": (
        MINIMAL + SECOND_TYPE % ("rover", 999, ""),
        "fleet[1].count: takes the fleet past the limit",
    ),
    "wide view": (changed("[62, 48]", "[200, 48]"), "fleet[0].camera.fov_deg[0]: '200' is not allowed"),
    "NaN": (changed("531", ".nan"), "fleet[0].camera.focal_px: '.nan' is not a finite number"),
    "infinity": (changed("0.2", ".inf"), "fleet[0].radius: '.inf' is not a finite number"),
    "unit on a length": (changed("0.2", "20 cm"), "with no unit"),
    "backward range": (changed("[0.5, 3]", "[3, 0.5]"), "write [0.5, 3]"),
    "mistyped choice": (changed("aerial", "arial"), "did you mean 'aerial'?"),
    "markup for a name": (changed("drone", "</script><b>x"), "fleet[0].name: expected a name"),
    "name used twice": (MINIMAL + SECOND_TYPE % ("Drone", 1, ""), "'Drone' is used twice"),
    "too few starts": (changed("count: 2", "count: 3"), "start: has 2 places but count is 3"),
    "starts touch": (
        changed("[-2, 1]", "[-2, 0.3]"),
        "drone_2 touches drone_1; put them at least 0.4 m apart",
    ),
    "drone inside a rover": (
        MINIMAL + SECOND_TYPE % ("rover", 1, ", start: [[-2, 0.1]]"),
        "rover_1 touches drone_1",
    ),
    "absent world": (MINIMAL + "world: room.ply\n", "line 13: world: there is no file"),
    "no density": (changed("  density: 150000\n", ""), "target: 'density' is missing"),
    "two targets": (changed(POLYGON, f"{POLYGON}\n  {SENSOR}"), "found virtual_sensor and polygon"),
    "density twice": (changed(POLYGON, SENSOR), "a virtual sensor sets its own density"),
    "flat box": (
        changed(POLYGON, "box: {min: [0, 0, 1], max: [1, 1, 1]}"),
        "target.box.max: its z, 1, must be",
    ),
    "bow tie": (changed("[2, 1]]", "[0, 1], [2, 1]]"), "cross; list the corners in order"),
    "line": (changed("[2, 1]]", "[1, 0]]"), "encloses no area"),
    "unknown robot": (
        MINIMAL + "sim: {faults: [{robot: drone1, at: 3, kind: stall}]}",
        "did you mean 'drone_1'?",
    ),
    "merged stereo": (MINIMAL + "objective: {views: 2, merge_norm: 2}", "remove this, or set views to 1"),
    "a mistake among tabs": (changed("    radius: 0.2", "\tradius: [0.2"), "from line 10 on"),
    "open bracket": (changed("[0.5, 3]", "[0.5, 3"), "from line 11 on"),
    "two documents": (MINIMAL + "---\n" + MINIMAL, "a second YAML document"),
    "empty": ("# nothing\n", "is empty"),
    "not keys": ("- 1\n", "is not a scenario"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is not text"),
    "deep": ("target: " + "[" * 100_000, "nested deeper than the limit"),
    "alias to itself": ("target: &a [*a]\n", "has no finished &a"),
    "large": (MINIMAL + "#" * limits.FILE_BYTES, "larger than the limit of 4 MB"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_is_named(tmp_path, mistake):
    text, expected = MISTAKES[mistake]
    message = refusal(tmp_path, text)
    assert message.startswith(str(tmp_path / "site.yaml"))
    assert expected in message
    assert "\n" not in message


def test_aliases_cannot_expand_without_limit(tmp_path):
    levels = "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    assert "with its aliases expanded" in refusal(tmp_path, "a0: &a0 x\n" + levels)


def test_a_users_text_cannot_steer_the_terminal(tmp_path):
    assert "\x1b" not in refusal(tmp_path, MINIMAL + '"\\e[2J": 1\n')


def test_an_absent_scenario_lists_the_examples(tmp_path):
    with pytest.raises(InputError, match="musem: no such file.*building, door, museum, polygon"):
        load_scenario(tmp_path / "musem")


def test_a_target_sent_as_text_cannot_open_files():
    with pytest.raises(InputError, match="only a scenario may name a file"):
        parse_target("virtual_sensor: {position: [0, 0, 1], camera_info: lens.yaml}")
