"""Replays tracks among upright blocks with plain geometry. It shares nothing with the product's checks."""

import itertools
import math
from typing import NamedTuple

import numpy as np

_STEP = 0.02  # s
_ABOVE_CAMERA, _FLOOR_STEP = 0.05, 0.05


class Block(NamedTuple):
    centre: tuple
    size: tuple
    yaw: float = 0.0

    def gaps(self, points):
        """(n, 3) by how much points lie outside it, along each of its own axes."""
        x, y, z = (points - self.centre).T
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        local = np.column_stack([cos * x + sin * y, cos * y - sin * x, z])
        return np.maximum(np.abs(local) - np.array(self.size) / 2, 0)


def between(low, high):
    return Block(tuple(np.add(low, high) / 2), tuple(np.subtract(high, low)))


def replayed(tracks):
    """The times, and each robot's (n, 3) camera positions at them."""
    rows = {name: np.array([(time, *pose[:3]) for time, pose in one.rows]) for name, one in tracks.items()}
    times = np.arange(0, max(table[-1, 0] for table in rows.values()) + _STEP, _STEP)
    return times, {
        name: np.column_stack([np.interp(times, table[:, 0], column) for column in table[:, 1:].T])
        for name, table in rows.items()
    }


def to_block(member, path, block):
    """The air between a body and a block; negative where they overlap. The floor is at 0."""
    gaps = block.gaps(path)
    if not member.is_ground:
        return np.linalg.norm(gaps, axis=1) - member.radius
    bottom, top = block.centre[2] - block.size[2] / 2, block.centre[2] + block.size[2] / 2
    level = (top > _FLOOR_STEP) & (bottom < path[:, 2] + _ABOVE_CAMERA)
    return np.where(level, np.hypot(gaps[:, 0], gaps[:, 1]) - member.radius, np.inf)


def to_body(one, one_path, other, other_path):
    if other.is_ground and not one.is_ground:
        return to_body(other, other_path, one, one_path)
    across = np.linalg.norm((one_path - other_path)[:, :2], axis=1)
    up = other_path[:, 2] - one_path[:, 2]
    if not one.is_ground:
        return np.hypot(across, up) - one.radius - other.radius
    above = 0 if other.is_ground else np.maximum(up - _ABOVE_CAMERA, 0)
    return np.hypot(np.maximum(across - one.radius, 0), above) - other.radius


def collisions(robots, blocks, tracks):
    """In words. `robots` gives each name's type."""
    times, paths = replayed(tracks)
    air = {
        f"{name} and block {number}": to_block(robots[name], path, block)
        for name, path in paths.items()
        for number, block in enumerate(blocks)
    } | {
        f"{one} and {other}": to_body(robots[one], paths[one], robots[other], paths[other])
        for one, other in itertools.combinations(paths, 2)
    }
    return [
        f"{pair} overlap by {-gaps.min():.3f} m from {times[np.argmax(gaps < 0)]:.1f} s"
        for pair, gaps in air.items()
        if gaps.min() < 0
    ]
