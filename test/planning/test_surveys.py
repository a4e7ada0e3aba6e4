"""Surveys, checked from the files that `plan` writes, by arithmetic that shares nothing with the planner."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import trimesh
import yaml
from scipy.sparse.csgraph import connected_components
from scipy.spatial.transform import Rotation

import covantage
from covantage.api.scoring import score_plan
from covantage.api.setting import open_setting
from covantage.errors import InputError
from covantage.planning.model import Plan, Sensor, Track
from covantage.planning.planner import Planner, start_positions
from covantage.planning.surveyor import Surveyor
from covantage.pose import Pose

FOCAL, HALF, DENSITY, SPEED = 500, np.tan(np.radians([30, 22.5])), 62_500, 1.0  # sharp enough from 2 m
DRONE = {
    "name": "drone",
    "kind": "aerial",
    "count": 1,
    "photos": "any",
    "camera": {"focal_px": FOCAL, "fov_deg": [60, 45], "range": [0.3, 6]},
    "radius": 0.2,
    "camera_height": [0.5, 4],
    "pitch_deg": 90,
    "start": [[-1, -1]],
}
THREE = {"count": 3, "start": [[-1, -1], [-1, 0], [-1, 1]]}


def plot(folder, size=(9, 7), drone=None, **keys):
    (x, y), path = size, folder / "plot.yaml"
    scenario = {
        "tolerance": 0.03,
        "target": {"polygon": [[0, 0], [x, 0], [x, y], [0, y]], "density": DENSITY},
        "fleet": [DRONE | (drone or {})],
        "sim": {"aerial_speed": SPEED, "photo_seconds": 0.5},
    }
    path.write_text(yaml.safe_dump(scenario | keys))
    return path


def planned(path, **options):
    covantage.plan(path, out=path.parent / "out", report=False, **options)
    plan, tracks = (
        json.loads((path.parent / "out" / f"{name}.json").read_text()) for name in ("plan", "tracks")
    )
    return plan, {name: np.array(robot["track"]) for name, robot in tracks["robots"].items()}


def at(track, times):
    return np.column_stack([np.interp(times, track[:, 0], track[:, axis]) for axis in (1, 2, 3)])


def in_view(photo, points):
    ahead, *aside = ((points - photo["position"]) @ Rotation.from_quat(photo["orientation"]).as_matrix()).T
    return (ahead > 0) & np.all(np.abs(aside) <= ahead * HALF[:, None], axis=0)


def sharpness(plan, size):
    """(photos, points) for cameras that look straight down, and the points."""
    points = np.random.default_rng(1).uniform(0, [*size, 0], (20_000, 3))
    rows = [
        in_view(one, points) * min((FOCAL / one["position"][2]) ** 2 / DENSITY, 1) for one in plan["sensors"]
    ]
    return np.array(rows), points


def assert_flyable(plan, tracks, gap=0.4):
    clock = np.arange(0, max(track[-1, 0] for track in tracks.values()), 0.02)
    for track in tracks.values():
        steps = np.diff(np.column_stack([track[:, :4], np.unwrap(track[:, 4]), track[:, 5]]), axis=0)
        assert np.all(np.linalg.norm(steps[:, 1:4], axis=1) <= SPEED * steps[:, 0] + 1e-3)
        assert np.all(np.degrees(np.abs(steps[:, 4:]).max(axis=1, initial=0)) <= 60 * steps[:, 0] + 0.1)
        assert track[0, 0] == 0 and np.allclose(track[0, 1:4], track[-1, 1:4])
    for one, other in itertools.combinations(tracks.values(), 2):
        assert np.linalg.norm(at(one, clock) - at(other, clock), axis=1).min() >= gap
    for photo in plan["sensors"]:
        held = at(tracks[photo["robot"]], photo["time"] - np.array([0, 0.25, 0.5]))
        assert np.abs(held - photo["position"]).max() < 0.002
        for name, track in tracks.items():
            place = at(track, [photo["time"]])
            assert name == photo["robot"] or np.allclose(place, track[0, 1:4]) or not in_view(photo, place)[0]


def test_three_drones_share_a_plot(tmp_path):
    plan, tracks = planned(plot(tmp_path, drone=THREE))
    npde = 1 - sharpness(plan, (9, 7))[0].max(axis=0).mean()
    assert npde < 0.033 and plan["npde"] == pytest.approx(npde, abs=0.004)
    assert len(plan["sensors"]) <= 1.3 * 9 * 7 / np.prod(4 * HALF)  # of what perfect tiles would take
    assert_flyable(plan, tracks)
    ends = [tour["seconds"] for tour in plan["tours"]]
    assert len(ends) == 3 and min(ends) > 0.7 * max(ends)
    assert sum(tour["photos"] for tour in plan["tours"]) == len(plan["sensors"])

    scored = covantage.score(tmp_path / "plot.yaml", tmp_path / "out" / "plan.json")
    assert scored.npde == pytest.approx(npde, abs=0.004)


def test_one_seed_gives_one_survey(tmp_path):
    assert covantage.plan(plot(tmp_path), seed=3).sensors == covantage.plan(plot(tmp_path), seed=3).sensors


def test_no_robot_takes_more_photos_than_it_may(tmp_path):
    plan, tracks = planned(plot(tmp_path, (12, 9), THREE | {"photos": 6}))
    assert [tour["photos"] for tour in plan["tours"]] == [6, 6, 6]
    assert plan["npde"] < 1 - 0.93 * 18 * np.prod(4 * HALF) / (12 * 9)  # hardly a pixel is wasted
    assert_flyable(plan, tracks)


def test_sensors_sets_the_number_of_photos(tmp_path):
    assert len(covantage.plan(plot(tmp_path), sensors=26).sensors) == 26


def test_each_sortie_is_home_within_the_endurance(tmp_path):
    plan, tracks = planned(plot(tmp_path, drone=THREE | {"endurance": 32}, size=(9, 9)))
    assert plan["npde"] < 0.033 and max(photo["sortie"] for photo in plan["sensors"]) > 1
    assert_flyable(plan, tracks)
    for track in tracks.values():
        home = np.flatnonzero(np.linalg.norm(track[:, 1:4] - track[0, 1:4], axis=1) < 1e-6)
        assert np.diff(track[home, 0])[np.diff(home) > 1].max() <= 32


def test_photos_beyond_the_endurance_are_left_out_and_counted_as_error(tmp_path, caplog):
    plan, _ = planned(plot(tmp_path, (9, 2), {"endurance": 14}))
    assert "beyond a robot's endurance" in caplog.text
    assert 0.2 < plan["npde"] == pytest.approx(1 - sharpness(plan, (9, 2))[0].max(axis=0).mean(), abs=0.01)


def test_routes_go_through_a_narrow_door_in_turn(tmp_path):
    walls = np.array(
        [[[-1.1, -9, 0], [-1, 1.6, 5]], [[-1.1, 2.4, 0], [-1, 13, 5]], [[-1.1, 1.6, 1.2], [-1, 2.4, 5]]]
    )
    trimesh.util.concatenate([trimesh.creation.box(bounds=wall) for wall in walls]).export(
        tmp_path / "wall.stl"
    )
    drone = {"count": 2, "start": [[-3, 0], [-3, 4]]}
    plan, tracks = planned(plot(tmp_path, (4, 4), drone, world="wall.stl"))
    assert plan["npde"] <= 0.03 and len(plan["tours"]) == 2
    assert_flyable(plan, tracks)
    for track in tracks.values():
        way = at(track, np.arange(0, track[-1, 0], 0.01))[:, None]
        assert np.linalg.norm(way - np.clip(way, walls[:, 0], walls[:, 1]), axis=2).min() > 0.195
    assert max(tour["metres"] for tour in plan["tours"]) < 14  # the way round the wall is 20 m


def test_overlap_gives_linked_views_from_different_angles(tmp_path):
    plan, _ = planned(plot(tmp_path, (6, 4), objective={"overlap": 2, "parallax_deg": 12}, tolerance=0.05))
    sharp, points = sharpness(plan, (6, 4))
    rays = np.array([photo["position"] for photo in plan["sensors"]])[:, None] - points
    rays /= np.linalg.norm(rays, axis=2, keepdims=True)
    best_pair = np.zeros(len(points))
    for one, other in itertools.combinations(range(len(sharp)), 2):
        differ = np.sum(rays[one] * rays[other], axis=1) < math.cos(math.radians(12))
        best_pair = np.maximum(best_pair, np.minimum(sharp[one], sharp[other]) * differ)
    assert 1 - best_pair.mean() < min(0.055, plan["npde"] + 0.005)
    seen = (sharp > 0).astype(float)
    assert connected_components(seen @ seen.T > 0.08 * np.minimum.outer(*[seen.sum(axis=1)] * 2))[0] == 1


def test_a_teammate_hides_from_where_it_is_at_the_time(tmp_path):
    setting = open_setting(plot(tmp_path, (2, 1.5), THREE))
    camera, below = Pose(1, 0.75, 2, math.pi / 2, math.pi / 2), Pose(1, 0.75, 1)
    tracks = {"drone_2": Track("drone", [(0, below._replace(x=9)), (10, below), (20, below._replace(x=9))])}
    plans = (Plan((Sensor("drone_1", "drone", camera, time=time),), 0, 0, tracks=tracks) for time in (5, 10))
    clear, hidden = (score_plan(setting, plan).npde for plan in plans)
    shadow = math.pi * (2 * math.tan(math.asin(0.2))) ** 2
    assert (clear, hidden) == pytest.approx((0, shadow / 3), abs=0.003)


def test_a_mission_is_given_only_the_photos_that_it_lacks(tmp_path):
    scenario = open_setting(plot(tmp_path, drone=THREE)).scenario
    first = covantage.plan(tmp_path / "plot.yaml").sensors
    taken, lost = first[: len(first) // 2], first[len(first) // 2 :]
    robots = {name: place for name, place in start_positions(scenario).items() if name != "drone_2"}
    tours = Surveyor(Planner(scenario, None, robots)).tours(taken, lost, effort=0.3)
    more = [Sensor(name, "drone", pose) for name, poses in tours.items() for pose in poses]
    assert tours.keys() == robots.keys() and len(more) <= len(lost) + 2
    whole = replace(Plan((), 0, 0), sensors=(*taken, *more))
    assert covantage.score(tmp_path / "plot.yaml", whole).npde < 0.033


def test_a_passed_time_limit_still_gives_a_survey_that_flies(tmp_path):
    plan, tracks = planned(plot(tmp_path, drone=THREE), time_limit=1e-9)
    assert plan["npde"] < 0.7 and len(plan["tours"]) == 3
    assert_flyable(plan, tracks)


@pytest.mark.parametrize(
    ("size", "drone", "expected"),
    [
        ((9, 7), {"start": []}, r"fleet\[0\].start: a survey's tours begin there"),
        ((9, 7), {"photos": "many"}, "photos: expected a whole number or 'any'"),
        ((9, 7), {"photos": 0}, "photos: '0' is not allowed"),
        ((400, 400), {}, "photos, and the limit is 5,000"),
    ],
)
def test_a_wrong_survey_is_refused_with_its_cause(tmp_path, size, drone, expected):
    with pytest.raises(InputError, match=expected):
        covantage.plan(plot(tmp_path, size, drone))


def test_a_fleet_that_cannot_see_the_target_stays_at_home(tmp_path):
    plan, tracks = planned(plot(tmp_path, drone=THREE | {"pitch_deg": -60}))
    assert (plan["sensors"], plan["npde"]) == ([], 1) and all(len(track) == 1 for track in tracks.values())


def test_robots_that_start_on_the_plot_and_take_one_photo_join_in(tmp_path):
    low = DRONE | {"camera_height": [2, 4], "start": [[1, 1]], "photos": 4}
    single = low | {"name": "single", "count": 2, "photos": 1, "start": [[3, 2.5], [3.5, 1]]}
    plan, tracks = planned(plot(tmp_path, (4.6, 4.9), fleet=[low, single]))
    assert [tour["photos"] for tour in plan["tours"]] == [4, 1, 1] and plan["npde"] < 0.15
    assert_flyable(plan, tracks)
