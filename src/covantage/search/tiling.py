"""Cuts a survey's photos and samples into tiles, anew each round so that no border lasts."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from covantage.coverage.tables import BLOCK, PITCH, YAW, Problem
from covantage.coverage.tiles import samples_of, within_sight

TILE_PHOTOS = 12  # enough that most have their neighbours among them; a change costs more with each
_LEEWAY = 0.15  # of its standoff, that a photo can move in one round and still meet samples
_BARE_WEIGHT = 0.1  # of the photos' is given to the surface, so that a part without photos has a tile too
_JITTER = 0.3  # tiles by which a cut may be off the middle
_SHARED = 0.1  # of their samples, at most, for two tiles to be worked on at once, each blind to the other


class Ground:
    """The pool of samples, and what has been learnt of each."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.count = problem, np.count_nonzero(problem.weights)
        self.hardness = np.zeros(self.count, np.float32)  # the error that it lately had, and need not have
        self.attainable = np.zeros(self.count, np.float32)  # sharpness; 0 until it first has much error

    def learn(self, samples: np.ndarray, attainable: np.ndarray, hardness: np.ndarray) -> None:
        self.attainable[samples], self.hardness[samples] = attainable, hardness


class Tile(NamedTuple):
    photos: np.ndarray  # numbers of those that may move
    own: np.ndarray  # numbers of the samples that it answers for; each is in one tile
    around: np.ndarray  # those, and all that its photos may see


def cut_into_tiles(
    ground: Ground, species: np.ndarray, standoff: float, expected: float, rng: np.random.Generator
) -> list[Tile]:
    """Far-apart tiles come half the list apart. `expected` is the photos that there will be, at least."""
    problem, photos = ground.problem, np.flatnonzero(~species["pinned"])
    poses, reach = species["pose"][photos], species["standoff"][photos, None] / 2
    yaw, pitch = poses[:, YAW], poses[:, PITCH]
    forward = np.column_stack([np.cos(yaw) * np.cos(pitch), np.sin(yaw) * np.cos(pitch), -np.sin(pitch)])
    # Photos and surfaces meet halfway, which parts the two sides of a thin wall.
    blocks = problem.spheres[:3].T + standoff / 2 * problem.samples[:, 3:6, BLOCK // 2]
    points = np.vstack([poses[:, :YAW] + reach * forward, blocks])
    to_come = max(expected - len(species), _BARE_WEIGHT * len(species), 1) + len(species) - len(photos)
    weights = np.concatenate([np.ones(len(photos)), np.full(len(blocks), to_come / len(blocks))])
    tiles = []
    for part in _split(points, weights, np.arange(len(points)), round(weights.sum() / TILE_PHOTOS), rng):
        movable = photos[part[part < len(photos)]]
        own = samples_of(np.sort(part[part >= len(photos)]) - len(photos))
        own = own[own < ground.count].astype(np.int32)
        both = np.concatenate([own, within_sight(problem, species[movable], _LEEWAY)], dtype=np.int32)
        both.sort(kind="stable")
        if len(both):
            tiles.append(Tile(movable, own, both[np.diff(both, prepend=-1) > 0]))
    return tiles


def in_pairs(tiles: list[Tile]) -> Iterator[list[Tile]]:
    """Two at a time where they hardly meet, and otherwise one."""
    half = (len(tiles) + 1) // 2
    for number in range(half):
        pair = tiles[number::half]
        shared = np.count_nonzero(np.isin(pair[0].around, pair[-1].around))
        yield from [pair] if shared < _SHARED * len(pair[0].around) else ([tile] for tile in pair)


def _split(
    points: np.ndarray, weights: np.ndarray, numbers: np.ndarray, count: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Into `count` parts of about equal weight, by planes that mostly lie across the longest side."""
    if count <= 1 or len(numbers) < 2:
        yield numbers
        return
    here = points[numbers] - points[numbers].mean(axis=0)
    order = numbers[np.argsort(here @ (here.T @ here @ rng.standard_normal(3)))]
    first, running = int(count + rng.integers(2)) // 2, np.cumsum(weights[order])
    cut = np.searchsorted(running, running[-1] * (first + rng.uniform(-_JITTER, _JITTER)) / count)
    cut = cut.clip(1, len(order) - 1)
    yield from _split(points, weights, order[:cut], first, rng)
    yield from _split(points, weights, order[cut:], count - first, rng)
