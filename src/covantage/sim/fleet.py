"""The embedded simulator, as a Fleet. The world leaves it in depth and colour images, and in no other way."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from covantage.errors import InputError
from covantage.mapping.clouds import Cloud
from covantage.picture.photo import Photo
from covantage.planning.model import Track
from covantage.pose import Pose
from covantage.scenario.model import PolygonTarget, RobotType, Scenario
from covantage.sim.colour import MOST_PIXELS, ColourCamera
from covantage.sim.depth import DepthCamera
from covantage.sim.localiser import Localiser
from covantage.sim.robot import SimulatedRobot
from covantage.team.fleet import RobotState, Status

if TYPE_CHECKING:
    from covantage.world.model import World

_FRAME_GAP, _IDLE_FRAME_GAP = 0.45, 8.0  # s; a camera at rest has little new to tell
_SETTLING = 2.0  # s after stopping in which frames still come at the full rate


class SimulatedFleet:
    def __init__(
        self,
        scenario: Scenario,
        world: "World | None",
        seed: int = 0,
        tracks: Mapping[str, Track] | None = None,
    ) -> None:
        """Given the `tracks` of an earlier one, it carries on from their ends, with every robot at rest."""
        self._colour = {name: ColourCamera(scenario, world, name, seed) for name in scenario.robots}
        past = {name: [(0.0, start)] for name, start in starts(scenario).items()}
        past |= {name: track.rows for name, track in (tracks or {}).items()}
        self._time = max(rows[-1][0] for rows in past.values())
        rng = np.random.default_rng([seed, 1, round(4 * self._time)])
        wrong = np.random.default_rng([seed, 5])  # the same after a resume
        localisers = {name: Localiser(scenario.sim.pose_error, past[name][0][1], wrong) for name in past}
        self.robots = {
            name: SimulatedRobot(member, past[name], scenario.floor, scenario.sim, rng, localisers[name])
            for name, member in scenario.robots.items()
        }
        self._cameras = {
            name: DepthCamera(
                member.camera, world, scenario.floor, scenario.sim.depth_noise, rng, scenario.sim.no_depth
            )
            for name, member in scenario.robots.items()
        }
        faults = sorted(scenario.sim.faults, key=lambda fault: fault.at)
        headings = np.random.default_rng([seed, 3]).uniform(0, math.tau, len(faults))
        self._faults = deque(zip(faults, headings.tolist(), strict=True))
        self._reports: dict[str, RobotState] = {}
        self._last_frame = dict.fromkeys(self.robots, -math.inf)
        self._clouds: list[Cloud] = []
        self._advance(self._time)

    def now(self) -> float:
        return self._time

    def wait(self, seconds: float) -> None:
        steps = max(1, math.ceil(seconds / 0.25 - 1e-9))
        for time in np.linspace(self._time, self._time + seconds, steps + 1)[1:]:
            self._advance(float(time))
            self._take_frames()

    def states(self) -> dict[str, RobotState]:
        return dict(self._reports)

    def send(self, robot: str, goal: Pose) -> None:
        self.robots[robot].go(self._time, goal)
        if robot in self._reports:  # even a silent robot's last word must not pass for this goal's outcome
            self._reports[robot] = self._reports[robot]._replace(status=Status.MOVING)
        self._report(robot)

    def stop(self, robot: str) -> None:
        self.robots[robot].halt(self._time)
        self._report(robot)

    def take_clouds(self) -> list[Cloud]:
        clouds, self._clouds = self._clouds, []
        return clouds

    def photos(self, robots: Iterable[str]) -> list[Photo]:
        """One from each robot that still answers: taken where it truly stands, and posed as it reports."""
        answering = [name for name in robots if "silent" not in self.robots[name].faults]
        reported, photos = {name: state.pose for name, state in self._reports.items()}, []
        for name in answering:
            pose, most_pixels = self.robots[name].pose(self._time), MOST_PIXELS / len(answering)
            lens, image = self._colour[name].shoot(pose, self.bodies(name), most_pixels)
            photos.append(Photo.taken(name, reported, lens, image, self._time))
        return photos

    def tracks(self) -> dict[str, Track]:
        """Where the robots truly went."""
        return {name: Track(robot.type.name, robot.track(self._time)) for name, robot in self.robots.items()}

    def bodies(self, but: str) -> list[tuple[RobotType, np.ndarray]]:
        """What one robot's cameras can see of the others."""
        return [
            (robot.type, robot.pose(self._time).position)
            for name, robot in self.robots.items()
            if name != but and robot.type.radius > 0
        ]

    def _advance(self, time: float) -> None:
        while self._faults and self._faults[0][0].at <= time:
            fault, heading = self._faults.popleft()
            self.robots[fault.robot].suffer(fault.at, fault.kind, heading)
        self._time = time
        for name in self.robots:
            self._report(name)

    def _report(self, name: str) -> None:
        robot = self.robots[name]
        if "silent" not in robot.faults:
            self._reports[name] = RobotState(
                robot.believed_pose(self._time), robot.status(self._time), self._time
            )

    def _take_frames(self) -> None:
        now = self._time
        for name, robot in self.robots.items():
            gap = _FRAME_GAP if now < robot.at_rest_since + _SETTLING else _IDLE_FRAME_GAP
            if now - self._last_frame[name] >= gap and not robot.faults & {"silent", "blind"}:
                self._last_frame[name] = now
                camera = self._cameras[name]
                self._clouds.append(
                    camera.cloud(name, now, robot.pose(now), self.bodies(name), robot.believed_pose(now))
                )


def starts(scenario: Scenario) -> dict[str, Pose]:
    """In empty space, robots with no start line up beside the polygon."""
    poses: dict[str, Pose] = {}
    row = 0
    for number, member in enumerate(scenario.fleet):
        if not member.start:
            if scenario.world or not isinstance(scenario.target, PolygonTarget):
                raise InputError(
                    f"{scenario.path or scenario.name}: fleet[{number}].start: a mission needs to know where "
                    f"'{member.name}' sets out; give one [x, y] per robot"
                )
            gap = max(2 * (other.radius + other.margin) for other in scenario.fleet) + 0.5
            x, y = np.min(scenario.target.polygon, axis=0).tolist()
            places = tuple(
                (x + gap * (index % 10), y - gap * (1 + row + index // 10)) for index in range(member.count)
            )
            member, row = replace(member, start=places), row + math.ceil(member.count / 10)
        poses |= dict(zip(member.robot_names, member.start_poses(scenario.floor), strict=True))
    return poses
