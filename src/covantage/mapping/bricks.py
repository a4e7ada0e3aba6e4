"""Sparse storage for a Grid: it finds room for bricks and voxels, and copies boxes of cells in and out.

OctoMap's own tree would be as sparse, but its Python binding takes hundreds of times as long for each cell.
"""

import numpy as np

from covantage.errors import MissionError
from covantage.mapping.voxels import BRICK, BRICK_CELLS, EDGE, VOXEL, Grid
from covantage.world.formats.octree import ORIGIN_KEY

MOST_CELLS = 250_000_000  # in bricks that rays have entered: 1.25 GB
MOST_SPANNED = 2**26 * BRICK_CELLS  # cells in the box around them, whose directory then takes 270 MB
_GROWTH = 1.5  # of an array that is full, so that it seldom is


class Bricks:
    """Keys count cells from the frame's origin. A box runs from its `low` key up to its `high`."""

    def __init__(self, resolution: float) -> None:
        self.grid = Grid(
            np.zeros(0, np.int32),
            np.zeros(BRICK_CELLS, np.int32),
            np.zeros(1, BRICK),
            np.ones(1, np.int32),
            np.zeros(1, VOXEL),
            np.zeros(1, np.int32),
            (0, 0, 0),
            (0, 0, 0),
            resolution,
        )
        self.veiled = np.zeros(BRICK_CELLS, bool)  # a flag for each of the grid's cells

    @property
    def records(self) -> np.ndarray:
        """BRICK, of those in use, by number."""
        return self.grid.bricks[: self.grid.used[0]]

    @property
    def cubes(self) -> np.ndarray:
        """The cells, as (bricks, EDGE, EDGE, EDGE)."""
        return self.grid.cells.reshape(-1, EDGE, EDGE, EDGE)

    def make_room(self, low: np.ndarray, high: np.ndarray, voxels: int = 0) -> None:
        """For any change within this box, and that many new occupied voxels. Raises MissionError."""
        self._span(low, high)
        self._reserve_bricks(int(np.count_nonzero(self._numbers_between(low, high) == 0)))
        self.reserve_voxels(voxels)

    def reserve_voxels(self, rows: int) -> None:
        voxels, spare = self.grid.voxels, self.grid.spare
        if spare[0] < rows:
            added = max(rows, int((_GROWTH - 1) * len(voxels)))
            stack = np.concatenate([[0], np.arange(len(voxels), len(voxels) + added)[::-1], spare[1:]])
            stack[0] = spare[0] + added
            self.grid = self.grid._replace(
                voxels=_lengthened(voxels, len(voxels) + added), spare=stack.astype(np.int32)
            )

    def numbers_at(self, keys: np.ndarray) -> np.ndarray:
        """(n,) of the bricks that hold these (n, 3) keys; 0 where there is none."""
        places, numbers = keys - self.grid.low, np.zeros(len(keys), int)
        inside = np.all((places >= 0) & (places < self.grid.shape), axis=1)
        numbers[inside] = self._directory[tuple(places[inside].T // EDGE)]
        return numbers

    def at(self, keys: np.ndarray) -> np.ndarray:
        """(n,) the cells with these (n, 3) keys."""
        return self.cubes[self.numbers_at(keys), *(keys.T % EDGE)]

    def take(self, keys: np.ndarray, revision: int) -> np.ndarray:
        """Like `numbers_at`, to write to: bricks are made where there are none. Raises MissionError."""
        if len(keys):
            self._span(keys.min(axis=0), keys.max(axis=0) + 1)
        missing = np.unique(keys[self.numbers_at(keys) == 0] // EDGE, axis=0) * EDGE
        self._reserve_bricks(len(missing))
        fresh = self.grid.used[0] + np.arange(len(missing))
        self._directory[tuple((missing - self.grid.low).T // EDGE)] = fresh
        self.grid.bricks["key"][fresh] = missing
        self.grid.used[0] += len(missing)
        numbers = self.numbers_at(keys)
        self.grid.bricks["changed"][numbers] = revision
        return numbers

    def occupy(self, voxels: np.ndarray, revision: int) -> None:
        """Puts in these VOXEL records, whose cells hold none yet."""
        numbers = self.take(voxels["key"], revision)
        self.reserve_voxels(len(voxels))
        spare = self.grid.spare
        rows = spare[spare[0] - len(voxels) + 1 : spare[0] + 1][::-1]
        spare[0] -= len(voxels)
        self.grid.voxels[rows], self.grid.bricks["solid"][numbers] = voxels, True
        self.cubes[numbers, *(voxels["key"].T % EDGE)] = rows

    def rows_in(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows of these bricks' occupied voxels, in order; and where in `numbers` each is from."""
        cells = self.cubes[numbers].ravel()
        found = np.flatnonzero(cells > 0)
        return cells[found].astype(int), found // BRICK_CELLS

    def read(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A dense copy of a box."""
        whole = self.cubes[self._numbers_between(low, high)].transpose(0, 3, 1, 4, 2, 5)
        whole = whole.reshape(np.multiply(whole.shape[::2], EDGE))
        return whole[tuple(map(slice, low % EDGE, low % EDGE + high - low))].copy()

    def write(self, low: np.ndarray, block: np.ndarray, revision: int) -> None:
        """Puts back what `read` gave, after a change to cells that are not occupied."""
        first, last = low // EDGE * EDGE, -(-(low + block.shape) // EDGE) * EDGE
        whole = self.read(first, last)
        whole[tuple(map(slice, low - first, low - first + block.shape))] = block
        keys, cubes = in_bricks(first, whole)
        known = cubes.any(axis=(1, 2, 3))
        numbers = self.take(keys[known], revision)
        self.cubes[numbers] = cubes[known]

    def known_within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """(2, 3) box around the bricks that touch this one; around them all, if none does."""
        keys = self.records["key"][1:].astype(int)
        near = np.all((keys + EDGE > low) & (keys < high), axis=1)
        keys = keys[near] if near.any() else keys
        return np.array([keys.min(axis=0), keys.max(axis=0) + EDGE]) if len(keys) else np.zeros((2, 3), int)

    @property
    def _directory(self) -> np.ndarray:
        return self.grid.directory.reshape([side // EDGE for side in self.grid.shape])

    def _numbers_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        low, high = (low - self.grid.low) // EDGE, -((self.grid.low - high) // EDGE)
        numbers = np.zeros(high - low, np.int32)
        first, last = np.maximum(low, 0), np.minimum(high, self._directory.shape)
        if np.all(first < last):
            numbers[tuple(map(slice, first - low, last - low))] = self._directory[
                tuple(map(slice, first, last))
            ]
        return numbers

    def _span(self, low: np.ndarray, high: np.ndarray) -> None:
        """Grows the directory to hold this box."""
        grid, size = self.grid, self.grid.size
        old_low, old_high = np.array(grid.low) // EDGE, np.add(grid.low, grid.shape) // EDGE
        first, last = low // EDGE, -(-high // EDGE)
        if np.all(first >= old_low) and np.all(last <= old_high):
            return
        if low.min() <= -ORIGIN_KEY or high.max() >= ORIGIN_KEY:
            raise MissionError(
                f"an OctoMap of {size:g} m voxels reaches {ORIGIN_KEY * size:g} m "
                "from its origin; use a map frame nearer to the site"
            )
        if grid.directory.size:
            extra, most = (old_high - old_low) // 8, ORIGIN_KEY // EDGE
            first = np.where(first < old_low, np.maximum(first - extra, -most), old_low)
            last = np.where(last > old_high, np.minimum(last + extra, most), old_high)
        if np.prod(last - first) * BRICK_CELLS > MOST_SPANNED:
            raise MissionError(
                f"the map would span over {MOST_SPANNED:,} voxels of {size:g} m; raise resolution"
            )
        directory = np.zeros(last - first, np.int32)
        if grid.directory.size:
            directory[tuple(map(slice, old_low - first, old_high - first))] = self._directory
        low_key, shape = (tuple((EDGE * corner).tolist()) for corner in (first, last - first))
        self.grid = grid._replace(directory=directory.ravel(), low=low_key, shape=shape)

    def _reserve_bricks(self, count: int) -> None:
        grid, most = self.grid, MOST_CELLS // BRICK_CELLS
        used = int(grid.used[0])
        if used + count > most:
            raise MissionError(
                f"the map would hold over {MOST_CELLS:,} voxels of {grid.size:g} m; raise resolution"
            )
        if used + count > len(grid.bricks):
            room = min(int(_GROWTH * (used + count)), most)
            self.veiled = _lengthened(self.veiled[: used * BRICK_CELLS], room * BRICK_CELLS)
            cells = _lengthened(grid.cells[: used * BRICK_CELLS], room * BRICK_CELLS)
            self.grid = grid._replace(cells=cells, bricks=_lengthened(grid.bricks, room))


def in_bricks(low: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cuts up a dense box that begins at key `low`: (n, 3) first keys, and (n, EDGE, EDGE, EDGE) cells."""
    before = low % EDGE
    block = np.pad(block, np.column_stack([before, -(before + block.shape) % EDGE]))
    nx, ny, nz = (side // EDGE for side in block.shape)
    cubes = block.reshape(nx, EDGE, ny, EDGE, nz, EDGE).transpose(0, 2, 4, 1, 3, 5)
    keys = low - before + EDGE * np.indices((nx, ny, nz)).reshape(3, -1).T
    return keys, cubes.reshape(-1, EDGE, EDGE, EDGE)


def _lengthened(array: np.ndarray, length: int) -> np.ndarray:
    """The system gives the zeros no memory until they are written to."""
    longer = np.zeros(length, array.dtype)
    longer.view(np.uint8)[: array.nbytes] = array.view(np.uint8)
    return longer
