"""Time limits, on a clock that only counts work, so that no machine is too slow or too quick."""

import json
import signal
import threading

import pytest
import yaml

import covantage
from covantage import clock
from covantage.api import planning
from covantage.cli import main
from covantage.planning.model import Plan, Sensor
from covantage.pose import Pose
from covantage.report import drawing
from covantage.search.moves import Moves
from covantage.search.neighbourhood import Neighbourhood

CAMERA = {"focal_px": 531, "fov_deg": [62, 48], "range": [0.3, 8.0]}
DRONE = {"name": "drone", "kind": "aerial", "camera": CAMERA, "radius": 0.2, "camera_height": [0.5, 6]}
FLEETS = {"placement": {"count": 200}, "survey": {"count": 1, "photos": "any", "start": [[-1, -1]]}}


def field(folder, job, side=50):
    target = {"polygon": [[0, 0], [side, 0], [side, side], [0, side]], "density": 20_000}
    fleet = [DRONE | {"pitch_deg": [0, 90]} | FLEETS[job]]
    (folder / "field.yaml").write_text(yaml.safe_dump({"version": 1, "target": target, "fleet": fleet}))
    return folder / "field.yaml"


@pytest.fixture
def seeds(monkeypatch):
    """Each takes a fiftieth of a second, and nothing else takes any time."""
    seeded, added = [], Moves.added

    def counted(*arguments, **options):
        seeded.append(None)
        return added(*arguments, **options)

    monkeypatch.setattr(Moves, "added", counted)
    monkeypatch.setattr(clock, "now", lambda: len(seeded) / 50)
    return seeded


@pytest.mark.parametrize(
    ("job", "options"),
    [("placement", {}), ("placement", {"sensors": 150}), ("placement", {"method": "greedy"}), ("survey", {})],
)
def test_seeding_stops_in_time_and_leaves_a_legal_plan(tmp_path, seeds, job, options):
    scenario = field(tmp_path, job)
    plan = covantage.plan(scenario, time_limit=1, **options)
    assert clock.now() < 1.5
    assert len(plan.sensors) > 12 and plan.npde < 0.95
    assert covantage.score(scenario, plan).npde == pytest.approx(plan.npde, abs=0.02)


def test_a_report_that_there_is_no_time_for_can_be_drawn_afterwards(tmp_path, monkeypatch, caplog):
    written, write = [], planning.write_plan
    monkeypatch.setattr(planning, "write_plan", lambda *given: written.append(write(*given)))
    monkeypatch.setattr(clock, "now", lambda: 10.0 * len(written))
    plan = covantage.plan(field(tmp_path, "placement", 5), out=tmp_path / "out", time_limit=2)
    assert len(json.loads((tmp_path / "out/plan.json").read_text())["sensors"]) == len(plan.sensors) > 0
    assert "covantage report" in caplog.text and not (tmp_path / "out/report.html").exists()
    assert main(["report", str(tmp_path / "out")]) == 0
    assert "A small preview" in (tmp_path / "out/report.html").read_text()


def test_a_preview_that_would_take_too_long_is_left_out_of_the_page(tmp_path, monkeypatch):
    drawn, draw = [], drawing.coverage_panels
    monkeypatch.setattr(drawing, "coverage_panels", lambda findings: drawn.append(None) or draw(findings))
    monkeypatch.setattr(clock, "now", lambda: 1.0 * len(drawn))
    covantage.plan(field(tmp_path, "placement", 5), out=tmp_path / "out", time_limit=1)
    assert "Time ran out before the preview" in (tmp_path / "out/report.html").read_text()
    assert (tmp_path / "out/coverage.png").exists()


def test_ctrl_c_does_not_wait_for_a_surveys_tiles(tmp_path, monkeypatch):
    released, finished = threading.Event(), []

    def slow(*_):
        if not released.is_set() and threading.current_thread().name.endswith("_0"):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait(60)
        finished.append(None)

    monkeypatch.setattr(Neighbourhood, "coadapt", slow)
    with pytest.raises(KeyboardInterrupt):
        covantage.plan(field(tmp_path, "survey"))
    assert not finished
    released.set()


def test_errors_by_fleet_size_never_contradict_the_plan():
    plan = Plan((Sensor("a", "drone", Pose(0, 0, 1)),) * 4, 0.008, 0.0)
    rough = {1: 0.4, 2: 0.1, 3: 0.0095, 4: 0.005, 5: 0.0085, 6: 0.002}
    assert plan.with_curve(rough, 0.01).npde_by_count == {1: 0.4, 2: 0.1, 4: 0.008, 6: 0.002}
    assert plan.with_curve(rough).npde_by_count[3] == 0.0095
