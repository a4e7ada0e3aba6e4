import json
from pathlib import Path

import jsonschema
import pytest
import yaml
from support.scenario_text import CAMERA, MINIMAL, changed

from covantage.scenario.load import examples
from covantage.scenario.schema import schema_json

ROOT = Path(__file__).resolve().parents[2]
VALIDATOR = jsonschema.Draft7Validator(json.loads(schema_json()))


def test_the_published_schema_is_current_and_valid():
    assert (ROOT / "config" / "scenario.schema.json").read_text("utf-8") == schema_json()
    VALIDATOR.check_schema(VALIDATOR.schema)


@pytest.mark.parametrize(
    "path", [*examples().values(), ROOT / "test" / "samples" / "scenario_v1.yaml"], ids=lambda path: path.stem
)
def test_it_accepts_real_scenarios(path):
    VALIDATOR.validate(yaml.safe_load(path.read_text("utf-8")))


@pytest.mark.parametrize(
    ("text", "valid"),
    [
        (changed(CAMERA, "kinect") + "world: room.ply\n", True),
        (changed(CAMERA, "{preset: kinect, range: [0.5, .inf]}"), True),
        (changed("radius", "raduis"), False),
        (changed("[62, 48]", "[200, 48]"), False),
        (changed("  density", "  box: {min: [0, 0, 0], max: [1, 1, 1]}\n  density"), False),
        (MINIMAL + "keep_out: [{height: [0, 1]}]", False),
    ],
)
def test_it_marks_mistakes(text, valid):
    assert VALIDATOR.is_valid(yaml.safe_load(text)) == valid
