"""Gazebo as a Fleet. The two run in lockstep, so a slow computer changes nothing but the wait."""

import contextlib
import logging
import math
import tempfile
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from covantage.errors import MissionError
from covantage.gazebo import messages
from covantage.gazebo.installation import Installation
from covantage.gazebo.models import Robot, urdf
from covantage.gazebo.robot import GazeboRobot
from covantage.gazebo.server import Server, serving
from covantage.gazebo.topics import IMAGE, POINTS, Topic
from covantage.gazebo.worlds import world_file
from covantage.mapping.clouds import Cloud
from covantage.picture.photo import Lens, Photo
from covantage.planning.model import Track
from covantage.pose import Pose, wrapped
from covantage.scenario.model import Scenario, SimSettings
from covantage.sim.fleet import starts
from covantage.team.fleet import RobotState, Status
from covantage.world.model import World

_LOG = logging.getLogger(__name__)
_CONTROL_STEP = 0.08  # s; two of the models' reports, and a third of the mission's tick
_SETTLING = 3.2  # s before the mission's clock starts, for rotors to spin up and cameras to swing round
_MOST_ASTRAY = 0.05  # m from its start, for a robot that has settled
_FRAME_GAP, _IDLE_FRAME_GAP = 0.45, 8.0  # s; a camera at rest has little new to tell
_LINGERING = 1.0  # s after stopping in which frames still come at the full rate
_RENDERING = 3.0  # s of wall time after which a camera is triggered again
_STILL = 1e-4  # m and rad; the precision of tracks.json
_FOLLOWED = ("ground_speed", "aerial_speed", "turn_rate_deg", "stop_error", "stop_error_deg", "photo_seconds")


