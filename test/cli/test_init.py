"""`covantage init`, on worlds whose free space is known exactly."""

import itertools
import math
import re

import numpy as np
import pytest
import trimesh
import yaml
from jsonschema import validate

from covantage.cli import main
from covantage.scenario.keys import SCENARIO
from covantage.scenario.load import load_scenario
from covantage.scenario.model import BoxTarget

# A closed room of 6 by 5 by 3 m with a pillar and a table, as lowest and highest corners.
ROOM = np.array(
    [
        [(0, 0, -0.2), (6, 5, 0)],
        [(0, 0, 3), (6, 5, 3.2)],
        [(-0.2, 0, 0), (0, 5, 3)],
        [(6, 0, 0), (6.2, 5, 3)],
        [(0, -0.2, 0), (6, 0, 3)],
        [(0, 5, 0), (6, 5.2, 3)],
        [(2.7, 2.2, 0), (3.3, 2.8, 3)],
        [(4, 0.5, 0), (5.5, 1.5, 0.7)],
    ]
)


def write_boxes(path, boxes):
    trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes]).export(path)


def init(*arguments, out):
    assert main(["init", *map(str, arguments), "--out", str(out)]) == 0
    return load_scenario(out)


def assert_starts_clear(scenario, boxes):
    for member in scenario.fleet:
        assert len(member.start) == member.count
        for pose in member.start_poses(scenario.floor):
            gaps = np.linalg.norm(np.clip(pose.position, boxes[:, 0], boxes[:, 1]) - pose.position, axis=1)
            assert gaps.min() > member.radius


@pytest.mark.parametrize(
    ("name", "offset", "unit"),
    [
        ("room.stl", (0, 0, -1.3), 1),
        ("room.obj", (515_000, 4_918_000, 2300), 1),
        ("room.stl", (0, 0, 0), 0.001),
    ],
    ids=["metres", "survey grid", "millimetres"],
)
def test_the_fleet_starts_on_the_floor_inside_the_room(tmp_path, capsys, name, offset, unit):
    write_boxes(tmp_path / name, (ROOM + offset) / unit)
    scenario = init(tmp_path / name, out=tmp_path / "site.yaml")
    assert (scenario.world.scale, scenario.floor) == (unit, offset[2])
    assert ("is a guess" in capsys.readouterr().err) == (unit != 1)
    assert [member.count for member in scenario.fleet] == [4, 2]
    assert_starts_clear(scenario, ROOM + offset)
    places = np.array([*scenario.fleet[0].start, *scenario.fleet[1].start, scenario.target.position[:2]])
    assert ((places - offset[:2] > 0) & (places - offset[:2] < (6, 5))).all()


def test_many_small_things_on_the_floor_do_not_raise_it(tmp_path):
    feet = [[(x, y, 0), (x + 0.05, y + 0.05, 0.1)] for x in (0.1, 3, 5.8) for y in np.arange(0.1, 5, 0.7)]
    write_boxes(tmp_path / "room.stl", [*ROOM, *feet])
    assert init(tmp_path / "room.stl", out=tmp_path / "site.yaml").floor == 0


def test_a_lone_object_is_looked_at_from_outside(tmp_path):
    statue = np.array([[(-0.3, -0.3, 0), (0.3, 0.3, 1.5)]])
    write_boxes(tmp_path / "statue.ply", statue)
    scenario = init(tmp_path / "statue.ply", out=tmp_path / "site.yaml")
    assert scenario.floor == 0
    assert_starts_clear(scenario, statue)
    to_statue = -np.array(scenario.target.position[:2])
    assert scenario.target.camera_to_world[:2, 0] @ to_statue > math.cos(0.35) * np.linalg.norm(to_statue)


def test_a_scanned_room_is_entered(tmp_path):
    grid = np.array(
        list(itertools.product(*(np.linspace(0, side, int(side * 10) + 1) for side in (5, 4, 2.5))))
    )
    np.savetxt(tmp_path / "scan.xyz", grid[((grid == 0) | (grid == (5, 4, 2.5))).any(axis=1)] - (0, 0, 1.2))
    scenario = init(tmp_path / "scan.xyz", out=tmp_path / "site.yaml")
    assert scenario.floor == pytest.approx(-1.2, abs=0.03)
    starts = np.array([place for member in scenario.fleet for place in member.start])
    assert ((starts > 0.2) & (starts < (4.8, 3.8))).all()


