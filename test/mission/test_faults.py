import math
from dataclasses import replace

import pytest
from support.collisions import Block, between
from support.missions import TimedFleet, Trial
from support.sites import creates, drones, gallery, generated, partition, picture, room
from support.unreliable import LaggingFleet, behind_glass

from covantage.api.running import run_scenario
from covantage.api.scoring import score_plan
from covantage.api.setting import open_setting
from covantage.cli import main
from covantage.errors import MissionError
from covantage.scenario.model import Fault
from covantage.team.fleet import Status
from covantage.team.robot import Condition
from covantage.world.formats.octree import decode


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    trial = Trial.on(gallery(), tmp_path_factory.mktemp("clean")).run()
    assert len(trial.used) == 1
    return trial


@pytest.fixture(scope="module")
def museum():
    setting = open_setting("museum")
    return setting, [sensor.robot for sensor in run_scenario(setting).sensors]


def assert_delivered(trial, npde=0.05):
    assert trial.collisions() == []
    truly = trial.true_npde()
    assert truly < npde
    assert trial.plan.npde == pytest.approx(truly, abs=0.03)


@pytest.mark.parametrize("kind", ["stall", "silent"])
def test_spares_deliver_the_museum_when_the_drones_of_a_clean_run_fail(tmp_path, museum, kind):
    setting, used = museum
    sim = replace(setting.scenario.sim, faults=tuple(Fault(name, 3, kind) for name in used))
    faulty = replace(setting, scenario=replace(setting.scenario, sim=sim))
    plan = run_scenario(faulty, tmp_path, draw=False)
    truly = score_plan(setting, plan, tmp_path / "tracks.json").npde
    assert not {sensor.robot for sensor in plan.sensors} & set(used)
    assert truly <= 0.04
    assert plan.npde == pytest.approx(truly, abs=0.03)


@pytest.mark.parametrize(
    ("kind", "condition"),
    [("stall", "stalled"), ("silent", "silent"), ("blind", "blind"), ("drift", "drifting")],
)
def test_a_spare_takes_over_from_a_robot_that_fails_as_it_sets_out(tmp_path, clean, kind, condition):
    [chosen] = clean.used
    rows = clean.fleet.tracks()[chosen].rows
    sets_out = max(time for time, pose in rows if pose[:3] == rows[0][1][:3])
    trial = Trial.on(gallery().with_faults((chosen, sets_out + 0.5, kind)), tmp_path).run()
    assert trial.mission.health().conditions[chosen] is Condition(condition)
    assert trial.used - {chosen}
    assert kind == "stall" or chosen not in trial.used
    assert_delivered(trial, npde=0.2 if kind == "drift" else 0.05)


def test_a_robot_that_falls_silent_in_the_last_second_is_not_counted(tmp_path, clean):
    [chosen] = clean.used
    trial = Trial.on(gallery().with_faults((chosen, clean.fleet.now() - 0.6, "silent")), tmp_path).run()
    assert chosen not in trial.used
    assert trial.collisions() == []
    assert trial.plan.npde == pytest.approx(trial.true_npde(), abs=0.05)


def test_a_robot_that_stalls_near_its_post_stays_a_camera(tmp_path):
    alone = gallery(drones((0.8, 0)))
    rows = Trial.on(alone, tmp_path).run().fleet.tracks()["drone_1"].rows
    nearly_there = next(time for time, pose in rows if math.dist(pose[:3], rows[-1][1][:3]) < 0.01) - 0.2
    trial = Trial.on(alone.with_faults(("drone_1", nearly_there, "stall")), tmp_path).run()
    assert trial.mission.health().conditions["drone_1"] is Condition.STALLED
    assert trial.used == {"drone_1"}
    assert_delivered(trial, npde=0.6)


@pytest.mark.parametrize("kind", ["stall", "silent", "blind", "drift"])
def test_a_robot_that_comes_back_is_used_again(tmp_path, kind, caplog):
    site = gallery(creates((0.8, 0))).with_faults(("create_1", 1, kind), ("create_1", 30, "recover"))
    trial = Trial.on(site, tmp_path).run()
    assert caplog.messages[-1] == "create_1 works again"
    assert_delivered(trial, npde=0.1)


@pytest.mark.parametrize("share", [0.15, 0.7, 0.95], ids=["looking around", "on the way", "coming to rest"])
def test_a_mission_outlasts_half_a_minute_without_word_from_any_robot(tmp_path, clean, share):
    cut = share * clean.fleet.now()
    faults = [
        (name, at, kind)
        for name in clean.fleet.robots
        for at, kind in ((cut, "silent"), (cut + 30, "recover"))
    ]
    trial = Trial.on(gallery().with_faults(*faults), tmp_path).run()
    assert trial.fleet.now() > cut + 30
    assert_delivered(trial)


def test_a_robot_that_is_switched_on_late_joins(tmp_path):
    faults = ("drone_1", 2, "stall"), ("drone_2", 0, "silent"), ("drone_2", 40, "recover")
    trial = Trial.on(gallery().with_faults(*faults), tmp_path).run()
    assert trial.used == {"drone_2"}
    assert_delivered(trial)


