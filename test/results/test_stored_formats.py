"""Files of each released format, which every later version must read to the same meaning."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from covantage.planning.model import Effort, Shortfall, Tour
from covantage.pose import Pose
from covantage.results.exports.beside_plan import write_exports
from covantage.results.plan_reader import read_plan, read_tracks
from covantage.scenario.load import load_scenario
from covantage.scenario.model import (
    Box,
    BoxTarget,
    Camera,
    Fault,
    Objective,
    RobotType,
    SimSettings,
    WorldSource,
)
from covantage.scenario.save import scenario_to_yaml

SAMPLES = Path(__file__).resolve().parents[1] / "samples"


@pytest.fixture
def scenario():
    return load_scenario(SAMPLES / "scenario_v1.yaml", need_world=False)


def test_scenario_version_1(scenario):
    assert scenario.name == "Halle Süd, east bay"
    assert scenario.world == WorldSource(SAMPLES / "scans" / "hall.ply", 0.001, "y-up", 3)
    assert (scenario.resolution, scenario.floor, scenario.density_model) == (0.05, -1.5, "paper")
    assert (scenario.tolerance, scenario.min_contribution) == (0.02, 0.01)
    assert scenario.target == BoxTarget(Box((4, -1, -1.5), (5.5, 1, 0.5)), 250_000)
    rover, drone, mast = scenario.fleet
    kinect = Camera(531, (62, 48), (0.8, 4))
    starts = ((0, 0), (0, 1))
    assert rover == RobotType(
        "rover", "ground", 2, kinect, 0.25, (0.4, 0.4), (-5, -5), starts, 0.1, (0.1, -0.05)
    )
    assert drone == RobotType("drone", "aerial", 3, Camera(1000, (40, 70)), 0.2, (0.5, 3), (-30, 90))
    assert (mast.camera.image_size, mast.camera_height, mast.pitch_deg) == ((1280, 720), (1, 2), (0, 0))
    assert scenario.keep_out[:2] == (Box((2, 2, -1.5), (3, 3, 0)), Box((2, -3, -1.5), (3, -2, 0.5)))
    assert [scenario.keep_out[2].max[0], scenario.keep_out[3].min[0]] == [-2, 8]
    assert scenario.objective == Objective(1, 3, 0.1, 0.001, 70)
    faults = Fault("drone_1", 3, "stall"), Fault("drone_1", 20, "recover")
    assert scenario.sim == SimSettings(0.25, 1, 45, 0.02, 0.5, depth_noise=2, faults=faults)


def test_plan_version_1(scenario):
    plan = read_plan(SAMPLES / "plan_v1.json", scenario)
    assert [(s.robot, s.type, s.contribution) for s in plan.sensors] == [
        ("rover_2", "rover", 0.25),
        ("drone_1", "drone", 0.6),
    ]
    poses = [(3, 0.5, -1.1, math.pi / 2, math.radians(-5)), (4.75, -2, 0.5, math.tau / 3, math.pi / 6)]
    np.testing.assert_allclose([sensor.pose for sensor in plan.sensors], poses, atol=1e-7)
    assert (plan.npde, plan.seconds, plan.npde_by_count) == (0.125, 1.5, {1: 0.4, 2: 0.125})
    assert plan.shortfall == Shortfall(0.05, 0.04, 0.025, 0.01, 2.5e6, 3)
    assert plan.effort == Effort(12.5, 48, 3)


def test_tracks_version_1():
    tracks = read_tracks(SAMPLES / "tracks_v1.json")
    assert {name: track.type for name, track in tracks.items()} == {"rover_2": "rover", "drone_1": "drone"}
    assert tracks["rover_2"].rows == [(0, Pose(0, 1, -1.1)), (10.5, Pose(3, 0.5, -1.1, 1.5, -0.1))]


def test_exports_keep_the_columns_and_keys_of_version_1(scenario, tmp_path):
    write_exports(read_plan(SAMPLES / "plan_v1.json", scenario), scenario, tmp_path)
    stored, written = (
        list(csv.reader(path.read_text().splitlines()))
        for path in (SAMPLES / "plan_v1.csv", tmp_path / "plan.csv")
    )
    assert [row[:13] for row in written] == stored
    waypoints = yaml.safe_load((tmp_path / "waypoints" / "rover_2.yaml").read_text())
    assert waypoints == yaml.safe_load((SAMPLES / "waypoints_v1.yaml").read_text())


def test_survey_version_1(tmp_path):
    scenario = load_scenario(SAMPLES / "survey_scenario_v1.yaml")
    assert [(one.photos, one.endurance) for one in scenario.fleet] == [(math.inf, 600), (12, math.inf)]
    assert (scenario.objective, scenario.sim.photo_seconds) == (Objective(3, overlap=3, parallax_deg=15), 2)
    (tmp_path / "again.yaml").write_text(scenario_to_yaml(scenario, tmp_path))
    assert load_scenario(tmp_path / "again.yaml").fleet == scenario.fleet

    plan = read_plan(SAMPLES / "survey_plan_v1.json", scenario)
    assert [(s.robot, s.time, s.sortie) for s in plan.sensors] == [("Mavic_1", 5, 1), ("Mavic_1", 14, 2)]
    assert plan.tours == (Tour("Mavic_1", 2, 10, 14, 2),)
    assert len(read_tracks(SAMPLES / "survey_tracks_v1.json")["Mavic_1"].rows) == 7
    (tmp_path / "again.json").write_text(plan.to_json())
    assert read_plan(tmp_path / "again.json", scenario) == plan

    write_exports(plan, scenario, tmp_path)
    waypoints = yaml.safe_load((tmp_path / "waypoints" / "Mavic_1.yaml").read_text())["waypoints"]
    assert [goal["pose"] for goal in waypoints.values()] == [[1, 0, 1], [2, 0, 1]]
    rows = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert [(float(row["time"]), row["sortie"]) for row in rows] == [(5, "1"), (14, "2")]
