import math

import numpy as np
import pytest
from support.collisions import Block, between, collisions, replayed
from support.missions import TimedFleet, Trial, driven
from support.sites import Site, creates, drones, partition, picture, room
from support.unreliable import LaggingFleet, behind_glass

from covantage.mapping.clouds import Cloud
from covantage.mapping.shared_map import SharedMap
from covantage.navigation.dispatcher import Dispatcher
from covantage.navigation.pathfinder import Pathfinder
from covantage.planning.model import Track
from covantage.pose import Pose
from covantage.scenario.load import load_scenario
from covantage.team.team import Team

DOOR = room(6, 3.2) + partition(3, 3.2, 0.05, 0.66)
TUNNEL = room(7, 3.2) + partition(2.5, 3.2, 0, 0.7, depth=2.0)
RING = [(3 + 1.4 * math.cos(turn), 1.4 * math.sin(turn)) for turn in np.arange(5) * math.tau / 5]


def site(blocks, *fleet):
    return Site(blocks, {"target": picture((5, 0, 0.5)), "fleet": list(fleet)})


def assert_arrived(trial, goals, within=0.1):
    assert trial.collisions() == []
    for name, goal in goals.items():
        assert math.dist(trial.fleet.robots[name].pose(math.inf)[:3], goal) < within, name


def test_the_collision_check_finds_each_kind_of_contact(tmp_path):
    robots = load_scenario(site(DOOR, creates((0, 0), (0, 1)), drones((1, 0), (1, 1))).write(tmp_path)).robots

    def found(blocks=(), **ends):
        rows = {
            name: [(0, Pose(-9, 2 * n, end[2])), (9, Pose(*end))]
            for n, (name, end) in enumerate(ends.items())
        }
        return len(collisions(robots, blocks, {name: Track("", one) for name, one in rows.items()}))

    crate = [Block((1, 0, 0.1), (1, 1, 0.2))]
    assert [found(crate, create_1=(x, 0, 0.4)) for x in (0.32, 0.34, 3)] == [0, 1, 1]
    assert [found(crate, drone_1=(3, 0, z)) for z in (0.39, 0.41)] == [1, 0]
    assert [found(create_1=(0, 0, 0.4), create_2=(0, y, 0.4)) for y in (0.33, 0.35)] == [1, 0]
    assert [found(create_1=(0, 0, 0.4), drone_1=(0, 0, z)) for z in (0.64, 0.66)] == [1, 0]
    assert [found(drone_1=(0, 0, 1), drone_2=(0, 0, z)) for z in (1.39, 1.41)] == [1, 0]


@pytest.mark.parametrize(
    ("blocks", "starts", "ends"),
    [
        (TUNNEL, [(1, 0), (6, 0)], [(6, 0), (1, 0)]),
        (DOOR, [(1, 0), (2.55, 0)], [(5, 0)]),
        (TUNNEL, [(1.8, 0), (1, 0), (1, 0.8)], [(3, 0), (3.8, 0), (6, 0)]),
        (room(6, 4.5), RING, RING[2:] + RING[:2]),
    ],
    ids=[
        "head-on in a passage",
        "one parked at the door",
        "queued in the wrong order",
        "all through the middle",
    ],
)
def test_robots_get_past_each_other(tmp_path, blocks, starts, ends):
    goals = {f"create_{number}": (*end, 0.4) for number, end in enumerate(ends, 1)}
    trial, unreached = driven(site(blocks, creates(*starts)), tmp_path, goals)
    assert not unreached
    assert_arrived(trial, goals)


def test_they_do_so_with_late_orders_and_lost_reports(tmp_path):
    goals = {"create_1": (5, 0, 0.4), "drone_1": (1, 0, 0.6)}
    crowd = site(DOOR, creates((1, 0)), drones((5, 0), camera_height=[0.5, 0.6]))
    trial, unreached = driven(crowd, tmp_path, goals, fleet_type=LaggingFleet)
    assert not unreached
    assert_arrived(trial, goals)


