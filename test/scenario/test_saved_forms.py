"""One scenario, however it was saved, means one thing."""

import codecs
import re
import unicodedata
from dataclasses import replace

import pytest
from support.scenario_text import MINIMAL, changed, loaded, refusal

from covantage.errors import InputError
from covantage.scenario.load import load_scenario, require_ros_names

TEXT = "name: Halle Süd – Café\n" + changed("150000", "0.15 Mpx/m²")

FORMS = {
    "marked UTF-8": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "big-endian UTF-16": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "unmarked UTF-16": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "Windows-1252": TEXT.encode("cp1252"),
    "one Windows byte in UTF-8": TEXT.encode().replace("é".encode(), b"\xe9"),
    "comment in Shift JIS": "# 東側の壁を撮影する。\n".encode("cp932") + TEXT.encode("cp1252"),
    "separate accents": unicodedata.normalize("NFD", TEXT),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "capitals": re.sub(r"\w+:|aerial", lambda word: word[0].upper(), TEXT),
    "hyphens in keys": TEXT.replace("_", "-"),
    "full-width letters": TEXT.replace("aerial", "ａｅｒｉａｌ"),
    "numbers in quotes": re.sub(r"(?<=[ \[])-?[\d.]+(?=[,\]\n])", r'"\g<0>"', TEXT),
    "decimal comma": changed("radius: 0.2", "radius: 0,2", TEXT),
    "whole number with a point": changed("count: 2", "count: 2.0", TEXT),
    "no-break spaces": TEXT.replace(" ", "\u00a0"),
    "code fence": f"```yaml\n{TEXT}```\n",
    "document markers": f"---\n{TEXT}---\n",
    "a tab for each level": re.sub(r"(?m)^(?:  )+", lambda indent: "\t" * (len(indent[0]) // 2), TEXT),
    "a tab for four spaces": re.sub(r"(?m)^(?:    )+", lambda indent: "\t" * (len(indent[0]) // 4), TEXT),
    "tabs after dashes": re.sub(
        r"(?m)^(?:  |- )+", lambda at: at[0].replace("  ", "\t").replace(" ", "\t"), TEXT
    ),
    "tab before a comment": TEXT + "\t# the end\n",
    "empty optional key": TEXT + "sim:\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(tmp_path, form):
    assert FORMS[form] not in (TEXT, TEXT.encode())
    scenario = loaded(tmp_path, FORMS[form])
    assert scenario == replace(loaded(tmp_path), name="Halle Süd – Café")


@pytest.mark.parametrize(("name", "page"), [("Коптер", "cp1251"), ("无人机", "gbk"), ("ドローン", "cp932")])
def test_a_name_in_another_code_page_is_refused_rather_than_garbled(tmp_path, name, page):
    message = refusal(tmp_path, changed("drone", name).encode(page))
    assert "line 6: fleet[0].name" in message
    assert "save the file as UTF-8" in message


@pytest.mark.parametrize("name", ["no", "Mavic 3-T", "无人机", "007"])
def test_a_name_stays_text(tmp_path, name):
    assert list(loaded(tmp_path, changed("drone", name)).robots) == [f"{name}_1", f"{name}_2"]


@pytest.mark.parametrize("name", ["Mavic 3", "a-b", "3dr", "a__b", "a_", "Drohné"])
def test_ros_refuses_a_name_that_is_no_namespace(tmp_path, name):
    assert require_ros_names(loaded(tmp_path, changed("drone", "Mavic_3"))).fleet[0].name == "Mavic_3"
    with pytest.raises(InputError, match=r"site.yaml: fleet\[0\].name: .* cannot be a ROS namespace"):
        require_ros_names(loaded(tmp_path, changed("drone", name)))


@pytest.mark.parametrize(
    "written", [r"scans\room.ply", r'"scans\room.ply"', r'"scans\\room.ply"', r".\SCANS\Room.PLY"]
)
def test_paths_from_windows_find_their_file(tmp_path, written):
    (tmp_path / "scans").mkdir()
    (tmp_path / "scans" / "room.ply").touch()
    assert loaded(tmp_path, f"{MINIMAL}world: {written}\n").world.file == tmp_path / "scans" / "room.ply"


def test_letter_case_is_not_guessed_between_two_files(tmp_path):
    (tmp_path / "Room.ply").touch()
    (tmp_path / "ROOM.ply").touch()
    assert "there is no file" in refusal(tmp_path, MINIMAL + "world: room.ply\n")


def test_a_robot_needs_no_copy_of_the_world(tmp_path):
    (tmp_path / "site.yaml").write_text(MINIMAL + "world: room.ply\n")
    assert load_scenario(tmp_path / "site.yaml", need_world=False).world.file == tmp_path / "room.ply"


def test_anchors_and_merge_keys_share_settings(tmp_path):
    text = (
        changed("  - name: drone", "  - &drone\n    name: drone") + "  - {<<: *drone, name: spare, start: []}"
    )
    drone, spare = loaded(tmp_path, text).fleet
    assert spare == replace(drone, name="spare", start=())


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("room.stl", b"\0" * 84),
        ("room.xyz", b"0 0 0\n1 0 0\n"),
        ("floor.yaml", b"image: floor.pgm\nresolution: 0.05\norigin: [0, 0, 0]\n"),
    ],
)
def test_a_world_given_as_the_scenario_points_to_init(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="covantage init"):
        load_scenario(tmp_path / name)
