"""What a scenario says reaches the plan and its files."""

import csv
import json

import numpy as np
import pytest
from support.scenario_text import changed

from covantage.cli import main
from covantage.resources import share_folder

# One drone that would hover over the middle of a small square, about 1 m up.
SQUARE = (
    changed("[[0, 0], [2, 0], [2, 1]]", "[[0, 0], [0.6, 0], [0.6, 0.6], [0, 0.6]]")
    + "    pitch_deg: [0, 90]\n"
)


def planned(folder, text):
    (folder / "site.yaml").write_text(text, "utf-8")
    assert main(["plan", str(folder / "site.yaml"), "--out", str(folder / "out")]) == 0
    return json.loads((folder / "out" / "plan.json").read_text())


@pytest.mark.parametrize(
    "zone",
    [
        "keep_out: [{polygon: [[-0.3, -9], [9, -9], [9, 9], [-0.3, 9]]}]",
        "keep_out: [{box: {min: [-0.3, -9, 0], max: [9, 9, 9]}}]",
        "allowed_area: {min: [-5, -5], max: [-0.3, 5]}",
    ],
)
def test_bodies_keep_their_margin_from_zones_and_look_into_them(tmp_path, zone):
    plan = planned(tmp_path, f"{SQUARE}    margin: 0.15\n{zone}")
    assert -0.9 < max(sensor["position"][0] for sensor in plan["sensors"]) <= -0.3 - 0.2 - 0.15
    assert plan["npde"] < 0.6


def test_a_name_is_the_same_text_in_every_result(tmp_path, capsys):
    plan = planned(tmp_path, changed("drone", '"[red]Drohné"', SQUARE))
    (robot,) = (sensor["robot"] for sensor in plan["sensors"])
    assert robot.startswith("[red]Drohné_")
    assert robot in "".join(capsys.readouterr())
    (row,) = csv.DictReader((tmp_path / "out" / "plan.csv").read_text("utf-8-sig").splitlines())
    assert row["robot"] == f"'{robot}"
    np.testing.assert_allclose([float(row[axis]) for axis in "xyz"], plan["sensors"][0]["position"])
    assert (tmp_path / "out" / "waypoints" / f"{robot}.yaml").is_file()


def test_what_init_writes_can_be_delivered(tmp_path):
    assert (
        main(["init", str(share_folder() / "worlds" / "door.sdf"), "--out", str(tmp_path / "new.yaml")]) == 0
    )
    assert planned(tmp_path, (tmp_path / "new.yaml").read_text("utf-8"))["npde"] < 0.05