def test_the_floor_is_where_the_piers_end_and_not_at_a_stray(tmp_path):
    boxes = [[(0, 0, 4), (30, 2, 5)], [(0, 0, -1), (1, 2, 4)], [(29, 0, -1), (30, 2, 4)]]
    bridge = trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes])
    np.savetxt(tmp_path / "scan.xyz", [*trimesh.sample.sample_surface(bridge, 5000, seed=0)[0], (9, 1, -7)])
    assert init(tmp_path / "scan.xyz", out=tmp_path / "site.yaml").floor == pytest.approx(-1, abs=0.1)


def test_a_building_with_storeys_is_in_metres_and_a_bare_block_is_asked_about(tmp_path, capsys):
    slabs = [[(0, 0, z - 0.3), (90, 80, z)] for z in np.arange(0, 70, 3.2)]
    write_boxes(tmp_path / "tower.stl", [*slabs, [(40, 35, 0), (50, 45, 70)]])
    assert init(tmp_path / "tower.stl", out=tmp_path / "tower.yaml").world.scale == 1
    write_boxes(tmp_path / "block.stl", [[(0, 0, 0), (90, 80, 70)]])
    assert main(["init", str(tmp_path / "block.stl"), "--out", str(tmp_path / "block.yaml")]) == 2
    assert "--scale: 1 for metres" in capsys.readouterr().err
    assert init(tmp_path / "block.stl", "--scale", 1, out=tmp_path / "block.yaml").world.scale == 1


@pytest.mark.parametrize("with_faces", [False, True])
def test_a_realsense_export_is_stood_upright(tmp_path, with_faces):
    right, up = np.mgrid[-0.6:0.6:40j, -0.45:0.45:40j].reshape(2, -1)
    points = np.column_stack([right, up, -np.ones(1600)]) / np.maximum(1 / 4, -up / 1.1)[:, None]
    corners = np.arange(1600).reshape(40, 40)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([corners + (0, 40, 41), corners + (0, 41, 1)])
    (trimesh.Trimesh(points, faces) if with_faces else trimesh.PointCloud(points)).export(tmp_path / "a.ply")
    scenario = init(tmp_path / "a.ply", out=tmp_path / "site.yaml")
    assert (scenario.world.axes, scenario.floor) == ("y-up", pytest.approx(-1.1, abs=0.05))


def test_the_scenario_fits_the_schema_and_so_does_its_other_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_boxes(tmp_path / "Süd #2: [x].stl", ROOM)
    assert main(["init", "Süd #2: [x].stl"]) == 0
    path = tmp_path / "Süd #2: [x].scenario.yaml"
    text = path.read_text("utf-8")
    validate(yaml.safe_load(text), SCENARIO.schema())
    path.write_text(re.sub(r"  virtual_sensor:\n(    .*\n)+|# (?=box:|density:)", "", text), "utf-8")
    assert isinstance(load_scenario(path).target, BoxTarget)


def test_flags_overrule_guesses(tmp_path):
    write_boxes(tmp_path / "room.stl", ROOM[..., [0, 2, 1]] * 100)
    scenario = init(tmp_path / "room.stl", "--scale", "0.01", "--axes", "y-up", out=tmp_path / "site.yaml")
    assert (scenario.world.scale, scenario.world.axes, scenario.floor) == (0.01, "y-up", 0)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["absent.ply"], "absent.ply: no such file"),
        (["empty.stl"], "empty.stl: it is empty"),
        (["room.stl", "--out", "mine.yaml"], "mine.yaml: exists already"),
        (["room.stl", "--scale", "0"], "--scale: '0' is not allowed"),
        (["room.stl", "--axes", "optic"], "did you mean 'optical'?"),
        (["room.stl", "--scale", "1e-4"], "if that is wrong, set --scale"),
    ],
)
def test_wrong_input_ends_with_status_2_and_writes_nothing(
    tmp_path, monkeypatch, capsys, arguments, expected
):
    monkeypatch.chdir(tmp_path)
    write_boxes(tmp_path / "room.stl", ROOM)
    (tmp_path / "empty.stl").touch()
    (tmp_path / "mine.yaml").write_text("mine")
    assert main(["init", *arguments]) == 2
    assert expected in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.glob("*.yaml")} == {"mine.yaml": "mine"}
