"""`covantage run --gazebo`, on a running Gazebo."""

import json
import math
import os
import signal
import subprocess
import sys
import time
import uuid
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import trimesh
from PIL import Image
from support.collisions import between, collisions
from support.gazebo import complaints, installed_gazebo
from support.sites import KINECT, Site, creates, drones, picture, room

import covantage
from covantage.api.setting import open_setting
from covantage.gazebo.fleet import GazeboFleet
from covantage.gazebo.server import serving
from covantage.gazebo.worlds import world_file
from covantage.planning.model import Track
from covantage.pose import Pose
from covantage.scenario.load import examples
from covantage.team.fleet import Status

SMALL = KINECT | {"focal_px": 200}
POSTER, RED = between((3.18, -0.6, 0.9), (3.2, 0.6, 1.7)), (200, 30, 30)
SITE = Site(
    [*room(3.2, 2.6, ceiling=False), POSTER],
    {
        "target": picture((2.2, 0, 1.3), focal_px=200, fov_deg=(36, 24)),
        "fleet": [creates((0.7, -0.6), camera=SMALL), drones((0.7, 0.5), camera=SMALL)],
        "world": "site.ply",
    },
)


def written(site, folder):
    """As a plain mesh, with the poster in colour."""
    boxes = [trimesh.creation.box(block.size).apply_translation(block.centre) for block in site.blocks]
    for box, block in zip(boxes, site.blocks, strict=True):
        box.visual.face_colors = RED if block is POSTER else (200, 200, 200)
    scenario = site.write(folder)
    trimesh.util.concatenate(boxes).export(folder / "site.ply")
    return scenario


class Command:
    """The command, and every process that it starts."""

    def __init__(self, folder):
        installed_gazebo()
        self._mark = uuid.uuid4().hex
        command = [
            sys.executable,
            "-m",
            "covantage",
            "run",
            written(SITE, folder),
            "--gazebo",
            "--out",
            folder / "out",
        ]
        environment = os.environ | {"COVANTAGE_TEST": self._mark, "TMPDIR": str(folder)}
        self.process = subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)

    def started(self):
        """By process id, its command line."""
        found = {}
        for process in Path("/proc").glob("[0-9]*"):
            try:
                if self._mark.encode() in (process / "environ").read_bytes():
                    found[int(process.name)] = (process / "cmdline").read_text()
            except OSError:
                continue
        return found

    def await_scouting(self):
        assert any("scouting" in line for line in self.process.stderr)
        assert len(self.started()) == 3

    def left_behind(self):
        deadline = time.monotonic() + 20
        while self.started() and time.monotonic() < deadline:
            time.sleep(0.1)
        return self.started()


def test_a_mission_delivers_a_picture_of_gazebos(tmp_path):
    command = Command(tmp_path)
    said = command.process.communicate()[1]
    assert command.process.returncode == 0, said
    assert command.started() == {}
    plan, stored = (
        json.loads((tmp_path / "out" / name).read_text()) for name in ("plan.json", "tracks.json")
    )
    assert (
        plan["npde"] <= 0.01
        and covantage.score(tmp_path / "site.yaml", tmp_path / "out" / "plan.json").npde <= 0.015
    )
    tracks = {
        name: Track(one["type"], [(row[0], Pose(*row[1:])) for row in one["track"]])
        for name, one in stored["robots"].items()
    }
    assert collisions(open_setting(tmp_path / "site.yaml").scenario.robots, SITE.blocks, tracks) == []
    assert min(pose.z for _, pose in tracks["drone_1"].rows) > 0.495
    (sensor,) = plan["sensors"]
    assert tracks["drone_1"].rows[-1][1][:3] == pytest.approx(sensor["position"], abs=0.001)
    red, green, blue, alpha = np.asarray(Image.open(tmp_path / "out" / "view.png").convert("RGBA"), int).T
    assert np.mean((red > 2 * green) & (red > 2 * blue) & (alpha > 0)) > 0.95


