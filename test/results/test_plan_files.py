"""Plans in, as people write them, and out, for spreadsheets and Nav2."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from covantage.errors import InputError
from covantage.planning.model import Effort, Plan, Sensor, Shortfall
from covantage.pose import Pose
from covantage.results.exports.beside_plan import write_exports
from covantage.results.plan_reader import read_plan, read_tracks
from covantage.scenario.load import load_scenario

MUSEUM = load_scenario("museum")
SENSOR = {"type": "drone", "position": [1, 2, 3], "orientation": [0, 0, 0, 1]}


def read(folder, document):
    text = document if isinstance(document, str) else json.dumps(document, indent="\t")
    (folder / "plan.json").write_text(text)
    return read_plan(folder / "plan.json", MUSEUM)


def plan_of(*names):
    return Plan(tuple(Sensor(name, "drone", Pose(1, 2, 3)) for name in names), 0.1, 1)


def test_a_hand_written_plan_needs_only_types_and_poses(tmp_path):
    sensors = [SENSOR, {**SENSOR, "type": None, "robot": "drone_1"}, {**SENSOR, "type": "Create"}]
    plan = read(tmp_path, {"sensors": sensors, "note": "by hand \U0001f600"})
    assert [sensor.robot for sensor in plan.sensors] == ["drone_2", "drone_1", "create_1"]
    assert math.isnan(plan.npde)
    assert read(tmp_path, plan.to_json()).sensors == plan.sensors


def test_every_field_that_is_written_is_read_back(tmp_path):
    shortfall, effort, origin = Shortfall(0.1, fewest_sensors=2), Effort(3, 20, 2), (515_000, 4_918_000, 2300)
    plan = replace(
        plan_of("drone_3"), shortfall=shortfall, npde_by_count={1: 0.1}, effort=effort, map_origin=origin
    )
    assert read(tmp_path, plan.to_json()) == plan


def test_comments_are_skipped_but_not_inside_text(tmp_path):
    text = json.dumps({"sensors": [{"robot": "a//b", **SENSOR}]}).replace(
        '{"robot"', '{ // left: high\n"robot"'
    )
    assert read(tmp_path, text).sensors[0].robot == "a//b"


@pytest.mark.parametrize(("yaw", "pitch"), [(0, 0), (135, 30), (-170, -45), (40, 90), (-100, -90)])
def test_orientations_agree_with_scipy_at_any_length_and_sign(tmp_path, yaw, pitch):
    quat_xyzw = -3 * Rotation.from_euler("xyz", [0, pitch, yaw], degrees=True).as_quat()
    (sensor,) = read(tmp_path, {"sensors": [{**SENSOR, "orientation": quat_xyzw.tolist()}]}).sensors
    assert np.degrees(sensor.pose[3:]) == pytest.approx([yaw, pitch], abs=1e-6)


@pytest.mark.parametrize(
    ("document", "expected"),
    [
        ({"version": 2, "sensors": []}, "version: '2' is unknown"),
        ({"robots": {}}, "'sensors' is missing"),
        ({"sensors": [{**SENSOR, "type": "dron"}]}, "line 4: sensors[0].type: the fleet has no 'dron'"),
        ({"sensors": [{**SENSOR, "robot": "create_1"}]}, "create_1 is of type create"),
        ({"sensors": [{**SENSOR, "robot": "drone_1"}] * 2}, "'drone_1' is placed twice"),
        ({"sensors": [{**SENSOR, "position": [1, math.nan, 3]}]}, "position[1]: 'NaN' is not a finite"),
        ({"sensors": [{**SENSOR, "orientation": [0] * 4}]}, "is all zeros"),
        ({"sensors": [{**SENSOR, "orientation": [0.7, 0, 0, 0.7]}]}, "rolls the camera"),
        (json.dumps({"sensors": [SENSOR]})[:-9], "check the indentation, brackets and quotes"),
    ],
)
def test_a_wrong_plan_is_named(tmp_path, document, expected):
    with pytest.raises(InputError, match="plan.json") as caught:
        read(tmp_path, document)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [([], "one or more rows"), ([[0] * 5], "six finite"), ([[1] * 6, [0] * 6], "time runs backward")],
)
def test_wrong_tracks_are_named(tmp_path, rows, expected):
    (tmp_path / "tracks.json").write_text(json.dumps({"robots": {"a_1": {"type": "a", "track": rows}}}))
    with pytest.raises(InputError, match=f"tracks.json: robots.a_1: .*{expected}"):
        read_tracks(tmp_path / "tracks.json")


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    risky = ["=1+1", "+x", "-x", "@x", "1e5", "TRUE", "Mar1"]
    write_exports(plan_of(*risky, 'a,"b"', "无人机"), MUSEUM, tmp_path)
    header, *rows = csv.reader((tmp_path / "plan.csv").read_text("utf-8").splitlines())
    assert [row[0] for row in rows] == [*(f"'{name}" for name in risky), 'a,"b"', "无人机"]
    assert header[0] == "\ufeffrobot"


def test_waypoint_files_stay_in_their_folder(tmp_path):
    write_exports(plan_of("../up", "Drohné 1"), MUSEUM, tmp_path)
    assert {path.name for path in (tmp_path / "waypoints").iterdir()} == {"..%2Fup.yaml", "Drohné 1.yaml"}


def test_a_waypoint_is_the_level_base_behind_the_camera(tmp_path):
    create = replace(MUSEUM.fleet[0], camera_offset=(0.1, 0))
    plan = Plan((Sensor("create_1", "create", Pose(1, 2, 5.4, math.pi / 2, 0.3)),), 0.1, 1)
    write_exports(plan, replace(MUSEUM, fleet=(create,), floor=5), tmp_path)
    (goal,) = yaml.safe_load((tmp_path / "waypoints" / "create_1.yaml").read_text())["waypoints"].values()
    assert goal["pose"] == [1, 1.9, 5]
    assert goal["orientation"] == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5])  # w first


def test_a_new_plan_removes_the_old_ones_waypoints_but_not_the_users(tmp_path):
    write_exports(plan_of("drone_1", "drone_2"), MUSEUM, tmp_path)
    (tmp_path / "waypoints" / "mine.yaml").write_text("waypoints: {}")
    write_exports(plan_of("drone_2"), MUSEUM, tmp_path)
    assert {path.name for path in (tmp_path / "waypoints").iterdir()} == {"drone_2.yaml", "mine.yaml"}
