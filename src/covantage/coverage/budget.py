"""Pixels needed over pixels per camera: a floor on the number of sensors."""

import math

import numpy as np

from covantage.scenario.model import Camera, Scenario


def pixels_of(camera: Camera, density_model: str) -> float:
    """All that a camera can spread over surfaces. The paper's model has less off the axis."""
    if density_model == "pinhole":
        return 4 * camera.focal_px**2 * math.prod(camera.half_tangents)
    return (
        4
        * camera.focal_px**2
        * math.asin(math.prod(math.sin(math.radians(fov) / 2) for fov in camera.fov_deg))
    )


def fewest_sensors(scenario: Scenario, pixels: float) -> int:
    """For a target of so many `pixels`: the fleet's best cameras first, then more like the best."""
    cameras = sorted(
        (pixels_of(member.camera, scenario.density_model) for member in scenario.robots.values()),
        reverse=True,
    )
    needed = pixels * scenario.objective.views * (1 - scenario.tolerance)
    if needed > sum(cameras):
        return len(cameras) + math.ceil((needed - sum(cameras)) / cameras[0])
    return int(np.searchsorted(np.cumsum(cameras), needed)) + 1


def shortage(scenario: Scenario, pixels: float) -> str | None:
    """What to tell a user whose fleet has too few pixels, whatever its poses."""
    fewest, robots = fewest_sensors(scenario, pixels), scenario.robots.values()
    if fewest <= len(robots):
        return None
    supply = sum(pixels_of(member.camera, scenario.density_model) for member in robots)
    return (
        f"the request needs {pixels * scenario.objective.views / 1e6:.3g} Mpx and the whole fleet "
        f"has {supply / 1e6:.3g}: it takes at least {fewest} robots, or a coarser picture"
    )
