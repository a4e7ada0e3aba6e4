"""Chooses who looks at the unmapped parts of the target, and from where."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.samples import Samples, neighbour_order
from covantage.coverage.site import AFAR, Site, Slack, window_around
from covantage.mapping.clouds import depth_limits
from covantage.mapping.sensed_world import SensedWorld
from covantage.mapping.shared_map import SharedMap
from covantage.mission.frontier import Frontier, mapped_faces
from covantage.planning.assignment import assign
from covantage.pose import Pose
from covantage.scenario.model import BoxTarget, Objective, Scenario, Target, VirtualSensor
from covantage.search.moves import Moves

MOST_POINTS = 1200  # of a frontier, which stand for the rest
_LEAST_LOOK = 0.004  # the share of the target that a trip must promise to reveal
_ROUGH_LOOK, _OF_THE_ERROR = 0.04, 0.2  # that share for a virtual sensor: at most, and over the team's error
_PER_SECOND = 0.0002  # and this much more for each second that it takes
_FARE = 0.02  # the share of the frontier that a metre's travel is worth
_FIRST_DEPTH = 2.0  # m in front of a virtual sensor; what it shows is seldom nearer
_OVERLAP = 1.3  # sensors for each that the pixels call for, since pictures overlap and spill
_NEARLY_ALL = 0.7  # of the fleet; a view that takes so many takes the rest too
_LEAST_SEEN = 0.25  # share of a box; from less, the area of the whole cannot be guessed
_SHORT_OF_TARGET = 1.5  # m, where escorts wait for their posts
_COARSENESS = 1.5  # of the lattices; a lookout needs no tight fit
_BEST_RANGE = 0.45  # of a camera's range; depth is still sharp there, and much is in view


def heart_of(target: Target, floor: float) -> np.ndarray:
    """(3,) a point to look at first, before anything is mapped."""
    if isinstance(target, VirtualSensor):
        return np.add(target.position, _FIRST_DEPTH * target.camera_to_world[:, 0])
    if isinstance(target, BoxTarget):
        return np.add(target.box.min, target.box.max) / 2
    return np.array([*np.mean(target.polygon, axis=0), floor])


def least_look(scenario: Scenario, target: Target, error: float | None, in_vain: int) -> float:
    """The share of the target that a trip must promise to reveal. `error` is the team's, once it is placed.

    Most of what a virtual sensor has yet to see is air, and robots map more of it from their posts. Some is
    sky seen through gaps, which no look settles, so each that was `in_vain` doubles the share.
    """
    if scenario.is_survey or not isinstance(target, VirtualSensor):
        return _LEAST_LOOK
    least = _ROUGH_LOOK if error is None else max(_LEAST_LOOK, _OF_THE_ERROR * error) * 2**in_vain
    return min(least, _ROUGH_LOOK)


def choose_escorts(
    scenario: Scenario,
    shared_map: SharedMap,
    frontier: Frontier,
    robots: Mapping[str, np.ndarray],
    scouts: Mapping[str, Pose],
) -> dict[str, Pose]:
    """Goals part of the way, in their formation, for as many robots as the pixels asked for must take."""
    target, types, (leader, lookout) = scenario.target, scenario.robots, next(iter(scouts.items()))
    if isinstance(target, VirtualSensor):
        pixels, goal = float(math.prod(target.camera.image_size)), lookout.position
    elif isinstance(target, BoxTarget):
        area = (
            mapped_faces(target, shared_map) * shared_map.resolution**2 / max(1 - frontier.share, _LEAST_SEEN)
        )
        if math.dist(robots[leader], lookout[:3]) > 2 * AFAR:  # too far to fetch them later
            area = max(area, math.prod(sorted(np.subtract(target.box.max, target.box.min))[1:]))
        pixels, goal = area * target.density, heart_of(target, scenario.floor)
    else:
        return {}
    needed = math.ceil(_OVERLAP * pixels / max(math.prod(one.camera.image_size) for one in scenario.fleet))
    if scenario.is_survey or needed >= _NEARLY_ALL * len(robots):
        needed = len(robots)
    others = sorted(
        robots.keys() - scouts.keys(),
        key=lambda name: (types[name] is not types[leader], math.dist(robots[name], goal), name),
    )
    if not (others := others[: max(needed - len(scouts), 0)]):
        return {}
    way = (goal - np.mean([robots[name] for name in others], axis=0))[:2]
    way /= max(np.linalg.norm(way), 1e-9)
    metres = min((goal - robots[name])[:2] @ way for name in others) - _SHORT_OF_TARGET
    escorts = {}
    for name in others if metres > _SHORT_OF_TARGET / 2 else ():
        x, y = robots[name][:2] + metres * way
        rise = (
            (lookout.z - robots[name][2])
            * metres
            / (metres + _SHORT_OF_TARGET)
            * (types[name] is types[leader])
        )
        pitch = math.radians(np.clip(0, *types[name].pitch_deg))
        escorts[name] = Pose(
            float(x), float(y), float(robots[name][2] + rise), math.atan2(way[1], way[0]), pitch
        )
    return escorts


def choose_lookouts(
    scenario: Scenario,
    world: SensedWorld,
    frontier: Frontier,
    robots: Mapping[str, np.ndarray],
    most: int,
    least: float,
    slack: Slack,
    rng: np.random.Generator,
) -> tuple[dict[str, Pose], np.ndarray]:
    """Goals for up to `most` scouts, and which frontier points they should see. It is the placement problem
    again, with the frontier as the target. So where no robot can take the virtual sensor's place, the one
    that can get the most similar view goes."""
    chosen = rng.permutation(len(frontier.points))[:MOST_POINTS]
    chosen = chosen[neighbour_order(frontier.points[chosen])]
    in_view = np.zeros(len(frontier.points), bool)
    if frontier.share < least:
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
    window = window_around(looking, samples, list(robots.values()), AFAR)
    site = Site(looking, world, robots, window, roomy, _COARSENESS)
    moves = Moves(site.problem(samples, cautious=True), int(rng.integers(2**62)))
    network = Network.of(moves.problem, seed=int(rng.integers(2**62)))

    def price(larger: Network) -> float:
        """The share of the target that its newest scout must promise to reveal."""
        kind, goal, *_ = larger.members[-1]
        crew, sim = site.crews[kind], scenario.sim
        metres = min(AFAR, *(math.dist(robots[name], goal[:3]) for name in crew.robots))
        return least + _PER_SECOND * metres / (sim.ground_speed if crew.type.is_ground else sim.aerial_speed)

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
