import json

import numpy as np
import pytest
import yaml
from PIL import Image
from support.scenario_text import MINIMAL
from support.world_files import ROOM, UTM, ply_cloud, room_mesh, room_points, written

from covantage.cli import main


def facts(path, capsys):
    assert main(["inspect", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_bounds_are_in_the_files_own_frame(tmp_path, capsys):
    room_mesh().export(tmp_path / "a.glb")
    found = facts(tmp_path / "a.glb", capsys)
    assert (found["format"], found["declared_axes"], found["warnings"]) == ("glb", "y-up", [])
    assert [found["min"], found["max"]] == ROOM.tolist()


@pytest.mark.parametrize(
    ("points", "scale", "axes"),
    [
        (room_points(2000), None, None),
        (room_points(2000) + UTM, None, None),
        (room_points(2000) * [300, 300, 40] + UTM, None, None),
        (room_points(2000) + [0, 0, 400], None, None),
        (room_points(2000) * 1000, 0.001, None),
        (room_points(2000) / 0.0254, 0.0254, None),
        (room_points(2000) + [0, 0, 2], None, "optical"),
        (room_points(2000)[:, [0, 2, 1]], None, "y-up"),
    ],
)
def test_suggestions(tmp_path, capsys, points, scale, axes):
    found = facts(written(tmp_path / "a.ply", ply_cloud(points)), capsys)
    assert found["suggested"] == {"scale": scale, "axes": axes}
    assert len(found["warnings"]) == bool(scale or axes)


def test_the_summary_names_the_key_to_set(tmp_path, capsys):
    room_mesh().apply_scale(1000).export(tmp_path / "a.stl")
    assert main(["inspect", str(tmp_path / "a.stl")]) == 0
    summary = capsys.readouterr().out
    assert "12 triangles" in summary
    assert "`scale: 0.001`" in summary


@pytest.mark.parametrize(
    "name", ["a.bt", "a.stl", "a.pcd", "a.laz", "a.sdf", "a.csv", "a.yaml", "a.mcap", "a.glb"]
)
def test_absent_empty_and_foreign_files_exit_2(tmp_path, capsys, name):
    for content in (None, b"", np.random.default_rng(0).bytes(500)):
        path = tmp_path / name if content is None else written(tmp_path / name, content)
        assert main(["inspect", str(path)]) == 2
        assert str(path) in capsys.readouterr().err


def site(folder, start, corner=(0, 0, 0), scale=1):
    """A scan of a closed box, all of which is the target."""
    written(folder / "a.ply", ply_cloud(room_points(2000) * scale + corner))
    box = {"min": (ROOM[0] + corner + [-1, -1, 0.2]).tolist(), "max": (ROOM[1] + corner + 1).tolist()}
    document = yaml.safe_load(MINIMAL) | {"world": "a.ply", "floor": float(corner[2])}
    document["target"] = {"box": box, "density": 5000}
    places = [np.add(place, corner[:2]).tolist() for place in start]
    document["fleet"][0] |= {"start": places, "pitch_deg": [-60, 90], "camera_height": [0.5, 5]}
    return written(folder / "a.yaml", yaml.safe_dump(document))


def drawn(path, capsys):
    """The facts, and the share of the first view's surface that shows its back."""
    assert main(["inspect", str(path), "--json", "--out", str(path.parent / "a.png")]) == 0
    with Image.open(path.parent / "a.png") as image:
        red, green, blue = np.asarray(image, int)[50 : image.height // 2 - 50, : image.width // 2].T
    backs, fronts = (red > green + 30) & (green > blue + 50), (blue > green + 20) & (green > red + 20)
    return json.loads(capsys.readouterr().out), backs.sum() / (backs.sum() + fronts.sum())


def test_the_picture_shows_which_way_a_scan_faces(tmp_path, capsys):
    outside, backs = drawn(site(tmp_path, [[-4, 0], [-4, 1]], UTM), capsys)
    assert backs < 0.03
    assert (outside["floor"], outside["sides_from"], outside["warnings"]) == (UTM[2], "the starts", [])
    assert outside["hidden"] < 0.02
    np.testing.assert_allclose(outside["min"], ROOM[0] + UTM, rtol=0, atol=1e-3)
    assert drawn(site(tmp_path, [[0, 0], [1, 0]]), capsys)[1] > 0.97
    alone, backs = drawn(tmp_path / "a.ply", capsys)
    assert backs < 0.03
    assert alone["floor"] == pytest.approx(0, abs=0.03)


def test_a_scenario_that_cannot_be_planned_is_drawn_with_the_reason(tmp_path, capsys):
    assert drawn(site(tmp_path, [[-4, 0], [-2, 1]]), capsys)[0]["stuck"] == ["drone_2"]
    assert "no surface" in drawn(site(tmp_path, [[-4, 0], [-4, 1]], scale=100), capsys)[0]["warnings"][0]


def test_a_scenario_in_empty_space(tmp_path, capsys):
    path = written(tmp_path / "a.yaml", MINIMAL + "keep_out: [{polygon: [[1, 2], [2, 2], [2, 3]]}]\n")
    assert main(["inspect", str(path), "--out", str(tmp_path / "a.png")]) == 0
    assert "empty space" in capsys.readouterr().out
    assert main(["inspect", str(path), "--out", str(path)]) == 2
    assert path.read_text().startswith("version")