def test_with_no_robot_left_the_exit_status_is_1_and_the_map_is_kept(tmp_path, capsys):
    behind = gallery().changed(
        target=picture((1.6, 0, 1.8), yaw_deg=180)
    )  # or a stalled drone would see some
    scenario = behind.with_faults(("drone_1", 0, "stall"), ("drone_2", 3, "silent")).write(tmp_path)
    assert main(["run", str(scenario), "--out", str(tmp_path / "out")]) == 1
    assert "no robot is left (silent, stalled)" in capsys.readouterr().err
    assert len(decode((tmp_path / "out/map.bt").read_bytes()).occupied.sizes) > 300
    assert not (tmp_path / "out/plan.json").exists()


def test_a_robot_that_stalls_in_the_only_door_ends_the_mission_rather_than_hanging_it(tmp_path):
    site = gallery(creates((0.7, 0.8), (2.05, 0)))._replace(blocks=room(6, 3) + partition(2, 3, 0, 0.7))
    site = site.changed(target=picture((4.8, 0, 0.4))).with_faults(("create_2", 0, "silent"))
    trial = Trial.on(site, tmp_path).run()
    assert trial.collisions() == []
    assert trial.fleet.now() < 200
    assert isinstance(trial.error, MissionError) or trial.plan.npde > 0.5


def test_a_post_that_a_robot_refuses_is_given_up_for_another(tmp_path):
    site = gallery(creates((0.8, 0)))
    post = Trial.on(site, tmp_path).run().plan.sensors[0].pose
    pillar = Block((post.x, post.y, 1), (0.2, 0.2, 2))
    trial = Trial.on(site, tmp_path, fleet_type=behind_glass(pillar)).run()
    assert trial.fleet.refusals
    assert trial.mission.health().conditions["create_1"] is Condition.WORKING
    assert_delivered(trial, npde=0.5)


def test_lag_loss_and_noise_are_not_taken_for_faults(tmp_path, caplog):
    site = gallery().changed(sim={"stop_error": 0.06, "stop_error_deg": 3})
    site = site._replace(blocks=[*site.blocks, between((1.9, -0.3, 0), (2.1, 0.3, 1.2))])
    trial = Trial.on(site, tmp_path, fleet_type=LaggingFleet).run()
    assert caplog.messages == []
    assert_delivered(trial, npde=0.1)


def test_slow_mapping_is_not_taken_for_silence(tmp_path, caplog):
    trial = Trial.on(gallery(), tmp_path)
    trial.map.add = lambda *_: trial.fleet.wait(4)
    trial.mission.idle(1)
    assert trial.fleet.now() > 4
    assert caplog.messages == []


def test_an_error_from_the_fleet_stops_every_robot(tmp_path):
    class Unplugged(TimedFleet):
        def wait(self, seconds):
            if self.now() > 3:
                raise OSError
            super().wait(seconds)

    trial = Trial.on(gallery(), tmp_path, fleet_type=Unplugged)
    with pytest.raises(OSError):
        trial.run()
    rests = [robot.at_rest_since for robot in trial.fleet.robots.values()]
    assert max(rests) == trial.fleet.now(), "one was under way, and none is to go on"


@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_generated_missions_with_random_faults_end_without_a_collision(tmp_path, seed):
    trial = Trial.on(generated(seed), tmp_path, seed).run()
    assert trial.collisions() == []
    assert trial.true_npde() < trial.plan.npde + 0.06


def test_a_robot_that_stops_itself_is_replaced_at_once_and_left_alone(tmp_path, clean, caplog):
    (needed,) = clean.used

    class Cliff(TimedFleet):
        sent_at = -math.inf

        def send(self, robot, goal):
            self.sent_at = self.now() if robot == needed else self.sent_at
            super().send(robot, goal)

        def states(self):
            states = super().states()
            if self.now() > 3:
                self.stop(needed)
                states[needed] = states[needed]._replace(halted="it came to a cliff")
            return states

    trial = Trial.on(gallery(), tmp_path, fleet_type=Cliff).run()
    assert_delivered(trial)
    assert trial.fleet.sent_at <= 3 and f"{needed} has stopped itself: it came to a cliff" in caplog.text


def test_a_lone_robot_carries_on_after_a_bump(tmp_path):
    class Bumping(TimedFleet):
        bumped_at = math.inf

        def states(self):
            ((name, state),) = super().states().items()
            if math.dist(state.pose[:2], (0.8, -0.5)) > 0.5:
                self.bumped_at = min(self.bumped_at, self.now())
            if not 0 <= self.now() - self.bumped_at < 1.5:
                return {name: state}
            self.stop(name)
            return {name: state._replace(status=Status.FAILED, halted="it bumped into something")}

    trial = Trial.on(gallery(drones((0.8, -0.5))), tmp_path, fleet_type=Bumping).run()
    assert trial.fleet.bumped_at < math.inf
    assert_delivered(trial)
