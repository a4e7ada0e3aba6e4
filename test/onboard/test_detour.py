"""The floor that a wheeled robot's Nav2 is given, judged by where a disc can get to on it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from covantage.onboard.detour import CELL, FREE, OCCUPIED, FloorGrid, barred_floor
from covantage.scenario.load import load_scenario
from covantage.scenario.model import Box
from covantage.team.claim import Claim

DOOR = load_scenario("door")
CREATE, DRONE = DOOR.fleet[0], load_scenario("museum").fleet[1]


def claim(start, end=None, kind=CREATE, z=0.4):
    return Claim(kind, np.array([*start, z]), np.array([*(end or start), z]))


LEG = claim((0, 0), (2, 0))


def mapped(*boxes):
    cut = FloorGrid.around(LEG.start, LEG.end, 3)
    cut.cells[:] = FREE
    for low, high in boxes:
        cut.cells[np.all((cut.centres > low) & (cut.centres < high), axis=-1)] = OCCUPIED
    return cut


def reachable(cut, teammates=(), leg=LEG, scenario=DOOR):
    """(n, 2) places for the robot's centre."""
    grid = barred_floor(scenario, leg, leg.start, 0.8, cut, teammates)
    regions, _ = ndimage.label(ndimage.distance_transform_edt(grid.cells == FREE) * CELL > CREATE.radius)
    column, row = np.floor(leg.start[:2] / CELL).astype(int) - grid.corner
    assert regions[row, column]
    return grid.centres[regions == regions[row, column]]


def nearest(places, point):
    return np.linalg.norm(places - point, axis=1).min()


def test_it_swerves_only_over_mapped_floor_and_within_max_detour():
    assert 0.7 < abs(reachable(mapped())[:, 1]).max() < 0.8
    unmapped = reachable(None)
    assert abs(unmapped[:, 1]).max() < 0.2 and nearest(unmapped, (2, 0)) < CELL


def test_what_the_map_has_on_the_leg_blocks_it():
    places = reachable(mapped(((0.9, -0.2), (1.1, 0.2))))
    assert nearest(places, (1, 0)) > 0.1 + CREATE.radius - CELL and nearest(places, (2, 0)) < CELL
    assert reachable(mapped(((0.9, -2), (1.1, 2))))[:, 0].max() < 0.9


@pytest.mark.parametrize("y", np.linspace(0, CELL, 5))
def test_a_gap_that_the_coordinator_found_wide_enough_stays_open(y):
    side = CREATE.radius + 0.02 - CELL / 2
    cut = mapped(((0.5, y + side), (3, 2)), ((0.5, -2), (3, y - side)))
    assert nearest(reachable(cut, leg=claim((0, y), (2, y))), (2, y)) < CELL


def test_it_keeps_out_of_zones_and_of_teammates_but_passes_under_a_drone():
    scenario = replace(DOOR, keep_out=(Box((0.5, 0.4, 0), (1.5, 2, 1)),))
    places = reachable(mapped(), [claim((1, -0.6))], scenario=scenario)
    assert places[abs(places[:, 0] - 1) < 0.5, 1].max() < 0.4 - CREATE.radius + CELL / 2
    assert nearest(places, (1, -0.6)) > 2 * CREATE.radius
    for height, passes in (1.5, True), (0.5, False):
        places = reachable(mapped(), [claim((1, 0.6), kind=DRONE, z=height)])
        assert (nearest(places, (1, 0.6)) < CELL) == passes


@pytest.mark.parametrize("other", [claim((2, 0.9), (0, 0.9)), claim((1, 0.7), (1.5, 2))])
def test_two_that_swerve_at_once_cannot_meet(other):
    mine, theirs = reachable(mapped(), [other]), reachable(mapped(), [LEG], leg=other)
    assert KDTree(mine).query(theirs)[0].min() > 2 * CREATE.radius
    assert mine[:, 1].max() > 0.2
