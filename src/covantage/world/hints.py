"""Guesses at the unit and axes of a file that does not state them. Nothing here is applied unasked."""

from typing import NamedTuple

import numpy as np

from covantage.scenario.model import Axes
from covantage.world.model import World

_STOREY = (2.0, 7.0)  # m from a floor to its ceiling
_STOREYS = 4  # that show a building
_FLOOR_SHARE = 0.15  # of a building's plan that a floor covers; sills and steps cover less
_FRAME_FACES = 500  # fewer are a model, and no depth camera's frame


class Hints(NamedTuple):
    scale: float | None = None
    axes: Axes | None = None
    warnings: tuple[str, ...] = ()
    doubt: str = ""  # why `scale` is too unsure to go on with, if it is


def hints_for(world: World) -> Hints:
    """For a world read with no `scale` or `axes`."""
    points = world.landmarks()
    is_cloud = "points" in world.counts
    low, high = np.percentile(points, [1, 99], axis=0) if is_cloud else world.bounds  # strays mislead
    unit = _unit(world, low, high, is_cloud)
    axes, axes_warning = _axes(world, points, low, high)
    return unit._replace(axes=axes, warnings=(*unit.warnings, *filter(None, [axes_warning])))


def _unit(world: World, low: np.ndarray, high: np.ndarray, is_cloud: bool) -> Hints:
    """Sites can be kilometres wide but are seldom hundreds of metres tall, so the least side tells most."""
    least, _, most = np.sort(high - low)
    surveyed = np.abs(low).max() > max(1e5, 20 * most)
    if surveyed or world.resolution or least <= (60 if is_cloud else 30) or _has_storeys(world):
        return Hints()
    size = " by ".join(f"{side:,.0f}" for side in world.bounds[1] - world.bounds[0])
    # CAD exporters declare metres whatever they were given, so a huge size outweighs the declaration.
    if least > 300:
        return Hints(
            0.001, None, (f"it measures {size}, which suggests millimetres: if so, set `scale: 0.001`",)
        )
    if world.has_unit:
        return Hints()
    doubt = f"it measures {size} and names no unit: it is large in metres, or small in another unit"
    choices = "for inches, set `scale: 0.0254` (0.01 for centimetres, 0.001 for millimetres)"
    return Hints(0.0254, None, (f"{doubt}; {choices}",), doubt)


def _has_storeys(world: World) -> bool:
    """Whether a mesh has floors, with z or y up, as far apart as a building's are in metres."""
    if "triangles" not in world.counts:
        return False
    triangles, normals = world.surface(*world.bounds)
    areas = np.linalg.norm(np.cross(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1)), axis=1)
    for up in (2, 1):
        level = np.abs(normals[:, up]) > 0.99
        heights, layer = np.unique(triangles[level, 0, up].round(1), return_inverse=True)
        spans = np.bincount(layer, areas[level] / 2)
        plan = np.prod(np.delete(world.bounds[1] - world.bounds[0], up))
        gaps = np.diff(heights[spans > _FLOOR_SHARE * plan])
        storeys = np.count_nonzero((gaps > _STOREY[0]) & (gaps < _STOREY[1]))
        if storeys >= max(_STOREYS, np.count_nonzero(gaps > 1) / 2):  # a slab is under a metre thick
            return True
    return False


def _axes(world: World, points: np.ndarray, low: np.ndarray, high: np.ndarray) -> tuple[Axes | None, str]:
    if world.declared_axes or world.format in ("sdf", "nav2"):
        return None, ""
    if _fills_a_view_along_z(points) and _is_one_view(world):
        return "optical", "its axes look optical (z forward, y down): if so, set `axes: optical`"
    if _fills_a_view_along_z(-points) and _is_one_view(world):
        return "y-up", "it looks like a camera's view along -z, as RealSense exports: if so, set `axes: y-up`"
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


def _is_one_view(world: World) -> bool:
    """A frame saved with faces is a single sheet, so the origin sees them all from the same side."""
    if "triangles" not in world.counts:
        return True
    triangles, normals = world.surface(*world.bounds)
    sides = np.sign(np.einsum("ij,ij->i", triangles[:, 0], normals))
    return len(sides) > _FRAME_FACES and abs(sides.mean()) > 0.9
