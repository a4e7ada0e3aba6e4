"""The search, on problems whose answer is known by construction."""

import itertools
import math
import time

import numpy as np
import pytest
import yaml
from support.collisions import Block, between, to_block
from support.sites import Site, creates, drones, partition, picture, room

import covantage
from covantage import clock
from covantage.api.setting import open_setting
from covantage.coverage.network import Member, Network
from covantage.planning.planner import Planner, start_positions
from covantage.pose import Pose
from covantage.scenario.model import VirtualSensor
from covantage.search import cooperative
from covantage.search.island import Island
from covantage.search.polish import load_cma, polished_together
from covantage.search.request import Answer
from covantage.search.workers import Workers


def tiling(folder, width, height, count=9, **keys):
    """A camera gives the needed density on one square metre and no more."""
    fov = math.degrees(2 * math.atan(0.5))
    camera = {"focal_px": 500, "fov_deg": [fov, fov]}
    member = {"name": "drone", "kind": "aerial", "count": count, "camera": camera, "radius": 0}
    scenario = {
        "version": 1,
        "target": {"polygon": [[0, 0], [width, 0], [width, height], [0, height]], "density": 250_000},
        "fleet": [member | {"camera_height": [0.3, 4], "pitch_deg": 90}],
    }
    (folder / "tiles.yaml").write_text(yaml.safe_dump(scenario | keys))
    return folder / "tiles.yaml"


def plan_of(folder, blocks, target, fleet, seed=0, **keys):
    return covantage.plan(Site(blocks, {"target": target, "fleet": fleet, **keys}).write(folder), seed=seed)


@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_six_tiles_that_just_cover_a_rectangle(tmp_path, seed):
    plan = covantage.plan(tiling(tmp_path, 2.9, 1.9), seed=seed)
    assert len(plan.sensors) == 6
    assert plan.npde <= 0.01
    assert plan.shortfall.fewest_sensors == 6


def test_a_fleet_that_is_too_small_spends_all_its_pixels_and_says_what_is_missing(tmp_path, caplog):
    plan = covantage.plan(tiling(tmp_path, 2, 2, count=2))
    assert plan.npde == pytest.approx(0.5, abs=0.01)  # two cameras' pixels of the four needed
    assert plan.npde_by_count[3] == pytest.approx(0.25, abs=0.03)
    assert "at least 4 robots" in caplog.text


def test_a_sensor_that_would_add_too_little_is_not_sent(tmp_path):
    strip = {"width": 1.1, "height": 1.0, "tolerance": 0.001}  # one camera leaves 9%
    assert len(covantage.plan(tiling(tmp_path, **strip)).sensors) == 2
    plan = covantage.plan(tiling(tmp_path, **strip, min_contribution=0.2))
    assert all(sensor.contribution >= min(0.2, 1 / (4 * len(plan.sensors))) for sensor in plan.sensors)


@pytest.mark.parametrize("count", [1, 4, 6])
def test_it_uses_exactly_the_sensors_asked_for(tmp_path, count):
    plan = covantage.plan(tiling(tmp_path, 1.95, 1.95), sensors=count)
    assert len(plan.sensors) == count
    assert plan.npde == pytest.approx(max(0, 1 - count / 1.95**2), abs=0.015)


def test_two_views_of_every_point_take_twice_the_sensors(tmp_path):
    plan = covantage.plan(tiling(tmp_path, 1.9, 0.9, objective={"views": 2}))
    assert (len(plan.sensors), plan.npde <= 0.01) == (4, True)


def test_one_seed_gives_one_result_on_one_thread_or_two(monkeypatch):
    two = covantage.plan("door", seed=3)
    monkeypatch.setattr(cooperative, "Workers", lambda _, request: Workers(1, request))
    one = covantage.plan("door", seed=3)
    assert (one.sensors, one.npde) == (two.sensors, two.npde)
    assert covantage.plan("door", seed=4).sensors != two.sensors


def test_with_no_time_at_all_there_is_still_a_plan(tmp_path):
    assert covantage.plan(tiling(tmp_path, 2.9, 1.9), time_limit=1e-9).npde < 0.3


def test_a_high_painting_gets_drones_and_a_low_one_gets_ground_robots(tmp_path):
    fleet = [
        creates((1, -1), (1, -0.4)),
        drones((1, 0.4), (1, 1), camera_height=[1.6, 2.6], pitch_deg=[-30, 10]),
    ]
    for height, kind in ((2.2, "drone"), (0.4, "create")):
        plan = plan_of(tmp_path, room(5, 4, 3), picture((4, 0, height), focal_px=800), fleet)
        assert ({sensor.type for sensor in plan.sensors}, plan.npde <= 0.01) == ({kind}, True)


