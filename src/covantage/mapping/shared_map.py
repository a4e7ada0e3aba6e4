"""The one map that every robot's clouds go into."""

import numpy as np

from covantage.mapping.blanks import judge_blanks
from covantage.mapping.bricks import Bricks
from covantage.mapping.clouds import Cloud, depth_noise
from covantage.mapping.detail import Detail, detail_for
from covantage.mapping.integration import Veils, integrate, integrate_blanks
from covantage.mapping.octomap_file import load_bt, to_bt
from covantage.mapping.patch_cache import PatchCache
from covantage.mapping.sensed_world import SensedWorld
from covantage.mapping.voxels import PRESUMED_FREE, UNKNOWN, Grid


class SharedMap:
    """Its memory goes with the space that has been seen, and a snapshot's time with what has changed."""

    def __init__(self, resolution: float, floor: float = 0.0) -> None:
        self.resolution, self.floor = float(resolution), float(floor)
        self.revision = 0  # rises with every change
        self.bricks = Bricks(self.resolution)
        self.veiled_columns = np.empty((0, 2), int)  # keys; something that gives no depth may stand there
        self._patches = PatchCache()
        self._detail: Detail | None = None
        self._snapshot: tuple[int, SensedWorld] | None = None

    @property
    def grid(self) -> Grid:
        """Good until the map next changes."""
        return self.bricks.grid

    def add(self, cloud: Cloud, blur: float = 0.0) -> bool:
        """False if it told nothing, as a covered lens does. Raises MissionError if the map cannot hold it.

        `blur` is metres of noise on top of a Kinect's.
        """
        origin = np.asarray(cloud.origin, float)
        hits, misses, blanks = (_usable(origin, ends) for ends in (cloud.hits, cloud.misses, cloud.blanks))
        hits = self._on_floor(origin, hits)
        open_air, unopposed, suspect, feet, curtain = judge_blanks(
            origin, np.concatenate([hits, misses]), blanks, self.floor
        )
        misses = np.concatenate([misses, open_air])
        misses, unopposed = (self._above_floor(origin, part) for part in (misses, unopposed))
        ends, hit_count = np.concatenate([curtain, hits, misses]), len(curtain) + len(hits)
        unsure = np.concatenate([self._above_floor(origin, suspect), unopposed])
        columns = np.ascontiguousarray(np.concatenate([origin[None], ends, unsure]).T)
        low, high = self._keys(columns.min(axis=1)) - 1, self._keys(columns.max(axis=1)) + 2
        self.bricks.make_room(low, high, hit_count)
        self.revision += 1
        eye, noise = tuple(origin.tolist()), np.hypot(depth_noise(_lengths(ends - origin)), blur)
        integrate(self.grid, eye, ends, len(curtain), hit_count, noise, self.revision)
        if self._detail and self._detail.is_near(low, high):
            self._detail.bricks.reserve_voxels(hit_count)
            integrate(self._detail.bricks.grid, eye, ends, len(curtain), hit_count, noise, self.revision)
        self._veil_columns(self._keys(feet)[:, :2])
        if len(unsure):
            integrate_blanks(self.grid, self._veils(low, high), eye, unsure, len(suspect), self.revision)
        return bool(len(ends) or len(unopposed))

    def focus(self, low: np.ndarray, high: np.ndarray) -> None:
        """From now on, also keeps this box at half the voxel size, to follow edges and thin things."""
        box = np.array([self._keys(low) - 1, self._keys(high) + 2])
        if not (self._detail and np.array_equal(self._detail.box, box)):
            self._detail = detail_for(box, self.resolution)

    def presume_free(
        self,
        centre: np.ndarray,
        radius: float,
        bottom: float,
        top: float,
        sight: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Lets robots into the unknown cells of an upright cylinder. They stay unknown in the OctoMap.

        It leaves out what a level camera at the `centre` sees by turning. `sight` is the metres from which
        it does, and the tangent of half its picture's height.
        """
        first = self._keys(np.array([*(centre[:2] - radius), bottom]))
        last = self._keys(np.array([*(centre[:2] + radius), top])) + 1
        self.bricks.make_room(first, last)
        size, block = self.resolution, self.cells_between(first, last)
        x, y, z = ((np.arange(first[axis], last[axis]) + 0.5) * size - centre[axis] for axis in range(3))
        out = np.hypot(x[:, None], y)[:, :, None]
        in_sight = (out > sight[0]) & (np.abs(z) + size / 2 < (out - size / 2) * sight[1])
        block[(block == UNKNOWN) & (out <= radius) & ~in_sight] = PRESUMED_FREE
        self.revision += 1
        self.bricks.write(first, block, self.revision)

    def snapshot(self) -> SensedWorld:
        """The surfaces mapped so far."""
        if self._snapshot is None or self._snapshot[0] != self.revision:
            tiles, boxes = self._patches.refresh(self.bricks, self._detail, self.revision)
            self._snapshot = self.revision, SensedWorld(tiles, boxes, self.resolution)
        return self._snapshot[1]

    def cells_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A dense copy of the cells from key `low` up to key `high`, whether or not they were ever seen."""
        return self.bricks.read(low, high)

    def is_unknown(self, points: np.ndarray) -> np.ndarray:
        """(n,) bool for (n, 3) points in the map's frame."""
        return self.bricks.at(self._keys(points)) == UNKNOWN

    def occupied_centres(self) -> np.ndarray:
        """(n, 3) in the map's frame."""
        voxels = self.grid.voxels
        return (voxels["key"][voxels["odds"] > 0] + 0.5) * self.resolution

    def to_bt(self) -> bytes:
        """The content of an OctoMap `.bt` file."""
        return to_bt(self.bricks)

    def load(self, content: bytes) -> None:
        """Takes in a `.bt` file's voxels where nothing is known yet. New clouds soon outweigh them."""
        self.revision += 1
        load_bt(self.bricks, content, self.revision)

    def _keys(self, points: np.ndarray) -> np.ndarray:
        return np.floor(np.clip(points / self.resolution, -1e9, 1e9)).astype(int)

    def _veil_columns(self, feet: np.ndarray) -> None:
        if len(feet):
            every = np.concatenate([self.veiled_columns, feet])
            self.veiled_columns = every[np.unique(every[:, 0] * 2**20 + every[:, 1], return_index=True)[1]]

    def _veils(self, low: np.ndarray, high: np.ndarray) -> Veils:
        """Between these keys. Each column also veils those beside it."""
        low, high, keys = low[:2] - 2, high[:2] + 2, self.veiled_columns
        columns = np.zeros(high - low, bool)
        x, y = (keys[np.all((keys > low) & (keys < high - 1), axis=1)] - low).T
        for step in range(9 if len(x) else 0):
            columns[x + step // 3 - 1, y + step % 3 - 1] = True
        return Veils(self.bricks.veiled, columns, tuple((low - self.grid.low[:2]).tolist()))

    def _on_floor(self, origin: np.ndarray, hits: np.ndarray) -> np.ndarray:
        """Points within their noise of the floor are put on it, or far ones would look like obstacles."""
        rays = np.asarray(hits, float).reshape(-1, 3) - origin
        ranges = _lengths(rays)
        with np.errstate(all="ignore"):
            stretch = (self.floor - 1e-4 - origin[2]) / rays[:, 2]
            near = np.abs(stretch - 1) * ranges < 3 * depth_noise(ranges)
        return origin + rays * np.where(near, stretch, 1.0)[:, None]

    def _above_floor(self, origin: np.ndarray, misses: np.ndarray) -> np.ndarray:
        rays = np.asarray(misses, float).reshape(-1, 3) - origin
        drop = max(origin[2] - self.floor, 0.0) + 0.3 + self.resolution
        return origin + rays * (drop / np.maximum(-rays[:, 2:], drop))


def _lengths(rays: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ij,ij->i", rays, rays))


def _usable(origin: np.ndarray, ends: np.ndarray) -> np.ndarray:
    ends = np.asarray(ends, float).reshape(-1, 3)
    squares = np.einsum("ij,ij->i", ends - origin, ends - origin)
    return ends[np.isfinite(squares) & (squares > 1e-6)]