class GazeboFleet:
    def __init__(self, scenario: Scenario, server: Server, tracks: Mapping[str, Track] | None = None) -> None:
        """Given the `tracks` of an earlier fleet, it carries on from their ends."""
        past = {name: track.rows for name, track in (tracks or {}).items()}
        poses = starts(scenario) | {name: rows[-1][1] for name, rows in past.items()}
        self._server = server
        self._robots: dict[str, GazeboRobot] = {}
        for number, (name, member) in enumerate(scenario.robots.items(), 1):
            # Its own name may be unfit for a topic, or belong to a model of the world's.
            model = Robot(f"covantage_{number}", member, poses[name][:2], scenario.floor)
            self._robots[name] = GazeboRobot(model, poses[name], scenario.sim, server.link)
        self._tracks = {name: list(past.get(name, [])) for name in self._robots}
        self._moved_at = dict.fromkeys(self._robots, 0.0)
        self._last_frame = dict.fromkeys(self._robots, -math.inf)
        self._clouds: list[Cloud] = []
        self._settle(poses)
        self._epoch = server.time - max((rows[-1][0] for rows in past.values()), default=0.0)
        self._extend_tracks()

    def now(self) -> float:
        return self._server.time - self._epoch

    def wait(self, seconds: float) -> None:
        for _ in range(max(1, round(seconds / _CONTROL_STEP))):
            self._step()
            self._extend_tracks()
        self._take_frames()

    def states(self) -> dict[str, RobotState]:
        return {
            name: RobotState(robot.pose._replace(yaw=wrapped(robot.pose.yaw)), robot.status, self.now())
            for name, robot in self._robots.items()
        }

    def send(self, robot: str, goal: Pose) -> None:
        self._robots[robot].go(goal)

    def stop(self, robot: str) -> None:
        self._robots[robot].halt()

    def take_clouds(self) -> list[Cloud]:
        clouds, self._clouds = self._clouds, []
        return clouds

    def photos(self, robots: Iterable[str]) -> list[Photo]:
        """One from each of these robots, as Gazebo renders it."""
        asked = {name: self._robots[name] for name in robots}
        self._render(asked.values(), IMAGE)
        poses, photos = {name: state.pose for name, state in self.states().items()}, []
        for name, robot in asked.items():
            lens = Lens.spanning(robot.model.type.camera)
            photos.append(Photo.taken(name, poses, lens, messages.pixels(robot.heard[IMAGE]), self.now()))
        return photos

    def tracks(self) -> dict[str, Track]:
        """Where Gazebo says that the cameras went."""
        return {
            name: Track(self._robots[name].model.type.name, list(rows)) for name, rows in self._tracks.items()
        }

    def _settle(self, poses: Mapping[str, Pose]) -> None:
        robots = list(self._robots.values())
        self._server.populate(
            {
                robot.model.name: (
                    urdf(robot.model, gazebo=True, wheel_odometry=False, lockstep=True),
                    robot.spawn_pose,
                )
                for robot in robots
            }
        )
        self._render(robots, POINTS)  # by then their topics are joined
        for name, robot in self._robots.items():
            robot.go(poses[name])
        for _ in range(round(_SETTLING / _CONTROL_STEP)):
            self._step()
        for name, robot in self._robots.items():
            robot.halt()
            if (astray := math.dist(robot.pose[:3], poses[name][:3])) > _MOST_ASTRAY:
                raise MissionError(
                    f"in Gazebo, {name} ends up {astray:.2f} m from its start without being sent anywhere; "
                    "it needs room there, and a ground robot needs a floor with a <collision> under it"
                )

    def _step(self) -> None:
        server, robots = self._server, self._robots.values()
        for robot in robots:
            robot.control()
        server.step(_CONTROL_STEP, lambda: all(robot.has_reported(server.time) for robot in robots))
        for robot in robots:
            robot.locate(server.time)

    def _render(self, robots: Collection[GazeboRobot], sensor: Topic) -> None:
        def waiting() -> list[GazeboRobot]:
            return [robot for robot in robots if not robot.has_sent(sensor, self._server.time)]

        def trigger() -> None:
            for robot in waiting():
                robot.trigger(sensor)

        self._server.ask(trigger, lambda: not waiting(), f"render {sensor.gz_name}", _RENDERING)

    def _extend_tracks(self) -> None:
        for name, robot in self._robots.items():
            rows = self._tracks[name]
            still = len(rows) > 1 and all(math.dist(pose, robot.pose) < _STILL for _, pose in rows[-2:])
            if still or (rows and rows[-1][0] >= self.now() - 1e-9):
                rows.pop()
            rows.append((self.now(), robot.pose))
            if robot.status is Status.MOVING:
                self._moved_at[name] = self.now()

    def _take_frames(self) -> None:
        now, due = self.now(), {}
        for name, robot in self._robots.items():
            gap = _FRAME_GAP if now < self._moved_at[name] + _LINGERING else _IDLE_FRAME_GAP
            if now - self._last_frame[name] >= gap:
                self._last_frame[name], due[name] = now, robot
        self._render(due.values(), POINTS)
        self._clouds += filter(None, (robot.placed_cloud(name, now) for name, robot in due.items()))


@contextlib.contextmanager
def gazebo_fleet(
    gazebo: Installation,
    scenario: Scenario,
    world: World | None,
    tracks: Mapping[str, Track] | None = None,
    *,
    is_shifted: bool = False,
) -> Iterator[GazeboFleet]:
    """Starts Gazebo, and stops it again. `is_shifted` says that `world` is not in its file's own frame."""
    followed = {key: value for key, value in vars(scenario.sim).items() if key in _FOLLOWED}
    usual = replace(SimSettings(), **followed)
    if ignored := [f"sim.{key}" for key, value in vars(scenario.sim).items() if value != getattr(usual, key)]:
        _LOG.warning("Gazebo ignores %s", ", ".join(ignored))
    with tempfile.TemporaryDirectory(prefix="covantage_") as scratch:
        path = world_file(scenario, world, Path(scratch), is_shifted=is_shifted)
        with serving(gazebo, path) as server:
            yield GazeboFleet(scenario, server, tracks)
