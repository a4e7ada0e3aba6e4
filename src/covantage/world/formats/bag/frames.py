"""The transforms of a recording, looked up as tf2 would."""

from bisect import bisect_left
from collections import defaultdict
from typing import Any

import numpy as np

from covantage.world.transforms import from_quaternion

_LONGEST_GAP = 2.0  # seconds between two transforms that are still interpolated
_OVERHANG = 0.1  # seconds that the first and last still hold for


def seconds(header: Any) -> float:
    return header.stamp.sec + header.stamp.nanosec * 1e-9


def frame_name(written: str) -> str:
    return written.lstrip("/")


class FrameTree:
    def __init__(self) -> None:
        self._parents: dict[str, str] = {}
        self._static: dict[str, np.ndarray] = {}  # position, then quaternion
        self._moving: dict[str, dict[float, np.ndarray]] = defaultdict(dict)
        self._stamps: dict[str, list[float]] = {}

    def add(self, stamped: Any, static: bool) -> None:
        """Takes a geometry_msgs/TransformStamped, unless it is nonsense."""
        move, turn = stamped.transform.translation, stamped.transform.rotation
        pose = np.array([move.x, move.y, move.z, turn.x, turn.y, turn.z, turn.w])
        if not np.isfinite(pose).all() or np.linalg.norm(pose[3:]) < 1e-6:
            return
        child = frame_name(stamped.child_frame_id)
        self._parents[child] = frame_name(stamped.header.frame_id)
        if static:
            self._static[child] = pose
        else:
            self._moving[child][seconds(stamped.header)] = pose

    def ancestry(self, frame: str) -> list[str]:
        """From the frame up to `map`, or else to the root of its tree."""
        chain = [frame]
        while chain[-1] != "map" and (parent := self._parents.get(chain[-1])) and parent not in chain:
            chain.append(parent)
        return chain

    def to_fixed(self, frame: str, stamp: float) -> np.ndarray | None:
        """The matrix to the last frame of its ancestry; None if the recording does not tell."""
        matrix = np.eye(4)
        for child in self.ancestry(frame)[:-1]:
            pose = self._static[child] if child in self._static else self._interpolated(child, stamp)
            if pose is None:
                return None
            matrix = from_quaternion(pose[:3], pose[3:]) @ matrix
        return matrix

    def _interpolated(self, child: str, stamp: float) -> np.ndarray | None:
        poses = self._moving[child]
        if len(self._stamps.get(child, ())) != len(poses):
            self._stamps[child] = sorted(poses)
        stamps = self._stamps[child]
        index = bisect_left(stamps, stamp)
        early, late = stamps[max(index - 1, 0)], stamps[min(index, len(stamps) - 1)]
        before, after = poses[early], poses[late].copy()
        if early == late or (late - early > _LONGEST_GAP and not np.allclose(before, after)):
            nearest = min(early, late, key=lambda known: abs(known - stamp))
            return poses[nearest] if abs(nearest - stamp) <= _OVERHANG else None
        after[3:] *= np.copysign(1, before[3:] @ after[3:])  # q and -q are one rotation
        return before + (after - before) * (stamp - early) / (late - early)
