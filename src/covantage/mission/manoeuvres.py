"""What the mission has its robots do, each to the end."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from covantage.errors import MissionError
from covantage.mission.decisions import Decisions
from covantage.navigation.dispatcher import Dispatcher, facing
from covantage.pose import Pose, wrapped
from covantage.team.robot import BLIND_AFTER, SILENT_AFTER, Robot
from covantage.team.team import Team

_MUSTER, _STRAGGLERS = 60.0, 5.0  # s to wait for a working robot, and then for the others
_IN_VIEW = 0.3  # radians off a camera's axis, within which a turn shows nothing new
_FIRST_CLOUD = 0.5  # s
_NUDGES = 3  # tries at stopping better
_UNMOVED = 0.01  # m; a robot that a nudge moved less has something in its way


def _never() -> bool:
    return False


class Manoeuvres:
    def __init__(self, team: Team, dispatcher: Dispatcher, attend: Callable[[], None]) -> None:
        """`attend` is called after every tick, and may raise to cut a manoeuvre short."""
        self._team, self._dispatcher, self._attend = team, dispatcher, attend

    def muster(self, fleet_size: int) -> None:
        self.tick()
        self._wait(_MUSTER, until=lambda: bool(self._team.robots))
        if not self._team.robots:
            raise MissionError(f"no robot has reported in {_MUSTER:g} s; the map so far is kept")
        self._wait(_STRAGGLERS, until=lambda: len(self._team.robots) == fleet_size)

    def await_a_working_robot(self) -> None:
        self._wait(_MUSTER, until=lambda: bool(self._team.available))

    def look_around(self, robots: list[Robot]) -> None:
        """A full turn on the spot maps a robot's surroundings for no travel."""
        for _ in range(3):
            for robot in robots:
                if robot.mobile:
                    self._dispatcher.go(
                        robot, robot.pose._replace(yaw=wrapped(robot.pose.yaw + math.tau / 3))
                    )
            self._drive()

    def face(self, robots: list[Robot], point: np.ndarray) -> None:
        """Until each has sent a cloud of what lies that way."""
        for robot in robots:
            aim = facing(robot, robot.pose.position, point)
            if (
                robot.mobile
                and max(abs(wrapped(aim.yaw - robot.pose.yaw)), abs(aim.pitch - robot.pose.pitch)) > _IN_VIEW
            ):
                self._dispatcher.go(robot, aim)
        self._drive()
        self._wait(_FIRST_CLOUD)

    def move(
        self,
        goals: dict[str, Pose],
        until: Callable[[], bool] | None = None,
        escorts: Mapping[str, Pose] | None = None,
    ) -> bool:
        """False if one of these robots failed meanwhile, so that the outcome says nothing of its goal.

        All stop wherever they are once `until` holds. Scouts come with `escorts`, which may be empty, and
        which also stop once no scout is under way.
        """
        sent = [robot for name in goals if (robot := self._team.robots[name]).available]
        self._dispatcher.station(goals, scouting=escorts is not None)
        for robot in sent:
            if goals[robot.name] != robot.pose:
                self._dispatcher.go(robot, goals[robot.name])
        for name, goal in (escorts or {}).items():
            self._dispatcher.go(self._team.robots[name], goal)

        def is_over() -> bool:
            idle = bool(escorts) and not any(map(self._dispatcher.is_under_way, sent))
            return idle or (until or _never)()

        self._drive(is_over)
        self._await_clouds(sent)
        return all(robot.available for robot in sent) and not self._dispatcher.abandoned & goals.keys()

    def clear_the_view(self, placement: Decisions, posts: dict[str, Pose]) -> None:
        """Moves unused robots out of the picture, then aims the others from where they really stopped."""
        dispatcher, robots = self._dispatcher, self._team.robots
        dispatcher.station({name: robots[name].pose for name in posts})
        for robot in self._team.mobile:
            if robot.name in posts or (harmless := placement.harmless_places(robot, posts))(
                robot.pose.position
            ):
                continue
            if aside := dispatcher.step_aside(robot, harmless) or dispatcher.step_aside(
                robot, harmless, True
            ):
                dispatcher.go(robot, aside)
        self._drive()
        stuck: set[str] = set()
        for _ in range(_NUDGES):
            if not (nudges := placement.nudges(posts, stuck)):
                break
            before = {name: robots[name].pose.position for name in nudges}
            for name, pose in nudges.items():
                dispatcher.go(robots[name], pose)
            self._drive()
            stuck |= {name for name in nudges if math.dist(before[name], robots[name].pose[:3]) < _UNMOVED}
        for _ in range(2):
            for name, pose in placement.better_aims(posts).items():
                dispatcher.go(robots[name], pose)
            self._drive()

    def stand_still(self, cameras: Iterable[str]) -> None:
        """Until every robot has confirmed where it is, and each of the `cameras` that it still sees."""
        self._dispatcher.cancel()
        asked = self._team.now()

        def confirmed() -> bool:
            now = self._team.now()
            return all(
                one.is_wreck or (one.heard_at > asked and not one.leg and not one.drift.wants_a_rest(now))
                for one in self._team.robots.values()
            )

        self._wait(SILENT_AFTER + 1, until=confirmed, steer=False)
        self._await_clouds([self._team.robots[name] for name in cameras])

    def _await_clouds(self, robots: list[Robot]) -> None:
        """Until each has sent one since it stopped, or is known not to work."""
        self._wait(
            BLIND_AFTER + 1,
            until=lambda: all(one.cloud_at >= one.stopped_at or not one.available for one in robots),
            steer=False,
        )

    def tick(self, steer: bool = True) -> None:
        """Lets a moment pass, and sends the legs that are due."""
        self._team.tick()
        self._attend()
        if steer:
            self._dispatcher.steer()

    def _wait(self, seconds: float, until: Callable[[], bool] = _never, steer: bool = True) -> None:
        end = self._team.now() + seconds
        while self._team.now() < end and not until():
            self.tick(steer)

    def _drive(self, until: Callable[[], bool] = _never) -> None:
        while self._dispatcher.busy:
            self.tick()
            if until():
                self._dispatcher.cancel()
                until = _never
