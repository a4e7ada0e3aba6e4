"""One round's decisions, on one snapshot of the map: who should move, turn or get out of the picture."""

import functools
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from covantage.coverage.network import Member, Network
from covantage.coverage.samples import Samples
from covantage.coverage.site import AFAR, Slack
from covantage.coverage.tables import Problem
from covantage.mapping.sensed_world import SensedWorld
from covantage.planning.assignment import assign
from covantage.planning.model import Plan
from covantage.planning.planner import Planner
from covantage.pose import Pose
from covantage.scenario.model import BoxTarget, Scenario
from covantage.search.moves import settle, wake
from covantage.team.robot import Robot
from covantage.team.team import Team

_SAMPLES = 12_000
_FARE = 0.0002  # NPDE that a metre's travel is worth, unless the scenario says more
_LEAST_GAIN = 0.003  # in NPDE, for another round; it grows with each
_EFFORT = 4.0**4  # over the sensors' fourth power, as a search's time grows: up to four get a full one
_LEAST_EFFORT = 0.25  # above what the search takes for haste
_MAPPED_EFFORT = 0.6  # after scouts have added to a first map from afar, which is too rough to repay much
_NUDGE = 0.02, 0.15  # m; for less, a robot only turns
_WORTH_A_NUDGE, _MOST_NUDGED = 0.002, 12  # NPDE, robots
_TRIES_TO_DELIVER = 4  # rounds in which any gain is worth a trip if it meets the tolerance
_AWAY = 0.5  # m from its post, for a robot that has scouted since, or has yet to get there
_NEGLIGIBLE = 0.0007


