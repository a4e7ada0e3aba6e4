"""The manual and the bundled examples stay true."""

import re
from pathlib import Path

import numpy as np
import pytest
from support.scenario_text import CAMERA, MINIMAL, changed, loaded
from trimesh.triangles import closest_point

from covantage.results.plan_reader import read_plan, read_tracks
from covantage.scenario.keys import SCENARIO
from covantage.scenario.load import load_scenario
from covantage.world.load import load_world

DOCS = Path(__file__).resolve().parents[2] / "docs"
MANUAL = "".join((DOCS / page).read_text("utf-8") for page in ("scenarios.md", "plan-files.md"))


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


def words_of(schema):
    """Every key and keyword that a schema allows."""
    yield from (word for word in schema.get("enum", ()) if isinstance(word, str))
    yield from schema.get("properties", ())
    for part in (*schema.get("properties", {}).values(), *schema.get("anyOf", ()), schema.get("items")):
        yield from words_of(part) if part else ()


def test_every_key_and_keyword_is_in_the_manual():
    code = " ".join(re.findall(r"```.*?```|`.*?`", MANUAL, re.DOTALL))
    assert [word for word in words_of(SCENARIO.schema()) if not re.search(rf"{word}\b", code)] == []


def test_the_manuals_files_load(tmp_path):
    first, zones, _ = blocks("yaml")
    scenario = loaded(tmp_path, first + re.sub(r".*mask.*\n", "", zones))
    assert scenario.target.density == pytest.approx(1 / 0.003**2)
    for reader, text in zip(
        (lambda path: read_plan(path, scenario).sensors, read_tracks), blocks("json"), strict=True
    ):
        (tmp_path / "result.json").write_text(text)
        assert len(reader(tmp_path / "result.json")) == 1


def test_the_manuals_cameras_load(tmp_path):
    cameras = re.findall(r"(?m)^\| `(\{(?:focal|image).*?\})`", MANUAL)
    focals = [loaded(tmp_path, changed(CAMERA, text, MINIMAL)).fleet[0].camera.focal_px for text in cameras]
    assert focals == pytest.approx([531, 640, 640, 1000])


@pytest.mark.parametrize("name", ["building", "museum", "door"])
def test_an_examples_robots_start_clear_of_its_world(name):
    scenario = load_scenario(name)
    world = load_world(scenario.world)
    triangles = world.surface(*world.bounds).triangles
    for member in scenario.fleet:
        for pose in member.start_poses(scenario.floor):
            nearest = closest_point(triangles - pose.position, np.zeros((len(triangles), 3)))
            assert np.linalg.norm(nearest, axis=1).min() > member.radius + 0.1


def test_a_folder_of_results_does_not_hide_an_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "polygon").mkdir()
    assert load_scenario("polygon").density_model == "paper"
