import numpy as np
import octomap
import pytest
import trimesh

from covantage.cli import main
from covantage.scenario.floor_map import read_floor_map
from covantage.scenario.load import load_scenario
from covantage.world.load import load_world


def cut(folder, source, *options):
    assert main(["floor-map", str(source), "--out", str(folder / "floor.yaml"), *options]) == 0
    return read_floor_map(folder / "floor.yaml")


def state_at(floor_map, points):
    column, row = ((np.atleast_2d(points) - floor_map.origin[:2]) / floor_map.resolution).astype(int).T
    occupied, free = floor_map.occupied[row, column], floor_map.free[row, column]
    return np.select([occupied, free], ["occupied", "free"], "unknown").tolist()


@pytest.fixture
def table(tmp_path):
    """A top from 0.7 to 0.8 m, on one thick leg."""
    boxes = [[[3, 1, 0.7], [5, 2, 0.8]], [[3, 1, 0], [3.4, 1.4, 0.7]]]
    trimesh.util.concatenate([trimesh.creation.box(bounds=box) for box in boxes]).export(tmp_path / "t.stl")
    return tmp_path / "t.stl"


@pytest.mark.parametrize("example", ["door", "museum", "building"])
def test_a_lidar_sees_the_map(example, tmp_path):
    floor_map, scenario = cut(tmp_path, example), load_scenario(example)
    start, angles = np.array([*scenario.fleet[0].start[0], 0.15]), np.linspace(0, 2 * np.pi, 720)
    rays = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    ranges = load_world(scenario.world).cast(start, rays).distance[:, None]
    walls = floor_map.to_world(np.argwhere(floor_map.occupied)[:, ::-1] + 0.5)
    gaps = np.linalg.norm((start + ranges * rays)[:, None, :2] - walls, axis=2).min(axis=1)
    assert gaps.max() < floor_map.resolution
    on_the_way = state_at(floor_map, (start + 0.6 * ranges * rays)[:, :2])
    assert on_the_way.count("free") > 0.99 * len(rays) and "unknown" not in on_the_way


def test_the_height_decides_what_is_cut(table, tmp_path):
    places = [[3.0, 1.2], [3.2, 1.2], [4.5, 1.0], [4.5, 1.5], [5.5, 1.5]]
    assert state_at(cut(tmp_path, table), places) == ["occupied", "unknown", "free", "free", "free"]
    higher = cut(tmp_path, table, "--height", "0.75", "--resolution", "0.05")
    assert state_at(higher, places) == ["occupied", "unknown", "occupied", "unknown", "free"]


def test_an_octomaps_unseen_space_is_unknown(tmp_path):
    tree = octomap.OcTree(0.1)
    for x, y in np.ndindex(20, 10):
        tree.updateNode(np.array([x + 0.5, y + 0.5, 1.5]) * 0.1, x in (0, 19))
    tree.writeBinary(str(tmp_path / "hall.bt").encode())
    floor_map = cut(tmp_path, tmp_path / "hall.bt")
    places = [[1, 0.5], [0.1, 0.5], [1, 1.5], [-0.5, 0.5]]
    assert state_at(floor_map, places) == ["free", "occupied", "unknown", "unknown"]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["door", "--height", "9"], "nothing stands at z = 9"),
        (["door", "--height", "nan"], "--height"),
        (["door", "--resolution", "0"], "--resolution"),
        (["museum", "--resolution", "0.001"], "too large"),
        (["door", "--out", "floor.pgm"], "ends in .yaml"),
        (["door", "--out", "notes.yaml"], "is not a floor map"),
        (["polygon"], "has no world"),
        (["gone.stl"], "gone.stl"),
    ],
)
def test_wrong_input_is_named_and_nothing_is_written(options, complaint, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.yaml").write_text("mine")
    assert main(["floor-map", *options]) == 2
    assert complaint in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes.yaml", "mine")]
