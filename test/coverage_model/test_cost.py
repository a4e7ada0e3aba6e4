"""NPDE, contributions and the options, against the slow reference."""

import math
from dataclasses import replace

import numba
import numpy as np
import pytest
from support.collisions import Block
from support.reference import sharpness_table
from support.sites import Site, creates, drones, picture, room

from covantage.api.setting import open_setting
from covantage.coverage.cost import gain, rank
from covantage.coverage.network import Member, Network
from covantage.planning.planner import Planner, start_positions
from covantage.pose import Pose
from covantage.scenario.model import Objective

BLOCKS = [
    *room(5, 4),
    Block((4.3, 0.3, 0.5), (0.3, 0.3, 1.0), 0.5),
    Block((4.0, -0.5, 1.2), (0.05, 0.05, 2.4)),
]
SITE = Site(
    BLOCKS,
    {
        "target": picture((2.5, 0, 0.8), focal_px=900, fov_deg=(60, 40)),
        "fleet": [creates((1, -1), (1, 1)), drones((1, 0), (1.6, 0.5))],
    },
)


@pytest.fixture(scope="module")
def setting(tmp_path_factory):
    return open_setting(SITE.write(tmp_path_factory.mktemp("site")))


def crowd(seed):
    """Two rows, so that the back one has the front one's bodies in its picture."""
    rng = np.random.default_rng(seed)
    places = [(0, 3.3, 0.2, 0.4), (0, 2.4, 0.0, 0.4), (1, 3.2, -0.4, 1.1), (1, 2.2, -0.2, 1.0)]
    return [
        Member(
            kind, Pose(x, y + rng.uniform(-0.2, 0.2), z, rng.uniform(-0.3, 0.3), kind * rng.uniform(0, 0.3))
        )
        for kind, x, y, z in places
    ]


def both(setting, members, **changes):
    scenario = replace(setting.scenario, **changes)
    planner = Planner(scenario, setting.world, start_positions(scenario))
    samples = planner.samples(700)
    placed = [(scenario.fleet[member.kind], member.pose) for member in members]
    return Network.of(planner.site.problem(samples), members), sharpness_table(
        scenario, BLOCKS, placed, samples
    )


def assert_same_errors(network, sharpness):
    wrong = np.abs(network.errors() - np.maximum(0, 1 - sharpness)) > 1e-3
    assert wrong.sum() <= 2  # on the outline of a body, which the reference makes of flat faces
    assert network.npde == pytest.approx(np.maximum(0, 1 - sharpness).mean(), abs=0.003)


@pytest.mark.parametrize(("seed", "model"), [(0, "pinhole"), (1, "pinhole"), (2, "paper")])
def test_each_sample_gets_the_best_view_past_the_world_and_the_bodies(setting, seed, model):
    network, table = both(setting, crowd(seed), density_model=model)
    assert_same_errors(network, table.max(axis=0))
    alone = [both(setting, [member], density_model=model)[1][0] for member in crowd(seed)]
    assert np.count_nonzero(alone) > np.count_nonzero(table) + 50  # the bodies do hide things


def test_a_contribution_is_equation_11_with_the_sensor_and_its_body_gone(setting):
    members = crowd(3)
    network, table = both(setting, members)
    npde = np.maximum(0, 1 - table.max(axis=0)).mean()
    without = [
        np.maximum(0, 1 - both(setting, members[:own] + members[own + 1 :])[1].max(axis=0)).mean()
        for own in range(4)
    ]
    assert network.contributions() == pytest.approx((np.array(without) - npde) / (1 - npde), abs=0.005)


@pytest.mark.parametrize(
    ("objective", "merged"),
    [
        (Objective(views=2), lambda table: np.sort(table, axis=0)[-2]),
        (Objective(views=3), lambda table: np.sort(table, axis=0)[-3]),
        (Objective(merge_norm=2.0), lambda table: np.linalg.norm(table, axis=0)),
        (Objective(merge_norm=1.0), lambda table: table.sum(axis=0)),
        (Objective(max_incidence_deg=25.0), lambda table: table.max(axis=0)),
    ],
)
def test_options_change_how_views_count(setting, objective, merged):
    network, table = both(setting, crowd(4), objective=objective)
    assert_same_errors(network, merged(table))
    assert abs(network.npde - both(setting, crowd(4))[0].npde) > 0.02


def test_penalties_add_to_the_cost_and_leave_the_npde_alone(setting):
    members = crowd(5)
    network, table = both(setting, members, objective=Objective(overlap_penalty=0.5, travel_penalty=0.01))
    table = np.minimum(table, 1)
    starts = [kind.start_poses(0) for kind in setting.scenario.fleet]
    metres = sum(min(math.dist(start[:3], one.pose[:3]) for start in starts[one.kind]) for one in members)
    assert_same_errors(network, table.max(axis=0))
    overlap = (table.sum(axis=0) - table.max(axis=0)).mean()
    assert network.cost - network.npde == pytest.approx(0.5 * overlap + 0.01 * metres, abs=0.003)


@numba.njit
def shortcut(problem, sensors, work, own, pose):
    rank(problem, sensors, work, own)
    return gain(problem, sensors, work, own, pose, -math.inf)


@pytest.mark.parametrize("objective", [Objective(), Objective(travel_penalty=0.01)])
def test_the_searchs_shortcut_gives_what_the_whole_cost_falls_by(setting, objective):
    network, _ = both(setting, crowd(6), objective=objective)
    falls = network.without_each()[:, 1] - network.cost
    gains = [
        shortcut(network.problem, network.sensors, network.work, own, tuple(one.pose))
        for own, one in enumerate(network.members)
    ]
    assert gains == pytest.approx(falls, abs=0.003)
