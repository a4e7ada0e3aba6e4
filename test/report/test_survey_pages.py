"""A survey in the report and on the live page."""

import json
import re

import numpy as np
import pytest
import yaml
from support.sites import drones

from covantage.api.setting import open_setting
from covantage.api.viewing import live_page
from covantage.cli import main


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    folder = tmp_path_factory.mktemp("survey")
    plot = {"polygon": [[500, 0], [503, 0], [503, 2], [500, 2]], "density": 150_000}
    fleet = [drones((499, 0), (499, 2), pitch_deg=90, photos="any", name="a&lt;b")]
    (folder / "survey.yaml").write_text(yaml.safe_dump({"target": plot, "fleet": fleet, "tolerance": 0.03}))
    assert main(["plan", str(folder / "survey.yaml"), "--out", str(folder), "--no-report"]) == 0
    assert main(["report", str(folder)]) == 0
    return folder


def test_the_report_lists_the_tours_and_its_error_falls_with_each_photo(survey):
    page, plan = (survey / "report.html").read_text(), json.loads((survey / "plan.json").read_text())
    scene = json.loads(re.search(r'application/json">(.*?)</script>', page, re.DOTALL)[1])
    assert len(plan["tours"]) == 2
    for tour in plan["tours"]:
        name = tour["robot"].replace("&", "&amp;")
        assert f"{name}</th><td>{tour['photos']}</td><td>{tour['metres']:.0f} m</td>" in page
        [drawn] = (robot for robot in scene["robots"] if robot["name"] == tour["robot"])
        eyes = [np.add(photo["corners"][0], (500, 0, 0)) for photo in drawn["tour"]["photos"]]
        own = [sensor["position"] for sensor in plan["sensors"] if sensor["robot"] == tour["robot"]]
        assert np.allclose(eyes, own, atol=0.002) and len(drawn["track"]) > tour["photos"]
    times, errors = np.array([(frame["time"], frame["error"]) for frame in scene["frames"][:-1]]).T
    taken = np.searchsorted([sensor["time"] for sensor in plan["sensors"]], times, "right")
    assert errors[0] == 1 and np.array_equal(np.diff(errors) < 0, np.diff(taken) > 0)
    assert errors[-1] == pytest.approx(plan["npde"], abs=0.005)


def test_the_live_page_draws_the_tours_and_gives_their_figures(survey, tmp_path):
    with live_page(open_setting(survey / "survey.yaml"), tmp_path, None, 0) as (_, session):
        told = re.findall(r"a&amp;lt;b_\d: (\d+) photos?, \d+ m, \d+ s", session._status.content)
        nodes = session._server.scene._handle_from_node_name
        assert len(told) == 2
        for number, photos in enumerate(told):
            assert len(nodes[f"/tour/{number}/photos"].points) == 8 * int(photos)
            assert nodes[f"/tour/{number}/way"].points[0, 0] == pytest.approx((-1, 2 * number, 0.5))
