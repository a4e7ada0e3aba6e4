import copy
import math

import numpy as np
import pytest
from support.collisions import between
from support.missions import TimedFleet, Trial
from support.scenario_text import MINIMAL
from support.sites import Site, creates, drones, gallery, picture

import covantage
from covantage.mapping.shared_map import SharedMap
from covantage.mission.loop import Mission
from covantage.mission.progress import Phase
from covantage.planning.model import tracks_to_json
from covantage.scenario.load import parse_target

_FLEET = ("now", "wait", "states", "send", "stop", "take_clouds")


def result(plan):
    return plan.sensors, plan.npde, plan.effort


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return Trial.on(gallery(), tmp_path_factory.mktemp("clean")).run()


def test_one_seed_gives_one_result(clean, tmp_path):
    again, other = (Trial.on(gallery(), tmp_path, seed).run() for seed in (0, 1))
    assert result(again.plan) == result(clean.plan)
    assert tracks_to_json(again.fleet.tracks()) == tracks_to_json(clean.fleet.tracks())
    assert again.map.to_bt() == clean.map.to_bt()
    assert other.plan.sensors != clean.plan.sensors


def test_the_plan_holds_the_poses_that_were_reached(clean):
    [sensor] = clean.plan.sensors
    assert sensor.pose[:3] == clean.fleet.tracks()[sensor.robot].rows[-1][1][:3]
    assert clean.plan.npde == pytest.approx(clean.true_npde(), abs=0.02)


def test_a_recording_of_poses_and_clouds_gives_the_same_mission_with_no_world_at_all(tmp_path):
    trial, tape = Trial.on(gallery(), tmp_path), []

    class Recorder:
        def __getattr__(self, name):
            def call(*arguments):
                tape.append((name, arguments, answer := getattr(trial.fleet, name)(*arguments)))
                return copy.deepcopy(answer)

            assert name in _FLEET
            return call

    class Player:
        def __getattr__(self, name):
            def call(*arguments):
                *asked, answer = tape.pop(0)
                assert asked == [name, arguments]
                return answer

            return call

    scenario = trial.setting.scenario
    live = Mission(scenario, Recorder(), SharedMap(0.1)).run()
    scenario.world.file.unlink()
    assert result(Mission(scenario, Player(), SharedMap(0.1)).run()) == result(live)
    assert live.npde < 0.05
    assert not tape


def test_what_no_depth_image_shows_changes_nothing(clean, tmp_path):
    site = gallery()
    behind_the_wall = between((4.3, -1, 0), (5, 1, 2))
    trial = Trial.on(site._replace(blocks=[*site.blocks, behind_the_wall]), tmp_path).run()
    assert trial.map.occupied_centres()[:, 0].max() < 4.2
    assert trial.used == clean.used
    assert math.dist(trial.plan.sensors[0].pose[:3], clean.plan.sensors[0].pose[:3]) < 0.1


def test_without_depth_images_nothing_is_mapped_and_nobody_moves(tmp_path):
    class Dark(TimedFleet):
        def take_clouds(self):
            return []

    trial = Trial.on(gallery(), tmp_path, fleet_type=Dark).run()
    assert "no robot is left (blind)" in str(trial.error)
    assert not len(trial.map.occupied_centres())
    for track in trial.fleet.tracks().values():
        assert math.dist(track.rows[0][1][:3], track.rows[-1][1][:3]) < 0.6  # the room presumed at a start


def test_an_unused_robot_gets_out_of_the_picture_and_leaves_no_ghost(tmp_path):
    weak = {"focal_px": 60, "fov_deg": [62, 48], "range": [0.3, 6]}
    site = gallery(drones((0.8, 0)), creates((3.4, 0), camera=weak))
    trial = Trial.on(
        site.changed(target=picture((2, 0, 0.5), focal_px=500, fov_deg=(30, 20))), tmp_path
    ).run()
    assert trial.used == {"drone_1"}
    assert trial.true_npde() < 0.03
    assert trial.collisions() == []
    assert math.dist(trial.fleet.tracks()["create_1"].rows[-1][1][:2], (3.4, 0)) > 0.3
    assert np.linalg.norm(trial.map.occupied_centres() - (3.4, 0, 0.3), axis=1).min() > 0.24


