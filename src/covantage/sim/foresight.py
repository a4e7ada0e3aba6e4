"""What can be told of a simulated mission before anybody has moved."""

import contextlib
import math
from typing import TYPE_CHECKING

import numpy as np

from covantage.errors import InputError, MissionError
from covantage.mapping.bricks import MOST_CELLS, MOST_SPANNED
from covantage.mapping.shared_map import SharedMap
from covantage.pose import Pose
from covantage.scenario.model import PolygonTarget, RobotType, Scenario
from covantage.sim.depth import DepthCamera
from covantage.sim.fleet import starts
from covantage.team.intake import LONGEST_MISS, longest_ray
from covantage.world.formats.octree import ORIGIN_KEY

if TYPE_CHECKING:
    from covantage.world.model import World

_AROUND = 3.0  # m of air beyond the starts and the target


def unable_to_look_ahead(scenario: Scenario) -> list[RobotType]:
    """Those with a body, and a camera that only ever sees the space below it."""
    return [
        member
        for member in scenario.fleet
        if member.radius > 0 and member.pitch_deg[0] >= member.camera.fov_deg[1] / 2
    ]


def presume_empty_space(scenario: Scenario, shared_map: SharedMap) -> None:
    """A scenario with no world says that the air is clear, which such cameras could never find out."""
    if scenario.world or not isinstance(scenario.target, PolygonTarget) or not unable_to_look_ahead(scenario):
        return
    points = np.array([*scenario.target.polygon, *(pose[:2] for pose in starts(scenario).values())])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = float(np.linalg.norm(points - centre, axis=1).max()) + _AROUND
    top = max(member.camera_height[1] + member.radius + member.margin for member in scenario.fleet) + 0.3
    with contextlib.suppress(MissionError):  # too large a map
        shared_map.presume_free(
            np.append(centre, scenario.floor), radius, scenario.floor, scenario.floor + top
        )


def check_map_size(scenario: Scenario, world: "World | None", resolution: float) -> None:
    """Raises InputError if what the robots see from their starts would not fit in a map."""
    poses, spans = starts(scenario), []
    for name, member in scenario.robots.items():
        reach, here = longest_ray(member.camera), poses[name].position
        if len(poses) * (2 * reach / resolution) ** 3 < MOST_CELLS:
            spans.append(np.array([here - reach, here + reach]))
        else:
            spans.append(_seen_from(poses[name], member, scenario, world))
    whole = np.vstack(spans) / resolution
    apart = sum(np.prod(np.ptp(span, axis=0) / resolution + 4) for span in spans)
    spanned = np.prod(np.ptp(whole, axis=0) + 4)
    if min(apart, spanned) > MOST_CELLS or spanned > MOST_SPANNED or np.abs(whole).max() >= ORIGIN_KEY - 2:
        span = " by ".join(f"{side:.0f}" for side in np.ptp(whole, axis=0) * resolution)
        raise InputError(
            f"{scenario.path or scenario.name}: resolution: the robots see {span} m from their starts, "
            f"and a map holds {MOST_CELLS:,} voxels of {resolution:g} m, "
            f"within {ORIGIN_KEY * resolution:g} m of its origin; "
            "raise resolution, shorten the cameras' range, or start the robots nearer to the target"
        )


def _seen_from(pose: Pose, member: RobotType, scenario: Scenario, world: "World | None") -> np.ndarray:
    """(2, 3) box around what a robot sees by turning."""
    camera = DepthCamera(member.camera, world, scenario.floor, 0.0, np.random.default_rng(0))
    points = [pose.position[None]]
    for yaw in (0, math.tau / 3, -math.tau / 3):
        _, _, origin, hits, *open_air = camera.cloud("", 0.0, pose._replace(yaw=yaw))
        rays = np.vstack(open_air) - origin
        misses = origin + rays * np.minimum(LONGEST_MISS / np.linalg.norm(rays, axis=1), 1)[:, None]
        misses[:, 2] = np.maximum(misses[:, 2], scenario.floor)
        points += [hits, misses]
    return np.array([np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)])
