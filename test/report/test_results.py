"""What `plan`, `run` and `report` leave in their folder."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest
import trimesh
from skimage.color import rgb2lab
from support.scenario_text import MINIMAL, changed

from covantage.cli import main
from covantage.mission.journal import Journal
from covantage.picture import png, style
from covantage.picture.photo import Lens
from covantage.planning.model import Plan, Sensor, Shortfall
from covantage.pose import Pose
from covantage.report import drawing
from covantage.report.scenery import scenery_in
from covantage.report.verdict import limits
from covantage.results.record import load_record, save_record
from covantage.results.saved_surface import SavedSurface
from covantage.scenario.load import load_scenario
from covantage.sim.fleet import SimulatedFleet
from covantage.team.fleet import RobotState, Status

SAMPLES = Path(__file__).parents[1] / "samples"
DRAWINGS = {"view.png", "coverage.png", "coverage.ply", "report.html"}
PLOT = changed("150000", "20000", changed("    radius: 0.2\n", "    radius: 0\n    pitch_deg: 90\n"))


def drawn(folder):
    return DRAWINGS & {path.name for path in folder.iterdir()}


def planned(folder, *options, text=PLOT):
    (folder / "plot.yaml").write_text(text)
    assert main(["plan", str(folder / "plot.yaml"), "--out", str(folder / "out"), *options]) == 0
    return folder / "out"


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


@pytest.fixture
def copy(mission, tmp_path):
    return shutil.copytree(mission, tmp_path / "copy", ignore=lambda *_: DRAWINGS)


def test_the_picture_is_made_from_photos_poses_and_map_alone(mission, copy):
    def redrawn():
        assert main(["report", str(copy)]) == 0
        return png.read(copy / "view.png").astype(int)

    first = png.read(mission / "view.png").astype(int)
    assert np.abs(redrawn() - first).mean() < 0.5 and drawn(copy) == drawn(mission) == DRAWINGS
    [photo] = (copy / "record" / "photos").iterdir()
    halves = np.zeros_like(png.read(photo))
    halves[:, :320, 0] = halves[:, 320:, 2] = 255
    photo.write_bytes(png.encoded(halves))
    red = np.all(redrawn() == (255, 0, 0), axis=2).mean()
    assert 0.1 < red < 0.9

    def turn_left(record):
        for pose in record["mission"]["poses"].values():
            pose[3] += 0.1
        for photo in record["mission"]["photos"]:
            turned = np.array(photo["to_world"])
            turned[:3, :3] = Pose(0, 0, 0, 0.1).camera_to_world @ turned[:3, :3]
            photo["to_world"] = turned.tolist()

    edit(copy / "record" / "record.json", turn_left)
    assert np.all(redrawn() == (255, 0, 0), axis=2).mean() < red - 0.05
    np.save(copy / "record" / "surface.npy", np.empty((0, 4, 3)))
    redrawn_without_map = main(["report", str(copy)])
    assert redrawn_without_map == 0 and "There is no picture" in (copy / "report.html").read_text()


def test_a_robot_named_as_markup_is_refused(tmp_path, capsys, hostile):
    (tmp_path / "plot.yaml").write_text(changed("name: drone", f"name: {hostile}", PLOT))
    assert main(["plan", str(tmp_path / "plot.yaml"), "--out", str(tmp_path)]) == 2
    assert "fleet[0].name" in capsys.readouterr().err


def test_drawing_can_be_put_off(tmp_path):
    out = planned(tmp_path, "--no-report")
    assert drawn(out) == set()
    before = (out / "plan.json").read_bytes()
    assert main(["report", str(out)]) == 0
    assert drawn(out) == DRAWINGS - {"view.png"} and (out / "plan.json").read_bytes() == before


@pytest.mark.parametrize("command", ["plan", "run"])
def test_a_failure_to_draw_never_loses_the_plan(tmp_path, monkeypatch, capsys, command):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(drawing, "compose", fail)
    monkeypatch.setattr(drawing, "coverage_panels", fail)
    (tmp_path / "plot.yaml").write_text(PLOT)
    assert main([command, str(tmp_path / "plot.yaml"), "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "plan.json").read_text())["sensors"]
    assert "could not draw the report: MemoryError" in capsys.readouterr().err


def test_coverage_has_the_classes_that_geometry_gives_far_from_the_origin(tmp_path, capsys):
    east, fine = 500_000, changed("20000", "150000", PLOT)
    text = changed(
        "[[0, 0], [2, 0], [2, 1]]", str([[east + x, y] for x, y in ((0, 0), (6, 0), (6, 1), (0, 1))]), fine
    )
    out = planned(
        tmp_path, "--no-report", text=changed("[[-2, 0], [-2, 1]]", f"[[{east}, 3], [{east}, 4]]", text)
    )
    down = Pose(0, 0, 0, math.pi / 2, math.pi / 2).quat_xyzw
    sensors = [
        {"type": "drone", "position": [east + x, 0.5, z], "orientation": down} for x, z in ((1, 1.2), (4, 2))
    ]
    (out / "plan.json").write_text(json.dumps({"sensors": sensors}))
    assert main(["report", str(out)]) == 0 and "scores it afresh" in capsys.readouterr().err
    cloud = trimesh.load(out / "coverage.ply")
    x, reach = cloud.vertices[:, 0] - east, math.tan(math.radians(31))
    expected = np.select([np.abs(x - 1) < 1.2 * reach, np.abs(x - 4) < 2 * reach], [0, 1], 2)
    assert np.all(cloud.colors[:, :3] == style.CLASS_COLOURS[expected], axis=1).mean() > 0.999
    pixels = png.read(out / "coverage.png")[:600].reshape(-1, 1, 3).astype(int)
    areas = (np.abs(pixels - 0.92 * style.CLASS_COLOURS).max(axis=2) < 22).sum(axis=0)
    assert areas / areas.sum() == pytest.approx(np.bincount(expected) / len(x), abs=0.04)


def test_the_classes_differ_in_lightness_alone():
    lightness = np.sort(rgb2lab(style.CLASS_COLOURS[None])[0, :, 0])
    assert np.diff(lightness).min() > 25


DAMAGE = {
    "has no record/record.json": lambda out: shutil.rmtree(out / "record"),
    "is damaged": lambda out: (out / "record" / "surface.npy").write_bytes(b"\x93NUMPY"),
    "version": lambda out: edit(out / "record" / "record.json", lambda record: record.update(version=3)),
    "photos": lambda out: shutil.rmtree(out / "record" / "photos"),
    "plan.json": lambda out: (out / "plan.json").unlink(),
    "is not the plan of the mission": lambda out: edit(
        out / "plan.json", lambda plan: plan["sensors"][0].update(position=[0, 0, 9])
    ),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_damaged_results_are_refused_by_name(copy, capsys, message):
    DAMAGE[message](copy)
    assert main(["report", str(copy)]) == 2
    assert message in capsys.readouterr().err and drawn(copy) == set()


@pytest.mark.parametrize("version", [1, 2])
def test_a_record_of_each_version_still_opens(tmp_path, version):
    out = shutil.copytree(SAMPLES / f"results_v{version}", tmp_path / "out")
    assert main(["report", str(out)]) == 0
    assert png.read(out / "view.png")[20, 20].tolist() == [200, 0, 0]


def test_a_record_keeps_several_photos_of_one_robot_each_with_its_lens_and_pose(tmp_path):
    record = load_record(SAMPLES / "results_v2")
    for _ in range(2):  # the second time, the photos lie there already
        save_record(record, tmp_path)
        record = load_record(tmp_path)
    first, second = record.evidence.photos
    assert (first.robot, first.time, second.robot, second.time) == ("drone_1", 2, "drone_1", 9.5)
    assert second.lens == Lens((40, 30), (41, 40), (20.5, 14), (-0.1, 0.02, 0, 0, 0))
    assert second.project(np.array([-2, 0, 0.5])) == pytest.approx((20.5, 14, 2))
    assert second.pixels()[0, 0].tolist() == pytest.approx((0, 0, 200), abs=2)
    assert {file.name for file in (tmp_path / "record" / "photos").iterdir()} == {
        "drone_1.png",
        "drone_1.jpg",
    }


@pytest.mark.parametrize("sent", [0, 1])
def test_a_mission_whose_photos_do_not_come_is_not_delivered(tmp_path, monkeypatch, capsys, sent):
    photos = SimulatedFleet.photos
    monkeypatch.setattr(SimulatedFleet, "photos", lambda fleet, robots: photos(fleet, list(robots)[:sent]))
    (tmp_path / "plot.yaml").write_text(changed("20000", "250000", PLOT) + "tolerance: 0.08\n")
    assert main(["run", str(tmp_path / "plot.yaml"), "--out", str(tmp_path)]) == 0
    plan = json.loads((tmp_path / "plan.json").read_text())
    assert plan["npde"] <= 0.08 and len(plan["sensors"]) == 2 and len(plan["missing_photos"]) == 2 - sent
    assert "is not delivered" in capsys.readouterr().err and (tmp_path / "view.png").exists() == bool(sent)
    page = (tmp_path / "report.html").read_text()
    assert "is not delivered" in page and "is delivered" not in page
    assert (
        main(["report", str(tmp_path)]) == 0 and "is not delivered" in (tmp_path / "report.html").read_text()
    )


def test_the_advice_names_the_cause(tmp_path):
    (tmp_path / "plot.yaml").write_text(MINIMAL)
    scenario, sensor = load_scenario(tmp_path / "plot.yaml"), Sensor("drone_1", "drone", Pose(0, 0, 1))

    def advice(count, npde=0.5, **shortfall):
        return " ".join(limits(Plan((sensor,) * count, npde, 0, Shortfall(**shortfall)), scenario))

    assert advice(1, npde=0.001, too_coarse=0.001) == ""
    assert "hidden" in advice(1, hidden=0.5) and "too few" not in advice(1, hidden=0.5)
    assert "too far" in advice(1, too_coarse=0.5) and "cannot get near" in advice(1, too_coarse=0.5)
    assert "too few robots" in advice(2, out_of_view=0.5)
    short = advice(2, out_of_view=0.5, pixels_needed=3e6, fewest_sensors=10)  # two Kinects hold 0.6 Mpx
    assert "at least 10 photos" in short and "density 30,000" in short


def test_a_long_mission_keeps_a_bounded_track_of_its_whole_length():
    journal = Journal()
    for time in np.arange(0, 3000, 0.1):
        journal.follow(time, {"a": RobotState(Pose(time, 0, 1), Status.MOVING, time)})
    times = np.array([time for time, pose in journal.tracks["a"] if pose.x == time])
    assert 500 < len(times) <= 2000 and times[0] == 0 and times[-1] > 2999.8 and np.diff(times).max() < 8


def test_a_dense_world_is_coarsened_for_the_page_and_keeps_its_shape():
    ball = trimesh.creation.icosphere(6)
    world = SavedSurface(ball.triangles, ball.face_normals, 0.1, 0)
    triangles, _ = scenery_in(world, np.array([[-2.0] * 3, [2.0] * 3]))
    assert len(triangles) <= 70_000 < len(ball.faces)
    assert trimesh.triangles.area(triangles).sum() == pytest.approx(4 * math.pi, rel=0.02)