class Decisions:
    def __init__(self, scenario: Scenario, world: SensedWorld, team: Team, slack: Slack, seed: int) -> None:
        """Raises NoSurface."""
        self._fare = max(scenario.objective.travel_penalty, _FARE)
        self._scenario = replace(scenario, objective=replace(scenario.objective, travel_penalty=self._fare))
        self._team = team
        positions = {robot.name: robot.pose.position for robot in team.available}
        others = [robot.pose.position for robot in team.robots.values()]
        self._planner = Planner(self._scenario, world, positions, seed, slack, others, AFAR)
        self.npde_by_count: dict[int, float] = {}

    @property
    def seconds(self) -> float:
        return self._planner.seconds

    def better_posts(
        self, posts: Mapping[str, Pose], earlier_rounds: int, attend: Callable[[], None] = lambda: None
    ) -> dict[str, Pose] | None:
        """New poses for the robots to use, or None if the gain is not worth the trip. `attend` may raise."""
        site, tolerance = self._planner.site, self._scenario.tolerance
        standing = self._standing(posts)
        now = self._network(standing)
        movable = [name for name in standing if self._team.robots[name].available]
        if movable and now.npde <= tolerance and earlier_rounds:
            return None
        stalled = {name: pose for name, pose in standing.items() if name not in movable}
        away = {name for name in movable if math.dist(standing[name][:3], posts[name][:3]) > _AWAY}
        start = [self._member(name, standing[name]) for name in movable]
        for number, name in enumerate(movable):
            # The search keeps a pose that nothing betters, so one that has proved impossible is no start.
            if name in away and site.admits(start[number].kind, posts[name].position):
                start[number] = self._member(name, posts[name])
        start += [
            self._member(name, pose)._replace(pinned=True, turns=False) for name, pose in stalled.items()
        ]
        effort = self._effort(len(movable) or len(self._planner.robots), earlier_rounds, bool(away))
        answer = self._planner.place(start=start + self._wrecks(), effort=effort, attend=attend)
        self.npde_by_count = answer.npde_by_count
        assigned = assign(answer.members, site.crews, self._planner.robots)
        wanted = self._with_fewer_trips({name: member.pose for name, member in assigned.items()} | stalled)
        gain = now.npde - self._network(wanted, cautious=True).npde
        robots = self._team.robots
        metres = sum(min(math.dist(pose[:3], robots[name].pose[:3]), AFAR) for name, pose in wanted.items())
        fewer = len(assigned) < len(movable) and now.npde - gain <= tolerance
        if (
            gain > _LEAST_GAIN * (1 + earlier_rounds / 2) + self._fare * metres
            or fewer
            or (now.npde > tolerance >= now.npde - gain and earlier_rounds < _TRIES_TO_DELIVER)
            or (assigned and not movable)
        ):
            return wanted
        return None

    def _effort(self, sensors: int, earlier_rounds: int, has_scouted: bool) -> float:
        """A poor answer costs everyone another trip, so the search on the first good map gets the most."""
        if isinstance(self._scenario.target, BoxTarget) and not earlier_rounds:
            return 1.0  # scouts have mapped it all
        least = _MAPPED_EFFORT if has_scouted and earlier_rounds == 1 else _LEAST_EFFORT
        return min(max(_EFFORT / max(sensors, 1) ** 4, least), 1.0)

    def nudges(self, posts: Mapping[str, Pose], stuck: Collection[str] = ()) -> dict[str, Pose]:
        """Short moves for the robots that stopped where a few centimetres cost much, as in a crowd."""
        standing, nudged = self._standing(posts), {}
        bystanders = self._bystanders(standing)
        npde = self._network(standing, bystanders).npde
        for name in [name for name in standing if self._team.robots[name].available and name not in stuck]:
            if npde <= self._scenario.tolerance or len(standing) > _MOST_NUDGED:
                break
            others = [
                self._member(*other)._replace(pinned=True, turns=False)
                for other in standing.items()
                if other[0] != name
            ]
            outcomes = []
            for pinned in (True, False):  # what turning alone gains is no reason to move
                network = Network.of(
                    self._cautious,
                    [self._member(name, standing[name])._replace(pinned=pinned), *others, *bystanders],
                )
                wake(network, slice(None), 0.02)
                settle(network, sweeps=4, step=0.005)
                outcomes.append(network)
            turned, moved = outcomes
            pose = moved.members[0].pose
            is_a_nudge = _NUDGE[0] < math.dist(pose[:3], standing[name][:3]) < _NUDGE[1]
            if is_a_nudge and turned.npde - moved.npde > _WORTH_A_NUDGE:
                standing[name] = nudged[name] = pose
                npde = self._network(standing, bystanders).npde
        return nudged

    def better_aims(self, posts: Mapping[str, Pose]) -> dict[str, Pose]:
        """Turns that make up for where the robots stopped."""
        standing = self._standing(posts)
        members = [
            self._member(name, pose)._replace(pinned=True, turns=self._team.robots[name].available)
            for name, pose in standing.items()
        ]
        now = self._network(standing, self._bystanders(standing))
        if now.npde <= self._scenario.tolerance:  # a turn ends a little off too, and could lose it
            return {}
        aimed = Network.of(self._cautious, members + self._bystanders(standing))
        wake(aimed, slice(None), 0.01)
        settle(aimed, step=0.003)
        turned = dict(zip(standing, (member.pose for member in aimed.members), strict=False))
        if now.npde - self._network(turned, self._bystanders(standing)).npde < 2 * _NEGLIGIBLE:
            return {}
        return {
            name: pose
            for name, pose in turned.items()
            if max(map(abs, np.subtract(pose, standing[name]))) > 0.008
        }

    def harmless_places(self, robot: Robot, posts: Mapping[str, Pose]) -> Callable[[np.ndarray], bool]:
        """Tells where an unused robot hides nothing from the others."""
        standing = self._standing(posts)
        network = self._network(standing, [self._body(robot.type.name, robot.pose)])
        without = network.without([len(network) - 1]).npde

        def harmless(position: np.ndarray) -> bool:
            network.species["pose"][-1, :3] = position
            network.update()
            return network.npde < without + 1e-4

        return harmless

    def error(self, posts: Mapping[str, Pose], *, on_arrival: bool = False) -> float:
        """The NPDE of these robots where they stand, or once they are at these posts."""
        return self._network(posts if on_arrival else self._standing(posts)).npde

    def coverage(self, posts: Mapping[str, Pose]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points of the target, their normals, and their errors with the robots at these poses."""
        return self._samples.points, self._samples.normals, self._network(posts).errors()

    def delivered(self, posts: Mapping[str, Pose]) -> Plan:
        """Scores the measured poses. A robot that adds too little is left out, but still hides things."""
        standing = self._standing(posts)
        while standing:
            network = self._network(standing, self._bystanders(standing))
            contributions = network.contributions()[: len(standing)]
            weakest = int(contributions.argmin())
            least = min(self._scenario.min_contribution, 1 / (4 * len(standing)))
            stalled = not self._team.robots[list(standing)[weakest]].available
            if (
                contributions[weakest] >= (least if stalled else least / 2)
                or self._scenario.objective.views > 1
            ):
                break
            del standing[list(standing)[weakest]]
        members = {name: self._member(name, pose) for name, pose in standing.items()}
        return self._planner.plan(members, self._bystanders(standing) + self._wrecks())

    @functools.cached_property
    def _samples(self) -> Samples:
        return self._planner.samples(_SAMPLES)

    @functools.cached_property
    def _exact(self) -> Problem:
        return self._planner.site.problem(self._samples)

    @functools.cached_property
    def _cautious(self) -> Problem:
        return self._planner.site.problem(self._samples, cautious=True)

    def _standing(self, posts: Iterable[str]) -> dict[str, Pose]:
        """Measured poses of the robots in use. One that stalled is still a camera; a silent one is not."""
        return {
            name: robot.pose
            for name, robot in self._team.robots.items()
            if robot.is_camera and (name in posts or robot.stalled)
        }

    def _member(self, name: str, pose: Pose) -> Member:
        return Member(self._planner.site.kind_of(self._team.robots[name].type.name, name), pose)

    def _body(self, type_name: str, pose: Pose) -> Member:
        return Member(self._planner.site.kind_of(type_name), pose, pinned=True, turns=False, sees=False)

    def _bystanders(self, used: Mapping[str, Pose]) -> list[Member]:
        return [
            self._body(robot.type.name, robot.pose)
            for robot in self._team.robots.values()
            if robot.name not in used and not robot.is_wreck
        ]

    def _wrecks(self) -> list[Member]:
        """Bodies wherever a robot that does not report may be."""
        claims = [robot.claim for robot in self._team.robots.values() if robot.is_wreck] + self._team.absent
        return [
            self._body(member.name, Pose(*position))
            for member, start, end in claims
            if member.radius > 0
            for position in np.linspace(start, end, 1 + math.ceil(math.dist(start, end) / member.radius))
        ]

    def _network(
        self, poses: Mapping[str, Pose], bodies: Iterable[Member] = (), cautious: bool = False
    ) -> Network:
        members = [self._member(name, pose) for name, pose in poses.items()]
        return Network.of(self._cautious if cautious else self._exact, [*members, *self._wrecks(), *bodies])

    def _with_fewer_trips(self, wanted: dict[str, Pose]) -> dict[str, Pose]:
        """Leaves a robot where it is, or only turns it, if moving it gains next to nothing."""
        npde = self._network(wanted).npde
        for name, goal in wanted.items():
            robot = self._team.robots[name]
            others = [
                (self._team.robots[other].type.radius, pose)
                for other, pose in wanted.items()
                if other != name
            ]
            if any(
                math.dist(pose[:2], robot.pose[:2]) < radius + robot.type.radius + 0.04
                and abs(pose.z - robot.pose.z) < 0.5
                for radius, pose in others
            ):
                continue
            for lazy in (robot.pose, goal.moved_to(robot.pose.position)):
                if (lazier := self._network(wanted | {name: lazy}).npde) < npde + _NEGLIGIBLE:
                    wanted[name], npde = lazy, lazier
                    break
        return wanted