def test_a_new_target_on_the_way_is_delivered_instead(tmp_path):
    other = parse_target(
        "virtual_sensor: {position: [2, 0.2, 0.6], rpy_deg: [0, 0, 90], focal_px: 700, fov_deg: [36, 24]}"
    )
    pending = [other]

    def change_mind(progress):
        if progress.phase is Phase.MOVING and pending:
            trial.mission.retarget(pending.pop())

    trial = Trial.on(gallery(), tmp_path, on_progress=change_mind)
    trial.run()
    assert trial.plan.npde < 0.05
    assert all(math.sin(sensor.pose.yaw) > 0.8 for sensor in trial.plan.sensors)
    assert trial.collisions() == []


def test_drones_that_only_look_down_cross_space_that_the_scenario_says_is_empty(tmp_path):
    (tmp_path / "site.yaml").write_text(MINIMAL + "    pitch_deg: 90\n")
    assert covantage.run(tmp_path / "site.yaml").npde < 0.05


def test_a_spare_robot_is_sent_nowhere(clean):
    (spare,) = clean.fleet.tracks().keys() - clean.used
    places = np.array([pose[:3] for _, pose in clean.fleet.tracks()[spare].rows])
    assert np.ptp(places, axis=0).max() < 0.05


def test_a_target_far_away_is_planned_as_finely_as_one_nearby(tmp_path):
    blocks = [between((-5, -5, -0.2), (95, 95, 0)), between((90, 84, 0), (90.3, 92, 4))]
    fleet = [drones((0, 0), (0, 1), camera_height=[0.5, 30])]
    target = picture((89.4, 88, 2), focal_px=500)  # a lattice over the whole way would bar poses so near
    scenario = {
        "target": target,
        "fleet": fleet,
        "resolution": 0.2,
        "sim": {"aerial_speed": 4},
        "tolerance": 0.03,
    }
    trial = Trial.on(Site(blocks, scenario), tmp_path).run()
    assert trial.collisions() == [] and len(trial.used) == 1
    assert trial.plan.npde < 0.03 and trial.true_npde() < 0.05


def test_a_scout_of_a_large_box_is_not_called_back_before_it_has_looked(tmp_path):
    blocks = [between((-5, -15, -0.2), (25, 15, 0)), between((4, -8, 0), (5, 8, 3))]
    target = {"box": {"min": [3, -10, 0.3], "max": [15, 10, 4]}, "density": 1000}
    trial = Trial.on(Site(blocks, {"target": target, "fleet": [drones((0, 0))]}), tmp_path)
    rounds = trial.mission._rounds
    trial.mission._situation.manoeuvres.muster(1)
    rounds.look_around()
    for _ in range(3):
        known = np.count_nonzero(trial.map.grid.cells)
        assert rounds.scout()
        assert np.count_nonzero(trial.map.grid.cells) > known + 2000


def test_a_post_that_was_given_up_is_not_chosen_again(tmp_path):
    trial = Trial.on(gallery(drones((0.8, 0))), tmp_path)
    situation = trial.mission._situation
    situation.manoeuvres.muster(1)
    situation.memory.posts = posts = situation.decisions().better_posts({}, 0)
    situation.memory.unreachable.append(posts["drone_1"][:3])
    again = situation.decisions().better_posts(posts, 1)
    assert math.dist(again["drone_1"][:3], posts["drone_1"][:3]) > 0.15


def test_floor_that_a_crate_hides_gets_no_post_until_it_has_been_seen(tmp_path):
    crate = between((2.0, -0.25, 0), (2.4, 0.25, 0.28))
    site = gallery(creates((0.6, 0))).changed(resolution=0.05)
    trial = Trial.on(site._replace(blocks=[*site.blocks, crate]), tmp_path)
    situation = trial.mission._situation
    situation.manoeuvres.muster(1)
    trial.mission.idle(2)
    behind, beside = np.array([2.65, 0, 0.4]), np.array([2.65, 0.8, 0.4])
    planned = situation.decisions()._planner.site
    assert planned.admits(0, beside) and not planned.admits(0, behind)
