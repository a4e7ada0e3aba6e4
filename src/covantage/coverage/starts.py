"""Finds starts that put a robot's body into the world."""

import numpy as np

from covantage.geometry.clearance import distances
from covantage.geometry.triangles import clipped
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, Scenario
from covantage.world.model import World

_FORGIVEN = 0.02  # m


def touching_at_start(scenario: Scenario, world: World) -> set[str]:
    """The robots whose bodies overlap the world where they start."""
    touching = set()
    for member in scenario.fleet:
        radius = member.radius - _FORGIVEN - world.roughness
        if not member.start or radius <= 0:
            continue
        starts = np.array([pose[:3] for pose in member.start_poses(scenario.floor)])
        low, high = starts.min(axis=0) - radius, starts.max(axis=0) + radius
        if member.is_ground:
            low[2], high[2] = (
                scenario.floor + FLOOR_STEP + 1e-6 + world.roughness,
                starts[0, 2] + BODY_ABOVE_CAMERA,
            )
        flat = np.array([1.0, 1.0, not member.is_ground])
        triangles = clipped(world.surface(low, high).triangles, low, high)[0] * flat
        for name, start in zip(member.robot_names, starts * flat, strict=True):
            if (
                distances(triangles, np.empty((0, 2, 3)), start, start, 1.0, 2 * radius).values.item()
                < radius
            ):
                touching.add(name)
    return touching
