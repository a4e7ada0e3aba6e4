"""The snapshot that the search reads: what hides the target, and where each robot may stand."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from covantage.coverage.samples import Samples, in_blocks
from covantage.coverage.tables import KIND, PITCH, Problem, Rules
from covantage.geometry.clearance import Lattice, distances, nearest_node, rooms
from covantage.geometry.ray_grid import build_ray_grid
from covantage.geometry.triangles import clipped
from covantage.scenario.model import BODY_ABOVE_CAMERA, FLOOR_STEP, RobotType, Scenario
from covantage.world.model import World

_MOST_NODES = 8e6  # of one lattice; a larger site gets a coarser one
_AERIAL_STEP, _GROUND_STEP = 0.1, 0.03
_STEPS_PER_RADIUS = 5  # a large drone needs no finer lattice, and the work grows with the cube of this
_LEAST_RADIUS = 0.125  # even a point keeps this far from surfaces, and out of slots narrower than twice this
_INTERPOLATION = 0.008  # m that the lattice can be wrong by
AFAR = 20.0  # m from every useful pose, beyond which a mission leaves a robot's way there to navigation
_BORDER = 1.5  # m around the starts, for getting round things


class Slack(NamedTuple):
    """Allowance for robots that stop near their goals, not on them."""

    metres: float = 0.0
    radians: float = 0.0


NO_SLACK = Slack()


class Crew(NamedTuple):
    """Robots of one type that can get to the same places: one row of Problem.kinds."""

    type: RobotType
    robots: tuple[str, ...]


class Site:
    def __init__(
        self,
        scenario: Scenario,
        world: World | None,
        robots: Mapping[str, np.ndarray | None],
        window: np.ndarray,
        slack: Slack = NO_SLACK,
        coarseness: float = 1.0,
    ) -> None:
        """`robots` may be sent, from their positions if known. `window` is (2, 3); nobody leaves it.

        One outside it is taken to get into its largest room. A `coarseness` over 1 spaces the lattices'
        nodes so many times wider, which loses tight places.
        """
        self.scenario, self.window, self.slack, self._coarseness = scenario, window, slack, coarseness
        pad = max(member.radius + member.margin for member in scenario.fleet) + 0.5
        low, high = window[0] - pad, window[1] + pad
        triangles = np.empty((0, 3, 3))
        if world:
            triangles = np.concatenate([world.surface(low, high).triangles, world.unseen(low, high)])
        self._unknown = world.frontier(low, high) if world else np.empty((0, 2, 3))
        self._obstacles = build_ray_grid(triangles, low, high)
        self._lift = max(world.roughness if world else 0.0, 5e-4)
        self._uncertainty = world.uncertainty if world else 0.0
        self.crews: list[Crew] = []
        lattices = []
        for member in scenario.fleet:
            starts = {name: robots[name] for name in member.robot_names if name in robots}
            for names, lattice in self._split_by_room(member, triangles, starts):
                self.crews.append(Crew(member, names))
                lattices.append(lattice)
        self._room = np.concatenate([lattice.values.ravel() for lattice in lattices])
        self._kinds = np.zeros(len(lattices), KIND)
        self._kinds["offset"] = np.cumsum([0] + [lattice.values.size for lattice in lattices[:-1]])
        for kind, crew, lattice in zip(self._kinds, self.crews, lattices, strict=True):
            self._describe(kind, crew, lattice)
        homes = [
            (*np.clip(position, *window), number)
            for number, crew in enumerate(self.crews)
            for name in crew.robots
            if (position := robots[name]) is not None
        ]
        self._homes = np.array(homes, float).reshape(-1, 4)

    def kind_of(self, type_name: str, robot: str = "") -> int:
        """The place in `crews` of that type's crew; of the robot's own, if the type has several."""
        of_type = [number for number, crew in enumerate(self.crews) if crew.type.name == type_name]
        return next((number for number in of_type if robot in self.crews[number].robots), of_type[0])

    def room_of(self, kind: int) -> Lattice:
        """Metres to spare around the bodies of one of the `crews`; negative where they cannot get to."""
        row = self._kinds[kind]
        values = self._room[row["offset"] :][: row["shape"].prod()].reshape(row["shape"])
        return Lattice(values, tuple(row["corner"]), float(row["step"]))

    def admits(self, kind: int, position: np.ndarray) -> bool:
        """Whether one of that crew has room at the (3,) position, to within a step of its lattice."""
        room = self.room_of(kind)
        return bool(room.values[tuple(nearest_node(room, position))] > -room.step / 2)

    def problem(self, samples: Samples, *, cautious: bool = False) -> Problem:
        """A cautious one narrows every view by the slack."""
        kinds, objective = self._kinds.copy(), self.scenario.objective
        if cautious:
            tilts = kinds["high"][:, PITCH] > kinds["low"][:, PITCH]  # a fixed mount makes no error in pitch
            for side, error in (("tan_h", self.slack.radians), ("tan_v", self.slack.radians * tilts)):
                half_angle = np.arctan(kinds[side])
                kinds[side] = np.tan(np.maximum(half_angle - error, 0.9 * half_angle))
            kinds["near"] += np.where(kinds["near"] > 0, self.slack.metres / 2, 0)
        rules = Rules(
            self.scenario.density_model == "pinhole",
            max(math.cos(math.radians(objective.max_incidence_deg)), 0.0),
            objective.views,
            float(objective.merge_norm) if objective.merge_norm < 50 and objective.views == 1 else 0.0,
            float(objective.overlap_penalty),
            float(objective.travel_penalty),
            float(self.scenario.floor),
            float(self._lift),
            math.cos(math.radians(objective.parallax_deg)) if objective.overlap > 1 else 1.0,
        )
        return Problem(*in_blocks(samples), kinds, self._room, self._homes, self._obstacles, rules)

    def _split_by_room(
        self, member: RobotType, triangles: np.ndarray, starts: Mapping[str, np.ndarray | None]
    ) -> list[tuple[tuple[str, ...], Lattice]]:
        """At least one entry, so that every type has a kind, if only for its body."""
        nowhere: list[tuple[tuple[str, ...], Lattice]] = [
            ((), Lattice(np.full((1, 1, 1), -1, np.float32), (0.0, 0.0, 0.0), 1.0))
        ]
        if not starts:
            return nowhere
        lattice = self._spare_room(member, triangles)
        if any(start is None for start in starts.values()):
            return [(tuple(starts), lattice)]
        places = np.array(list(starts.values()))
        labels, found = rooms(lattice, places)
        if (outside := np.any(np.clip(places, *self.window) != places, axis=1)).any():
            found[outside] = np.bincount(labels.ravel(), minlength=2)[1:].argmax() + 1
        shut_out = np.where(lattice.values < 0, lattice.values, -np.float32(lattice.step))
        return [
            (
                tuple(name for name, own in zip(starts, found, strict=True) if own == label),
                lattice._replace(values=np.where(labels == label, lattice.values, shut_out)),
            )
            for label in np.unique(found[found > 0])
        ] or nowhere

    def _spare_room(self, member: RobotType, triangles: np.ndarray) -> Lattice:
        floor, (low, high) = self.scenario.floor, self.window.copy()
        low[2], high[2] = np.clip((low[2], high[2]), *(floor + np.array(member.camera_height)))
        zones = np.array([(box.min, box.max) for box in self.scenario.keep_out], float).reshape(-1, 2, 3)
        unknown = self._unknown
        if member.is_ground:
            camera = floor + np.array(member.camera_height)
            top = camera[1] + max(BODY_ABOVE_CAMERA, _LEAST_RADIUS)
            band = np.array([-np.inf, -np.inf, floor + FLOOR_STEP + 1e-6]), np.array([np.inf, np.inf, top])
            flat = np.array([1.0, 1.0, 0.0])
            triangles = clipped(triangles, *band)[0] * flat
            zones = zones[(zones[:, 0, 2] < camera[1] + BODY_ABOVE_CAMERA) & (zones[:, 1, 2] > floor)]
            zones[:, :, 2] = 0
            unknown = (
                unknown[(unknown[:, 0, 2] <= camera[1] + 0.01) & (unknown[:, 1, 2] >= camera[0] - 0.01)]
                * flat
            )
            low, high = low * flat, high * flat
        step = self._coarseness * (
            _GROUND_STEP
            if member.is_ground
            else max(_AERIAL_STEP, (member.radius + member.margin) / _STEPS_PER_RADIUS)
        )
        if not (len(triangles) or len(zones) or len(unknown)):
            return Lattice(np.ones((1, 1, 1), np.float32), tuple(low), step)
        while np.prod((high - low) / step + 1) > _MOST_NODES:
            step *= 1.15
        # A body thinner than the lattice's step could pass a wall between two nodes.
        radius = max(member.radius + member.margin + self.slack.metres, _LEAST_RADIUS, 0.9 * step)
        radius += self._uncertainty + _INTERPOLATION * (1 if member.is_ground else step / _AERIAL_STEP)
        lattice = distances(triangles, zones, low, high, step, radius + step)
        lattice.values[...] -= radius
        if len(unknown):
            # The camera must be in known space. Scans leave specks of unknown that a body may overlap.
            gap = 0.9 * step
            fence = distances(np.empty((0, 3, 3)), unknown, low, high, step, gap + step)
            np.minimum(lattice.values, fence.values - np.float32(gap), out=lattice.values)
        return lattice

    def _describe(self, kind: np.void, crew: Crew, lattice: Lattice) -> None:
        member, camera = crew.type, crew.type.camera
        heights = self.scenario.floor + np.array(member.camera_height)
        if not member.is_ground:
            heights = np.clip(self.window[:, 2], *heights)
        pitches = np.radians(member.pitch_deg)
        kind["focal"], (kind["tan_h"], kind["tan_v"]) = camera.focal_px, camera.half_tangents
        kind["near"], kind["far"] = camera.range
        kind["radius"], kind["spacing"] = member.radius, member.radius + member.margin + self.slack.metres
        kind["ground"], kind["rise"], kind["count"] = member.is_ground, BODY_ABOVE_CAMERA, len(crew.robots)
        kind["low"] = *self.window[0, :2], heights[0], -np.inf, pitches[0]
        kind["high"] = *self.window[1, :2], heights[1], np.inf, pitches[1]
        kind["corner"], kind["step"], kind["shape"] = lattice.corner, lattice.step, lattice.values.shape


def window_around(
    scenario: Scenario, samples: Samples, positions: list[np.ndarray], within: float = math.inf
) -> np.ndarray:
    """(2, 3) box that holds every useful pose, and the positions `within` so many metres of those."""
    ideal = max(member.camera.focal_px for member in scenario.fleet) / np.sqrt(samples.needed)
    nearest = max(2 * member.camera.range[0] + member.radius + member.margin for member in scenario.fleet)
    farthest = max(member.camera.range[1] for member in scenario.fleet)
    # A fleet that is short of pixels stands back to take in more.
    supply = sum(one.count * one.photos * math.prod(one.camera.image_size) for one in scenario.fleet)
    back = 2.5 * max(1.0, math.sqrt(samples.pixels / supply))
    reach = np.minimum(np.maximum(back * np.minimum(ideal, 2 * np.median(ideal)), nearest + 2), farthest)[
        :, None
    ]
    corners = [(samples.points - reach).min(axis=0), (samples.points + reach).max(axis=0)]
    near = [one for one in positions if math.dist(one, np.clip(one, *corners)) <= within]
    corners += [position + sign * _BORDER for position in near for sign in (-1, 1)]
    window = np.array([np.min(corners, axis=0), np.max(corners, axis=0)])
    window[0, 2] = min(
        window[0, 2], scenario.floor + min(member.camera_height[1] for member in scenario.fleet)
    )
    window[1, 2] = max(
        window[1, 2], scenario.floor + max(member.camera_height[0] for member in scenario.fleet)
    )
    return window
