"""The coordinator and the simulator as processes, over real DDS on loopback."""

import itertools
import json
import math
import signal

import numpy as np
import pytest
import yaml
from PIL import Image as Pillow

pytest.importorskip("rclpy", reason='needs ROS: pip install ".[ros]"')

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped
from scipy.spatial import cKDTree
from sensor_msgs.msg import Image, PointCloud2
from std_msgs.msg import String
from support.ros_nodes import drawn_points, private_operator, values_of
from support.ros_policy import forbidden_endpoints
from support.ros_scenes import small_museum, wall_view
from visualization_msgs.msg import Marker, MarkerArray

from covantage.cli import main
from covantage.pose import Pose
from covantage.ros import messages, names, qos
from covantage.ros.encodings import read_colour
from covantage.ros.link import Goal
from covantage.team.fleet import Status
from covantage.world.formats.octree import decode

SURFACES = names.MAP_MARKERS, names.COVERAGE_MARKERS


@pytest.fixture
def operator(tmp_path):
    with private_operator(tmp_path) as operator:
        yield operator


@pytest.fixture
def true_error(tmp_path, capsys):
    def score(scenario):
        capsys.readouterr()
        assert main(["score", str(scenario), str(tmp_path / "plan.json")]) == 0
        return json.loads(capsys.readouterr().out)["npde"]

    return score


def robots_used(folder):
    return [sensor["robot"] for sensor in json.loads((folder / "plan.json").read_text())["sensors"]]


def is_travelling(reports):
    return (
        len(reports) > 1 and reports[-1].status is Status.MOVING and reports[-1].pose.x > reports[-2].pose.x
    )


def test_an_operator_starts_pauses_retargets_saves_and_cancels(operator, tmp_path, true_error):
    scenario = small_museum(tmp_path / "first.yaml", drones=1, sim={"aerial_speed": 0.3})
    reports, targets = operator.reports("drone_1"), operator.watch(String, names.TARGET, qos.LATCHED)
    operator.start_simulator(scenario)
    operator.start_coordinator(scenario, autostart=False)
    operator.hold_when(lambda: operator.diagnosis("drone_1").get("message") == "ok" and reports)
    assert (operator.phase, reports[-1].goal) == ("idle", 0)
    assert not operator.call(names.PAUSE).success

    assert operator.call(names.START).success
    operator.hold_when(lambda: is_travelling(reports))
    assert not operator.call(names.START).success
    assert operator.call(names.PAUSE).success
    operator.until(lambda: operator.phase == "paused" and reports[-1].status is Status.IDLE)
    stopped_at = reports[-1].pose
    operator.pass_time(1)
    assert operator.call(names.SAVE).success
    assert len(decode((tmp_path / "map.bt").read_bytes()).occupied.sizes) > 100
    assert reports[-1].pose == stopped_at

    assert operator.call(names.START).success
    operator.until(lambda: reports[-1].status is Status.MOVING)
    old_goal = reports[-1].goal
    request = messages.to_goal(Goal(0, Pose(*wall_view(y=-1.2)["virtual_sensor"]["position"])))
    operator.insist(names.SET_TARGET_POSE, request, lambda: len(targets) > 1)
    assert yaml.safe_load(targets[-1].data) == wall_view(y=-1.2)
    operator.until(lambda: (reports[-1].goal, reports[-1].status) == (old_goal, Status.IDLE))
    operator.release()
    outcome, plan = operator.until_done(), json.loads((tmp_path / "plan.json").read_text())
    claimed, tolerance = float(outcome["npde"]), yaml.safe_load(scenario.read_text()).get("tolerance", 0.01)
    assert json.loads(outcome["delivered"]) == (plan["npde_range"][1] <= tolerance)
    error = true_error(small_museum(tmp_path / "second.yaml", drones=1, target=wall_view(y=-1.2)))
    assert error < 0.05 and abs(claimed - error) < 0.05

    assert true_error(scenario) > 0.25

    for topic, name in (
        (names.MAP_MARKERS, "band 0"),
        (names.COVERAGE_MARKERS, "sharp enough"),
        (names.PLAN_MARKERS, "drone_1"),
        (names.ROBOT_MARKERS, "drone_1"),
    ):
        drawn = operator.watch(MarkerArray, topic, qos.LATCHED)
        assert name in {marker.ns for marker in operator.until(lambda drawn=drawn: drawn)[-1].markers}
    view = operator.watch(Image, names.VIEW, qos.LATCHED)
    picture = read_colour(operator.until(lambda: view)[-1])
    assert picture.std() > 5 and (picture == Pillow.open(tmp_path / "view.png").convert("RGB")).all()
    assert forbidden_endpoints(operator, names.COORDINATOR, "/", "/station") == []

    (cubes, size), (samples, _) = (drawn_points(operator.heard[topic][-1]) for topic in SURFACES)
    assert (cKDTree(cubes).query(samples, p=np.inf)[0] > size / 2).mean() > 0.97
    panels = operator.watch(Image, names.PANEL, qos.LATCHED)
    done = operator.until(lambda: panels)[-1]
    assert operator.call(names.SAVE).success and (tmp_path / "report.html").exists()

    operator.gate, reported = bool, (tmp_path / "plan.json").read_text()
    request = String(data=yaml.safe_dump(wall_view(y=0.9)))
    operator.insist(names.SET_TARGET, request, lambda: len(targets) > 2)
    operator.hold_when(lambda: reports[-1].status is Status.MOVING)
    since = [values_of(status) for status in operator.heard[names.PROGRESS]][::-1]
    since = itertools.takewhile(lambda values: values["phase"] != "done", since)
    waiting = [values for values in since if values["phase"] == "waiting"]
    assert waiting and not any("npde" in values or int(values.get("sensors", 0)) for values in waiting)
    goals = operator.heard[names.PLAN_MARKERS]
    operator.until(lambda: view[-1].width == 1 and len(goals[-1].markers) > 1)
    assert operator.call(names.CANCEL).success
    operator.until(lambda: operator.phase == "cancelled" and reports[-1].status is Status.IDLE)
    assert values_of(operator.heard[names.PROGRESS][-1]) == {"phase": "cancelled"}
    for drawn in goals, operator.heard[names.COVERAGE_MARKERS]:
        operator.until(lambda drawn=drawn: [one.action for one in drawn[-1].markers] == [Marker.DELETEALL])
    assert panels[-1].data != done.data

    assert operator.call(names.SAVE).success
    assert not {"report.html", "view.png", "record"} & {path.name for path in tmp_path.iterdir()}
    assert (tmp_path / "plan.json").read_text() != reported == (tmp_path / "earlier/1/plan.json").read_text()
    assert (tmp_path / "earlier/1/report.html").exists()


