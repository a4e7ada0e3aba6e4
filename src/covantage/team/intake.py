"""The mission's door. Whatever a Fleet hands in is checked here, then passed, repaired or dropped."""

import math
from collections import Counter, deque
from collections.abc import Mapping

import numpy as np

from covantage.mapping.clouds import Cloud, depth_limits
from covantage.pose import Pose
from covantage.scenario.model import Camera, RobotType
from covantage.team.fleet import Fleet, RobotState, Status

MOST_POINTS = 50_000  # of one cloud; a larger one is thinned
MOST_CLOUDS = 8  # from one robot at one tick; the newest are kept
CLOUD_LIFE = 10.0  # s
LONGEST_MISS = 15.0  # m of open air that a ray without a return vouches for
NOBODY = ""  # is blamed for what no robot of the fleet sent

_LEAP, _TOP_SPEED = 1.0, 10.0  # m that a pose may jump, and m/s on top of that
_LEAPS_BELIEVED = 3  # in a row; then it is a localiser that has corrected itself
_RANGE_SLACK = 1.25
_EARLY = 1.0  # s by which a stamp may run ahead of the clock


class _Unusable(Exception):
    pass


class Intake:
    def __init__(self, fleet: Fleet, types: Mapping[str, RobotType], reach: float) -> None:
        """`reach` is how far from its origin the map can go."""
        self._fleet, self._types, self._reach = fleet, types, reach
        self._counts: dict[str, Counter[str]] = {name: Counter() for name in (NOBODY, *types)}
        self._clock = self._offset = 0.0  # the offset undoes the fleet clock's jumps back
        self._stamps: dict[str, object] = {}  # of the latest report, as it came
        self._trusted: dict[str, RobotState] = {}
        self._leaps: Counter[str] = Counter()
        self._recent: dict[str, deque[tuple[float, int]]] = {
            name: deque(maxlen=4 * MOST_CLOUDS) for name in types
        }

    def count(self, robot: str, problem: str) -> None:
        self._counts[robot if robot in self._types else NOBODY][problem] += 1

    def counts(self) -> dict[str, dict[str, int]]:
        """By robot, then by problem. From any thread."""
        return {name: dict(counts) for name, counts in self._counts.items()}

    def now(self) -> float:
        reading = self._fleet.now() + self._offset
        if reading < self._clock - 1e-6:
            self._offset += self._clock - reading
            self.count(NOBODY, "clock: jumped back")
        self._clock = max(self._clock, reading)
        return self._clock

    def reports(self) -> dict[str, RobotState]:
        """The sound ones that are new, in the fleet's order."""
        now, fresh = self.now(), {}
        for name, report in self._fleet.states().items():
            stamp, earlier = repr(report.heard_at), self._stamps.get(name if name in self._types else NOBODY)
            if stamp == earlier:
                continue
            self._stamps[name if name in self._types else NOBODY] = stamp
            try:
                fresh[name] = self._trusted[name] = self._report(name, report, now)
            except _Unusable as problem:
                self.count(name, f"report: {problem}")
        return {name: fresh[name] for name in self._types if name in fresh}

    def clouds(self) -> list[Cloud]:
        now, kept, taken = self.now(), [], Counter[str]()
        for cloud in reversed(self._fleet.take_clouds()):
            try:
                if taken[cloud.robot] == MOST_CLOUDS:
                    raise _Unusable("too many at once")
                kept.append(self._cloud(cloud, now))
                taken[cloud.robot] += 1
            except _Unusable as problem:
                self.count(cloud.robot, f"cloud: {problem}")
        return kept[::-1]

    def _report(self, name: str, report: RobotState, now: float) -> RobotState:
        if name not in self._types:
            raise _Unusable("not from a robot of the fleet")
        numbers = _numbers(report.pose, 5)
        if len(numbers) != 1 or not isinstance(report.status, Status):
            raise _Unusable("malformed")
        if not np.isfinite([*numbers[0], report.heard_at]).all():
            raise _Unusable("not finite")
        pose, at = Pose(*numbers[0].tolist()), min(report.heard_at + self._offset, now)
        if max(map(abs, pose[:3])) > self._reach:
            raise _Unusable("beyond the map's reach")
        if last := self._trusted.get(name):
            if at < last.heard_at - 1e-6:
                raise _Unusable("out of order")
            self._leaps[name] = self._leaps[name] + 1 if _leapt(last, pose.position, at) else 0
            if 0 < self._leaps[name] < _LEAPS_BELIEVED:
                raise _Unusable("the pose leapt")
        return RobotState(pose, report.status, at, report.halted)

    def _cloud(self, cloud: Cloud, now: float) -> Cloud:
        name, stamp = cloud.robot, cloud.stamp + self._offset
        if name not in self._trusted:
            raise _Unusable(
                "before the first report" if name in self._types else "not from a robot of the fleet"
            )
        origin, hits, *others = (_numbers(part, 3) for part in cloud[2:])
        if len(origin) != 1:
            raise _Unusable("malformed")
        if not -_EARLY <= now - stamp <= CLOUD_LIFE:
            raise _Unusable("stale, or from the future")
        if (stamp, len(hits)) in self._recent[name]:
            raise _Unusable("duplicate")
        if _leapt(self._trusted[name], origin[0], stamp):
            raise _Unusable("taken far from the robot")
        sound = Cloud(name, stamp, origin[0], *self._points(name, origin[0], [hits, *others]))
        self._recent[name].append((stamp, len(hits)))
        return sound

    def _points(self, name: str, origin: np.ndarray, parts: list[np.ndarray]) -> list[np.ndarray]:
        """`parts` are the hits, and then the rays that met nothing."""
        stride = math.ceil(sum(map(len, parts)) / MOST_POINTS)
        if not stride:
            raise _Unusable("empty")
        farthest, kept, faulty = longest_ray(self._types[name].camera), [], False
        for number, ends in enumerate(part[::stride] for part in parts):
            ranges = _ranges(ends, origin)
            if not (sound := (ranges > 1e-3) & (ranges <= farthest)).all():
                ends, ranges, faulty = ends[sound], ranges[sound], True
            if number and farthest > LONGEST_MISS:
                ends = origin + (ends - origin) * np.minimum(LONGEST_MISS / ranges, 1)[:, None]
            kept.append(ends)
        if not any(map(len, kept)):
            raise _Unusable("no point finite and in range")
        if stride > 1:
            self.count(name, "cloud: too large, and thinned")
        if faulty:
            self.count(name, "cloud: some points not finite or out of range; the rest were kept")
        return kept


def longest_ray(camera: Camera) -> float:
    """Metres from the camera beyond which a point cannot be its own, even in a corner of the image."""
    return _RANGE_SLACK * depth_limits(camera)[1] * math.hypot(1, *camera.half_tangents)


def _numbers(rows: object, width: int) -> np.ndarray:
    try:
        array = np.asarray(rows, float)
    except (TypeError, ValueError):
        raise _Unusable("malformed") from None
    if array.size and array.shape[-1:] != (width,):
        raise _Unusable("malformed")
    return array.reshape(-1, width)


def _ranges(points: np.ndarray, origin: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        rays = points - origin
        return np.sqrt(np.einsum("ij,ij->i", rays, rays))


def _leapt(last: RobotState, position: np.ndarray, at: float) -> bool:
    return not math.dist(position, last.pose[:3]) <= _LEAP + _TOP_SPEED * abs(at - last.heard_at)
