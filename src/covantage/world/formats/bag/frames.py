"""The transforms of a recording, looked up as tf2 would."""

import math
import re
from array import array
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from covantage.world.transforms import from_quaternion

_USUAL_GAP = 2.0  # s between two transforms that are always interpolated
_LONGEST_GAP = 10.0  # s: tf2's own memory, for transforms that are always sent that seldom
_OVERHANG = 0.1  # s that the first and last still hold for
_LONGEST_DELAY = 100.0  # s from a stamp to the recorder, beyond which it is another clock's
_TRAVEL = 2.0  # m: what moves further than this is a robot, and no joint
_JUMP, _JUMP_SPEED = 0.3, 2.0  # m and m/s: no robot goes so far, so fast, and straight back
_JUMP_SHARE = 0.05  # of a link's transforms; a localiser that is lost jumps less often

_FIXED = re.compile(r"(?:.*_)?(?:odom|odometry|map|world|earth|utm|camera_init)(?:_\w+)?")
_CARRIED = re.compile(r"base|body|link|lidar|laser|velodyne|livox|optical|sensor|imu|depth|camera(?!_init)")


def seconds(header: Any) -> float:
    return header.stamp.sec + header.stamp.nanosec * 1e-9


def frame_name(written: str) -> str:
    return written.lstrip("/")


def _by_name(frame: str) -> bool | None:
    """True if its name is that of a frame of the place, False if of a robot's part, and otherwise None."""
    name = frame.rpartition("/")[2].lower()
    if _CARRIED.search(name) and "odom" not in name:
        return False
    return True if _FIXED.fullmatch(name) else None


class Link:
    """One frame's poses in its parent."""

    def __init__(self, parent: str, child: str, topic: str) -> None:
        self.parent, self.child, self.topic = parent, child, topic
        self._added = array("d")

    def __len__(self) -> int:
        return len(self._added) // 9

    def add(self, logged: float, stamp: float, move: Any, turn: Any) -> None:
        """Takes a geometry_msgs vector and quaternion, unless they are nonsense."""
        pose = (move.x, move.y, move.z, turn.x, turn.y, turn.z, turn.w)
        if math.isfinite(sum(pose)) and math.hypot(*pose[3:]) > 1e-6:
            self._added.extend((logged, stamp, *pose))

    def inverted(self) -> "Link":
        from scipy.spatial.transform import Rotation

        link, back = Link(self.child, self.parent, self.topic), Rotation.from_quat(self._rows[:, 5:]).inv()
        rows = np.hstack([self._rows[:, :2], back.apply(-self._rows[:, 2:5]), back.as_quat()])
        link._added.frombytes(rows.tobytes())
        return link

    @cached_property
    def _rows(self) -> np.ndarray:
        """By stamp: the time logged, the stamp, a position and a quaternion."""
        rows = np.array(self._added).reshape(-1, 9)
        rows = rows[-1:] if self.topic.endswith("_static") else rows
        return np.asfortranarray(rows[np.argsort(rows[:, 1], kind="stable")])

    @cached_property
    def moves(self) -> bool:
        return bool(np.ptp(self._rows[:, 2:], axis=0).max() > 1e-9)

    @cached_property
    def travels(self) -> bool:
        return bool(np.ptp(self._rows[:, 2:5], axis=0).max() > _TRAVEL)

    @cached_property
    def is_contested(self) -> bool:
        """Whether it is in two places at once, as when two robots publish it."""
        places, gaps = self._rows[:, 2:5], np.diff(self._rows[:, 1])
        steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
        jumps = steps > np.maximum(_JUMP, _JUMP_SPEED * gaps)
        back = np.linalg.norm(places[2:] - places[:-2], axis=1) < steps[1:] / 2
        count = max(np.count_nonzero(jumps[1:] & jumps[:-1] & back), np.count_nonzero(jumps & (gaps == 0)))
        return bool(count > max(1, _JUMP_SHARE * len(places)))

    @cached_property
    def _longest_gap(self) -> float:
        return float(np.clip(3 * np.median(np.diff(self._rows[:, 1])), _USUAL_GAP, _LONGEST_GAP))

    def is_on_other_clock(self, stamp: float, logged: float) -> bool:
        """Than a message with these times. One that only came before the first transform is not."""
        (first_logged, first), last = self._rows[0, :2], self._rows[-1, 1]
        return not first <= stamp <= last and abs(stamp - logged - (first - first_logged)) > _LONGEST_DELAY

    def stamp_when(self, logged: float) -> float:
        """What its own clock read when the recorder's read `logged`; NaN outside its time."""
        return float(np.interp(logged, np.sort(self._rows[:, 0]), self._rows[:, 1], np.nan, np.nan))

    def at(self, stamp: float, lasting: bool) -> np.ndarray | None:
        """A 4 x 4 matrix; None if the recording does not tell. A `lasting` one holds through any silence."""
        stamps, poses = self._rows[:, 1], self._rows[:, 2:]
        index = int(np.searchsorted(stamps, stamp)) if self.moves else 0
        early, late = max(index - 1, 0), min(index, len(stamps) - 1)
        before, after, gap = poses[early], poses[late].copy(), stamps[late] - stamps[early]
        after[3:] *= np.copysign(1, before[3:] @ after[3:])  # q and -q are one rotation
        if gap and (lasting or gap <= self._longest_gap or np.allclose(before, after, rtol=0, atol=1e-3)):
            pose = before + (after - before) * (stamp - stamps[early]) / gap
        else:
            nearest = min(early, late, key=lambda known: abs(stamps[known] - stamp))
            if self.moves and not lasting and not abs(stamps[nearest] - stamp) <= _OVERHANG:
                return None
            pose = poses[nearest]
        return from_quaternion(pose[:3], pose[3:])


class FrameTree:
    """The frames as one robot knows them."""

    def __init__(self, links: list[Link]) -> None:
        """Of the links that place one frame, the first counts."""
        self._links: dict[str, list[Link]] = defaultdict(list)
        # Some odometry hangs its fixed frame below the robot, so as not to give the robot a second parent.
        hung = [
            link for link in links if _by_name(link.child) and _by_name(link.parent) is False and link.moves
        ]
        links = [link for link in links if link not in hung] + [link.inverted() for link in hung]
        for link in links:
            self._links[link.child].append(link)
        self._travelled_in = {link.parent for link in links if link.travels}

    def chain(self, frame: str) -> list[Link]:
        """From the frame up to `map`, or else to the root of its tree."""
        chain, passed = [], {frame}
        while frame != "map" and frame in self._links and self._links[frame][0].parent not in passed:
            chain.append(self._links[frame][0])
            passed.add(frame := chain[-1].parent)
        return chain

    def root(self, frame: str) -> str:
        return chain[-1].parent if (chain := self.chain(frame)) else frame

    def parents(self, frame: str) -> list[str]:
        """Those that tf gives it. There should be one at most."""
        links = self._links.get(frame, [])
        return list(dict.fromkeys(link.parent for link in links if link.topic == links[0].topic))

    def is_fixed(self, frame: str) -> bool:
        """Whether it belongs to the place, and not to a robot."""
        named = _by_name(frame)
        return frame in self._travelled_in if named is None else named

    def to_root(self, frame: str, stamp: float) -> np.ndarray | None:
        """The 4 x 4 matrix from the frame to its root; None if the recording does not tell."""
        matrix = np.eye(4)
        for link in self.chain(frame):
            if (step := link.at(stamp, lasting=self.is_fixed(link.child))) is None:
                return None
            matrix = step @ matrix
        return matrix
