"""`plan`, `run` and `score` as users meet them, and the Python API beside them."""

import json
import subprocess
import sys

import numpy as np
import pytest
import trimesh
import yaml
from support.collisions import Block
from support.reference import block_mesh
from support.sites import Site, drones, picture, room

import covantage
from covantage.cli import main

SITE = Site(room(5, 4), {"target": picture((3.5, 0, 1.2)), "fleet": [drones((1, 0), (1, 1))]})


def stored(folder):
    return json.loads((folder / "plan.json").read_text())


def test_plan_writes_a_plan_that_score_and_the_api_agree_with(tmp_path, capsys):
    assert main(["plan", "door", "--out", str(tmp_path), "--seed", "2"]) == 0
    printed, plan = capsys.readouterr(), stored(tmp_path)
    assert printed.out == ""
    assert "short of the request" in printed.err and "seen from too far" in printed.err
    assert all(sensor["robot"] in printed.err for sensor in plan["sensors"])
    assert main(["score", "door", str(tmp_path / "plan.json")]) == 0
    assert json.loads(capsys.readouterr().out)["npde"] == pytest.approx(plan["npde"], abs=0.002)
    same = covantage.plan("door", seed=2)
    assert json.loads(same.to_json())["sensors"] == plan["sensors"]
    assert covantage.score("door", same).npde == pytest.approx(plan["npde"], abs=0.002)


def test_the_museum_run_picks_drones_alone_and_knows_its_own_error(tmp_path, capsys):
    assert main(["run", "museum", "--out", str(tmp_path)]) == 0
    plan = stored(tmp_path)
    assert {sensor["type"] for sensor in plan["sensors"]} == {"drone"}
    assert (tmp_path / "map.bt").read_bytes().startswith(b"# Octomap OcTree binary file")
    capsys.readouterr()
    main(["score", "museum", str(tmp_path / "plan.json"), "--tracks", str(tmp_path / "tracks.json")])
    true = json.loads(capsys.readouterr().out)["npde"]
    assert true < 0.02
    assert plan["npde"] == pytest.approx(true, abs=0.01)


def test_a_hand_written_plan_is_scored(tmp_path):
    """The camera stands where the virtual sensor does, with a shorter lens and a wider view."""
    sensor = {"type": "drone", "position": [3.5, 0, 1.2], "orientation": [0, 0, 0, 2]}
    (tmp_path / "mine.json").write_text(json.dumps({"sensors": [sensor]}))
    scored = covantage.score(SITE.write(tmp_path), tmp_path / "mine.json")
    assert scored.npde == pytest.approx(1 - (531 / 700) ** 2, abs=1e-3)
    assert scored.shortfall.too_coarse == pytest.approx(scored.npde, abs=1e-4)


def test_a_site_in_survey_coordinates_is_answered_in_them(tmp_path):
    offset = np.array([512_345.0, 5_412_345.0, 0])
    mesh = trimesh.util.concatenate([block_mesh(block) for block in room(5, 4)]).apply_translation(offset)
    (tmp_path / "far.obj").write_text(trimesh.exchange.obj.export_obj(mesh, include_normals=False))
    start = [(offset[:2] + place).tolist() for place in ((1, 0), (1, 1))]
    scenario = {
        "version": 1,
        "world": "far.obj",
        "target": picture((offset + (3.5, 0, 1.2)).tolist()),
        "fleet": [drones(*start)],
    }
    (tmp_path / "far.yaml").write_text(yaml.safe_dump(scenario))
    plan = covantage.run(tmp_path / "far.yaml", out=tmp_path / "out")
    assert covantage.score(tmp_path / "far.yaml", tmp_path / "out" / "plan.json").npde < 0.02
    assert np.abs(plan.sensors[0].pose.position - offset).max() < 5
    assert stored(tmp_path / "out")["map_origin"] == [512_300, 5_412_300, 0]


@pytest.mark.parametrize("command", ["plan", "run"])
@pytest.mark.parametrize(
    ("site", "options", "named"),
    [
        (
            SITE.changed(target={"box": {"min": [2, 0, 1], "max": [3, 1, 2]}, "density": 1e5}),
            [],
            "target: there is no surface",
        ),
        (
            SITE.changed(target=picture((-3, 0, 1), yaw_deg=180)),
            [],
            "target: the virtual sensor sees no surface",
        ),
        (
            SITE._replace(
                blocks=[*SITE.blocks, Block((1, 0.5, 1), (0.1, 3, 2)), Block((1.2, 0.5, 1), (0.1, 3, 2))]
            ),
            [],
            "start",
        ),
        (SITE.changed(fleet=[drones((1, 0), (9e6, 0))]), [], "start"),
        (SITE, ["--seed", "-1"], "seed"),
    ],
)
def test_wrong_input_gets_status_2_and_writes_nothing(tmp_path, capsys, command, site, options, named):
    assert main([command, str(site.write(tmp_path)), "--out", str(tmp_path / "out"), *options]) == 2
    assert named in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--sensors", "3"], "has 2 robots"),
        (["--sensors", "0"], "sensors"),
        (["--time-limit", "nan"], "time limit"),
    ],
)
def test_plan_refuses_options_that_cannot_be_met(tmp_path, capsys, options, named):
    assert main(["plan", str(SITE.write(tmp_path)), "--out", str(tmp_path / "out"), *options]) == 2
    assert named in capsys.readouterr().err


def test_the_public_names_are_few_and_importing_the_package_loads_no_heavy_library():
    assert covantage.__all__ == [
        "CovantageError",
        "InputError",
        "MissionError",
        "Plan",
        "plan",
        "run",
        "score",
    ]
    heavy = {"numba", "octomap", "rclpy"}
    program = f"import sys, covantage.cli, covantage.mapping.clouds; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "set()\n"
