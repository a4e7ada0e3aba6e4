"""Notices that a drone is not doing as it is told, or is where it may not be."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from covantage.onboard.allowed import AllowedSpace
from covantage.onboard.flight import Velocity
from covantage.pose import Pose, wrapped

_WINDOW = 2.0  # s over which motion is held against the commands
_LAGS = np.array([0.0, 0.4, 0.8])  # s by which an autopilot may trail them
_OVERSHOOT = 1.5  # times as far as it was told that a drone may go
_METRES_PER_RADIAN = 0.5  # so that the usual slack of 0.25 m is also about 30 degrees
_MOTIONS = (  # axes of (x, y, z, yaw), and what is said of them
    (slice(0, 2), "it moved against its commands; check which frame it takes velocities in"),
    (slice(2, 3), "it climbed or sank against its commands"),
    (slice(3, 4), "it turned against its commands; check the sign and unit of its yaw rate"),
)


class _Sighting(NamedTuple):
    time: float
    place: np.ndarray  # (4,) x, y, z and unwrapped yaw, all as metres
    told: np.ndarray  # (lags, 4) the commands added up, until each lag before `time`


class Fence:
    """For one spell of control. Poses are the camera's, in the map; `slack` is in metres."""

    def __init__(self, space: AllowedSpace, slack: float) -> None:
        self._space, self._slack = space, slack
        self._sightings: deque[_Sighting] = deque()
        self._told: deque[tuple[float, np.ndarray]] = deque()  # the commands added up, by time
        self._rate = np.zeros(4)
        self._pose: Pose | None = None
        self._yaw = 0.0
        self._station: Pose | None = None
        self._least_trespass: dict[str, float] = {}

    def note_command(self, velocity: Velocity, base_yaw: float, now: float) -> None:
        then, total = self._told[-1] if self._told else (now, np.zeros(4))
        if now > then or not self._told:  # simulated time may stand still for hours
            self._told.append((now, total + self._rate * (now - then)))
        while len(self._told) > 2 and self._told[1][0] < now - _LAGS[-1]:
            self._told.popleft()
        in_map = Pose(0, 0, 0, base_yaw).camera_to_world @ velocity[:3]
        self._rate = np.append(in_map, _METRES_PER_RADIAN * velocity.turn)

    def breach(self, pose: Pose, hovering: bool, now: float) -> str:
        """What is wrong; empty if nothing. Call it after `note_command`."""
        self._station = (self._station or pose) if hovering else None
        if pose == self._pose:  # TF has no news, and the next pose will make up for it
            return ""
        self._yaw += wrapped(pose.yaw - self._pose.yaw) if self._pose else 0.0
        self._pose = pose
        if self._station and math.dist(self._station[:2], pose[:2]) > 2 * self._slack:
            return "it drifted from where it was told to hover"
        return self._trespass(pose) or self._disobedience(pose, now)

    def _trespass(self, pose: Pose) -> str:
        """One that was handed over out of bounds may go anywhere that is no worse."""
        for what, metres in self._space.trespass(pose).items():
            least = self._least_trespass[what] = min(metres, self._least_trespass.get(what, math.inf))
            if metres > least + self._slack:
                return f"it {what}"
        return ""

    def _disobedience(self, pose: Pose, now: float) -> str:
        """Standing still is none: the agent's time-outs deal with that."""
        times, totals = map(np.array, zip(*self._told, strict=True))
        told = np.column_stack([np.interp(now - _LAGS, times, total) for total in totals.T])
        latest = _Sighting(now, np.array([*pose[:3], _METRES_PER_RADIAN * self._yaw]), told)
        self._sightings.append(latest)
        while len(self._sightings) > 2 and self._sightings[1].time <= now - _WINDOW:
            self._sightings.popleft()
        first = self._sightings[0]
        moved, ordered = latest.place - first.place, _OVERSHOOT * (latest.told - first.told)
        for axes, complaint in _MOTIONS:
            ways = ordered[:, axes]
            shares = np.clip(ways @ moved[axes] / np.maximum((ways**2).sum(axis=1), 1e-12), 0, 1)
            if np.linalg.norm(shares[:, None] * ways - moved[axes], axis=1).min() > self._slack:
                return complaint
        return ""
