"""Which side of a scan's skin is open air.

Faces get votes from the best evidence there is: where the sensor stood, the normals that the file stores, or
else which side lies in the space that the robots start in.
"""

from typing import NamedTuple

import numpy as np

from covantage.world.model import OUTSIDE
from covantage.world.rays import RayCaster
from covantage.world.scans.chambers import Chambers
from covantage.world.scans.sheets import SURE, Links, links_of, turned_faces
from covantage.world.scans.skin import Skin

# Votes, against 1 for the side that is in the robots' own chamber.
_NEXT_DOOR = 0.3  # for a chamber that they can get to
_IN_SIGHT = 0.3  # for the side that a viewpoint sees
_UPWARD = 0.01  # for the upper side of a sheet in the open, such as terrain
_ROOMIER = 1e-5  # for the side with more room; it decides only where nothing else does
_GRAZING = 1 / 3  # cosine under which noise could change a sensor's side, so that its vote fades

_MOST_VOTERS = 40_000  # faces that cast rays; the rest follow their sheets
_MOST_VIEWPOINTS = 4  # that look at the faces
_PROBE = np.array([2.5, 5.0])  # cells from a face at which its chamber is looked up
_TRUSTED = 0.9  # share of the stored normals that must pass each check
_SEEN_BY_SENSOR = 0.7  # share of the points that must be in sight of where they were measured from
_BEHIND = 0.9  # share of a chamber's walls that face away from it, if it is the inside of something
_BEHIND_OUTDOORS = 0.97  # more, since a scanned yard or roofless room is part of the outdoors

SENSOR, STORED, ORIGIN = "its sensor positions", "its stored normals", "a scanner at its origin"
STARTS = "the starts"
_DOUBTS = {
    SENSOR: "much of it is hidden from its sensor positions, so they are not used",
    STORED: "its stored normals disagree with each other or face away from the robots, so they are not used",
}
_GUESSED = "it is taken to be scanned from outside; if it is a room, give the robots a `start` in it"
_ASTRAY = "a robot starts on the side of its surfaces that was not scanned; check the starts"


class Told(NamedTuple):
    """What the file has to say."""

    ways: np.ndarray  # (points, 3) to the sensor, or a stored normal; zero for neither
    source: str  # SENSOR, STORED or ORIGIN


class Sides(NamedTuple):
    turned: np.ndarray  # (faces,) those whose normals point into the solid
    inside: np.ndarray  # (n, 3, 3) walls around the spaces behind the surfaces, if a gap leads into them
    evidence: str  # a Told's source, STARTS or OUTSIDE
    notes: tuple[str, ...]


def decide_sides(skin: Skin, caster: RayCaster, told: Told, viewpoints: np.ndarray, floor: float) -> Sides:
    """`viewpoints` are (n, 3) places in open air; with none, the outdoors stands in for them."""
    space, links = _Space(skin, caster, viewpoints, floor), links_of(skin)
    votes, voters = np.zeros((2, len(skin.faces)))
    votes[space.faces], voters[space.faces] = space.votes(), 1
    evidence, notes = STARTS if len(viewpoints) else OUTSIDE, []
    if told.ways.any():
        ways = told.ways[skin.point].astype(float)
        lengths = np.linalg.norm(ways, axis=1)
        cosines = np.einsum("ij,ij->i", ways, skin.normals) / np.maximum(lengths, 1e-30)
        known = lengths > 0
        trusted = (
            _consistent(cosines, links) if told.source == STORED else _sensor_sees(skin, caster, ways, known)
        )
        # Only a sensor is believed against the starts: programs turn normals by conventions of their own.
        if trusted and (told.source == SENSOR or not len(viewpoints) or space.allows(cosines)):
            evidence, votes[known], voters[known] = told.source, np.clip(cosines[known] / _GRAZING, -1, 1), 1
        elif told.source in _DOUBTS:
            notes.append(_DOUBTS[told.source])
    turned = turned_faces(votes, voters, *links)
    behind = space.behind(turned)
    if evidence == OUTSIDE:
        notes.append(_GUESSED)
    elif len(viewpoints) and behind[space.own].any():
        notes.append(_ASTRAY)
    behind[space.own] = False
    leaky = behind & (space.openness > 0) & bool(len(viewpoints))
    return Sides(turned, space.chambers.walls(leaky), evidence, tuple(notes))


class _Space:
    """The chambers on the two sides of some of the faces."""

    def __init__(self, skin: Skin, caster: RayCaster, viewpoints: np.ndarray, floor: float) -> None:
        self.chambers = chambers = Chambers(skin.vertices, skin.faces, skin.spacing, floor)
        self.faces = np.arange(0, len(skin.faces), len(skin.faces) // _MOST_VOTERS + 1)
        self._caster, self._viewpoints = caster, viewpoints
        self._centres, self._normals = (
            skin.vertices[skin.faces[self.faces]].mean(axis=1),
            skin.normals[self.faces],
        )
        self._lifts = self._normals * skin.roughness / 4
        (self._front, room_in_front), (self._back, room_behind) = (
            _chamber_along(chambers, caster, self._centres + side * self._lifts, side * self._normals)
            for side in (1, -1)
        )
        self._roomier = np.sign(room_in_front - room_behind)
        own = np.array([_chamber_around(chambers, caster, point) for point in viewpoints], int)
        self.own = own[own > 0] if len(viewpoints) else np.array([chambers.outdoors])
        self.openness = _NEXT_DOOR * chambers.joined_to(self.own)
        self.openness[self.own] = 1
        self._reached = self.openness[self._front] - self.openness[self._back]

    def votes(self) -> np.ndarray:
        in_the_open = (self._front == self.chambers.outdoors) & (self._back == self.chambers.outdoors)
        votes = self._reached + _ROOMIER * self._roomier + _UPWARD * self._normals[:, 2] * in_the_open
        for point in self._viewpoints[:: len(self._viewpoints) // _MOST_VIEWPOINTS + 1]:
            unsure = np.flatnonzero(np.abs(votes) < _IN_SIGHT / 2)
            centres = self._centres[unsure]
            votes[unsure] += _IN_SIGHT * _side_seen(
                self._caster, centres, self._lifts[unsure], point - centres
            )
        return votes

    def allows(self, sides: np.ndarray) -> bool:
        """Whether these votes for all faces agree with the robots' own chamber."""
        return _agree(sides[self.faces] * self._reached * (np.abs(self._reached) > SURE))

    def behind(self, turned: np.ndarray) -> np.ndarray:
        """For each chamber, whether its walls face away from it."""
        fronts, backs = (
            np.bincount(np.where(turned[self.faces], one, other), minlength=len(self.openness))
            for one, other in ((self._back, self._front), (self._front, self._back))
        )
        outdoors = np.arange(len(fronts)) == self.chambers.outdoors
        return backs > np.where(outdoors, _BEHIND_OUTDOORS, _BEHIND) * (fronts + backs)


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


def _consistent(sides: np.ndarray, links: Links) -> bool:
    return _agree(sides[links.one] * sides[links.other] * links.sign)
