"""gazebo.launch.py with nothing stood in for. Gazebo's own poses are the evidence."""

import json
import math
import os
import re
import signal

import numpy as np
import pytest
import yaml
from PIL import Image
from support.gazebo_witness import Witness, needs_gazebo
from support.launched import CHECKOUT, needs_full_ros

from covantage.cli import main
from covantage.gazebo.topics import new_partition
from covantage.pose import Pose
from covantage.resources import share_folder
from covantage.ros import names
from covantage.scenario.load import examples, load_scenario
from covantage.world.load import load_world

pytestmark = [needs_full_ros, needs_gazebo]


@pytest.fixture
def operator(programs, monkeypatch):
    from support.ros_nodes import operating

    monkeypatch.setenv("GZ_PARTITION", new_partition())
    monkeypatch.setenv("GZ_IP", "127.0.0.1")
    with operating(programs) as operator:
        for variable in "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE":
            monkeypatch.setenv(variable, str(share_folder() / "config" / "dds" / "one_computer.xml"))
        yield operator


def scenario_like(example, folder, starts, fleet=0, **sensor):
    document = yaml.safe_load(examples()[example].read_text())
    document["world"] = str(CHECKOUT / "worlds" / f"{example}.sdf")
    document["fleet"] = [document["fleet"][fleet] | {"count": len(starts), "start": starts}]
    document["target"]["virtual_sensor"] |= sensor
    (folder / "scenario.yaml").write_text(yaml.safe_dump(document))
    return folder / "scenario.yaml"


def launch(operator, scenario):
    programs = operator.programs
    programs.launch("gazebo", "gazebo", scenario=scenario, headless=True, exit_when_done=True, out="out")
    return Witness(programs)


def finish(operator, witness, path, capsys):
    """The true error and tracks, once it has checked that nothing touched anything."""
    assert operator.finished("gazebo") == 0
    assert not witness.gazebo_runs()
    scenario, out = load_scenario(path), path.with_name("out")
    tracks, world = witness.tracks(scenario), load_world(scenario.world)
    spokes = np.array([(math.cos(turn), math.sin(turn), 0) for turn in np.radians(range(0, 360, 10))])
    for robot, track in tracks.items():
        kind = scenario.robots[robot]
        for place in np.unique(track[:, 1:4].round(2), axis=0):
            place[2] = 0.07 if kind.is_ground else place[2]
            assert world.cast(place, spokes).distance.min() > kind.radius - 0.01
        for other in tracks.keys() - {robot}:
            theirs = [np.interp(track[:, 0], *tracks[other][:, [0, axis]].T) for axis in (1, 2)]
            assert np.linalg.norm(track[:, 1:3] - np.transpose(theirs), axis=1).min() > 2 * kind.radius

    plan = json.loads((out / "plan.json").read_text())
    assert len(list((out / "record" / "photos").iterdir())) >= len(plan["sensors"]) > 0
    for sensor in plan["sensors"]:
        *position, yaw, pitch = tracks[sensor["robot"]][-1, 1:]
        assert math.dist(sensor["position"], position) < 0.1
        truth = Pose(*position, yaw, pitch)
        sensor |= {"position": position, "orientation": list(truth.quat_xyzw)}
    (out / "true_plan.json").write_text(json.dumps(plan))
    capsys.readouterr()
    assert main(["score", str(path), str(out / "true_plan.json")]) == 0
    return json.loads(capsys.readouterr().out)["npde"], tracks


def first_long_leg(operator, robot, metres):
    """Its start and end, as soon as the coordinator hands it out."""
    from geometry_msgs.msg import PoseStamped

    from covantage.ros import messages

    reports, goals = operator.reports(robot), operator.watch(PoseStamped, names.on_robot(robot, names.GOAL))

    def leg():
        if goals and reports and reports[-1].pose:
            ends = reports[-1].pose.position, messages.read_goal(goals[-1]).pose.position
            return ends if math.dist(*ends) > metres else None

    return operator.until(leg)


def test_two_creates_finish_door_on_amcl(operator, tmp_path, capsys):
    scenario = scenario_like("door", tmp_path, [[-1.8, -0.45], [-1.8, 0.45]])
    error, _ = finish(operator, launch(operator, scenario), scenario, capsys)
    assert error < 0.35  # two cameras can do no better than 0.15


def test_a_drone_takes_off_flies_to_its_place_and_takes_its_photo(operator, tmp_path, capsys):
    scenario = scenario_like("museum", tmp_path, [[-0.4, -0.45]], fleet=1, focal_px=500)
    error, tracks = finish(operator, launch(operator, scenario), scenario, capsys)
    assert error < 0.1 and math.dist(*tracks["drone_1"][[0, -1], 1:3]) > 0.5
    view = np.asarray(Image.open(tmp_path / "out" / "view.png").convert("RGBA"))
    assert (view[..., 3] > 0).mean() > 0.8 and view[..., :3].std() > 10


def test_a_box_set_down_on_a_mapped_route_is_driven_round(operator, tmp_path, capsys):
    scenario, size = scenario_like("door", tmp_path, [[-1.8, -0.45]], focal_px=500), 0.2
    witness = launch(operator, scenario)
    start, end = (point[:2] for point in first_long_leg(operator, "create_1", 0.9))
    ahead = (end - start) / math.dist(start, end)
    box = start + 0.58 * ahead
    assert operator.call(names.PAUSE).success  # or on a busy computer the box would land on the robot
    witness.set_down_box(*box, size)
    assert operator.call(names.START).success
    error, tracks = finish(operator, witness, scenario, capsys)
    track = tracks["create_1"][:, 1:3]
    gaps = np.linalg.norm(np.maximum(abs(track - box) - size / 2, 0), axis=1) - 0.17
    print(f"The box at {box} was passed at {gaps.min():.3f} m; NPDE {error:.3f}")
    assert 0.01 < gaps.min() < 0.5 and (track[-1] - box) @ ahead > 0.3


def test_a_robot_stops_when_its_controller_is_killed(operator, tmp_path):
    scenario = scenario_like("door", tmp_path, [[-1.8, -0.45]])
    witness, reports = launch(operator, scenario), operator.reports("create_1")
    start, _ = first_long_leg(operator, "create_1", 0.8)
    operator.until(lambda: math.dist(reports[-1].pose[:3], start) > 0.15)
    started = r"controller_server-\d+\]: process started with pid \[(\d+)\]"
    os.kill(int(re.search(started, operator.programs.output("gazebo"))[1]), signal.SIGKILL)
    killed_at = reports[-1].stamp / 1e9
    operator.until(lambda: reports[-1].stamp / 1e9 > killed_at + 4)
    track = witness.tracks(load_scenario(scenario))["create_1"]
    then, soon = track[np.searchsorted(track[:, 0], [killed_at, killed_at + 2]), 1:3]
    assert 0.02 < math.dist(then, soon) < 0.4 and math.dist(soon, track[-1, 1:3]) < 0.002
