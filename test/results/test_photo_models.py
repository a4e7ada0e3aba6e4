"""COLMAP and nerfstudio files. A spot on a wall is drawn by OpenCV, and found again through the export."""

import json
from pathlib import Path

import cv2
import numpy as np
import pytest
import trimesh
from PIL import Image

from covantage.cli import main
from covantage.picture.photo import Lens, Photo
from covantage.planning.model import Plan, Sensor
from covantage.pose import Pose
from covantage.results.record import Evidence, Record, save_record
from covantage.results.saved_surface import SavedSurface
from covantage.scenario.load import load_scenario

SCENARIO = Path(__file__).parents[1] / "samples" / "survey_scenario_v1.yaml"
FAR = np.array([700_000.0, 5_200_000.0, 400.0])
SPOT = np.array([3.0, 0.9, 1.6])
POSES = [Pose(1, 0, 1, 0.1, 0.05), Pose(0.5, 2, 2, -0.2, 0.3), Pose(1, 1, 0.5, 0.3, -0.3), Pose(0, 0, 1.5)]
PLAIN = (160, 120), (130.0, 128.0), (81.0, 58.5)
LENSES = [
    Lens(*PLAIN),
    Lens(*PLAIN, (-0.2, 0.05, 0.002, -0.001)),
    Lens(*PLAIN, (0.3, 0.1, 0.001, 0.002, 0.02, 0.6, 0.1, 0.01)),
    Lens(*PLAIN, (0.05, -0.01, 0.0, 0.0), fisheye=True),
]


@pytest.fixture
def pycolmap():
    return pytest.importorskip("pycolmap", reason="needs pycolmap, which has no wheel for Arm Linux")


def optical(pose, point):
    ahead, left, up = (point - pose.position) @ pose.camera_to_world
    return np.array([-left, -up, ahead])


def with_spot(pose, lens):
    matrix = np.array([[lens.focal[0], 0, lens.centre[0]], [0, lens.focal[1], lens.centre[1]], [0, 0, 1]])
    project, bends = (
        (cv2.fisheye if lens.fisheye else cv2).projectPoints,
        np.array(lens.distortion or [0.0] * 4),
    )
    x, y = project(optical(pose, SPOT).reshape(1, 1, 3), np.zeros(3), np.zeros(3), matrix, bends)[0].ravel()
    rows, columns = np.indices(lens.size[::-1])
    red = 255 * np.exp(-((columns - x) ** 2 + (rows - y) ** 2) / 8)
    return np.dstack([red, 0 * red + 90, 0 * red]).round().astype(np.uint8)


def spot_in(file):
    """From the first pixel's corner, as both programs count."""
    red = np.asarray(Image.open(file), float)[..., 0]
    return (np.indices(red.shape) * red).sum(axis=(1, 2))[::-1] / red.sum() + 0.5


def result(folder, mission):
    """The robot's name has a space. The surface is a wall, and a second one that the first hides."""
    (folder / "s.yaml").write_text(SCENARIO.read_text().replace("Mavic", "Mavic 3"))
    robot, evidence = "Mavic 3_1", None
    if mission:
        cells = [(x, y / 2, z / 2) for x in (3, 4) for y in range(-8, 12) for z in range(-6, 10)]
        halves = np.array([[(0, 0, 0), (0, 0, 1), (0, 1, 0)], [(0, 1, 1), (0, 1, 0), (0, 0, 1)]]) / 2
        triangles = (np.array(cells)[:, None, None] + halves).reshape(-1, 3, 3)
        surface = SavedSurface(triangles, np.tile((-1.0, 0, 0), (len(triangles), 1)), 0.1, 0.0)
        photos = [
            Photo.taken(robot, {robot: pose}, lens, with_spot(pose, lens))
            for pose, lens in zip(POSES, LENSES, strict=True)
        ]
        evidence = Evidence(surface, {robot: POSES[-1]}, photos, [], {})
    save_record(Record(load_scenario(folder / "s.yaml"), FAR, evidence), folder)
    sensors = (
        Sensor(robot, "Mavic 3", one.moved_to(one.position + FAR), time=n) for n, one in enumerate(POSES)
    )
    (folder / "plan.json").write_text(Plan(tuple(sensors), 0.0, 0.0).to_json())
    return folder


def export(folder, kind):
    assert main(["export", str(folder), "--format", kind, "--out", str(folder / kind)]) == 0
    return folder / kind


def test_pycolmap_projects_a_surface_point_onto_its_pixel_in_each_photo(tmp_path, pycolmap):
    out = export(result(tmp_path, mission=True), "colmap")
    model = pycolmap.Reconstruction(out / "sparse" / "0")
    assert model.num_reg_images() == len(POSES)
    for image in model.images.values():
        assert image.project_point(SPOT + FAR) == pytest.approx(
            spot_in(out / "images" / image.name), abs=0.05
        )
    points = list(model.points3D.values())
    assert len(points) > 50 and {(round(point.xyz[0] - FAR[0], 4), point.color[1]) for point in points} == {
        (3, 90)
    }
    model.update_point_3d_errors()
    assert max(point.error for point in model.points3D.values()) < 0.01
    assert model.compute_mean_track_length() > 1.5


def test_a_plan_gives_poses_with_no_photos_and_another_model_is_set_aside(tmp_path, pycolmap):
    other = tmp_path / "colmap" / "sparse" / "0"
    other.mkdir(parents=True)
    pycolmap.Reconstruction().write(other)
    out = export(result(tmp_path, mission=False), "colmap")
    images = sorted(pycolmap.Reconstruction(other).images.values(), key=lambda image: image.name)
    for image, pose in zip(images, POSES, strict=True):
        right, down, ahead = optical(pose, SPOT)
        assert image.project_point(SPOT + FAR) == pytest.approx(
            (319 + 531 * right / ahead, 236.5 + 531 * down / ahead), abs=0.15
        )
    assert (out / "sparse" / "earlier" / "1" / "0" / "images.bin").is_file() and not (out / "images").exists()


def test_nerfstudios_frames_do_too_and_lenses_that_it_lacks_are_straightened(tmp_path):
    out = export(result(tmp_path, mission=True), "nerfstudio")
    document = json.loads((out / "transforms.json").read_text())
    spot = np.array(document["applied_transform"]) @ (*(SPOT + FAR), 1)
    assert document["camera_model"] == "OPENCV" and len(document["frames"]) == len(POSES)
    for frame in document["frames"]:
        right, up, back, _ = np.linalg.inv(np.float32(frame["transform_matrix"])) @ (*spot, 1)
        matrix = np.array([[frame["fl_x"], 0, frame["cx"]], [0, frame["fl_y"], frame["cy"]], [0, 0, 1]])
        bends = np.array([frame[key] for key in ("k1", "k2", "p1", "p2", "k3")])
        pixel = cv2.projectPoints(np.array([[right, -up, -back]]), np.zeros(3), np.zeros(3), matrix, bends)[0]
        assert pixel.ravel() == pytest.approx(spot_in(out / frame["file_path"]), abs=0.1)
    assert np.allclose(trimesh.load(out / document["ply_file_path"]).vertices[:, 0], spot[0])
