"""Pixels needed over pixels per camera: a floor on the number of sensors."""

import math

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
    """Photos for a target of so many `pixels`: the fleet's best cameras first, then more like the best."""
    supplies = sorted(_supplies(scenario), reverse=True)
    needed, count = pixels * scenario.objective.views * (1 - scenario.tolerance), 0
    for each, photos in supplies:
        if needed <= each * photos:
            return max(count + math.ceil(needed / each), 1)
        needed, count = needed - each * photos, count + int(photos)
    return count + math.ceil(needed / supplies[0][0])


def fleet_pixels(scenario: Scenario) -> float:
    """Of all the photos that the fleet may take; it may be infinite."""
    return sum(each * photos for each, photos in _supplies(scenario))


def shortage(scenario: Scenario, pixels: float) -> str | None:
    """What to tell a user whose fleet has too few pixels, whatever its poses."""
    fewest = fewest_sensors(scenario, pixels)
    if fewest <= scenario.most_photos:
        return None
    return (
        f"the request needs {pixels * scenario.objective.views / 1e6:.3g} Mpx and the whole fleet "
        f"has {fleet_pixels(scenario) / 1e6:.3g}: it takes at least {fewest} "
        f"{'photos' if scenario.is_survey else 'robots'}, or a coarser picture"
    )


def _supplies(scenario: Scenario) -> list[tuple[float, float]]:
    """For each type, the pixels of one photo and the photos that it may take."""
    return [(pixels_of(one.camera, scenario.density_model), one.count * one.photos) for one in scenario.fleet]