@pytest.mark.parametrize("seed", range(2))
def test_poses_keep_their_ranges_and_touch_nothing(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rubble = [
        Block((*rng.uniform((3, -1.5), (4.5, 1.5)), 0), (0.3, 0.3, rng.uniform(0.2, 3)), 1.0)
        for _ in range(6)
    ]
    zone = {"min": [3.8, -0.3, 0], "max": [4.4, 0.3, 3]}
    fleet = [creates((1, -1), (1, -0.4), margin=0.1), drones((1, 0.4), (1, 1), (1.6, 0))]
    site = Site(
        [*room(5, 4), *rubble],
        {"target": picture((4, 0, 0.6), focal_px=1500), "fleet": fleet, "keep_out": [{"box": zone}]},
    )
    path = site.write(tmp_path)
    robots, sensors = open_setting(path).scenario.robots, covantage.plan(path, seed=seed).sensors
    assert len(sensors) >= 3
    for sensor in sensors:
        member, pose = robots[sensor.robot], sensor.pose
        assert member.camera_height[0] <= pose.z <= member.camera_height[1]
        assert member.pitch_deg[0] - 1e-6 <= math.degrees(pose.pitch) <= member.pitch_deg[1] + 1e-6
        for block in [*site.blocks, between(zone["min"], zone["max"])]:
            assert np.min(to_block(member, np.array([pose[:3]]), block)) >= member.margin - 0.005
    for one, other in itertools.combinations(sensors, 2):
        assert (
            math.dist(one.pose[:3], other.pose[:3]) >= robots[one.robot].radius + robots[other.robot].radius
        )


def test_nobody_is_placed_behind_a_wall_and_each_room_uses_its_own_robots(tmp_path):
    blocks, target = [*room(8, 4), between((4, -2, 0), (4.1, 2, 2.5))], picture((6.5, 0, 1))
    shut_out = plan_of(tmp_path, blocks, target, [drones((1, 0), (1, 1))])
    assert (shut_out.sensors, shut_out.npde, shut_out.shortfall.hidden) == (
        (),
        pytest.approx(1),
        pytest.approx(1),
    )
    split = plan_of(tmp_path, blocks, target, [drones((3.5, 0), (3.5, 1), (5, 1.4))])
    assert [sensor.robot for sensor in split.sensors] == ["drone_3"]


def test_a_door_far_from_both_the_start_and_the_target_is_found(tmp_path):
    blocks = [*room(8, 20), *partition(4, 20, 9, 1.0)]
    assert plan_of(tmp_path, blocks, picture((6.5, 0, 1)), [drones((3, 0), (3, 1))]).npde <= 0.01


def test_a_moved_target_starts_from_the_last_answer():
    setting = open_setting("museum")
    planner = Planner(setting.scenario, setting.world, start_positions(setting.scenario))
    first, old = planner.place(), setting.scenario.target
    planner.retarget(
        VirtualSensor(tuple(np.add(old.position, (0, 0.2, 0))), old.rpy_deg, old.focal_px, old.fov_deg)
    )
    stale = planner.plan(dict(zip("ab", first.members, strict=True))).npde
    second = planner.place(start=first.members, effort=0.1)
    assert planner.plan(dict(zip("ab", second.members, strict=True))).npde <= 0.011 < stale


def test_the_joint_polish_closes_the_gaps_of_a_rough_tiling(tmp_path):
    setting = open_setting(tiling(tmp_path, 1.98, 0.98))
    planner = Planner(setting.scenario, None, start_positions(setting.scenario))
    rough = [Member(0, Pose(x, 0.52, 1.0, 0.03, math.pi / 2)) for x in (0.47, 1.52)]
    network = Network.of(planner.site.problem(planner.samples(3000)), rough)
    load_cma()
    assert polished_together(network, 60, np.random.default_rng(0), lambda: False).npde < network.npde / 4


def test_an_earlier_answer_with_more_robots_than_are_left_is_cut_down(tmp_path):
    setting = open_setting(tiling(tmp_path, 2.9, 0.9, count=2))
    planner = Planner(setting.scenario, None, start_positions(setting.scenario))
    earlier = [Member(0, Pose(x, 0.45, 1.0, 0, math.pi / 2)) for x in (0.5, 1.45, 2.4)]
    assert len(planner.place(start=earlier).members) == 2


def test_surfaces_sealed_in_a_solid_take_few_samples_and_keep_their_weight(tmp_path):
    crate, inside = between((2.5, -0.5, 0), (3.5, 0.5, 1)), between((2.75, -0.25, 0.25), (3.25, 0.25, 0.75))
    target = {"box": {"min": [2, -1, 0.2], "max": [4, 1, 1.2]}, "density": 20_000}
    site = Site([*room(6, 6), crate, inside], {"target": target, "fleet": [drones((0.7, 0))]})
    setting = open_setting(site.write(tmp_path))
    planner = Planner(setting.scenario, setting.world, start_positions(setting.scenario))
    fine = planner.site.problem(planner.samples(20_000))
    drawn = Island(None, fine, 0)._moves(Network.of(fine)).problem
    sealed = np.all(np.abs(drawn.samples[:, :3] - np.array(inside.centre)[:, None]) < 0.26, axis=1)
    share = 1.5 / (1.5 + 4.2)  # of the area
    assert np.count_nonzero(drawn.weights[sealed]) / np.count_nonzero(drawn.weights) < share / 4
    assert drawn.weights[sealed].sum() == pytest.approx(share, abs=0.02)


def test_compiling_is_not_counted_as_optimising(tmp_path, monkeypatch):
    def place(request):
        with clock.paused():
            time.sleep(0.3)
        late.append(request.out_of_time)
        return Answer([])

    monkeypatch.setattr(cooperative, "place", place)
    setting, late = open_setting(tiling(tmp_path, 1, 1)), []
    planner = Planner(setting.scenario, None, start_positions(setting.scenario))
    planner.place(time_limit=0.29)
    assert planner.seconds < 0.29 and late == [False]
