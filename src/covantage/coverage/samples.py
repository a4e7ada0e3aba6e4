"""Points that stand for the target in the paper's Monte Carlo sum."""

from typing import NamedTuple

import numpy as np

from covantage.coverage.tables import BLOCK, Problem

_GOLDEN = (5**0.5 - 1) / 2


class Samples(NamedTuple):
    points: np.ndarray  # (n, 3)
    normals: np.ndarray  # (n, 3) unit, toward open air
    needed: np.ndarray  # (n,) px/m²
    pixels: float = 0.0  # that the whole target needs

    def take(self, index: np.ndarray) -> "Samples":
        """Those at these indices; `pixels` stays the whole target's."""
        return Samples(self.points[index], self.normals[index], self.needed[index], self.pixels)


def spread(count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, 2) points that fill the unit square evenly, with no rows for an image's edge to slip between.

    It is a golden-ratio lattice at a random offset.
    """
    steps = np.arange(count)
    return np.column_stack([(steps + rng.random()) / max(count, 1), (steps * _GOLDEN + rng.random()) % 1])


def neighbour_order(points: np.ndarray) -> np.ndarray:
    """(n,) indices of the (n, 3) points, in an order that keeps near ones together: Morton's."""
    if not len(points):
        return np.empty(0, int)
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() + 1e-9) * 1023).astype(np.int64)
    for shift, mask in ((16, 0x30000FF), (8, 0x300F00F), (4, 0x30C30C3), (2, 0x9249249)):
        cells = (cells | cells << shift) & mask
    return np.argsort(cells @ (1, 2, 4), kind="stable")


def in_blocks(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Problem's samples, weights and spheres."""
    columns = np.column_stack([samples.points, samples.normals, 1 / samples.needed])
    return _blocks(columns, np.full(len(columns), 1 / len(columns)))


def thinned(problem: Problem, chances: np.ndarray, rng: np.random.Generator) -> tuple[Problem, np.ndarray]:
    """Keeps each sample with its (samples,) chance, evenly along their order, and weights it to match.

    Also returns (blocks, BLOCK): where each sample of the new Problem was in the old.
    """
    running = np.floor(np.cumsum(chances) + rng.random())
    kept = np.flatnonzero(np.diff(running, prepend=0))
    problem = subset(problem, kept, 1 / chances[kept])
    return problem, np.resize(kept, problem.weights.shape)


def subset(problem: Problem, numbers: np.ndarray, weights: np.ndarray) -> Problem:
    """On the samples with these (n,) numbers alone. Their (n,) weights are scaled to add up to 1."""
    columns = problem.samples[numbers // BLOCK, :, numbers % BLOCK]
    samples, weights, spheres = _blocks(columns, weights / weights.sum())
    return problem._replace(samples=samples, weights=weights, spheres=spheres)


def _blocks(columns: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last block is filled up with weightless copies."""
    padding = -len(columns) % BLOCK
    columns, weights = np.pad(columns, ((0, padding), (0, 0)), "edge"), np.pad(weights, (0, padding))
    blocks = np.ascontiguousarray(columns.reshape(-1, BLOCK, 7).transpose(0, 2, 1), np.float32)
    centres = (blocks[:, :3].min(axis=2) + blocks[:, :3].max(axis=2)) / 2
    radii = np.linalg.norm(blocks[:, :3] - centres[:, :, None], axis=1).max(axis=1) + 1e-3
    spheres = np.ascontiguousarray(np.vstack([centres.T, radii]), np.float32)
    return blocks, weights.reshape(-1, BLOCK).astype(np.float32), spheres