def test_a_robot_that_joins_late_is_put_to_work(operator, tmp_path, true_error):
    faults = [("drone_2", 0, "silent"), ("drone_2", 19, "recover")]
    sharp = {"virtual_sensor": wall_view()["virtual_sensor"] | {"focal_px": 1000, "fov_deg": [35, 30]}}
    sim = {"faults": [dict(zip(("robot", "at", "kind"), fault, strict=True)) for fault in faults]}
    scenario = small_museum(tmp_path / "late.yaml", target=sharp, sim=sim)
    first = operator.reports("drone_1")
    operator.start_simulator(scenario)
    operator.start_coordinator(scenario)
    operator.hold_when(lambda: first and first[-1].goal)
    assert operator.count_publishers(names.on_robot("drone_2", names.STATUS)) == 0
    operator.until(lambda: operator.diagnosis("drone_2").get("message") == "never heard")
    operator.release()
    operator.until_done()
    assert sorted(robots_used(tmp_path)) == ["drone_1", "drone_2"]
    assert true_error(scenario) < 0.06


def test_a_robot_refuses_goals_in_its_own_keep_out_and_the_coordinator_goes_on(operator, tmp_path):
    """The coordinator's copy of the scenario lacks the fence."""
    fenced = small_museum(tmp_path / "fenced.yaml", drones=1, allowed_area={"min": [-9, -9], "max": [1, 9]})
    reports = operator.reports("drone_1")
    simulator = operator.start_simulator(fenced)
    operator.start_coordinator(small_museum(tmp_path / "open.yaml", drones=1))
    operator.until(lambda: any(report.status is Status.REJECTED for report in reports))
    refusal = next(report for report in reports if report.status is Status.REJECTED)
    assert "allowed_area" in refusal.problem
    operator.hold_when(lambda: reports[-1].goal > refusal.goal and reports[-1].status is Status.MOVING)
    simulator.send_signal(signal.SIGINT)
    assert operator.finished("simulator") == 0
    track = json.loads((tmp_path / "tracks.json").read_text())["robots"]["drone_1"]["track"]
    assert max(row[1] for row in track) < 0.9


