"""Moves a scenario between the user's frame and a local one."""

from dataclasses import replace

import numpy as np

from covantage.scenario.model import Box, BoxTarget, Pair, Point, Scenario, Target, VirtualSensor


def shifted(scenario: Scenario, offset: np.ndarray) -> Scenario:
    """The scenario with `offset` added to every coordinate. Its world file is the caller's to move."""
    dx, dy, dz = (float(step) for step in offset)

    def point(xyz: Point) -> Point:
        return xyz[0] + dx, xyz[1] + dy, xyz[2] + dz

    def places(xys: tuple[Pair, ...]) -> tuple[Pair, ...]:
        return tuple((x + dx, y + dy) for x, y in xys)

    def box(old: Box) -> Box:
        return Box(point(old.min), point(old.max))

    def target(old: Target) -> Target:
        if isinstance(old, VirtualSensor):
            return replace(old, position=point(old.position))
        if isinstance(old, BoxTarget):
            return replace(old, box=box(old.box))
        return replace(old, polygon=places(old.polygon))

    return replace(
        scenario,
        target=target(scenario.target),
        floor=scenario.floor + dz,
        fleet=tuple(replace(member, start=places(member.start)) for member in scenario.fleet),
        spread=tuple((name, (x + dx, y + dy)) for name, (x, y) in scenario.spread),
        keep_out=tuple(box(zone) for zone in scenario.keep_out),
        sim=replace(scenario.sim, no_depth=tuple(box(zone) for zone in scenario.sim.no_depth)),
    )
