"""Plans and missions in worlds that do not say everything: scans, and maps with parts never seen."""

import json

import numpy as np
import pytest
import trimesh
import yaml
from PIL import Image
from support.world_files import load, octree, ply_cloud, written

from covantage.cli import main
from covantage.world.octrees import unknown

DRONE = {
    "name": "drone",
    "kind": "aerial",
    "count": 1,
    "camera": {"focal_px": 400, "fov_deg": [70, 55], "range": [0.3, 8]},
    "radius": 0.2,
    "camera_height": [0.5, 1.5],
    "pitch_deg": [-30, 90],
    "start": [[0.8, 0.8]],
}
FAR_WALL = {"box": {"min": [4.9, 0.5, 0.7], "max": [5.09, 1.1, 1.3]}, "density": 9000}
BLOCK = np.array([[2.0, 0.0, 0.0], [3.0, 1.6, 2.0]])


def scenario(folder, world, target, **robot):
    document = {"version": 1, "world": world, "target": target, "fleet": [DRONE | robot]}
    return str(written(folder / f"{world}.scenario.yaml", yaml.safe_dump(document)))


def result(folder, command, path):
    assert main([command, path, "--out", str(folder / "out"), "--no-report"]) == 0
    plan = json.loads((folder / "out" / "plan.json").read_text())
    return plan["npde"], np.array([sensor["position"] for sensor in plan["sensors"]])


def score(path, plan, capsys):
    capsys.readouterr()
    assert main(["score", path, str(plan)]) == 0
    return json.loads(capsys.readouterr().out)["npde"]


def gaps(box, points):
    return np.linalg.norm(np.clip(points, *box) - points, axis=1)


def mapped_room(folder, unseen):
    """5 by 3 by 2 m, less the free voxels whose centres `unseen` picks."""
    centres = (np.mgrid[-1:51, -1:31, -1:21].reshape(3, -1).T + 0.5) / 10
    wall = gaps([[0, 0, 0], [5, 3, 2]], centres) > 0
    return written(folder / "room.bt", octree(centres[wall], centres[~wall & ~unseen(centres)]).writeBinary())


def in_block(centres):
    return gaps(BLOCK, centres) == 0


@pytest.mark.parametrize("spacing", [0.15, 0.45])
def test_a_plan_on_a_scanned_shed_holds_on_the_shed(tmp_path, capsys, spacing):
    shed = trimesh.creation.box(bounds=[[2, 0, 0], [7, 4, 3]])
    shed.export(tmp_path / "shed.stl")
    points = trimesh.sample.sample_surface(shed, round(shed.area / spacing**2), seed=0)[0]
    written(tmp_path / "shed.ply", ply_cloud(points[points[:, 2] > 0.01]))
    target = {"box": {"min": [1, -1, 0.2], "max": [8, 5, 4]}, "density": 2000}
    fleet = {"count": 5, "camera_height": [0.5, 7], "start": [[0, y] for y in range(5)]}
    claimed, cameras = result(tmp_path, "plan", scenario(tmp_path, "shed.ply", target, **fleet))
    true = score(scenario(tmp_path, "shed.stl", target, **fleet), tmp_path / "out" / "plan.json", capsys)
    assert gaps(shed.bounds, cameras).min() > 0.2
    assert max(claimed, true) < 0.04


@pytest.mark.parametrize(
    ("unseen", "error"),
    [(in_block, 1), (lambda centres: in_block(centres) & (np.floor(centres[:, 0] * 10) % 3 > 0), 0)],
    ids=["a block hides", "slivers between rays do not"],
)
def test_sight_through_unknown_space(tmp_path, capsys, unseen, error):
    mapped_room(tmp_path, unseen)
    pose = {"robot": "drone_1", "type": "drone", "position": [1.2, 0.8, 1], "orientation": [0, 0, 0, 1]}
    plan = written(tmp_path / "plan.json", json.dumps({"version": 1, "sensors": [pose]}))
    assert score(scenario(tmp_path, "room.bt", FAR_WALL), plan, capsys) == pytest.approx(error, abs=0.02)


def test_the_whole_body_stays_in_known_space(tmp_path):
    mapped_room(tmp_path, lambda centres: centres[:, 0] > 3)
    target = {"box": {"min": [2.6, 2.95, 0.8], "max": [3, 3.05, 1.2]}, "density": 200_000}
    npde, cameras = result(tmp_path, "plan", scenario(tmp_path, "room.bt", target, radius=0.4))
    assert 2.3 < cameras[0, 0] <= 3 - 0.4
    assert npde < 0.3


def test_a_mission_goes_round_what_was_never_seen(tmp_path):
    mapped_room(tmp_path, in_block)
    _, cameras = result(tmp_path, "run", scenario(tmp_path, "room.bt", FAR_WALL | {"density": 100_000}))
    track = np.array(json.loads((tmp_path / "out" / "tracks.json").read_text())["robots"]["drone_1"]["track"])
    assert gaps(BLOCK, np.linspace(track[:-1, 1:4], track[1:, 1:4]).reshape(-1, 3)).min() > 0.18
    assert cameras[0, 0] > 3


def test_unseen_walls_are_the_same_in_pieces(tmp_path, monkeypatch):
    world = load(mapped_room(tmp_path, in_block))
    whole = world.unseen(*world.bounds)
    assert trimesh.triangles.area(whole).sum() == pytest.approx(2 * 1.6 * 2 + 1 * 2)
    monkeypatch.setattr(unknown, "_MOST_VOXELS", 2000)
    assert sorted(world.unseen(*world.bounds).tolist()) == sorted(whole.tolist())


def test_unscanned_air_just_over_the_floor_is_no_wall(tmp_path):
    centres = (np.mgrid[0:30, 0:30, 2:12].reshape(3, -1).T + 0.5) / 10
    world = load(written(tmp_path / "a.bt", octree([(3.05, 1, 1)], centres).writeBinary()))
    eye, down = np.array([1.5, 1.5, 0.4]), np.array([[0, 0, -1.0]])
    assert world.seen_from(eye[None], 0).distance_to_unseen(eye, down, 5)[0] == np.inf
    assert world.seen_from(eye[None], -1).distance_to_unseen(eye, down, 5)[0] == pytest.approx(0.2)


@pytest.mark.parametrize("free_thresh", [0.196, 0.25])
def test_grey_cells_stay_unknown(tmp_path, capsys, free_thresh):
    shades = np.full((60, 101), 254, np.uint8)
    shades[:, 60:], shades[[0, -1]], shades[:, 0] = 205, 0, 0
    Image.fromarray(shades).save(tmp_path / "a.pgm")
    written(
        tmp_path / "a.yaml", f"image: a.pgm\nresolution: 0.05\norigin: [0, 0, 0]\nfree_thresh: {free_thresh}"
    )
    target = {"box": {"min": [2.4, 2.9, 0.8], "max": [4.8, 2.97, 1.2]}, "density": 5000}
    npde, cameras = result(tmp_path, "plan", scenario(tmp_path, "a.yaml", target))
    assert cameras[0, 0] <= 3 - 0.2
    assert npde == pytest.approx(1.8 / 2.4, abs=0.03)
    assert ("free_thresh" in capsys.readouterr().err) == (free_thresh == 0.25)
