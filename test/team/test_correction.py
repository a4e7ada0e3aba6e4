"""Wrong poses are put right from the clouds, and good ones are left alone."""

import math

import numpy as np
import pytest
from support.collisions import between
from support.missions import Trial
from support.sites import Site, drones, gallery, picture, room

from covantage.api.setting import open_setting
from covantage.mapping.shared_map import SharedMap
from covantage.pose import Pose, wrapped
from covantage.scenario.model import Camera, PoseError
from covantage.sim.depth import DepthCamera
from covantage.sim.localiser import Localiser
from covantage.team.correction import Correction

KINECT = Camera(531.0, (62.0, 48.0), (0.3, 6.0))
STATED = PoseError(0.08, 3.0)
CORNER, WALL = Pose(1.2, -0.3, 1, 0.55), Pose(2.8, 0, 1.2)


def camera_in(folder, blocks):
    site = Site(blocks, {"target": picture((1, 0, 1)), "fleet": [drones((1, 0))]})
    return DepthCamera(KINECT, open_setting(site.write(folder)).world, 0.0, 1.0, np.random.default_rng(0))


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    camera, shared_map = camera_in(tmp_path_factory.mktemp("room"), room(4, 3)), SharedMap(0.1)
    for yaw in np.linspace(-1.2, 1.2, 14):
        shared_map.add(camera.cloud("", 0, Pose(1.6, 0, 1.1, yaw)))
    return camera, shared_map


def corrected(mapped, stated, true, error, frames=3):
    (camera, shared_map), (x, y, degrees) = mapped, error
    reported = true._replace(x=true.x + x, y=true.y + y, yaw=true.yaw + math.radians(degrees))
    correction = Correction(stated, reported, None)
    for _ in range(frames):
        correction.registered(camera.cloud("", 0, true, believed=reported), shared_map.grid)
    return correction, correction.corrected(reported)


@pytest.mark.parametrize("stated", [STATED, PoseError()], ids=["stated", "unannounced"])
@pytest.mark.parametrize("error", [(0.06, -0.05, 3), (-0.08, 0, -3), (0, 0.08, 0)])
def test_a_corner_fixes_the_whole_pose(mapped, stated, error):
    correction, pose = corrected(mapped, stated, CORNER, error)
    assert math.dist(pose[:3], CORNER[:3]) < 0.005 and abs(pose.yaw - CORNER.yaw) < math.radians(0.15)
    assert correction.doubt[0] < 0.02


def test_along_a_bare_wall_the_pose_is_left_alone_and_stays_in_doubt(mapped):
    correction, pose = corrected(mapped, STATED, WALL, (0.05, 0.06, 2), frames=10)
    assert abs(pose.x - WALL.x) < 0.003 and abs(pose.yaw) < math.radians(0.15)
    assert pose.y == pytest.approx(0.06, abs=0.005) and correction.doubt[0] > 0.1


def test_a_good_pose_is_not_touched_even_if_the_world_has_changed(mapped, tmp_path):
    assert corrected(mapped, PoseError(), CORNER, (0, 0, 0))[1] == CORNER
    cupboard = between((3.88, -0.2, 0), (4, 1.5, 2))
    changed = camera_in(tmp_path, [*room(4, 3), cupboard]), mapped[1]
    assert corrected(changed, PoseError(), Pose(1.5, 0, 1, 0.1), (0, 0, 0))[1] == Pose(1.5, 0, 1, 0.1)


def test_a_start_anchors_a_robot_only_if_it_could_be_standing_there():
    start = Pose(1, 2, 0.4)
    near, far = start._replace(x=1.07, yaw=0.05), start._replace(x=1.5)
    assert Correction(STATED, near, start).corrected(near) == pytest.approx(start)
    assert Correction(STATED, far, start).corrected(far) == pytest.approx(far)
    assert Correction(PoseError(), near, start).corrected(near) == near


def test_the_simulated_error_keeps_its_size_and_wanders():
    start = Pose(0, 0, 0.4)
    localiser = Localiser(STATED, start, np.random.default_rng(1))
    way = [start._replace(x=x) for x in np.linspace(0, 8, 30)]
    errors = np.array([np.subtract(localiser.believed(pose), pose) for pose in way])
    np.testing.assert_allclose(np.hypot(errors[:, 0], errors[:, 1]), 0.08)
    assert (
        np.abs(errors[:, 3]).max() == pytest.approx(math.radians(3)) and np.ptp(errors[:, :2], 0).max() > 0.03
    )
    assert localiser.true(localiser.believed(way[9])) == pytest.approx(way[9])


def test_a_mission_with_wrong_poses_delivers_and_knows_where_its_cameras_are(tmp_path):
    trial = Trial.on(gallery().changed(sim={"pose_error": {"metres": 0.08, "degrees": 3}}), tmp_path).run()
    assert not trial.collisions() and trial.plan.npde < 0.03
    for sensor in trial.plan.sensors:
        true = trial.fleet.robots[sensor.robot].pose(trial.fleet.now())
        assert math.dist(sensor.pose[:3], true[:3]) < 0.04
        assert abs(wrapped(sensor.pose.yaw - true.yaw)) < math.radians(0.5)
