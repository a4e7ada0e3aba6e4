"""Divides the space around a scan into chambers: roomy parts, joined by narrow ones or not at all.

A scan has gaps, so filling space from a start would fill everything. But a gap is narrower than the spaces on
both sides of it, and that is where the watershed of the distance to the surfaces parts them.
"""

import numpy as np
from scipy import ndimage

from covantage.compiled import allocating_kernel
from covantage.world.meshes.primitives import HALVES
from covantage.world.octrees.boundary import faces_between

_PAD = 5  # cells of air around the scan
_LEAST_ROOM = 1.5  # cells; nearer than this, a cell may straddle the surface
_CLEAR = 2  # cells; from here, not even a corner of the cell touches the surface
_NECK = 0.7  # a passage this wide, as a share of the smaller space's width, joins two spaces into one
_FEWEST_CELLS, _MOST_CELLS, _CELLS_PER_FACE = 3e5, 8e6, 3
_STRAYS = 0.2  # per cent of the points at each end of an axis, which the grid need not hold


class Chambers:
    """Chambers are numbered from 1; 0 is space that is too near a surface, or under the floor."""

    def __init__(self, vertices: np.ndarray, faces: np.ndarray, spacing: float, floor: float) -> None:
        low, high = np.percentile(vertices[:: len(vertices) // 50_000 + 1], [_STRAYS, 100 - _STRAYS], axis=0)
        cells = np.clip(_CELLS_PER_FACE * len(faces), _FEWEST_CELLS, _MOST_CELLS)
        self.cell = spacing / 2
        while np.prod((high - low) / self.cell + 2 * _PAD) > cells:
            self.cell *= 1.1
        self._corner, self._floor = low - _PAD * self.cell, floor
        self._corner[2] = np.clip(floor, self._corner[2], high[2])
        self._shape = np.ceil((high - self._corner) / self.cell).astype(int) + _PAD
        room = ndimage.distance_transform_edt(~self._touched(vertices, faces)).astype(np.float32)
        room[[0, -1]] = room[:, [0, -1]] = room[:, :, -1] = self._shape.sum()  # all outdoors is one chamber
        roomy = room >= _LEAST_ROOM
        order = np.flatnonzero(roomy)
        order = order[np.argsort(-room.ravel()[order], kind="stable")]
        self.labels = _watershed(room.ravel(), order, *self._shape[1:]).reshape(room.shape)
        self.outdoors = int(self.labels[0, 0, -1])
        self._room = room
        self._network = np.zeros(self.labels.max() + 1, np.int32)
        self._network[self.labels] = ndimage.label(roomy)[0]

    def at(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The chamber at each of (n, 3) points, and its distance from the surfaces in cells."""
        index, above = self._index(points), points[:, 2] >= self._floor
        return self.labels[index] * above, self._room[index] * above

    def joined_to(self, chambers: np.ndarray) -> np.ndarray:
        """For every chamber, whether some passage leads there from one of these."""
        return np.isin(self._network, self._network[chambers]) & (self._network > 0)

    def walls(self, chosen: np.ndarray) -> np.ndarray:
        """(n, 3, 3) triangles around the chambers for which `chosen` is true, clear of the surfaces."""
        if not chosen.any():
            return np.empty((0, 3, 3))
        within = np.pad(chosen[self.labels] & (self._room >= _CLEAR), 1, "edge")
        corners = faces_between(within, ~within, 1, np.full(3, -1)).corners()
        return self._corner + self.cell * corners[:, HALVES].reshape(-1, 3, 3)

    def _index(self, points: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.clip((points - self._corner) / self.cell, 0, self._shape - 1).astype(np.int32).T)

    def _touched(self, vertices: np.ndarray, faces: np.ndarray) -> np.ndarray:
        touched = np.zeros(self._shape, bool)
        touched[self._index(vertices)] = True
        a, b, c = vertices[faces.T]
        longest = np.sqrt(
            np.max([np.einsum("ij,ij->i", side, side) for side in (a - b, b - c, c - a)], axis=0)
        )
        parts = np.minimum(np.ceil(longest / (_LEAST_ROOM * self.cell)), 16)
        for count in np.unique(parts[parts > 1]).astype(int):
            u, v = np.triu_indices(count + 1)
            shares = np.column_stack([u, v - u, count - v]) / count
            touched[self._index((shares @ vertices[faces[parts == count]]).reshape(-1, 3))] = True
        return touched


@allocating_kernel
def _root(parent: np.ndarray, label: int) -> int:
    while parent[label] != label:
        parent[label] = parent[parent[label]]
        label = parent[label]
    return label


@allocating_kernel
def _watershed(room: np.ndarray, order: np.ndarray, ny: int, nz: int) -> np.ndarray:
    """Cells come in `order`, the roomiest first, and each joins its roomiest neighbour."""
    labels, count = np.zeros(len(room), np.int32), 0
    parent, peak = np.empty(len(order) + 1, np.int32), np.empty(len(order) + 1, np.float32)
    beside = np.empty(6, np.int64)
    for cell in order:
        found, best = 0, -1
        for stride, size in ((ny * nz, len(room) // (ny * nz)), (nz, ny), (1, nz)):
            for step in (-1, 1):
                other = cell + step * stride
                if 0 <= cell // stride % size + step < size and labels[other]:
                    beside[found] = other
                    found += 1
                    if best < 0 or room[other] > room[best]:
                        best = other
        if best < 0:
            count += 1
            labels[cell], parent[count], peak[count] = count, count, room[cell]
            continue
        labels[cell] = labels[best]
        for other in beside[:found]:
            one, two = _root(parent, int(labels[cell])), _root(parent, int(labels[other]))
            if room[cell] >= _NECK * peak[max(one, two)]:  # the later one has the lower peak
                parent[max(one, two)] = min(one, two)
    for cell in order:
        labels[cell] = _root(parent, int(labels[cell]))
    return labels
