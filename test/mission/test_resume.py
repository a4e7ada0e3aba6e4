import errno
import io
import json
import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support.collisions import collisions
from support.missions import Trial
from support.sites import creates, gallery, picture

import covantage
from covantage.api.folder import claimed
from covantage.api.running import run_scenario
from covantage.api.scoring import score_plan
from covantage.api.setting import open_setting
from covantage.errors import InputError, MissionError
from covantage.mission.progress import Phase
from covantage.results.plan_reader import read_tracks
from covantage.results.state_file import read_state, write_state
from covantage.scenario.load import load_scenario, parse_target

SAMPLES = Path(__file__).parents[1] / "samples"
SITE = gallery()

# Kills itself halfway through writing its third state.
DYING = """
import itertools, os, signal, sys
from covantage.cli import main
writes = itertools.count(1)
def die(descriptor, sync=os.fsync):
    if os.fstat(descriptor).st_size > 50_000 and next(writes) == 3:
        os.ftruncate(descriptor, 20_000)
        os.kill(os.getpid(), signal.SIGKILL)
    sync(descriptor)
os.fsync = die
main(sys.argv[1:])
"""


@pytest.fixture
def setting(tmp_path):
    return open_setting(SITE.write(tmp_path))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    trial = Trial.on(SITE, folder, on_state=lambda state: write_state(folder / "state.npz", state)).run()
    return trial, folder / "state.npz"


def assert_finishes(setting, out):
    plan = run_scenario(setting, out, draw=False, resume=True)
    tracks = read_tracks(out / "tracks.json")
    assert score_plan(setting, plan, out / "tracks.json").npde < 0.05
    assert collisions(setting.scenario.robots, SITE.blocks, tracks) == []
    for track in tracks.values():
        rows = np.array([(time, *pose[:3]) for time, pose in track.rows])
        steps = np.diff(rows, axis=0)
        assert np.all(np.linalg.norm(steps[:, 1:], axis=1) <= 0.6 * steps[:, 0] + 1e-3), "a robot jumped"
    return plan, tracks


