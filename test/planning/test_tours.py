"""The order of photos against brute force, and the timetable on robots that must meet."""

import itertools
import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from covantage.planning.tours.motion import poses_at
from covantage.planning.tours.ordering import order
from covantage.planning.tours.sharing import Sortie
from covantage.planning.tours.timetable import Shot, Timetable
from covantage.pose import Pose
from covantage.scenario.model import Camera, RobotType

DRONE = RobotType("drone", "aerial", 2, Camera(500, (60, 45)), 0.25, (1, 3))


@pytest.mark.parametrize("seed", range(3))
def test_two_robots_finish_about_as_soon_as_any_order_would(seed):
    stops = np.random.default_rng(seed).uniform(0, 10, (9, 2))
    seconds = cdist(stops, stops) + 1

    def last(tours):
        ways = ([robot, *(2 + photo for photo in tour)] for robot, tour in enumerate(tours))
        return max(sum(seconds[a, b] for a, b in itertools.pairwise(way)) for way in ways)

    tours = order(seconds, [7, 7], 0, 1.0, math.inf)
    assert sorted(sum(tours, [])) == list(range(7))
    best = min(last([way[:cut], way[cut:]]) for way in itertools.permutations(range(7)) for cut in range(8))
    assert last(tours) <= 1.05 * best


def through(*places):
    """At 1 m/s."""
    times = np.cumsum([0, *(math.dist(a, b) for a, b in itertools.pairwise(places))])
    return Sortie([(float(time), Pose(*place, 1.0)) for time, place in zip(times, places, strict=True)], [])


def test_robots_that_would_meet_head_on_take_turns():
    timetable = Timetable(1.0, 0.0)
    one = timetable.book(DRONE, through((0, 2), (0, 0), (8, 0), (8, 2)), [], 0)
    other = timetable.book(DRONE, through((8, -2), (8, 0), (0, 0), (0, -2)), [], 0)
    clock = np.arange(0, 30, 0.01)
    assert np.linalg.norm(poses_at(one.rows, clock) - poses_at(other.rows, clock), axis=1).min() > 0.5
    assert one.rows[-1][0] == 12 and other.rows[-1][0] < 21.5


@pytest.mark.parametrize("photographer_first", [True, False])
def test_nobody_crosses_a_picture_as_it_is_taken(photographer_first):
    timetable, camera = Timetable(1.0, 0.0), Pose(0, 0, 1)
    bookings = {
        "taker": (through((-5, 0), (0, 0), (-5, 0))._replace(photos=[(5.0, 0)]), [Shot(5.0, camera, 4.0)]),
        "passer": (through((3, -5), (3, 5)), []),
    }
    names = list(bookings)[:: 1 if photographer_first else -1]
    booked = {name: timetable.book(DRONE, *bookings[name], 0) for name in names}
    taken = np.array([booked["taker"].photos[0][0]])
    assert poses_at(booked["taker"].rows, taken)[0] == pytest.approx(camera)
    assert 2 < abs(poses_at(booked["passer"].rows, taken)[0, 1]) < 2.6  # the picture's edge is at 1.73 m
