"""Refuses starts from which no robot could legally move."""

import numpy as np

from covantage.scenario.model import BODY_ABOVE_CAMERA, Scenario
from covantage.scenario.parsing.fields import Record


def check_starts(scenario: Scenario, records: tuple[Record, ...]) -> None:
    """`records` are the fleet's sections, which say where a mistake was written."""
    placed = [
        (name, member, record, pose)
        for member, record in zip(scenario.fleet, records, strict=True)
        for name, pose in zip(member.robot_names, member.start_poses(scenario.floor), strict=False)
    ]
    places = np.array([pose[:3] for *_, pose in placed])
    radii = np.array([member.radius for _, member, *_ in placed])
    tops = np.array(
        [pose.z + BODY_ABOVE_CAMERA if kind.is_ground else -np.inf for _, kind, _, pose in placed]
    )
    zones = np.array([(box.min, box.max) for box in scenario.keep_out]).reshape(-1, 2, 3)
    for index, (name, member, record, pose) in enumerate(placed):
        gaps = places[:index] - places[index]
        gaps[(places[:index, 2] <= tops[index]) | (pose.z <= tops[:index]), 2] = 0  # beside a cylinder
        for other in np.flatnonzero(np.linalg.norm(gaps, axis=1) < radii[:index] + member.radius - 1e-9):
            apart = radii[other] + member.radius
            record.fail("start", f"{name} touches {placed[other][0]}; put them at least {apart:g} m apart")

        outside = np.maximum(zones[:, 0] - places[index], places[index] - zones[:, 1])
        if member.is_ground:
            level = (zones[:, 0, 2] < tops[index]) & (zones[:, 1, 2] > scenario.floor)
            outside = outside[level, :2]
        clear = member.radius + member.margin
        near = np.linalg.norm(np.maximum(outside, 0), axis=1) < clear - 1e-9
        if (near | (outside < 0).all(axis=1)).any():
            record.fail(
                "start",
                f"{name} is in a keep_out zone or outside allowed_area; keep it {clear:g} m from their edges",
            )
