"""Guesses at the unit and axes of a file that does not state them. Nothing here is applied unasked."""

from typing import NamedTuple

import numpy as np

from covantage.scenario.model import Axes
from covantage.world.model import World


class Hints(NamedTuple):
    scale: float | None = None
    axes: Axes | None = None
    warnings: tuple[str, ...] = ()


def hints_for(world: World) -> Hints:
    """For a world read with no `scale` or `axes`."""
    points = world.landmarks()
    is_cloud = "points" in world.counts
    low, high = np.percentile(points, [1, 99], axis=0) if is_cloud else world.bounds  # strays mislead
    scale, unit_warning = _unit(world, low, high, is_cloud)
    axes, axes_warning = _axes(world, points, low, high)
    return Hints(scale, axes, tuple(filter(None, (unit_warning, axes_warning))))


def _unit(world: World, low: np.ndarray, high: np.ndarray, is_cloud: bool) -> tuple[float | None, str]:
    """Sites can be kilometres wide but are seldom hundreds of metres tall, so the least side tells most."""
    least, _, most = np.sort(high - low)
    surveyed = np.abs(low).max() > max(1e5, 20 * most)
    size = " by ".join(f"{side:,.0f}" for side in world.bounds[1] - world.bounds[0])
    # CAD exporters declare metres whatever they were given, so a huge size outweighs the declaration.
    if not surveyed and least > 300 and world.resolution is None:
        return 0.001, f"it measures {size}, which suggests millimetres: if so, set `scale: 0.001`"
    if not surveyed and not world.has_unit and least > (60 if is_cloud else 30):
        others = "0.01 for centimetres, 0.001 for millimetres"
        return 0.0254, f"it measures {size}, which suggests inches: if so, set `scale: 0.0254` ({others})"
    return None, ""


def _axes(world: World, points: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[Axes | None, str]:
    if world.declared_axes or world.format in ("sdf", "nav2"):
        return None, ""
    if "triangles" not in world.counts and _fills_a_view_along_z(points):
        return "optical", "its axes look optical (z forward, y down): if so, set `axes: optical`"
    size = high - low
    if abs(low[1]) < 0.05 * size[1] < 0.05 * size[[0, 2]].min() and low[2] < -0.25 * size[2]:
        return "y-up", "it rests on y = 0 and not on z = 0, so y may be up: if so, set `axes: y-up`"
    return None, ""


def _fills_a_view_along_z(points: np.ndarray) -> bool:
    """A depth camera's points fan out from the origin, in front of it and to both sides."""
    ahead = points[points[:, 2] > 0]
    if len(ahead) < max(50, 0.99 * len(points)):
        return False
    least, most = np.percentile(ahead[:, :2] / ahead[:, 2:], [0.5, 99.5], axis=0)
    return bool((least > -2).all() and (most < 2).all() and (least < -0.1).all() and (most > 0.1).all())
