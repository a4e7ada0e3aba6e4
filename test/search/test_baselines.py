"""What every baseline owes its user, and that none is a straw man."""

import functools
import itertools
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh

from covantage.api.planning import plan_scenario
from covantage.api.setting import open_setting, setting_of
from covantage.coverage.network import Member
from covantage.errors import InputError
from covantage.planning.planner import Planner, start_positions
from covantage.pose import Pose
from covantage.scenario.model import Box, Camera, PolygonTarget

ANYWHERE = ["cc-paper", "global", "greedy"]
BASELINES = [*ANYWHERE, "gradient"]
example = functools.cache(open_setting)


def polygon(target=None, keep_out=(), **drone):
    scenario = example("polygon").scenario
    fleet = (replace(scenario.fleet[0], **drone),)
    return setting_of(replace(scenario, fleet=fleet, target=target or scenario.target, keep_out=keep_out))


def gap(one, one_type, other, other_type):
    """Between two bodies: cylinders that end 5 cm above their cameras, and spheres."""
    if other_type.is_ground and not one_type.is_ground:
        return gap(other, other_type, one, one_type)
    beside = math.dist(one[:2], other[:2])
    if not one_type.is_ground:
        return math.dist(one[:3], other[:3]) - one_type.radius - other_type.radius
    if other_type.is_ground:
        return beside - one_type.radius - other_type.radius
    return math.hypot(max(beside - one_type.radius, 0), max(other.z - one.z - 0.05, 0)) - other_type.radius


def assert_legal(plan, setting):
    robots = setting.scenario.robots
    assert len({sensor.robot for sensor in plan.sensors}) == len(plan.sensors)
    for one, other in itertools.combinations(plan.sensors, 2):
        assert gap(one.pose, robots[one.robot], other.pose, robots[other.robot]) >= 0
    for sensor in plan.sensors:
        robot, pose = robots[sensor.robot], sensor.pose
        assert robot.camera_height[0] - 1e-9 <= pose.z <= robot.camera_height[1] + 1e-9
        assert robot.pitch_deg[0] - 1e-6 <= math.degrees(pose.pitch) <= robot.pitch_deg[1] + 1e-6
        if setting.world:
            low, high = setting.world.bounds
            assert np.all((low < pose.position) & (pose.position < high + (0, 0, 9)))
            triangles = setting.world.surface(low, high).triangles
            for height in np.linspace(0.05 + robot.radius, pose.z, 4) if robot.is_ground else [pose.z]:
                points = np.tile((pose.x, pose.y, height), (len(triangles), 1))
                offsets = trimesh.triangles.closest_point(triangles, points) - points
                on_body = offsets[:, 2] + height <= pose.z + (0.05 if robot.is_ground else math.inf)
                assert np.linalg.norm(offsets[on_body], axis=1).min() >= robot.radius - 1e-3


@pytest.mark.parametrize(
    ("method", "bar"), [("cc-paper", 0.04), ("global", 0.06), ("gradient", 0.05), ("greedy", 0.09)]
)
def test_six_sensors_do_far_better_than_the_papers_baselines(method, bar):
    """The paper's DGC and Glob stay above 0.14 on a polygon of this size."""
    plans = [plan_scenario(example("polygon"), seed=seed, sensors=6, method=method) for seed in range(3)]
    assert [len(plan.sensors) for plan in plans] == [6, 6, 6]
    assert np.median([plan.npde for plan in plans]) < bar


@pytest.mark.parametrize("method", BASELINES)
def test_one_seed_gives_one_plan_and_leaves_numpys_generator_alone(method):
    before = np.random.get_state()[1].copy()
    first, again, other = (
        plan_scenario(example("polygon"), seed=seed, sensors=2, method=method).sensors for seed in (1, 1, 2)
    )
    assert first == again != other
    assert np.array_equal(np.random.get_state()[1], before)


@pytest.mark.parametrize("method", BASELINES)
def test_without_a_count_it_finds_one(method):
    plan = plan_scenario(example("polygon"), method=method)
    assert 5 <= len(plan.sensors) <= 10
    assert plan.npde < 0.04
    assert min(sensor.contribution for sensor in plan.sensors) > 0