def test_a_saved_map_comes_back_with_the_detail_within_its_voxels(saved):
    trial, path = saved
    state = read_state(path, trial.setting.scenario)
    assert state.map.to_bt() == trial.map.to_bt()
    rays = np.random.default_rng(0).standard_normal((500, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    before, after = (
        one.snapshot().cast(np.array([2, 0, 0.6]), rays).distance for one in (trial.map, state.map)
    )
    assert np.isfinite(before).mean() > 0.3
    assert np.isclose(before, after, atol=0.002).mean() > 0.98
    assert state.memory.finished
    assert state.memory.posts == {sensor.robot: sensor.pose for sensor in trial.plan.sensors}


def test_a_mission_killed_while_it_saves_is_resumed(setting, tmp_path):
    out = tmp_path / "out"
    command = [sys.executable, "-c", DYING, "run", str(setting.scenario.path), "--out", str(out)]
    assert subprocess.run(command, capture_output=True, timeout=900).returncode == -signal.SIGKILL
    before = read_state(out / "state.npz", setting.scenario)
    assert before.memory.rounds
    plan, tracks = assert_finishes(setting, out)
    assert plan.effort.mission_seconds > before.time
    for name, track in before.tracks.items():
        np.testing.assert_allclose(
            [row[1] for row in tracks[name].rows[:2]], [row[1] for row in track.rows[:2]], atol=1e-4
        )
    assert not list(out.glob(".*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_writes_what_there_is_and_can_be_resumed(setting, tmp_path, number):
    def press(progress):
        if progress.phase is Phase.MOVING:
            signal.raise_signal(number)

    usual = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    try:
        with pytest.raises(KeyboardInterrupt):
            run_scenario(setting, tmp_path / "out", on_progress=press)
    finally:
        signal.signal(signal.SIGINT, usual)
    assert {"map.bt", "plan.json", "state.npz", "tracks.json"} <= {
        path.name for path in (tmp_path / "out").iterdir()
    }
    so_far = json.loads((tmp_path / "out/plan.json").read_text())
    assert so_far["npde"] > 0.3
    assert so_far.get("missing_photos", []) == [sensor["robot"] for sensor in so_far["sensors"]]
    assert_finishes(setting, tmp_path / "out")


def test_resuming_with_nothing_saved_starts_afresh_and_says_so(setting, tmp_path, caplog):
    assert_finishes(setting, tmp_path / "out")
    assert "starts afresh" in caplog.text


def test_a_state_that_was_saved_a_region_at_a_time_holds_the_whole_map(setting, tmp_path):
    run_scenario(setting, tmp_path, draw=False)
    assert (
        read_state(tmp_path / "state.npz", setting.scenario).map.to_bt() == (tmp_path / "map.bt").read_bytes()
    )


@pytest.mark.parametrize("sample", ["state_v1.npz", "state_v3.npz"])
def test_a_state_of_each_version_opens_and_is_carried_on(tmp_path, sample):
    setting = open_setting(SITE.changed(resolution=0.2).write(tmp_path))
    state = read_state(SAMPLES / sample, setting.scenario)
    assert (state.memory.moving, state.memory.finished, len(state.memory.posts)) == (True, False, 1)
    assert len(state.map.occupied_centres()) > 500
    (tmp_path / "out").mkdir()
    (tmp_path / "out/state.npz").write_bytes((SAMPLES / sample).read_bytes())
    assert assert_finishes(setting, tmp_path / "out")[0].effort.rounds >= state.memory.rounds


def test_a_target_given_during_the_mission_survives_but_an_edited_scenario_wins(saved, tmp_path):
    trial, path = saved
    state = read_state(path, trial.setting.scenario)
    state.memory.target = asked = parse_target("{polygon: [[1, 0], [2, 0], [2, 1]], density: 50000}")
    write_state(tmp_path / "state.npz", state)
    assert read_state(tmp_path / "state.npz", trial.setting.scenario).memory.target == asked
    edited = load_scenario(SITE.changed(target=picture((2, 0, 1))).write(tmp_path))
    memory = read_state(tmp_path / "state.npz", edited).memory
    assert (memory.target, memory.finished) == (edited.target, False)


@pytest.mark.parametrize(
    "change",
    [{"floor": 0.2}, {"resolution": 0.05}, {"fleet": [creates((1, 0))]}],
    ids=lambda one: next(iter(one)),
)
def test_a_state_of_another_site_is_refused(saved, tmp_path, change):
    with pytest.raises(InputError, match=rf"state\.npz: {next(iter(change))}: "):
        read_state(saved[1], load_scenario(SITE.changed(**change).write(tmp_path)))


def rewritten(path, name, change):
    """The entry of that name is changed in each region of the map too."""
    content = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(content, "w") as new:
        for entry in old.namelist():
            data = old.read(entry)
            if entry == name == "mission.json":
                data = json.dumps(json.loads(data) | change)
            elif entry == name:
                np.save(array := io.BytesIO(), change(np.load(io.BytesIO(data))))
                data = array.getvalue()
            elif entry.endswith(".npz"):
                data = rewritten(io.BytesIO(data), name, change)
            new.writestr(entry, data)
    return content.getvalue()


def test_a_damaged_state_is_refused(saved, tmp_path):
    trial, path = saved
    whole = path.read_bytes()
    for content in (
        b"",
        whole[: len(whole) // 2],
        whole[:9000] + bytes(50) + whole[9050:],
        rewritten(path, "mission.json", {"version": 4}),
        rewritten(path, "mission.json", {"posts": {"nobody": [0, 0, 0, 0, 0]}}),
        rewritten(path, "mission.json", {"time": float("nan")}),
        rewritten(path, "mission.json", {"resolution": 0}),
        rewritten(path, "key.npy", lambda keys: keys + 1000),
        rewritten(path, "key.npy", lambda keys: keys * 0),
        rewritten(path, "weight.npy", lambda weights: weights * 0),
        rewritten(path, "cells.npy", np.ravel),
        rewritten(path, "bricks.npy", lambda keys: keys * 0),
        rewritten(path, "bricks.npy", lambda keys: keys + 2**20),
    ):
        (tmp_path / "state.npz").write_bytes(content)
        with pytest.raises(InputError, match=r"state\.npz: "):
            read_state(tmp_path / "state.npz", trial.setting.scenario)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {
        name: path.read_bytes() for path in files if (name := path.relative_to(folder)).parts[0] != "earlier"
    }


def test_later_jobs_in_the_same_folder_destroy_nothing(setting, tmp_path):
    out, scenario = tmp_path / "out", setting.scenario.path
    run_scenario(setting, out, draw=False)
    first = contents(out)
    (out / "notes.txt").write_text("mine")
    covantage.plan(scenario, out=out)
    second = contents(out)
    assert contents(out / "earlier/1") == first
    assert second.pop(Path("notes.txt")) == b"mine"
    assert Path("plan.json") in second
    assert Path("tracks.json") not in second
    with claimed(out, setting.scenario):
        assert contents(out / "earlier/2") == second
        with pytest.raises(InputError, match="another covantage is writing"):
            run_scenario(setting, out)


def test_a_map_that_is_the_next_jobs_input_stays(setting, tmp_path):
    (tmp_path / "map.bt").write_text("earlier")
    with claimed(tmp_path, setting.scenario, inputs=[tmp_path / "map.bt"]):
        assert (tmp_path / "map.bt").read_text() == (tmp_path / "earlier/1/map.bt").read_text() == "earlier"


def test_a_full_disk_costs_neither_the_mission_nor_the_last_state(setting, tmp_path, monkeypatch, caplog):
    phases = []

    def no_space(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill_disk(progress):
        phases.append(progress.phase)
        if progress.phase is Phase.OPTIMISING:
            monkeypatch.setattr(os, "fsync", no_space)

    with pytest.raises(MissionError, match="No space left"):
        run_scenario(setting, tmp_path / "out", on_progress=fill_disk)
    assert phases[-1] is Phase.DONE
    assert caplog.text.count("could not be resumed") == 1
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["state.npz"]
    monkeypatch.undo()
    assert_finishes(setting, tmp_path / "out")
