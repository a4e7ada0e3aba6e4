"""What was understood of a world, or of a scenario in it, before any search."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from covantage.coverage.starts import touching_at_start
from covantage.errors import InputError
from covantage.geometry.clearance import Lattice
from covantage.planning.planner import Planner, start_positions
from covantage.scenario.model import FLOOR_STEP, BoxTarget, Scenario, VirtualSensor
from covantage.search.moves import hidden_from_every_pose
from covantage.world.model import Surface, World

_SAMPLES = 2500
_EYE_LEVEL = 1.2  # m over the floor at which a world alone is cut
_STRAYS = 0.1  # per cent of a cloud at each end of an axis, which the picture need not hold
_ROOM = 1.2  # m shown around the target and the starts
_MOST_HIDDEN = 0.1  # share of the target, above which a warning is due


class Reach(NamedTuple):
    """Where the cameras of one crew can get to."""

    is_ground: bool
    heights: tuple[float, float]
    window: np.ndarray  # (2, 3) that the planner looks in
    room: Lattice

    def holds(self, points: np.ndarray) -> np.ndarray:
        nodes = np.round((points - self.room.corner) / self.room.step)
        nodes = np.clip(nodes, 0, np.array(self.room.values.shape) - 1).astype(int)
        low, high = np.column_stack([self.window[:, :2], self.heights])
        return (self.room.values[tuple(nodes.T)] >= 0) & np.all((points >= low) & (points <= high), axis=1)


@dataclass
class Understood:
    """All is in one frame, to which `origin` is added to get the user's."""

    title: str
    remarks: list[str]
    floor: float
    frame: np.ndarray  # (2, 3) worth showing
    focus: np.ndarray  # (3,) where it is cut
    surface: Surface
    unseen: np.ndarray  # (n, 3, 3)
    hollow: bool
    origin: np.ndarray = field(default_factory=lambda: np.zeros(3))
    scenario: Scenario | None = None
    starts: dict[str, np.ndarray] = field(default_factory=dict)
    stuck: list[str] = field(default_factory=list)  # robots with no room at their starts
    reaches: list[Reach] = field(default_factory=list)
    points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # samples of the target
    normals: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    hidden: np.ndarray = field(default_factory=lambda: np.empty(0, bool))  # from every legal pose


def understand_world(name: str, world: World, floor: float) -> Understood:
    """`world` has been prepared, and its sides decided."""
    frame = _worth_showing(world, floor)
    focus = np.array([*frame.mean(axis=0)[:2], min(floor + _EYE_LEVEL, frame[:, 2].mean())])
    return _understood(name, world, floor, frame, focus)


def understand_scenario(scenario: Scenario, world: World | None, origin: np.ndarray) -> Understood:
    """A scenario that cannot be planned is still drawn, with the reason among its remarks."""
    robots, target = start_positions(scenario), scenario.target
    starts = {name: start for name, start in robots.items() if start is not None}
    eyes = [np.array(target.position, float)] if isinstance(target, VirtualSensor) else []
    if isinstance(target, BoxTarget):
        asked = np.array([target.box.min, target.box.max])
    elif isinstance(target, VirtualSensor):
        asked = np.array([target.position])
    else:
        asked = np.array([(*corner, scenario.floor) for corner in target.polygon])
    try:
        planner = Planner(scenario, world, robots, also_around=eyes)
    except InputError as error:
        frame = _around(
            [asked, *starts.values(), *([_worth_showing(world, scenario.floor)] if world else [])]
        )
        found = _understood(scenario.name, world, scenario.floor, frame, asked.mean(axis=0))
        found.remarks.append(str(error))
    else:
        site, samples = planner.site, planner.samples(_SAMPLES)
        frame = _around([samples.points, *eyes, *starts.values()], 0.15, _ROOM)
        frame[:, :2] = np.clip(frame[:, :2], *site.window[:, :2])  # reach is known only so far
        if world:  # rather than stop just short of the world's last wall
            whole = _around([world.bounds])
            frame = np.where(
                np.abs(whole - frame) < np.ptp(frame, axis=0) / 3, _around([frame, whole], 0), frame
            )
        frame[0, 2] = min(scenario.floor, samples.points[:, 2].min()) - _ROOM / 4
        focus = eyes[0].copy() if eyes else np.median(samples.points, axis=0)
        focus[2] = max(focus[2], scenario.floor + 4 * FLOOR_STEP)
        found = _understood(scenario.name, world, scenario.floor, frame, focus)
        if world and (np.any(world.bounds[0, :2] < frame[0, :2]) or np.any(world.bounds[1] > frame[1])):
            found.title += "; only the part near the target is drawn"
        found.points, found.normals = samples.points, samples.normals
        found.hidden = np.ones(len(samples.points), bool)
        # Poses are tried at about the distance that a sample needs, which a small room may not have.
        from_a_metre = np.full(
            len(samples.points), max(member.camera.focal_px for member in scenario.fleet) ** 2.0
        )
        for needed in (samples.needed, from_a_metre):
            found.hidden = hidden_from_every_pose(
                site.problem(samples._replace(needed=needed)), found.hidden, 0
            )
        for kind, crew in enumerate(site.crews):
            low, high = (scenario.floor + height for height in crew.type.camera_height)
            heights = scenario.floor if crew.type.is_ground else low, high
            found.reaches.append(Reach(crew.type.is_ground, heights, site.window, site.room_of(kind)))
        free = {name for crew in site.crews for name in crew.robots}
        touching = touching_at_start(scenario, world) if world else set()
        found.stuck = [name for name in starts if name not in free - touching]
    if found.stuck:
        found.remarks.append(f"no room at the start of {', '.join(found.stuck)}; check `start` and `floor`")
    if len(found.hidden) and found.hidden.mean() > _MOST_HIDDEN:
        found.remarks.append(f"{found.hidden.mean():.0%} of the target cannot be seen from anywhere in reach")
    found.origin, found.scenario, found.starts = origin, scenario, starts
    return found


def _understood(
    name: str, world: World | None, floor: float, frame: np.ndarray, focus: np.ndarray
) -> Understood:
    if world is None:
        nothing = Surface(np.empty((0, 3, 3)), np.empty((0, 3)))
        return Understood(f"{name}: empty space", [], floor, frame, focus, nothing, nothing.triangles, False)
    title = f"{name}: {' by '.join(f'{side:,.2f}' for side in np.ptp(world.bounds, axis=0))} m"
    title += f"; its open side is judged from {world.sides_from}" * bool(world.sides_from)
    return Understood(
        title, [], floor, frame, focus, world.surface(*frame), world.unseen(*frame), world.hollow
    )


def _worth_showing(world: World, floor: float) -> np.ndarray:
    """Without a cloud's strays, and without the far parts of a ground plane."""
    points = world.landmarks()
    if "points" in world.counts:
        return _around(
            [np.percentile(points, [_STRAYS, 100 - _STRAYS], axis=0), [*points.mean(axis=0)[:2], floor]]
        )
    raised = points[points[:, 2] > floor + FLOOR_STEP]
    if world.format != "sdf" or not len(raised):
        return _around([world.bounds])
    return _around([raised, [*raised[0, :2], world.bounds[0, 2]]])


def _around(parts: list, share: float = 0.04, metres: float = 1e-3) -> np.ndarray:
    """(2, 3) that holds these points and arrays of points, with a border of a `share` of it, and `metres`."""
    points = np.vstack(parts)
    border = share * float(np.ptp(points, axis=0).max()) + metres
    return np.array([points.min(axis=0) - border, points.max(axis=0) + border])
