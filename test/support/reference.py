"""The model, the slow and obvious way: one sample at a time, with trimesh's rays and meshes for bodies."""

import math

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation


def block_mesh(block):
    matrix = trimesh.transformations.rotation_matrix(block.yaw, (0, 0, 1))
    matrix[:3, 3] = block.centre
    return trimesh.creation.box(block.size, matrix)


def body_mesh(member, pose):
    if member.is_ground:
        ends = [(pose.x, pose.y, 0), (pose.x, pose.y, pose.z + 0.05)]
        return trimesh.creation.cylinder(member.radius, segment=ends, sections=96)
    return trimesh.creation.icosphere(4, member.radius).apply_translation(pose[:3])


def density(camera, pose, point, normal, model="pinhole", max_incidence_deg=90):
    """With nothing in the way."""
    ray = point - pose[:3]
    x, y, z = Rotation.from_euler("ZY", (pose.yaw, pose.pitch)).as_matrix().T @ ray
    distance = np.linalg.norm(ray)
    incidence = math.acos(np.clip(-ray @ normal / distance, -1, 1))
    off_axis = np.degrees(np.abs(np.arctan2((y, z), x)))
    if not camera.range[0] < x <= camera.range[1] or np.any(off_axis > np.array(camera.fov_deg) / 2):
        return 0.0
    if incidence >= math.radians(max_incidence_deg):
        return 0.0
    on_axis = camera.focal_px**2 * math.cos(incidence) / distance**2
    return on_axis if model == "paper" else on_axis * (distance / x) ** 3


def sharpness_table(scenario, blocks, placed, samples):
    """(sensors, samples): density over needed density. `placed` lists (RobotType, Pose)."""
    rows = []
    for own, (member, pose) in enumerate(placed):
        others = [
            body_mesh(*other) for number, other in enumerate(placed) if number != own and other[0].radius
        ]
        scene = trimesh.util.concatenate([*map(block_mesh, blocks), *others])
        rays = samples.points - pose[:3]
        lengths = np.linalg.norm(rays, axis=1)
        hits, index, _ = scene.ray.intersects_location(
            np.tile(pose[:3], (len(rays), 1)), rays, multiple_hits=False
        )
        hidden = np.zeros(len(rays), bool)
        hidden[index] = np.linalg.norm(hits - pose[:3], axis=1) < lengths[index] - 1e-3
        options = scenario.density_model, scenario.objective.max_incidence_deg
        unhidden = [
            density(member.camera, pose, *sample, *options) for sample in zip(*samples[:2], strict=True)
        ]
        rows.append(np.where(hidden, 0, unhidden) / samples.needed)
    return np.array(rows)
