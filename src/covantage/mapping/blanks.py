"""What rays with no return mean. Open air gives none, and nor does a black, shiny, glass or too-near surface.

Each run of blank rays is judged by the readings at its two ends, and by the floor that it should have met.
"""

import math
from typing import NamedTuple

import numpy as np

_SLICE = math.radians(1.5)  # wide enough to hold a line of a thinned frame's rays
# Shares of the range beyond which a surface is taken to be running out of it.
_NEARLY_FAR = 0.8  # a floor or a ceiling, which rays meet at a flat angle and so far apart
_FAR = 0.92  # anything else
_TOO_NEAR = 0.55  # m; a rim this near may go on inside the camera's near limit
_ON_FLOOR = 0.04  # m, for a point that its noise has not already put there
_STEEP = 0.2  # tangent; seen at a flatter angle, a polished floor gives no return by itself
_HALFWAY = 0.5  # of the way to where the floor ends; what hides it may hang above it, and nearer
_BEHIND = 0.3  # m past a hole's farther rim within which its surface may lie


class Verdicts(NamedTuple):
    """All (n, 3), in the map's frame."""

    open_air: np.ndarray  # ends of rays that the floor beneath them vouches for
    unopposed: np.ndarray  # ends of rays with nothing for or against them, as in the sky
    suspect: np.ndarray  # ends of rays on which a surface may lie
    feet: np.ndarray  # where the floor ends early: something may stand there, of any height
    curtain: np.ndarray  # points on that something, where it is plain enough to be mapped


NO_VERDICTS = Verdicts(*[np.empty((0, 3))] * 5)


class _Runs(NamedTuple):
    """For each blank ray: its run's number, and the known ray before and after that run, or -1."""

    number: np.ndarray
    before: np.ndarray
    after: np.ndarray


def judge_blanks(origin: np.ndarray, known: np.ndarray, blanks: np.ndarray, floor: float) -> Verdicts:
    """`known` are the (n, 3) ends of the frame's other rays, and `blanks` end at the camera's range."""
    if not len(blanks):
        return NO_VERDICTS
    rays = np.concatenate([known, blanks]) - origin
    level = np.hypot(rays[:, 0], rays[:, 1])
    heading = rays[:, 0] + 1j * rays[:, 1]
    azimuth, elevation = np.angle(heading * np.conj(heading.sum())), np.arctan2(rays[:, 2], level)
    upright, across = _runs(azimuth, elevation, len(known)), _runs(elevation, azimuth, len(known))
    height, ranges = origin[2] - floor, np.append(np.hypot(level, rays[:, 2]), np.nan)  # [-1] is no rim
    on_floor = np.append(np.abs(rays[:, 2] + height) < _ON_FLOOR, False)
    rays, reach = rays[len(known) :], ranges[len(known) : -1]
    below, above, left, right = rims = ranges[[upright.before, upright.after, across.before, across.after]]

    far = _FAR * reach
    too_near = (below < _TOO_NEAR) | (above < _TOO_NEAR)
    hides_floor = np.bincount(upright.number, -rays[:, 2] * _NEARLY_FAR > height)[upright.number] > 0
    stands = hides_floor & on_floor[upright.before]
    runs_out = ~hides_floor & ~too_near & (on_floor[upright.before] | (below >= far))
    framed = (above < _NEARLY_FAR * reach) | ((left < far) & (right < far))
    beside_trouble = np.bincount(across.number, hides_floor | too_near)[across.number] > 0
    unopposed = ~(beside_trouble | runs_out | framed)
    halfway = stands & ~too_near & ~framed

    foot = level[upright.before]
    to_foot = np.minimum(foot / np.maximum(level[len(known) :], 1e-6), 1.0)  # as shares of each ray
    to_rim = np.minimum(np.nan_to_num((np.fmax.reduce(rims) + _BEHIND) / reach, nan=1.0), 1.0)

    def ends(which: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        return origin + rays[which] * (1.0 if shares is None else shares[which, None])

    return Verdicts(
        np.concatenate([ends(runs_out), ends(halfway, _HALFWAY * to_foot)]),
        ends(unopposed),
        ends(~(runs_out | unopposed), to_rim),
        known[np.unique(upright.before[stands])],
        ends(stands & (height > _STEEP * foot) & (to_foot < 1), to_foot),
    )


def _runs(sliced_by: np.ndarray, ordered_by: np.ndarray, known: int) -> _Runs:
    """Cuts the rays into slices by one angle and orders each by another. The first `known` are not blank."""
    slices = np.floor(sliced_by / _SLICE)
    order = np.argsort(slices * math.tau * 2 + ordered_by)
    slices, blank = slices[order], order >= known
    joined = np.concatenate([[False], slices[1:] == slices[:-1], [False]])  # to the ray before it
    first = np.flatnonzero(blank & ~(joined[:-1] & np.roll(blank, 1)))
    last = np.flatnonzero(blank & ~(joined[1:] & np.roll(blank, -1)))
    number = np.empty(len(order) - known, int)
    number[order[blank] - known] = np.repeat(np.arange(len(first)), last - first + 1)
    before = np.where(joined[first], order[first - 1], -1)
    after = np.where(joined[last + 1], order[(last + 1) % len(order)], -1)
    return _Runs(number, before[number], after[number])
