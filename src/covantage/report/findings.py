"""Everything that the pictures and the page are drawn from."""

import bisect
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from covantage.coverage.site import AFAR
from covantage.mission.journal import Rows
from covantage.planning.model import Plan, Track
from covantage.planning.planner import NoSurface, Planner
from covantage.pose import Pose, wrapped
from covantage.report.grading import NO_COVERAGE, Coverage, Grader
from covantage.report.verdict import is_doubtful
from covantage.results.record import Record
from covantage.scenario.model import Scenario, VirtualSensor

if TYPE_CHECKING:
    from covantage.world.model import World

_SAMPLES = 16_000
_FRAMES, _SURVEY_FRAMES = 24, 60  # of the replay; a placement's rays are cast again for each


class Findings(NamedTuple):
    """In the local frame."""

    record: Record
    plan: Plan
    surface: "World | None"  # the map after a mission; otherwise the world
    poses: Mapping[str, Pose]  # of the plan's robots, and after a mission of the others too
    coverage: Coverage
    replay: list[tuple[float, Coverage]]  # from a survey's photos so far, or a placement's if taken just then

    @property
    def scenario(self) -> Scenario:
        return self.record.scenario

    @property
    def tracks(self) -> Mapping[str, Rows]:
        """A mission's, or a planned survey's."""
        return _tracks(self.record, self.plan)

    @property
    def unmapped(self) -> np.ndarray:
        """(n, 3) places where a surface may have been missed; none if they matter little."""
        return np.reshape(self.plan.unmapped if is_doubtful(self.plan) else (), (-1, 3))

    @property
    def landmarks(self) -> np.ndarray:
        """(n, 3) points that a picture of the result must hold."""
        target = self.scenario.target
        eyes = [sensor.pose[:3] for sensor in self.plan.sensors]
        eyes += [pose[:3] for tour in self.plan.tours for _, pose in self.tracks.get(tour.robot, ())]
        points = self.coverage.points
        if isinstance(target, VirtualSensor):
            eyes.append(target.position)
            ranges = np.linalg.norm(points - target.position, axis=1)
            if len(ranges):  # a glimpse of the horizon would shrink all else to a dot
                points = points[ranges <= 1.2 * np.percentile(ranges, 90)]
        points = np.vstack([points, np.reshape(eyes, (-1, 3))])
        return (
            points if len(points) else np.array([pose[:3] for pose in self.poses.values()] or [(0, 0, 0.0)])
        )


def findings_of(
    record: Record, plan: Plan, surface: "World | None", planner: Planner | None, replay: bool = True
) -> Findings:
    """A mission needs no `planner`. Without `replay`, only the end is graded."""
    evidence, cameras = record.evidence, {sensor.robot: sensor.pose for sensor in plan.sensors}
    poses = {**(evidence.poses if evidence else {}), **cameras}
    around = [pose.position for pose in (*poses.values(), *(sensor.pose for sensor in plan.sensors))]
    try:
        planner = planner or Planner(record.scenario, surface, {}, also_around=around, within=AFAR)
        grader = Grader(planner, _SAMPLES)
    except NoSurface:
        return Findings(record, plan, surface, poses, NO_COVERAGE, [])
    tracks = _tracks(record, plan)
    ends = [rows[end][0] for rows in tracks.values() for end in (0, -1)]
    frames = _SURVEY_FRAMES if record.scenario.is_survey else _FRAMES
    times = np.linspace(min(ends), max(ends), frames).tolist() if tracks and replay else []
    if record.scenario.is_survey:
        typed = {name: Track(record.scenario.robots[name].name, rows) for name, rows in tracks.items()}
        *earlier, coverage = grader.over_time(plan.sensors, typed, [*times[:-1], math.inf])
    else:
        moments = (poses_at(tracks, time) for time in times[:-1])
        coverage = grader.coverage(cameras, poses)
        earlier = [
            grader.coverage({name: now[name] for name in now if name in cameras}, now) for now in moments
        ]
    return Findings(
        record, plan, surface, poses, coverage, list(zip(times, [*earlier, coverage], strict=False))
    )


def _tracks(record: Record, plan: Plan) -> dict[str, Rows]:
    tracks = (
        record.evidence.tracks if record.evidence else {name: one.rows for name, one in plan.tracks.items()}
    )
    return {name: rows for name, rows in tracks.items() if rows}


def poses_at(tracks: Mapping[str, Rows], time: float) -> dict[str, Pose]:
    return {name: _pose_at(rows, time) for name, rows in tracks.items() if rows}


def _pose_at(rows: Rows, time: float) -> Pose:
    after = bisect.bisect_right(rows, time, key=lambda row: row[0])
    if after in (0, len(rows)):
        return rows[min(after, len(rows) - 1)][1]
    (began, start), (ended, end) = rows[after - 1], rows[after]
    end = end._replace(yaw=start.yaw + wrapped(end.yaw - start.yaw))
    share = (time - began) / (ended - began)
    return Pose(*(a + share * (b - a) for a, b in zip(start, end, strict=True)))
