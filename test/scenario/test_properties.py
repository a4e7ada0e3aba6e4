"""Seeded properties of reading and writing, and a short fuzz of the readers."""

import random
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.scenario_text import MINIMAL, loaded

from covantage.errors import InputError
from covantage.results.plan_reader import read_plan, read_tracks
from covantage.scenario import model
from covantage.scenario.frames import shifted
from covantage.scenario.load import load_scenario, parse_target
from covantage.scenario.parsing.units import parse_number
from covantage.scenario.save import scenario_to_yaml, target_to_yaml

SAMPLES = Path(__file__).resolve().parents[1] / "samples"
FULL = load_scenario(SAMPLES / "scenario_v1.yaml", need_world=False)
seeded = settings(max_examples=50, derandomize=True, database=None, deadline=None)


def spans(low, high):
    return st.lists(st.floats(low, high), min_size=2, max_size=2).map(lambda ends: tuple(sorted(ends)))


points = st.tuples(*[st.floats(-1e7, 1e7)] * 3)
angles = st.tuples(*[st.floats(-360, 360)] * 3)
focals, fovs = st.floats(1, 5000), st.tuples(*[st.floats(1, 150)] * 2)
densities = st.integers(1, 10**9).map(float)
boxes = points.map(lambda low: model.Box(low, (low[0] + 1, low[1] + 0.1, low[2] + 30)))
triangles = points.map(lambda at: (at[:2], (at[0] + 2, at[1]), (at[0], at[1] + 1)))
targets = st.one_of(
    st.builds(model.VirtualSensor, points, angles, focals, fovs),
    st.builds(model.BoxTarget, boxes, densities),
    st.builds(model.PolygonTarget, triangles, densities),
)
robot_types = st.builds(
    model.RobotType,
    name=st.sampled_from(["drone", "no", "null", "1e5", "a # b", "- x", "{é}", "it's", "~", "&a", "=1+1"]),
    kind=st.sampled_from(["ground", "aerial"]),
    count=st.integers(1, 200),
    camera=st.builds(model.Camera, focals, fovs, st.sampled_from([(0, np.inf), (0.5, np.inf), (0.3, 6)])),
    radius=st.floats(0, 2),
    camera_height=spans(0, 100),
    pitch_deg=spans(-90, 90),
    margin=st.floats(0, 1),
)
scenarios = st.builds(
    model.Scenario,
    name=st.just("site"),
    target=targets,
    fleet=st.lists(robot_types, min_size=1, max_size=3, unique_by=lambda member: member.name).map(tuple),
    resolution=st.none() | st.floats(0.005, 1),
    floor=st.floats(-1e4, 1e4),
    keep_out=st.lists(boxes, max_size=2).map(tuple),
)


@seeded
@given(scenarios)
def test_a_saved_scenario_loads_back_the_same(tmp_path_factory, scenario):
    folder = tmp_path_factory.getbasetemp()
    assert replace(loaded(folder, scenario_to_yaml(scenario, folder)), path=None) == scenario
    assert parse_target(target_to_yaml(scenario.target)) == scenario.target


def test_every_key_survives_saving_in_another_folder(tmp_path):
    (tmp_path / "copy.yaml").write_text(scenario_to_yaml(FULL, tmp_path), "utf-8")
    assert replace(load_scenario(tmp_path / "copy.yaml", need_world=False), path=FULL.path) == FULL


@seeded
@given(st.floats(-1e300, 1e300))
def test_any_number_python_prints_reads_back(number):
    assert parse_number(repr(number)) == number


@seeded
@given(angles)
def test_a_virtual_sensor_turns_about_fixed_x_y_and_z(rpy_deg):
    turned = model.VirtualSensor((0, 0, 0), rpy_deg, 1, (1, 1)).camera_to_world
    np.testing.assert_allclose(
        turned, Rotation.from_euler("xyz", rpy_deg, degrees=True).as_matrix(), atol=1e-12
    )


def test_shifting_moves_every_place():
    moved = shifted(FULL, np.array([500_000, 4_900_000, 100]))
    assert moved.target.box.min == (500_004, 4_899_999, 98.5)
    assert moved.fleet[0].start_poses(moved.floor)[1][:3] == (500_000, 4_900_001, 98.9)
    assert moved.keep_out[0].max == (500_003, 4_900_003, 100)


def test_absent_keys_have_their_documented_defaults(tmp_path):
    scenario = loaded(tmp_path, MINIMAL)
    assert (scenario.world, scenario.resolution, scenario.floor) == (None, None, 0)
    assert (scenario.density_model, scenario.tolerance, scenario.min_contribution) == ("pinhole", 0.01, 0.005)
    assert scenario.objective == model.Objective(1, np.inf, 0, 0, 90)
    assert (scenario.fleet[0].pitch_deg, scenario.fleet[0].margin, scenario.keep_out) == ((0, 0), 0, ())


def test_loading_a_scenario_imports_nothing_heavy():
    code = "import sys, covantage.scenario.load as m; m.load_scenario('museum'); print(*sys.modules)"
    imported = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "trimesh", "numba", "PIL"} & set(imported.split())


SPLICES = (
    *(
        b"",
        b"0",
        b"-1",
        b"1e999",
        b"1e-320",
        b"99999999",
        b".nan",
        b".inf",
        b"~",
        b"[]",
        b"{}",
        b"[[]]",
        b"''",
    ),
    *(
        b"*a",
        b"&a ",
        b"<<: ",
        b"? ",
        b"- ",
        b": ",
        b"!!set ",
        b"|\n",
        b"\n---\n",
        b"\t",
        b"\0",
        b"\xff",
        b"%",
    ),
    *(b'"\\0"', b'"\\ud800"', b'"\\U99999999"', "٣²".encode(), b"9" * 5000, b"../", b"kinect"),
)


def mutated(content, chance):
    tokens = re.findall(rb"[\w.-]+|\s+|.", content, re.DOTALL)
    words = [index for index, token in enumerate(tokens) if token[-1:].isalnum()]
    for _ in range(chance.randint(1, 2)):
        index = chance.choice(words if chance.random() < 0.8 else range(len(tokens)))
        tokens[index] = chance.choice(SPLICES if chance.random() < 0.6 else tokens)
    return b"".join(tokens[: None if chance.random() < 0.9 else chance.randrange(len(tokens))])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("sample", "reader"),
    [
        ("scenario_v1.yaml", lambda path: load_scenario(path, need_world=False)),
        ("plan_v1.json", lambda path: read_plan(path, FULL)),
        ("tracks_v1.json", read_tracks),
    ],
    ids=["scenario", "plan", "tracks"],
)
def test_damaged_files_are_read_or_cleanly_refused(tmp_path, sample, reader):
    chance, content, messages = random.Random(0), (SAMPLES / sample).read_bytes(), []
    for _ in range(400):
        (tmp_path / sample).write_bytes(mutated(content, chance))
        try:
            reader(tmp_path / sample)
        except InputError as error:
            messages.append(str(error))
    assert 100 < len(messages) < 400
    assert all(sample in message and message.isprintable() and len(message) < 600 for message in messages)
