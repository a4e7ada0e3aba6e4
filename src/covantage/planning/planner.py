"""Places the fleet in one world: the true one, or the map as it stands."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from covantage import clock
from covantage.coverage.budget import fewest_sensors
from covantage.coverage.network import Member, Network
from covantage.coverage.samples import Samples
from covantage.coverage.site import NO_SLACK, Site, Slack, window_around
from covantage.coverage.tables import Problem
from covantage.coverage.targets import Patches, patches_in_box, sample_target
from covantage.errors import InputError
from covantage.planning.model import Plan, Sensor, Shortfall
from covantage.planning.open_air import OpenAir, needs_probing
from covantage.scenario import limits
from covantage.scenario.model import BoxTarget, PolygonTarget, Scenario, Target
from covantage.search.methods import search
from covantage.search.moves import attainable_sharpness, hidden_from_every_pose
from covantage.search.request import Answer, Request

if TYPE_CHECKING:
    from covantage.coverage.site import World

MOST_SPAN = 2000.0  # m; the kernels work in single precision
SCORING_SAMPLES = 30_000  # even at random, they would put an NPDE of 0.01 within 0.0006
# Seconds that each takes after a search, on a slow computer: to be scored and written, and a photo routed.
SENSOR_UPKEEP, PHOTO_UPKEEP = 0.0025, 0.004
_SIZING_SAMPLES = 1000  # enough for the target's extent and pixels
_LARGE_BODY, _HURRIED_COARSENESS = 0.75, 2.0  # m of radius; it still gets a node for each 0.4 of that
_SAME_WINDOW = 0.7  # m by which a new target's window may stick out before the site is laid out again
_AROUND_WORLD = 1.5  # m beyond the world's bounds, for a robot to pass outside it
_WIDER = 0.5  # m; a window that would grow by less holds no new way
_WELL_REACHED, _WORTH_DETOUR = 0.8, 0.03  # shares of the target: no detour is sought, and one is kept
_DETOUR = 10.0  # m by which the window grows when the way to the target may lie outside it


class NoSurface(InputError):
    """The target holds nothing to look at."""


def start_positions(scenario: Scenario) -> dict[str, np.ndarray | None]:
    """Each robot's camera at its start, (3,) in the scenario's frame; None where no start is given."""
    return {
        name: poses[number].position if (poses := member.start_poses(scenario.floor)) else None
        for member in scenario.fleet
        for number, name in enumerate(member.robot_names)
    }


class Planner:
    """Positions and poses, taken or returned, are in the frame that the scenario and the world share."""

    def __init__(
        self,
        scenario: Scenario,
        world: "World | None",
        robots: Mapping[str, np.ndarray | None],
        seed: int = 0,
        slack: Slack = NO_SLACK,
        also_around: Sequence[np.ndarray] = (),
        within: float = math.inf,
        hurried: bool = False,
    ) -> None:
        """`robots` are those that may be sent, with their positions if known. Raises NoSurface.

        Poses `also_around` can be scored. The site takes in those, and the robots, only `within` so many
        metres of the useful poses, so that its size does not go with the way there. If `hurried`, large
        drones get a coarser lattice, which is the slowest part to lay out.
        """
        self.scenario, self.robots, self.seconds = scenario, robots, 0.0
        self.world, self._slack, self._rng = world, slack, np.random.default_rng(seed)
        self._also_around, self._within = also_around, within
        is_large = all(not one.is_ground and one.radius + one.margin > _LARGE_BODY for one in scenario.fleet)
        self._coarseness = _HURRIED_COARSENESS if hurried and is_large else 1.0
        self._first: Samples  # a small draw, for sizing things up
        self._surface: Patches | None  # of a box target
        self._open_air: OpenAir | None
        self.site = self._lay_out_site(None)

    def retarget(self, target: Target) -> None:
        """Keeps the site if the new target's surroundings lie within it."""
        before, self.scenario = self.scenario, replace(self.scenario, target=target)
        try:
            self.site = self._lay_out_site(self.site)
        except NoSurface:
            self.scenario = before
            raise

    def samples(self, count: int) -> Samples:
        """About `count` fresh samples of the target, with normals toward open air."""
        samples = sample_target(self.scenario, self.world, count, self._rng, self._surface)
        if not len(samples.points):  # a sliver that this draw missed
            return self._first
        return self._open_air.facing_out(samples) if self._open_air else samples

    def place(
        self,
        *,
        start: Sequence[Member] = (),
        count: int | None = None,
        method: str = "cc",
        time_limit: float | None = None,
        effort: float = 1.0,
        attend: Callable[[], None] = lambda: None,
        photos: Mapping[str, int] | None = None,
        stops_around: Callable[[list[Member]], np.ndarray] | None = None,
    ) -> Answer:
        """Searches for poses: exactly `count` of them, or the fewest that meet the tolerance.

        `start` is an earlier answer, and whatever is pinned. `time_limit` is in seconds, and an `effort`
        under 1 trades error for time. A member's kind is its place in `site.crews`.
        `attend` is called often meanwhile, and may raise to abandon the search. For a survey, `photos` is
        how many each robot may take, and `stops_around` is as in the Request.
        """
        counts = [sum(photos[name] if photos else 1 for name in crew.robots) for crew in self.site.crews]

        def draw(samples: int) -> Problem:
            problem = self.site.problem(self.samples(samples), cautious=True)
            if photos:
                problem.kinds["count"], problem.kinds["radius"] = counts, 0
            return problem

        scenario, began = self.scenario, clock.now()
        request = Request(
            draw,
            scenario.tolerance,
            scenario.min_contribution,
            fewest_sensors(scenario, self.pixels),
            min(sum(counts), limits.PHOTOS),
            count,
            start,
            int(self._rng.integers(2**62)),
            effort,
            math.inf if time_limit is None else began + time_limit,
            PHOTO_UPKEEP if photos else SENSOR_UPKEEP,
            scenario.target.polygon if isinstance(scenario.target, PolygonTarget) else (),
            attend=attend,
            in_turn=bool(photos),
            linked=scenario.objective.overlap > 1,
            stops_around=stops_around,
        )
        answer = search(method, request)
        self.seconds += clock.now() - began
        return answer

    @property
    def pixels(self) -> float:
        """That the target needs."""
        return self._first.pixels

    def plan(self, members: Mapping[str, Member], bodies: Sequence[Member] = ()) -> Plan:
        """Scores these robots' poses on fresh samples; `bodies` are only in the way."""
        problem = self.site.problem(self.samples(SCORING_SAMPLES))
        network = Network.of(problem, [*members.values(), *bodies])
        sensors = tuple(
            Sensor(name, self.site.crews[member.kind].type.name, member.pose, float(contribution))
            for (name, member), contribution in zip(members.items(), network.contributions(), strict=False)
        )
        return Plan(sensors, max(network.npde, 0.0), self.seconds, self.shortfall(problem, network.errors()))

    def shortfall(self, problem: Problem, errors: np.ndarray) -> Shortfall:
        """Where the error lies, given the (samples,) errors of the problem's samples."""
        unseen = errors >= 1
        hidden = hidden_from_every_pose(problem, unseen, 0)
        return Shortfall(
            too_coarse=float(errors[errors < 1].sum()) / len(errors),
            out_of_view=float(np.mean(unseen & ~hidden)),
            hidden=float(hidden.mean()),
            pixels_needed=round(self.pixels * self.scenario.objective.views),
            fewest_sensors=fewest_sensors(self.scenario, self.pixels),
        )

    def _lay_out_site(self, earlier: Site | None) -> Site:
        target = self.scenario.target
        surface = patches_in_box(target, self.world) if self.world and isinstance(target, BoxTarget) else None
        first = sample_target(self.scenario, self.world, _SIZING_SAMPLES, self._rng, surface)
        if not len(first.points):
            raise no_surface(self.scenario)
        positions = [position for position in self.robots.values() if position is not None]
        self._check_span(first.points, positions if self._within == math.inf else [])
        self._surface = surface
        window = window_around(self.scenario, first, [*positions, *self._also_around], self._within)
        world, self._open_air = self.world, None
        if world and needs_probing(world) and isinstance(self.scenario.target, BoxTarget):
            self._open_air = OpenAir(self.scenario, world, positions, window)
        self._first = self._open_air.facing_out(first) if self._open_air else first
        if (
            earlier
            and np.all(window[0] > earlier.window[0] - _SAME_WINDOW)
            and np.all(window[1] < earlier.window[1] + _SAME_WINDOW)
        ):
            return earlier
        site = Site(self.scenario, self.world, self.robots, window, self._slack, self._coarseness)
        if self.world is None or not positions:
            return site
        wider = window.copy()
        wider[0, :2] = np.clip(
            self.world.bounds[0, :2] - _AROUND_WORLD, window[0, :2] - _DETOUR, window[0, :2]
        )
        wider[1, :2] = np.clip(
            self.world.bounds[1, :2] + _AROUND_WORLD, window[1, :2], window[1, :2] + _DETOUR
        )
        if (
            np.abs(wider - window).max() > _WIDER
            and (reached := self._attainable_share(site)) < _WELL_REACHED
        ):
            roundabout = Site(self.scenario, self.world, self.robots, wider, self._slack, self._coarseness)
            return roundabout if self._attainable_share(roundabout) > reached + _WORTH_DETOUR else site
        return site

    def _check_span(self, points: np.ndarray, positions: list[np.ndarray]) -> None:
        for key, places in (("target", points), ("start", np.vstack([points, *positions]))):
            if (span := np.ptp(places, axis=0).max()) > MOST_SPAN:
                raise InputError(
                    f"{self.scenario.path or self.scenario.name}: {key}: the target and the robots span "
                    f"{span:.0f} m, and the limit is {MOST_SPAN:.0f}; check their frames and units"
                )

    def _attainable_share(self, site: Site) -> float:
        problem = site.problem(self._first)
        return float(np.sum(attainable_sharpness(problem, 0) * problem.weights))


def no_surface(scenario: Scenario) -> NoSurface:
    """The error to raise for an empty target, with its likely cause."""
    if scenario.world is None:
        problem = "there is no surface in it, since the scenario has no world; name a world file"
    elif isinstance(scenario.target, BoxTarget):
        problem = "there is no surface inside the box; `covantage inspect` gives the world's bounds"
    else:
        problem = "the virtual sensor sees no surface; check its position and rpy_deg"
    return NoSurface(f"{scenario.path or scenario.name}: target: {problem}")