@pytest.mark.parametrize("ending", ["interrupt", "kill", "crash of Gazebo"])
def test_nothing_is_left_running_after(ending, tmp_path):
    command = Command(tmp_path)
    command.await_scouting()
    if ending == "crash of Gazebo":
        (server,) = (pid for pid, line in command.started().items() if "--headless-rendering" in line)
        os.kill(server, signal.SIGKILL)
    else:
        command.process.send_signal(signal.SIGINT if ending == "interrupt" else signal.SIGKILL)
    said = command.process.communicate()[1]
    assert command.left_behind() == {} and "Traceback" not in said
    if ending != "kill":
        assert ("--resume carries on" if ending == "interrupt" else "Gazebo ended") in said
        assert (tmp_path / "out" / "map.bt").exists()


@pytest.mark.parametrize("example", examples())
def test_gazebo_loads_the_world_and_the_models_of(example, tmp_path):
    gazebo, setting = installed_gazebo(), open_setting(example)
    one_of_each = tuple(replace(kind, count=1, start=kind.start[:1]) for kind in setting.scenario.fleet)
    scenario = replace(setting.scenario, fleet=one_of_each)
    with serving(gazebo, world_file(scenario, setting.world, tmp_path), tmp_path / "log") as server:
        fleet = GazeboFleet(scenario, server)
        fleet.wait(0.25)
        assert {cloud.robot for cloud in fleet.take_clouds() if len(cloud.hits)} == set(scenario.robots)
    assert complaints(tmp_path / "log") == []


def test_robots_keep_to_their_legs_and_stop_within_a_centimetre(tmp_path):
    """Their controllers stop 3 and 4.5 cm short. A second Gazebo carries on from the first one's tracks."""
    mast = creates((0.7, -0.6), camera=SMALL, camera_height=[0.3, 0.9], pitch_deg=[-25, 45])
    gazebo, setting = (
        installed_gazebo(),
        open_setting(written(SITE.changed(fleet=[mast, drones((0.7, 0.5))]), tmp_path)),
    )
    world, tracks = world_file(setting.scenario, setting.world, tmp_path), None
    for goals in (
        {"create_1": Pose(1.5, -0.8, 0.8, 1.0, 0.7), "drone_1": Pose(2.2, 0.7, 1.5, -2.0, 0.5)},
        {"create_1": Pose(1.7, -0.5, 0.4, 0.5, -0.2), "drone_1": Pose(1.9, 0.5, 0.5, -2.5, -0.3)},
    ):
        with serving(gazebo, world) as server:
            fleet = GazeboFleet(setting.scenario, server, tracks)
            began, starts = fleet.now(), {name: state.pose for name, state in fleet.states().items()}
            for name, goal in goals.items():
                fleet.send(name, goal)
            while any(state.status is Status.MOVING for state in fleet.states().values()):
                fleet.wait(1.0)
                assert fleet.now() < began + 15
        for name, goal in goals.items():
            reached = fleet.states()[name].pose
            assert math.dist(reached[:3], goal[:3]) < 0.012 and reached[3:] == pytest.approx(
                goal[3:], abs=0.045
            )
            assert not tracks or starts[name][:3] == pytest.approx(tracks[name].rows[-1][1][:3], abs=0.005)
            axes = 2 if name == "create_1" else 3
            path = (
                np.array([pose[:axes] for time, pose in fleet.tracks()[name].rows if time >= began])
                - starts[name][:axes]
            )
            along = path[-1] / np.linalg.norm(path[-1])
            assert np.linalg.norm(path - np.outer(path @ along, along), axis=1).max() < 0.035
        tracks = fleet.tracks()


def test_a_wall_that_is_too_close_is_not_seen_through_and_any_name_will_do(tmp_path):
    pressed = creates((2.99, 0), camera=SMALL, name="R&D @ $(home)")
    setting = open_setting(written(SITE.changed(fleet=[pressed]), tmp_path))
    with serving(installed_gazebo(), world_file(setting.scenario, setting.world, tmp_path)) as server:
        fleet = GazeboFleet(setting.scenario, server)
        fleet.wait(0.25)
        assert fleet.take_clouds() == []
