"""The kernel's density against the paper's own construction, and against counted pixels."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from covantage.coverage.budget import pixels_of
from covantage.coverage.network import Member, Network
from covantage.coverage.samples import Samples, spread
from covantage.coverage.site import Site
from covantage.pose import Pose
from covantage.scenario.model import Camera, PolygonTarget, RobotType, Scenario

CAMERA = Camera(531.0, (62.0, 48.0))
PLENTY = 1e7  # needed, so that no sample is sharp enough and the error tells the density


def kernel_density(model, pose, points, normals, camera=CAMERA):
    member = RobotType("eye", "aerial", 1, camera, 0.0, (0.0, 9.0), (-90.0, 90.0))
    scenario = Scenario("test", PolygonTarget((), 1.0), (member,), density_model=model)
    site = Site(scenario, None, {}, np.array([[-9.0] * 3, [9.0] * 3]))
    problem = site.problem(Samples(np.array(points), np.array(normals), np.full(len(points), PLENTY)))
    return (1 - Network.of(problem, [Member(0, pose)]).errors().astype(float)) * PLENTY


def seen_patch(seed):
    rng = np.random.default_rng(seed)
    pose = Pose(*rng.uniform(-2, 2, 3), rng.uniform(-3, 3), rng.uniform(-1.2, 1.2))
    ray = Rotation.from_quat(pose.quat_xyzw).apply([1, *rng.uniform(-0.35, 0.35, 2)]) * rng.uniform(0.8, 2)
    normal = -ray / np.linalg.norm(ray) + rng.uniform(-0.5, 0.5, 3)
    return pose, pose.position + ray, normal / np.linalg.norm(normal)


@pytest.mark.parametrize("seed", range(8))
def test_the_paper_model_is_the_limit_of_its_four_corner_pyramid(seed):
    pose, point, normal = seen_patch(seed)
    ray, angle = point - pose.position, 1e-3
    sideways = np.cross(ray, (0, 0, 1)) / np.linalg.norm(np.cross(ray, (0, 0, 1)))
    upward = np.cross(sideways, ray) / np.linalg.norm(ray)
    edges = [
        Rotation.from_rotvec((a * sideways + b * upward) * angle / 2).apply(ray)
        for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1))
    ]
    p1, p2, p3, p4 = (edge * (ray @ normal) / (edge @ normal) for edge in edges)
    area = np.linalg.norm(np.cross(p4 - p1, p3 - p2)) / 2  # equation 1
    pixels = 4 * CAMERA.focal_px**2 * math.tan(angle / 2) ** 2  # equation 3
    assert kernel_density("paper", pose, [point], [normal])[0] == pytest.approx(pixels / area, rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_pinhole_model_counts_the_pixels_on_a_small_disc(seed):
    pose, point, normal = seen_patch(seed)
    width, height = CAMERA.image_size
    columns, rows = np.meshgrid(np.arange(width) - (width - 1) / 2, np.arange(height) - (height - 1) / 2)
    pixels = np.column_stack([np.full(columns.size, CAMERA.focal_px), columns.ravel(), rows.ravel()])
    rays = Rotation.from_quat(pose.quat_xyzw).apply(pixels)
    hits = pose.position + rays * ((point - pose.position) @ normal / (rays @ normal))[:, None]
    radius = 0.06
    counted = np.count_nonzero(np.linalg.norm(hits - point, axis=1) < radius) / (math.pi * radius**2)
    assert kernel_density("pinhole", pose, [point], [normal])[0] == pytest.approx(counted, rel=0.025)


@pytest.mark.parametrize("model", ["pinhole", "paper"])
def test_the_density_over_a_wall_adds_up_to_the_cameras_pixel_budget(model):
    across = (spread(40_000, np.random.default_rng(0)) - 0.5) * 3
    points = np.column_stack([np.full(len(across), 2.0), across])
    density = kernel_density(model, Pose(0, 0, 0), points, np.tile((-1.0, 0, 0), (len(points), 1)))
    assert density.mean() * 9 == pytest.approx(pixels_of(CAMERA, model), rel=0.005)


def test_nothing_is_seen_from_behind_or_outside_the_image_or_the_depth_range():
    camera = Camera(531.0, (62.0, 48.0), (0.5, 3.0))
    seen = [
        (1, 0, 0),
        (1, 0.6, 0),
        (1, 0, -0.44),
        (0.51, 0, 0),
        (2.99, 1.7, 1.3),
    ]  # the range is along the axis
    unseen = [(-1, 0, 0), (1, 0.61, 0), (1, 0, -0.45), (0.49, 0.29, 0), (3.01, 0, 0)]
    normals = np.tile((-1.0, 0, 0), (10, 1))
    assert (
        list(kernel_density("pinhole", Pose(0, 0, 0), seen + unseen, normals, camera) > 0)
        == [True] * 5 + [False] * 5
    )
    assert not kernel_density("pinhole", Pose(0, 0, 0), seen + unseen, -normals, camera).any()
