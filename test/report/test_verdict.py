import re

import yaml
from support.sites import drones

import covantage
from covantage.cli import main
from covantage.planning.model import Effort, Plan, Sensor, Shortfall, SurveyTrial
from covantage.pose import Pose
from covantage.report.verdict import limits
from covantage.scenario.load import load_scenario


def test_robots_that_stop_short_are_not_said_to_be_unable_to_get_near():
    def told(at_posts):
        sensors = (Sensor("drone_1", "drone", Pose(0, 0, 1), 0.4),) * 2
        plan = Plan(sensors, 0.03, 0, Shortfall(too_coarse=0.03), {2: at_posts}, Effort(10, 60, 2))
        return " ".join(limits(plan, load_scenario("museum")))

    assert "did not stop at the poses planned, which give 0.005" in told(0.005)
    assert "cannot get near enough" in told(0.028)


def test_a_request_that_one_photo_each_cannot_meet_says_how_many_would(tmp_path, capsys):
    plot = {"polygon": [[0, 0], [3, 0], [3, 2], [0, 2]], "density": 150_000}
    fleet = [drones((-1, 0), pitch_deg=90)]
    (tmp_path / "one.yaml").write_text(yaml.safe_dump({"target": plot, "fleet": fleet}))
    assert main(["plan", str(tmp_path / "one.yaml"), "--out", str(tmp_path / "one")]) == 0
    advice = re.search(r"About (\d+) photos would deliver it", capsys.readouterr().err)
    assert advice[0] in (tmp_path / "one" / "report.html").read_text()
    fleet[0]["photos"] = int(advice[1]) + 1
    (tmp_path / "many.yaml").write_text(yaml.safe_dump({"target": plot, "fleet": fleet}))
    survey = covantage.plan(tmp_path / "many.yaml")
    assert survey.npde <= 0.01 and abs(len(survey.sensors) - int(advice[1])) <= 1


def test_where_more_photos_do_not_help_more_robots_are_not_advised():
    sensors = tuple(Sensor(f"create_{n}", "create", Pose(0, 0, 0.4)) for n in (1, 2, 3, 4))
    plan = Plan(sensors, 0.09, 0, Shortfall(too_coarse=0.09), as_survey=SurveyTrial(5, 0.088, False, 4))
    told = " ".join(limits(plan, load_scenario("door")))
    assert "add some" not in told and "would not help" in told and "about 4 photos would deliver" in told
