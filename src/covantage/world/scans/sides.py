"""Which side of a scan's skin is open air.

Every face gets a vote, from the best evidence there is: where the sensor stood, the normals that the file
stores, or which side lies in the space that the robots start in. Faces then join into sheets, which turn
as one, so that sure votes carry to places where there are none.
"""

from typing import NamedTuple

import numba
import numpy as np

from covantage.world.rays import RayCaster
from covantage.world.scans.chambers import Chambers
from covantage.world.scans.mending import edge_ids
from covantage.world.scans.skin import Skin

# Votes run from -1 to 1. A part of a sheet whose mean vote is sure does not follow the rest.
_SURE = 0.5
_NEXT_DOOR = 0.3  # for a chamber that the robots can get to, against 1 for their own
_IN_SIGHT = 0.3  # for the side that a viewpoint sees
_UPWARD = 0.01  # for the upper side of a sheet in the open, such as terrain
_ROOMIER = 1e-5  # for the side with more room; it decides only where nothing else does
_MOST_VOTERS = 60_000  # faces that cast rays; the rest follow their sheets
_MOST_VIEWPOINTS = 4  # that look at the faces
_PROBE = np.array([2.5, 5.0])  # cells from a face at which its chamber is looked up
_TRUSTED = 0.9  # share of the stored normals that must pass each check
_SEEN_BY_SENSOR = 0.7  # share of the points that must be in sight of where they were measured from
_BEHIND = 0.9  # share of a chamber's walls that face away from it, if it is the inside of something

SENSOR, STORED, STARTS, OUTSIDE = "sensor positions", "stored normals", "reachable space", "outside"
_DOUBTS = {
    SENSOR: "much of it is hidden from its sensor positions, so they are not used",
    STORED: "its stored normals disagree with each other or face away from the robots, so they are not used",
}


class Sides(NamedTuple):
    turned: np.ndarray  # (faces,) those whose normals point into the solid
    inside: np.ndarray  # (n, 2, 3) boxes that fence off the spaces that lie behind the surfaces
    evidence: str  # SENSOR, STORED, STARTS or OUTSIDE
    notes: tuple[str, ...]


class _Links(NamedTuple):
    """Pairs of faces that have an edge to themselves, the flattest first."""

    one: np.ndarray
    other: np.ndarray
    sign: np.ndarray  # 1 if their normals are on the same side of the sheet, else -1


