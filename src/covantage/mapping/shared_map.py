"""The one map that every robot's clouds go into."""

import math
from typing import Any

import numpy as np

from covantage.errors import InputError, MissionError
from covantage.mapping.blanks import judge_blanks
from covantage.mapping.clouds import Cloud, depth_noise
from covantage.mapping.detail import better_in_detail
from covantage.mapping.integration import HIT_ODDS, integrate, integrate_blanks
from covantage.mapping.patch_cache import PatchCache
from covantage.mapping.sensed_world import SensedWorld
from covantage.mapping.voxels import FREE, PRESUMED_FREE, UNKNOWN, VOXEL, Grid
from covantage.world.formats.octree import ORIGIN_KEY, Leaves, decode

MOST_CELLS = 250_000_000
_MOST_DETAIL = 16e6  # cells
_FINEST_DETAIL = 0.035  # m; a Kinect's noise would fill anything finer
_HEADROOM = 2.0  # m added when the grid grows, so that it seldom does


class SharedMap:
    """Rays are traced in a dense grid, which is many times faster than in the octree.

    The OctoMap takes over the voxels that changed whenever it is asked for.
    """

    def __init__(self, resolution: float, floor: float = 0.0) -> None:
        self.resolution, self.floor = float(resolution), float(floor)
        self.revision = 0  # rises with every change
        nothing = np.zeros(0, np.int32)
        self.grid = Grid(
            nothing, np.zeros(1, VOXEL), np.zeros(1, np.int32), (0, 0, 0), (0, 0, 0), self.resolution
        )
        self._in_octree = np.zeros((0, 0, 0), np.int8)  # 1 occupied, -1 free
        self.veiled = np.zeros((0, 0, 0), bool)  # cells that a ray with no return cannot clear by itself
        self._octree: Any = None
        self._patches = PatchCache()
        self._detail: SharedMap | None = None
        self._focus = np.zeros((2, 3))
        self._snapshot: tuple[int, SensedWorld] | None = None

    @property
    def cells(self) -> np.ndarray:
        return self.grid.cells.reshape(self.grid.shape)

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
        low, high = columns.min(axis=1), columns.max(axis=1)
        self.cover(low, high)
        for x, y, _ in np.floor(feet / self.resolution).astype(int) - self.grid.low:
            self.veiled[x - 1 : x + 2, y - 1 : y + 2] = True
        eye, noise = tuple(origin.tolist()), depth_noise(np.linalg.norm(ends - origin, axis=1))
        noise = np.hypot(noise, blur)
        for layer in (self, self._detail) if self._detail else (self,):
            layer._reserve(hit_count)
            layer._patches.touch(low, high)
            layer.revision += 1
            integrate(layer.grid, eye, ends, len(curtain), hit_count, noise, layer.revision)
        if len(unsure):
            integrate_blanks(self.grid, self.veiled.ravel(), eye, unsure, len(suspect))
        return bool(len(ends) or len(unopposed))

    def focus(self, low: np.ndarray, high: np.ndarray) -> None:
        """From now on, also keeps this box at half the voxel size, to follow edges and thin things."""
        size = self.resolution
        low, high = (np.floor(low / size) - 1) * size, (np.ceil(high / size) + 1) * size
        if np.array_equal(self._focus, (low, high)):
            return
        self._focus, self._detail = np.array([low, high]), None
        fits = (
            np.prod(2 * (high - low) / size) < _MOST_DETAIL
            and np.abs(self._focus).max() < ORIGIN_KEY * size / 3
        )
        if size / 2 >= _FINEST_DETAIL and fits:
            self._detail = SharedMap(size / 2, self.floor)
            self._detail.cover(low, high)

    def presume_free(self, centre: np.ndarray, radius: float, bottom: float, top: float) -> None:
        """Lets robots into the unknown cells of an upright cylinder. They stay unknown in the OctoMap."""
        low, high = np.array([*(centre[:2] - radius), bottom]), np.array([*(centre[:2] + radius), top])
        self.cover(low, high)
        first, last = (np.floor(corner / self.resolution).astype(int) for corner in (low, high))
        x, y = (
            (np.arange(first[axis], last[axis] + 1) + 0.5) * self.resolution - centre[axis] for axis in (0, 1)
        )
        block = self._block(first, last + 1)
        block[(block == UNKNOWN) & (np.hypot(x[:, None], y) <= radius)[:, :, None]] = PRESUMED_FREE
        self.revision += 1

    def snapshot(self) -> SensedWorld:
        """The surfaces mapped so far."""
        if self._snapshot is None or self._snapshot[0] != self.revision:
            rows, parts = self._patches.refresh(self.grid), []
            if detail := self._detail:
                detail._patches.refresh(detail.grid)
                replaced, finer = better_in_detail(self.grid, detail.grid, self._focus)
                rows, parts = rows[~replaced[rows]], [detail._patches.surface(detail.grid, finer)]
            columns = zip(self._patches.surface(self.grid, rows), *parts, strict=True)
            triangles, normals, outer = map(np.concatenate, columns)
            world = SensedWorld(triangles, normals, outer, self.resolution)
            self._snapshot = self.revision, world
        return self._snapshot[1]

    def cells_between(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A copy of the cells from key `low` up to key `high`, whether or not the grid goes that far."""
        cells = np.zeros(high - low, np.int32)
        first, last = np.maximum(low, self.grid.low), np.minimum(high, np.add(self.grid.low, self.grid.shape))
        if np.all(first < last):
            cells[tuple(map(slice, first - low, last - low))] = self._block(first, last)
        return cells

    def is_unknown(self, points: np.ndarray) -> np.ndarray:
        """(n,) bool for (n, 3) points in the map's frame."""
        places = np.floor(points / self.resolution).astype(int) - self.grid.low
        inside = np.all((places >= 0) & (places < self.grid.shape), axis=1)
        unknown = ~inside
        unknown[inside] = self.cells[tuple(places[inside].T)] == UNKNOWN
        return unknown

    def occupied_centres(self) -> np.ndarray:
        """(n, 3) in the map's frame."""
        voxels = self.grid.voxels
        return (voxels["key"][voxels["odds"] > 0] + 0.5) * self.resolution

    def to_bt(self) -> bytes:
        """The content of an OctoMap `.bt` file."""
        import octomap

        tree = self._octree = self._octree or octomap.OcTree(self.resolution)
        for x, (cells, written) in enumerate(zip(self.cells, self._in_octree, strict=True)):
            for state, now in ((1, cells > 0), (-1, cells == FREE)):
                y, z = np.nonzero(now & (written != state))
                if len(y):
                    keys = np.column_stack([np.full(len(y), x), y, z]) + self.grid.low
                    tree.updateNodes((keys + 0.5) * self.resolution, 10.0 * state, True)
                    written[y, z] = state
        tree.updateInnerOccupancy()
        return tree.writeBinary()

    def load(self, content: bytes) -> None:
        """Takes in a `.bt` file's voxels where nothing is known yet. New clouds soon outweigh them."""
        tree = decode(content)
        if not math.isclose(tree.resolution, self.resolution, rel_tol=1e-6):
            raise InputError(f"the map's voxels are {tree.resolution:g} m; set resolution to that")
        for leaves in (tree.occupied, tree.free):
            if len(leaves.sizes):
                ends = leaves.corners.min(axis=0), (leaves.corners + leaves.sizes[:, None]).max(axis=0)
                self.cover(*((end - ORIGIN_KEY) * self.resolution for end in ends))
        known = self.cells > 0
        self.cells[self._mask(tree.free) & ~known] = FREE
        self._add_bare_voxels(np.argwhere(self._mask(tree.occupied) & ~known))
        self._patches = PatchCache()
        self.revision += 1

    def adopt(self, grid: Grid) -> None:
        """Replaces all that it holds."""
        self.grid, self._in_octree, self._octree = grid, np.zeros(grid.shape, np.int8), None
        self.veiled = np.zeros(grid.shape, bool)
        self._patches = PatchCache()
        self.revision += 1

    def cover(self, low: np.ndarray, high: np.ndarray) -> None:
        """Grows the grid to hold this box."""
        old_low, old_high = np.array(self.grid.low), np.add(self.grid.low, self.grid.shape)
        first, last = np.floor(low / self.resolution) - 1, np.floor(high / self.resolution) + 2
        if np.all(first >= old_low) and np.all(last <= old_high):
            return
        if max(-first.min(), last.max()) >= ORIGIN_KEY:
            raise MissionError(
                f"an OctoMap of {self.resolution:g} m voxels reaches {ORIGIN_KEY * self.resolution:g} m "
                "from its origin; use a map frame nearer to the site"
            )
        extra = np.ceil(np.array([1, 1, 0.3]) * _HEADROOM / self.resolution)
        if self.grid.cells.size:
            first = np.where(first < old_low, first - extra, old_low)
            last = np.where(last > old_high, last + extra, old_high)
        if np.prod(last - first) > MOST_CELLS:
            raise MissionError(
                f"the map would span over {MOST_CELLS:,} voxels of {self.resolution:g} m; raise resolution"
            )
        first, last = first.astype(int), last.astype(int)
        old, grown = tuple(map(slice, old_low - first, old_high - first)), []
        for layer in (self.cells, self._in_octree, self.veiled):
            grown.append(np.zeros(last - first, layer.dtype))
            if layer.size:
                grown[-1][old] = layer
        cells, self._in_octree, self.veiled = grown
        self.grid = self.grid._replace(cells=cells.ravel(), low=tuple(first.tolist()), shape=cells.shape)

    def _block(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return self.cells[tuple(map(slice, low - self.grid.low, high - self.grid.low))]

    def _reserve(self, rows: int) -> None:
        voxels, spare = self.grid.voxels, self.grid.spare
        if spare[0] < rows:
            added = max(rows, len(voxels) // 2)
            stack = np.concatenate([[0], np.arange(len(voxels), len(voxels) + added)[::-1], spare[1:]])
            stack[0] = spare[0] + added
            more = np.zeros(len(voxels) + added, VOXEL)
            more[: len(voxels)] = voxels
            self.grid = self.grid._replace(voxels=more, spare=stack.astype(np.int32))

    def _on_floor(self, origin: np.ndarray, hits: np.ndarray) -> np.ndarray:
        """Points within their noise of the floor are put on it, or far ones would look like obstacles."""
        rays = np.asarray(hits, float).reshape(-1, 3) - origin
        ranges = np.linalg.norm(rays, axis=1)
        with np.errstate(all="ignore"):
            stretch = (self.floor - 1e-4 - origin[2]) / rays[:, 2]
            near = np.abs(stretch - 1) * ranges < 3 * depth_noise(ranges)
        return origin + rays * np.where(near, stretch, 1.0)[:, None]

    def _above_floor(self, origin: np.ndarray, misses: np.ndarray) -> np.ndarray:
        rays = np.asarray(misses, float).reshape(-1, 3) - origin
        drop = max(origin[2] - self.floor, 0.0) + 0.3 + self.resolution
        return origin + rays * (drop / np.maximum(-rays[:, 2:], drop))

    def _mask(self, leaves: Leaves) -> np.ndarray:
        mask = np.zeros(self.grid.shape, bool)
        corners = leaves.corners - ORIGIN_KEY - self.grid.low
        mask[tuple(corners[leaves.sizes == 1].T)] = True
        for (x, y, z), size in zip(corners[leaves.sizes > 1], leaves.sizes[leaves.sizes > 1], strict=True):
            mask[x : x + size, y : y + size, z : z + size] = True
        return mask

    def _add_bare_voxels(self, places: np.ndarray) -> None:
        """Voxels without points: as if a few coarse ones filled each, seen from its free sides."""
        self._reserve(len(places))
        spare, count, weight = self.grid.spare, 4, 4 / (0.3 * self.resolution) ** 2
        rows = spare[spare[0] - len(places) + 1 : spare[0] + 1]
        spare[0] -= len(places)
        self.cells[tuple(places.T)] = rows
        fresh = np.zeros(len(places), VOXEL)
        fresh["key"], fresh["odds"] = places + self.grid.low, 2 * HIT_ODDS
        fresh["count"], fresh["weight"] = count, weight
        fresh["second"] = np.eye(3) * weight * self.resolution**2 / 12
        for step in (*np.eye(3, dtype=int), *-np.eye(3, dtype=int)):
            beside = self.cells[tuple((places + step).T)]
            fresh["toward"] += weight * np.select([beside == FREE, beside <= 0], [1.0, 0.01])[:, None] * step
        fresh["toward"] += 1e-3 * weight * np.array([0.3, 0.5, 0.8])  # a sheet that is open on both sides
        self.grid.voxels[rows] = fresh


def _usable(origin: np.ndarray, ends: np.ndarray) -> np.ndarray:
    ends = np.asarray(ends, float).reshape(-1, 3)
    squares = np.einsum("ij,ij->i", ends - origin, ends - origin)
    return ends[np.isfinite(squares) & (squares > 1e-6)]
