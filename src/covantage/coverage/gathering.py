"""Where in a world robots that share a start can be set down."""

import math
from dataclasses import replace

import numpy as np

from covantage.coverage.starts import touching_at_start
from covantage.scenario.model import FLOOR_STEP, Pair, RobotType, Scenario
from covantage.scenario.starts import set_down
from covantage.world.model import World

_TURNS = np.linspace(0, math.tau, 8, endpoint=False)
_AROUND = np.column_stack([np.cos(_TURNS), np.sin(_TURNS), np.zeros(8)])


def set_down_in(world: World | None, scenario: Scenario) -> Scenario:
    """The scenario with its `spread` robots clear of the world, and in sight of the start they share."""
    if world is None:
        return set_down(scenario)

    def fits(member: RobotType, around: Pair, places: np.ndarray, room: float) -> np.ndarray:
        height, radius = member.camera_height[0], member.radius + member.margin + room
        if not member.is_ground:  # the floor below a drone is no lack of room
            radius = max(member.radius, min(radius, height - FLOOR_STEP - world.roughness))
        probe = replace(member, count=len(places), start=tuple(places), radius=radius + world.roughness)
        touching = touching_at_start(replace(scenario, fleet=(probe,)), world)
        clear = np.array([name not in touching for name in probe.robot_names])
        ways = np.column_stack([places - around, np.zeros(len(places))])
        lengths = np.linalg.norm(ways, axis=1)
        for z in (height, min(height, 2 * FLOOR_STEP + world.roughness))[: 1 + member.is_ground]:
            clear &= (
                world.cast(np.array([*around, scenario.floor + z]), ways / lengths[:, None]).distance
                > lengths
            )
        cameras = ways + (*around, scenario.floor + height)
        return clear & np.all([world.known_free(cameras + member.radius * way) for way in _AROUND], axis=0)

    return set_down(scenario, fits)
