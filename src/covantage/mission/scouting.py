"""Chooses who looks at the unmapped parts of the target, and from where."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.samples import Samples, neighbour_order
from covantage.coverage.site import Site, Slack, window_around
from covantage.mapping.clouds import depth_limits
from covantage.mapping.sensed_world import SensedWorld
from covantage.mission.frontier import Frontier
from covantage.planning.assignment import assign
from covantage.pose import Pose
from covantage.scenario.model import Objective, Scenario
from covantage.search.moves import Moves

_MOST_POINTS = 1200
_LEAST_LOOK = 0.004  # the share of the target that a trip must promise to reveal
_PER_SECOND = 0.0002  # and this much more for each second that it takes
_FARE = 0.02  # the share of the frontier that a metre's travel is worth
_BEST_RANGE = 0.45  # of a camera's range; depth is still sharp there, and much is in view


def choose_lookouts(
    scenario: Scenario,
    world: SensedWorld,
    frontier: Frontier,
    robots: Mapping[str, np.ndarray],
    most: int,
    slack: Slack,
    rng: np.random.Generator,
) -> tuple[dict[str, Pose], np.ndarray]:
    """Goals for up to `most` scouts, and which frontier points they should see. It is the placement problem
    again, with the frontier as the target. So where no robot can take the virtual sensor's place, the one
    that can get the most similar view goes."""
    chosen = rng.permutation(len(frontier.points))[:_MOST_POINTS]
    chosen = chosen[neighbour_order(frontier.points[chosen])]
    in_view = np.zeros(len(frontier.points), bool)
    if frontier.share < _LEAST_LOOK:
        return {}, in_view
    needed = min(
        (member.camera.focal_px / (_BEST_RANGE * depth_limits(member.camera)[1])) ** 2
        for member in scenario.fleet
    )
    samples = Samples(frontier.points[chosen], frontier.normals[chosen], np.full(len(chosen), needed))
    fleet = tuple(
        replace(member, camera=replace(member.camera, range=depth_limits(member.camera)))
        for member in scenario.fleet
    )
    looking = replace(scenario, fleet=fleet, objective=Objective(travel_penalty=_FARE))
    roomy = Slack(slack.metres + 0.08, slack.radians)
    site = Site(looking, world, robots, window_around(looking, samples, list(robots.values())), roomy)
    moves = Moves(site.problem(samples, cautious=True), int(rng.integers(2**62)))
    network = Network.of(moves.problem, seed=int(rng.integers(2**62)))

    def price(larger: Network) -> float:
        """The share of the target that its newest scout must promise to reveal."""
        kind, goal, *_ = larger.members[-1]
        crew, sim = site.crews[kind], scenario.sim
        metres = min(math.dist(robots[name], goal[:3]) for name in crew.robots)
        return _LEAST_LOOK + _PER_SECOND * metres / (
            sim.ground_speed if crew.type.is_ground else sim.aerial_speed
        )

    while len(network) < most:
        tries = [moves.settle(larger, sweeps=3) for _ in range(4) if (larger := moves.added(network))]
        worthwhile = [one for one in tries if (network.npde - one.npde) * frontier.share >= price(one)]
        best = min(worthwhile, key=lambda one: one.cost, default=None)
        if best is None or (len(network) and network.npde - best.npde < 0.15):
            break
        network = best
    in_view[chosen] = network.errors() < 1
    return {
        name: member.pose for name, member in assign(network.members, site.crews, robots).items()
    }, in_view
