"""The kinds of round that a mission is made of. `loop` puts them in order."""

import contextlib
import math
from dataclasses import replace

from covantage.errors import MissionError
from covantage.mission.frontier import find_frontier
from covantage.mission.lookouts import heart_of
from covantage.mission.progress import Phase
from covantage.mission.scouting import AT_POST, Scouting
from covantage.mission.situation import Situation
from covantage.mission.touring import Touring
from covantage.planning.model import Plan
from covantage.planning.planner import NoSurface, no_surface
from covantage.pose import Pose
from covantage.scenario.model import Point

_MOST_PLACEMENTS = 10  # rounds for one target, not counting those that a fault upset
_NEAR_MISS = 0.02  # m more than robots usually stop short
_MOSTLY_UNSEEN = 0.1  # the share of a target still unknown above which it is not called empty


class Rounds:
    def __init__(self, situation: Situation) -> None:
        self._situation = situation
        self._missed: list[Point] = []
        self._looked_around: set[str] = set()
        self._scouting = Scouting(situation)
        self._touring = Touring(situation)

    def begin(self) -> None:
        """On the present target. Finishes a round that a crash or a cancellation cut short."""
        situation = self._situation
        memory, self._scouting = situation.memory, Scouting(situation)
        memory.posts = {name: post for name, post in memory.posts.items() if name in situation.team.robots}
        astray = any(
            math.dist(situation.team.robots[name].pose[:3], post[:3]) > AT_POST
            for name, post in memory.posts.items()
        )
        if astray and memory.moving:
            situation.report(Phase.MOVING)
            situation.move(memory.posts)
        memory.moving = False

    def look_around(self) -> bool:
        """Robots that have just joined take a first look. False if there is none."""
        situation = self._situation
        new = [
            robot
            for robot in situation.team.available
            if robot.name not in self._looked_around and robot.type.radius > 0
        ]
        if situation.memory.rounds:
            new = [robot for robot in new if situation.team.is_newcomer(robot)]
        if not new:
            return False
        situation.report(Phase.SCOUTING)
        situation.save()
        # Walls all round give a pose that is in doubt something to hold on to.
        situation.manoeuvres.look_around([robot for robot in new if robot.correction.is_needed])
        situation.manoeuvres.face(new, heart_of(situation.memory.target, situation.scenario.floor))
        self._looked_around.update(robot.name for robot in new if robot.available)
        return True

    def scout(self) -> bool:
        """False if no look is worth a trip."""
        return self._scouting.look()

    def optimise_and_move(self) -> bool:
        """One round of optimising and moving. False if no move is worth making."""
        situation, scouting = self._situation, self._scouting
        memory = situation.memory
        if memory.placements >= _MOST_PLACEMENTS:
            return False
        situation.report(Phase.OPTIMISING)
        try:
            decisions = situation.decisions()
        except NoSurface:
            return False
        before = decisions.seconds
        posts = decisions.better_posts(memory.posts, memory.placements, situation.attend_to_search)
        situation.posts_are_stale = False
        memory.seconds_optimising += decisions.seconds - before
        memory.npde_by_count = decisions.npde_by_count or memory.npde_by_count
        if posts is None:
            return False
        memory.posts, memory.moving = posts, True
        memory.rounds += 1
        situation.report(Phase.MOVING, decisions)
        scouting.error, scouting.stragglers = decisions.error(posts, on_arrival=True), {}
        memory.placements += situation.move(posts, None if memory.placements else scouting.cannot_wait(posts))
        memory.moving = False
        if not scouting.stragglers:
            self._note_near_misses(posts)
            self._clear_the_view()
        return True

    def take_photos(self) -> bool:
        """A survey's round: plans for what its photos miss, and flies the tours. False if it is done."""
        situation = self._situation
        memory = situation.memory
        if memory.placements >= _MOST_PLACEMENTS:
            return False
        situation.report(Phase.OPTIMISING)
        try:
            survey = situation.survey(without=self._touring.without_camera)
        except NoSurface:
            return False
        memory.pending = survey.next_photos(situation.attend_to_search)
        memory.seconds_optimising += survey.seconds
        if not memory.pending:
            return False
        memory.rounds += 1
        situation.report(Phase.MOVING, survey, goals={one.robot: one.pose for one in memory.pending[::-1]})
        situation.save()
        memory.placements += self._touring.take(list(memory.pending), survey.depths(memory.pending))
        situation.save()
        return True

    def _note_near_misses(self, posts: dict[str, Pose]) -> None:
        """A post that a robot has twice stopped well short of is as good as unreachable."""
        situation = self._situation
        earlier, usual = self._missed, situation.scenario.sim.stop_error + _NEAR_MISS
        self._missed = [
            (post.x, post.y, post.z)
            for name, post in posts.items()
            if (robot := situation.team.robots[name]).available
            and math.dist(robot.pose[:3], post[:3]) > usual
        ]
        situation.memory.unreachable += [
            post for post in self._missed if any(math.dist(post, other) < usual for other in earlier)
        ]

    def _clear_the_view(self) -> None:
        situation = self._situation
        robots, memory = situation.team.robots, situation.memory
        memory.posts = {name: post for name, post in memory.posts.items() if robots[name].is_camera}
        with contextlib.suppress(NoSurface):
            decisions = situation.decisions()
            situation.manoeuvres.clear_the_view(decisions, memory.posts)
            self._scouting.error = decisions.error(memory.posts)

    def come_to_rest(self) -> None:
        """Ends with the view clear, and with word from each camera that it is still there."""
        situation = self._situation
        if situation.scenario.is_survey:
            self._touring.bring_home()
            return situation.manoeuvres.stand_still([])
        with contextlib.suppress(NoSurface):
            useful = {
                sensor.robot for sensor in situation.decisions().delivered(situation.memory.posts).sensors
            }
            situation.memory.posts = {
                name: post for name, post in situation.memory.posts.items() if name in useful
            }
        self._clear_the_view()
        situation.manoeuvres.stand_still(situation.memory.posts)

    def conclude(self) -> Plan:
        situation = self._situation
        memory, plan = situation.memory, situation.plan()
        is_survey, posted = (
            situation.scenario.is_survey,
            any(one.robot in memory.posts for one in plan.sensors),
        )
        if not (situation.team.available or posted or memory.taken):
            conditions = ", ".join(sorted({one.value for one in situation.team.health().conditions.values()}))
            raise MissionError(f"no robot is left ({conditions}); the map so far is kept")
        try:
            decisions = situation.survey() if is_survey else situation.decisions()
        except NoSurface:
            if find_frontier(memory.target, situation.map, situation.rng).share > _MOSTLY_UNSEEN:
                raise MissionError(
                    "no robot could get a view of the target; the map so far is kept"
                ) from None
            raise no_surface(replace(situation.scenario, target=memory.target)) from None
        memory.posts = {} if is_survey else {sensor.robot: sensor.pose for sensor in plan.sensors}
        memory.pending, memory.finished = [], True
        situation.save()
        situation.report(Phase.DONE, decisions, plan.npde)
        return plan