def test_every_leg_lies_in_space_that_was_mapped_when_it_was_sent(tmp_path):
    unmapped, trials = [], []

    class Watched(TimedFleet):
        def send(self, robot, goal):
            start = self.robots[robot].pose(self.now()).position
            around = 0.15 * np.vstack([np.eye(3), -np.eye(3)])
            body = (np.linspace(start, goal.position, 60)[:, None] + around).reshape(-1, 3)
            unmapped.append(trials[0].map.is_unknown(body).sum())
            super().send(robot, goal)

    screen = between((3.8, -0.8, 0), (3.9, 1.6, 2.5))
    goals = {"drone_1": (5, 1, 1.6)}
    trial, _ = driven(site([*DOOR, screen], drones((1, 1))), tmp_path, goals, 0, Watched, trials.append)
    assert_arrived(trial, goals)
    assert len(unmapped) > 6
    assert not any(unmapped)


def test_a_goal_behind_a_door_too_narrow_is_given_up(tmp_path):
    slot = room(6, 3.2) + partition(3, 3.2, 0, 0.3)
    trial, unreached = driven(site(slot, creates((1, 0))), tmp_path, {"create_1": (5, 0, 0.4)})
    assert unreached == {"create_1"}
    assert trial.collisions() == []


def test_a_silent_robot_is_avoided_all_along_its_leg(tmp_path):
    crossing = site(room(6, 4.5), drones((1, 0), (2.4, -1.7), camera_height=0.5)).changed(
        sim={"aerial_speed": 0.3}
    )
    goals = {"drone_1": (3.4, 0, 0.5), "drone_2": (2.4, 1.7, 0.5)}
    trial, _ = driven(crossing.with_faults(("drone_1", 9.5, "silent")), tmp_path, goals)
    assert_arrived(trial, {"drone_2": goals["drone_2"]})
    paths = replayed(trial.fleet.tracks())[1]
    stopped = paths["drone_1"][-1]
    assert 1.1 < stopped[0] < 1.9
    leg = np.linspace(stopped, goals["drone_1"], 30)
    assert np.linalg.norm(paths["drone_2"][:, None] - leg, axis=2).min() > 0.4


@pytest.mark.parametrize(
    ("pane_at", "gives_up"), [(2.6, False), (4, True)], ids=["on the way", "on the goal"]
)
def test_glass_that_stops_a_robot_is_found_and_avoided(tmp_path, pane_at, gives_up):
    pane, goals = Block((pane_at, 0, 1), (0.2, 0.5, 2)), {"create_1": (4, 0, 0.4)}
    trial, unreached = driven(site(room(6, 3.2), creates((1, 0))), tmp_path, goals, 0, behind_glass(pane))
    assert bool(unreached) == gives_up
    assert 0 < trial.fleet.refusals < 15
    assert_arrived(trial, goals, within=1.0 if gives_up else 0.1)


def test_a_robot_backs_off_to_see_the_floor_behind_a_crate(tmp_path):
    """Whichever way it comes round, that floor is too near to be in its picture."""
    blocks = [*room(4, 4), between((2.7, -0.25, 0), (3.2, 0.25, 0.3))]
    goals = {"create_1": (3.45, 0, 0.4)}
    trial, unreached = driven(site(blocks, creates((1, 0))), tmp_path, goals)
    assert not unreached
    assert_arrived(trial, goals)


def test_a_drone_finds_its_way_to_a_far_goal_behind_a_wall(tmp_path):
    hall = [*room(26, 12, height=6), between((5, -4, 0), (5.2, 6, 6))]
    goals = {"drone_1": (24, 3, 4)}
    trial, unreached = driven(site(hall, drones((1, 2), camera_height=[0.5, 5.5])), tmp_path, goals)
    assert not unreached
    assert_arrived(trial, goals)


