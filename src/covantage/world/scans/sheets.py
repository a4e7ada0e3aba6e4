"""Joins a skin's faces into sheets that turn as one, so that sure votes carry to where there are none."""

from typing import NamedTuple

import numpy as np

from covantage.compiled import allocating_kernel
from covantage.world.scans.mending import edge_ids
from covantage.world.scans.skin import Skin

SURE = 0.5  # votes run from -1 to 1; a part whose mean vote is above this does not follow the rest


class Links(NamedTuple):
    """Pairs of faces that have an edge to themselves, the flattest first."""

    one: np.ndarray
    other: np.ndarray
    sign: np.ndarray  # 1 if their normals are on the same side of the sheet, else -1


def links_of(skin: Skin) -> Links:
    edges = edge_ids(skin.faces).ravel()
    shared = np.flatnonzero(np.bincount(edges)[edges] == 2)
    corners = shared[np.argsort(edges[shared])].reshape(-1, 2).T
    starts, (one, other) = skin.faces.ravel()[corners], corners // 3
    sign = np.where(starts[0] != starts[1], 1, -1)  # faces that agree run along their edge in opposite ways
    order = np.argsort(-sign * np.einsum("ij,ij->i", skin.normals[one], skin.normals[other]))
    return Links(one[order], other[order], sign[order])


@allocating_kernel
def _sheet_of(parent: np.ndarray, relative: np.ndarray, face: int) -> tuple[int, int]:
    sign = 1
    while parent[face] != face:
        sign, face = sign * relative[face], parent[face]
    return face, sign


@allocating_kernel
def turned_faces(
    votes: np.ndarray, voters: np.ndarray, one: np.ndarray, other: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Joins faces into sheets and adds up their votes, unless that would overrule a part that is sure.

    `votes` are for each face's present side, and `voters` is 1 where it has one. Both are used up.
    """
    parent, relative, size = np.arange(len(votes)), np.ones(len(votes), np.int64), np.ones(len(votes))
    for link in range(len(one)):
        large, sign_large = _sheet_of(parent, relative, one[link])
        small, sign_small = _sheet_of(parent, relative, other[link])
        sign = sign_large * sign_small * signs[link]
        if size[small] > size[large]:
            large, small = small, large
        loser = small if abs(votes[small]) < abs(votes[large]) else large
        overruled = votes[large] * votes[small] * sign < 0 and abs(votes[loser]) > SURE * (voters[loser] + 1)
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
