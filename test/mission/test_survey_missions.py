"""Surveys in a room that the mission has never seen."""

import json
import signal
from pathlib import Path

import numpy as np
import pytest
from support.collisions import collisions
from support.missions import Trial
from support.sites import Site, drones, room

import covantage
from covantage.api.setting import open_setting
from covantage.results.album import Album
from covantage.results.plan_reader import read_tracks
from covantage.results.record import load_record
from covantage.results.state_file import read_state
from covantage.sim.fleet import SimulatedFleet

SMALL_CAMERA = {"focal_px": 100, "fov_deg": [62, 48], "range": [0.3, 6.0]}  # quick to render
WALL = {"box": {"min": [3.9, -1.2, 0.5], "max": [4.05, 1.2, 1.9]}, "density": 15_000}  # some seven photos


def site(**keys):
    fleet = [drones((0.8, -0.5), (0.8, 0.5), camera=SMALL_CAMERA, photos="any", **keys)]
    return Site(room(4, 3), {"target": WALL, "fleet": fleet, "tolerance": 0.04})


def place_at(track, time):
    times, places = [at for at, _ in track.rows], np.array([pose[:3] for _, pose in track.rows])
    return np.array([np.interp(time, times, column) for column in places.T])


def test_two_drones_photograph_a_wall_at_rest_and_within_their_endurance(tmp_path):
    trial = Trial.on(site(endurance=28), tmp_path).run()
    assert len(trial.plan.sensors) > 4 and len(trial.used) == 2 and not trial.collisions()
    assert trial.true_npde() < 0.05 and trial.plan.npde == pytest.approx(trial.true_npde(), abs=0.02)
    for photo in trial.plan.sensors:
        for time in (photo.time - 1, photo.time):
            assert place_at(trial.fleet.tracks()[photo.robot], time) == pytest.approx(photo.pose[:3])
    assert max(photo.sortie for photo in trial.plan.sensors) > 1
    for track in trial.fleet.tracks().values():
        clock = np.arange(0, track.rows[-1][0] + 0.25, 0.25)
        home = [time for time in clock if np.linalg.norm(place_at(track, time) - place_at(track, 0)) < 0.1]
        assert home[-1] == clock[-1] and np.diff(home).max() <= 28


def test_a_silent_drones_photos_go_to_the_other(tmp_path):
    def fail_after_one(photo):
        if photo.robot == "drone_2":
            trial.fleet.robots["drone_2"].suffer(photo.time, "silent", 0.0)
        return True

    trial = Trial.on(site(), tmp_path, take_photo=fail_after_one)
    trial.run()
    assert [photo.robot for photo in trial.plan.sensors].count("drone_2") == 1
    assert trial.true_npde() < 0.1 and not trial.collisions()  # the wreck hangs in front of the wall


def test_photos_that_never_come_are_not_claimed(tmp_path, caplog):
    trial = Trial.on(site(), tmp_path, take_photo=lambda photo: photo.robot == "drone_1").run()
    assert trial.used == {"drone_1"} and trial.true_npde() < 0.05
    assert "drone_2 sends no photos" in caplog.text


def test_resuming_keeps_the_photos_taken(tmp_path, monkeypatch):
    scenario, out, shot = site().write(tmp_path), tmp_path / "out", []
    take = SimulatedFleet.photos

    def interrupted_after_three(fleet, robots):
        shot.extend(photos := take(fleet, robots))
        if len(shot) == 3:
            signal.raise_signal(signal.SIGINT)
        return photos

    monkeypatch.setattr(SimulatedFleet, "photos", interrupted_after_three)
    with pytest.raises(KeyboardInterrupt):
        covantage.run(scenario, out=out, report=False)
    before = json.loads((out / "plan.json").read_text())["sensors"]
    next((out / "state-photos").glob(f"*-{before[0]['time']:.3f}.png")).unlink()

    plan = covantage.run(scenario, out=out, resume=True, report=False)
    times = [photo.time for photo in plan.sensors]
    assert len(before) >= 3 and times[: len(before) - 1] == [photo["time"] for photo in before[1:]]
    assert len(shot) == len(times) + 1 and not plan.missing_photos  # only the deleted one was lost
    assert [photo.time for photo in load_record(out).evidence.photos] == times
    assert covantage.score(scenario, plan).npde < 0.05
    assert not collisions(
        open_setting(scenario).scenario.robots, site().blocks, read_tracks(out / "tracks.json")
    )


def test_a_surveys_state_of_version_2(tmp_path):
    scenario = open_setting(site().write(tmp_path)).scenario
    stored = Path(__file__).parents[1] / "samples" / "state_v2"
    memory = read_state(stored / "state.npz", scenario).memory
    assert len(memory.taken) == len(memory.bystanders) == 3 and len(memory.pending) > 1
    for sensor in memory.taken:
        photo = Album(stored / "state-photos").photo(sensor)
        assert photo.position == pytest.approx(sensor.pose[:3]) and photo.pixels().shape == (89, 120, 3)