def test_a_ground_robot_with_a_mast_gets_through_a_slalom(tmp_path):
    slalom = [*room(9, 5), between((3, -2.5, 0), (3.1, 1.5, 2.5)), between((5, -1.5, 0), (5.1, 2.5, 2.5))]
    goals = {"create_1": (7, 0, 1.2)}
    mast = creates((1, 0.5), camera_height=[0.3, 1.5], pitch_deg=[-20, 40])
    trial, unreached = driven(site(slalom, mast), tmp_path, goals)
    assert not unreached
    assert_arrived(trial, goals)


@pytest.fixture
def beside_a_grazed_wall(tmp_path):
    """The wall's face is at y = 0.07. Rays ran along it, and freed the cells from y = 0 up."""
    shared_map = SharedMap(0.1)
    for y in np.arange(0.08, 1.5, 0.1):
        for z in np.arange(0.05, 2, 0.1):
            shared_map.add(Cloud("", 0, np.array([0, y, z]), np.empty((0, 3)), np.array([[4, y, z]])))
    scenario = load_scenario(site(DOOR, drones((1, 1))).write(tmp_path))
    return Pathfinder(shared_map, scenario.fleet[0], [], [], scenario.sim.stop_error)


def test_a_wall_that_rays_only_grazed_is_kept_clear_of(beside_a_grazed_wall):
    places = np.linspace((2, 0, 1), (2, 0.6, 1), 61)
    nearest = min(place[1] for place in places if not beside_a_grazed_wall.standing_at(place))
    assert 0.07 + 0.2 + 0.025 <= nearest < 0.35


def test_a_robot_that_stopped_too_near_it_has_a_way_out(beside_a_grazed_wall):
    here = np.array([2, 0.3, 1])
    assert beside_a_grazed_wall.standing_at(here)
    assert 0.325 < beside_a_grazed_wall.way_out(here)[1] < 0.45


def test_legs_in_a_line_are_joined_without_a_stop(tmp_path, monkeypatch):
    def stops():
        trial, _ = driven(site(room(12, 3), drones((1, 0))), tmp_path, {"drone_1": (11, 0, 0.5)})
        assert_arrived(trial, {"drone_1": (11, 0, 0.5)})
        x = np.array([pose.x for _, pose in trial.fleet.tracks()["drone_1"].rows])
        return np.count_nonzero((np.diff(x) == 0) & (x[1:] > 2) & (x[1:] < 10))

    joined = stops()
    monkeypatch.setattr(Dispatcher, "_join_next_leg", lambda *_: None)
    assert joined < stops() / 2


def test_a_drone_goes_round_a_tall_building_and_climbs_to_a_distant_goal(tmp_path):
    blocks = [between((-5, -30, -0.2), (70, 30, 0)), between((12, -11, 0), (18, 11, 30))]
    fleet = [drones((1, 0), camera_height=[0.5, 40])]
    world = site(blocks, *fleet).changed(sim={"aerial_speed": 2}, resolution=0.2)
    trial, unreached = driven(world, tmp_path, {"drone_1": (50, 0, 25)})
    assert not unreached
    assert_arrived(trial, {"drone_1": (50, 0, 25)})


@pytest.mark.parametrize("member", [creates, drones])
def test_a_robot_looks_before_it_backs_toward_a_wall_beside_its_start(tmp_path, member):
    trial = Trial.on(site(room(4, 3), member((0.6, 0))), tmp_path)
    team = Team(trial.setting.scenario.fleet, trial.setting.scenario.sim, trial.fleet, trial.map)
    dispatcher = Dispatcher(team, trial.map, ())
    team.tick()
    (robot,) = team.robots.values()
    dispatcher.go(robot, robot.pose._replace(x=0.1))
    while dispatcher.busy:
        team.tick()
        dispatcher.steer()
    assert trial.collisions() == []