@pytest.mark.parametrize("method", ANYWHERE)
def test_poses_among_rubble_are_legal(method):
    plan = plan_scenario(example("building"), sensors=6, method=method)
    assert len(plan.sensors) == 6
    assert plan.npde < 0.45
    assert_legal(plan, example("building"))


@pytest.mark.parametrize("method", ANYWHERE)
def test_drones_are_preferred_for_a_painting_that_hangs_high(method):
    """Half of the fleet is drones, and a baseline may miss them on some seeds."""
    plans = [plan_scenario(example("museum"), seed=seed, sensors=2, method=method) for seed in range(5)]
    assert [sensor.type for plan in plans for sensor in plan.sensors].count("drone") >= 7
    assert_legal(plans[0], example("museum"))


@pytest.mark.parametrize("method", BASELINES)
def test_wide_drones_keep_apart_and_out_of_a_closed_zone(method):
    zone = Box((1.0, 0.5, 0.0), (2.0, 1.5, 9.0))
    setting = polygon(keep_out=(zone,), radius=0.44, camera_height=(1.4, 1.6))
    plan = plan_scenario(setting, sensors=5, method=method)
    assert len(plan.sensors) == 5
    assert_legal(plan, setting)
    for sensor in plan.sensors:
        position = sensor.pose.position
        assert np.linalg.norm(position - np.clip(position, zone.min, zone.max)) >= 0.44


@pytest.mark.parametrize("method", BASELINES)
def test_a_passed_deadline_gives_a_rougher_plan_of_the_size_asked(method):
    hurried, calm = (
        plan_scenario(example("polygon"), sensors=4, method=method, time_limit=limit)
        for limit in (1e-9, None)
    )
    assert len(hurried.sensors) == 4
    assert hurried.npde > calm.npde
    assert_legal(hurried, example("polygon"))


@pytest.mark.parametrize("method", BASELINES)
def test_a_target_out_of_every_cameras_range_gets_no_sensors(method):
    setting = polygon(camera=Camera(1000, (40, 70), (0.05, 0.2)), count=2, start=())
    plan = plan_scenario(setting, method=method)
    assert plan.sensors == ()
    assert plan.npde == pytest.approx(1)


def test_gradient_does_as_well_on_a_plot_twenty_times_as_wide():
    target = example("polygon").scenario.target
    wide = PolygonTarget(tuple((20 * x, 20 * y) for x, y in target.polygon), target.density / 400)
    assert plan_scenario(polygon(wide, camera_height=(0.3, 100)), sensors=6, method="gradient").npde < 0.06


def test_gradient_points_a_free_camera_down():
    plan = plan_scenario(polygon(pitch_deg=(0, 90)), sensors=2, method="gradient")
    assert [sensor.pose.pitch for sensor in plan.sensors] == pytest.approx([math.pi / 2] * 2)


def test_gradient_says_what_it_cannot_do():
    for name in ("museum", "building"):
        with pytest.raises(InputError, match="gradient works only on a polygon"):
            plan_scenario(example(name), method="gradient")
    with pytest.raises(InputError, match="straight down"):
        plan_scenario(polygon(pitch_deg=(0, 60)), method="gradient")


def test_an_unknown_method_is_answered_with_the_known_ones():
    with pytest.raises(InputError, match="cc, cc-paper, global, gradient, greedy"):
        plan_scenario(example("polygon"), method="annealing")


def test_a_baseline_does_not_silently_drop_an_earlier_answer():
    scenario = example("polygon").scenario
    planner = Planner(scenario, None, start_positions(scenario))
    with pytest.raises(InputError, match="earlier answer"):
        planner.place(method="greedy", start=[Member(0, Pose(1, 1, 1, 0, math.pi / 2))])


def test_cc_loads_no_baseline():
    script = "import sys, covantage; covantage.plan('polygon', sensors=1); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "covantage.search.cooperative" in loaded
    assert "baselines" not in loaded