def test_robots_stop_when_the_coordinator_dies_and_a_new_one_resumes(operator, tmp_path, true_error):
    scenario = small_museum(tmp_path / "slow.yaml", drones=1, sim={"aerial_speed": 0.2})
    reports = operator.reports("drone_1")
    legs = operator.watch(PoseStamped, names.on_robot("drone_1", names.GOAL))
    operator.start_simulator(scenario)
    coordinator = operator.start_coordinator(scenario)
    operator.gate, moved = bool, wall_view(y=-1.2)
    targets = operator.watch(String, names.TARGET, qos.LATCHED)
    operator.insist(
        names.SET_TARGET,
        String(data=yaml.safe_dump(moved)),
        lambda: targets and yaml.safe_load(targets[-1].data) == moved,
    )
    legs.clear()  # those were for the first target

    def has_far_to_go():
        """Or the leg would end before the robot misses the coordinator."""
        leg = legs and messages.read_goal(legs[-1])
        return leg and leg.stamp == reports[-1].goal and math.dist(leg.pose[:3], reports[-1].pose[:3]) > 1

    operator.hold_when(lambda: is_travelling(reports) and has_far_to_go())
    coordinator.kill()
    operator.finished("coordinator")
    lost_at = reports[-1].pose
    operator.pass_time(4)
    operator.until(lambda: "no word from the coordinator" in reports[-1].problem)
    assert 0.2 < math.dist(lost_at[:3], reports[-1].pose[:3]) < 0.2 * 3

    operator.release()
    operator.start_coordinator(scenario, exit_when_done=True)
    assert operator.finished("coordinator") == 0
    assert "resuming the mission" in operator.programs.output("coordinator")
    assert true_error(small_museum(tmp_path / "moved.yaml", drones=1, target=moved)) < 0.05


def test_bad_messages_are_counted_and_harm_nothing(operator, tmp_path, true_error):
    scenario = small_museum(tmp_path / "scenario.yaml", drones=1)
    reports = operator.reports("drone_1")
    operator.start_simulator(scenario)
    operator.start_coordinator(scenario)
    operator.hold_when(lambda: is_travelling(reports) and operator.diagnosis("drone_1"))
    here, now, none = reports[-1].pose.position, reports[-1].stamp, np.empty((0, 3))
    phantom = here + np.random.default_rng(0).uniform(0.5, 1, (2000, 3))  # would block the way, if mapped
    elsewhere, cut_off = (messages.to_cloud(now + 1, here, phantom, none) for _ in range(2))
    elsewhere.header.frame_id, cut_off.data = "kinect", cut_off.data[:-5]
    cloud, status = (names.on_robot("drone_1", topic) for topic in (names.CLOUD, names.STATUS))
    for topic, message, reason in (
        (cloud, PointCloud2(header=messages.to_header(now)), "cloud: malformed"),
        (cloud, elsewhere, "cloud: not in the frame map"),
        (cloud, messages.to_cloud(now + 2, here, phantom * np.nan, none), "cloud: duplicate"),
        (cloud, messages.to_cloud(now + 3, here + 900, phantom + 900, none), "cloud: duplicate"),
        (cloud, messages.to_cloud(now + 10**12, here, phantom, none), "cloud: duplicate"),
        (status, DiagnosticStatus(), "status: malformed"),
    ):
        before = int(operator.diagnosis("drone_1").get(reason, 0))
        operator.insist(
            topic, message, lambda r=reason, n=before: int(operator.diagnosis("drone_1").get(r, 0)) > n
        )
    for topic, message, reason in (
        (names.SET_TARGET, String(data="box: ["), "not a valid target"),
        (names.SET_TARGET_POSE, PoseStamped(), "not in the frame map"),
    ):
        operator.insist(
            topic, message, lambda key=f"{topic}: {reason}": key in operator.diagnosis("coordinator")
        )
    operator.release()
    operator.until_done()
    reasons = ("no point finite and in range", "taken far from the robot", "stale, or from the future")
    operator.until(lambda: all(operator.diagnosis("drone_1").get(f"cloud: {reason}") for reason in reasons))
    assert true_error(scenario) < 0.05
