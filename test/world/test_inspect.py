import json

import numpy as np
import pytest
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