def decide_sides(
    skin: Skin, caster: RayCaster, told: np.ndarray, told_by: str, viewpoints: np.ndarray, floor: float
) -> Sides:
    """`told` is (points, 3): the way to the sensor or a stored normal, as `told_by` says; zero for neither.

    `viewpoints` are (n, 3) places in open air; with none, the scan is taken to be of an outside.
    """
    chambers, links = Chambers(skin.vertices, skin.faces, skin.spacing, floor), _links(skin)
    voters = np.arange(0, len(skin.faces), len(skin.faces) // _MOST_VOTERS + 1)
    centres, normals = skin.vertices[skin.faces[voters]].mean(axis=1), skin.normals[voters]
    lifts = normals * skin.roughness / 4
    (front, room_in_front), (back, room_behind) = (
        _chamber_along(chambers, caster, centres + side * lifts, side * normals) for side in (1, -1)
    )
    own = np.array([_chamber_around(chambers, caster, point) for point in viewpoints], int)
    own = own[own > 0] if len(viewpoints) else np.array([chambers.outdoors])
    openness = _NEXT_DOOR * chambers.joined_to(own)
    openness[own] = 1
    reached = openness[front] - openness[back]

    votes = np.zeros(len(skin.faces))
    votes[voters] = reached + _ROOMIER * np.sign(room_in_front - room_behind)
    votes[voters] += _UPWARD * normals[:, 2] * (front == chambers.outdoors) * (back == chambers.outdoors)
    for point in viewpoints[:: len(viewpoints) // _MOST_VIEWPOINTS + 1]:
        unsure = np.flatnonzero(np.abs(votes[voters]) < _IN_SIGHT / 2)
        votes[voters[unsure]] += _IN_SIGHT * _side_seen(
            caster, centres[unsure], lifts[unsure], point - centres[unsure]
        )
    has_vote = np.zeros(len(votes), bool)
    has_vote[voters] = True

    evidence, notes = STARTS if len(viewpoints) else OUTSIDE, []
    if told.any():
        ways = told[skin.point].astype(float)
        lengths = np.linalg.norm(ways, axis=1)
        known, cosines = lengths > 0, np.einsum("ij,ij->i", ways, skin.normals) / np.maximum(lengths, 1e-30)
        if told_by == SENSOR:
            trusted = _sensor_sees(skin, caster, ways, known)
        else:
            sealed = (np.abs(reached) == 1) * bool(len(viewpoints))
            trusted = _agree(cosines[links.one] * cosines[links.other] * links.sign) and _agree(
                cosines[voters] * reached * sealed
            )
        if trusted:  # at a grazing angle, a little noise in the normal would change the side
            evidence, has_vote = told_by, has_vote | known
            votes = np.where(known, np.clip(3 * cosines, -1, 1), votes)
        else:
            notes.append(_DOUBTS[told_by])
    turned = _turned(votes, has_vote.astype(float), *links)

    fronts, backs = (
        np.bincount(np.where(turned[voters], one, other), minlength=len(openness))
        for one, other in ((back, front), (front, back))
    )
    behind = backs > _BEHIND * (fronts + backs)
    if len(viewpoints) and behind[own].any():
        notes.append("a robot starts on the side of its surfaces that was not scanned; check the starts")
    behind[0] = behind[own] = False
    return Sides(turned, chambers.outline(behind), evidence, tuple(notes))


def _chamber_along(
    chambers: Chambers, caster: RayCaster, origins: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first chamber that each ray comes to, and the room there."""
    clear = caster.first_hits(origins, directions)[0]
    found, room = np.zeros(len(directions), np.int32), np.zeros(len(directions))
    for length in _PROBE * chambers.cell:
        chamber, spare = chambers.at(origins + directions * np.minimum(length, 0.6 * clear)[:, None])
        found, room = np.where(found > 0, found, chamber), np.maximum(room, spare)
    return found, room


def _chamber_around(chambers: Chambers, caster: RayCaster, point: np.ndarray) -> int:
    """A start is often too near the floor to be in a chamber itself. 0 if there is none in sight."""
    rays = np.random.default_rng(0).normal(size=(64, 3))
    found = _chamber_along(chambers, caster, point, rays / np.linalg.norm(rays, axis=1, keepdims=True))[0]
    return int(chambers.at(point[None])[0][0] or np.bincount(found, found > 0).argmax())


def _side_seen(caster: RayCaster, points: np.ndarray, lifts: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """1 where the end of a point's way is in sight on the side of its lift, -1 on the other side, else 0."""
    sides, lengths = np.sign(np.einsum("ij,ij->i", ways, lifts)), np.linalg.norm(ways, axis=1) + 1e-12
    return sides * (caster.first_hits(points + sides[:, None] * lifts, ways / lengths[:, None])[0] > lengths)


def _sensor_sees(skin: Skin, caster: RayCaster, ways: np.ndarray, known: np.ndarray) -> bool:
    """Files of merged scans often keep a position that no longer means anything."""
    some = np.flatnonzero(known)[:: np.count_nonzero(known) // 2000 + 1]
    lifts = skin.normals[some] * max(2 * skin.roughness, skin.spacing / 2)
    # The last of the way may be blocked by the tripod or the robot itself.
    seen = _side_seen(caster, skin.vertices[skin.point[some]], lifts, 0.8 * ways[some])
    return bool(np.count_nonzero(seen) >= _SEEN_BY_SENSOR * len(some))


def _agree(products: np.ndarray) -> bool:
    return bool(np.count_nonzero(products > 0) >= _TRUSTED * np.count_nonzero(products))


def _links(skin: Skin) -> _Links:
    edges = edge_ids(skin.faces).ravel()
    shared = np.flatnonzero(np.bincount(edges)[edges] == 2)
    corners = shared[np.argsort(edges[shared])].reshape(-1, 2).T
    starts, (one, other) = skin.faces.ravel()[corners], corners // 3
    sign = np.where(starts[0] != starts[1], 1, -1)  # faces that agree run along their edge in opposite ways
    order = np.argsort(-sign * np.einsum("ij,ij->i", skin.normals[one], skin.normals[other]))
    return _Links(one[order], other[order], sign[order])


@numba.njit(cache=True)
def _sheet_of(parent: np.ndarray, relative: np.ndarray, face: int) -> tuple[int, int]:
    sign = 1
    while parent[face] != face:
        sign, face = sign * relative[face], parent[face]
    return face, sign


@numba.njit(cache=True)
def _turned(
    votes: np.ndarray, voters: np.ndarray, one: np.ndarray, other: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Joins faces into sheets and adds up their votes, unless that would overrule a part that is sure."""
    parent, relative, size = np.arange(len(votes)), np.ones(len(votes), np.int64), np.ones(len(votes))
    for link in range(len(one)):
        large, sign_large = _sheet_of(parent, relative, one[link])
        small, sign_small = _sheet_of(parent, relative, other[link])
        sign = sign_large * sign_small * signs[link]
        if size[small] > size[large]:
            large, small = small, large
        loser = small if abs(votes[small]) < abs(votes[large]) else large
        overruled = votes[large] * votes[small] * sign < 0 and abs(votes[loser]) > _SURE * (voters[loser] + 1)
        if large != small and not overruled:
            parent[small], relative[small] = large, sign
            votes[large] += sign * votes[small]
            voters[large] += voters[small]
            size[large] += size[small]
    turned = np.empty(len(votes), np.bool_)
    for face in range(len(votes)):
        sheet, sign = _sheet_of(parent, relative, face)
        turned[face] = (votes[sheet] < 0) != (sign < 0)
    return turned
