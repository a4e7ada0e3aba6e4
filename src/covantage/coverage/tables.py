"""The arrays that the kernels work on."""

from typing import NamedTuple

import numpy as np

from covantage.geometry.ray_grid import RayGrid

BLOCK = 64  # neighbouring samples that are culled together; one bit each in a 64-bit word
X, Y, Z, YAW, PITCH = range(5)
PoseTuple = tuple[float, float, float, float, float]

# Robots that are alike and can get to the same places.
KIND = np.dtype(
    [
        ("focal", "f8"),
        ("tan_h", "f8"),  # half the image's width at unit depth
        ("tan_v", "f8"),
        ("near", "f8"),
        ("far", "f8"),
        ("radius", "f8"),
        ("spacing", "f8"),  # the radius and the gap that it keeps to other bodies
        ("rise", "f8"),  # of a ground robot's body above its camera
        ("low", "f8", 5),  # bounds of a pose
        ("high", "f8", 5),
        ("corner", "f8", 3),  # its lattice in Problem.room
        ("step", "f8"),
        ("shape", "i8", 3),
        ("offset", "i8"),
        ("count", "i8"),
        ("ground", "?"),
    ],
    align=True,
)

# One sensor and the state of its (1+λ)-CMA-ES, which is packed: it has a row for each free axis.
SPECIES = np.dtype(
    [
        ("kind", "i8"),
        ("pose", "f8", 5),
        ("low", "f8", 5),
        ("high", "f8", 5),
        ("standoff", "f8"),  # distance to what it sees, which relates metres to radians
        ("sigma", "f8"),
        ("success", "f8"),
        ("path", "f8", 5),
        ("covariance", "f8", (5, 5)),
        ("between", "f8", (2, 3)),  # in a survey, the stops before and after it on its tour
        ("pull", "f8"),  # cost of each metre from the one to the other by way of this pose
        ("awake", "i8"),  # visits left before it counts as settled
        ("sees", "?"),  # otherwise it is only a body in the way
        ("pinned", "?"),  # it stays in the network, and keeps its position
    ],
    align=True,
)


class Rules(NamedTuple):
    pinhole: bool
    least_cosine: float  # of the angle of incidence
    views: int
    merge_norm: float  # 0 takes the best density alone
    overlap_penalty: float
    travel_penalty: float
    floor: float
    lift: float  # rays leave a sample this far above it, clear of its own rough surface
    twin_cosine: float = 1.0  # views of a sample that are nearer in angle than this count as one


class Problem(NamedTuple):
    samples: np.ndarray  # (blocks, 7, BLOCK) float32: point, normal, 1 / needed density
    weights: np.ndarray  # (blocks, BLOCK) float32; they add up to 1
    spheres: np.ndarray  # (4, blocks) float32: centre and radius of each block
    kinds: np.ndarray  # KIND
    room: (
        np.ndarray
    )  # float32 lattices, end to end: metres to spare around a body, negative where it may not be
    homes: np.ndarray  # (robots, 4): position and kind
    obstacles: RayGrid
    rules: Rules


class Sensors(NamedTuple):
    """A network. Sharpness is density over needed density, capped at 1."""

    species: np.ndarray  # SPECIES
    sharpness: np.ndarray  # (n, blocks, BLOCK) float32, behind the world but not behind bodies
    in_view: np.ndarray  # (n, blocks) bool; `sharpness` means nothing elsewhere
    doubts: np.ndarray  # (n, blocks) uint64: samples that the world has lately hidden from this sensor


class Scratch(NamedTuple):
    """Working space of one thread."""

    ranks: np.ndarray  # (views + 2, blocks, BLOCK) float32: ones, then the best sharpness, the second best...
    pooled: np.ndarray  # (blocks, BLOCK) float32: the sum of sharpness to the power of the merge norm
    sharpness: np.ndarray  # (blocks, BLOCK) float32 of one candidate
    blockers: np.ndarray  # (blocks, BLOCK) int32: the triangle that each sample's last ray met, or -1
    in_view: np.ndarray  # (blocks,) bool
    listed: np.ndarray  # (blocks,) int32: the blocks in view
    running: np.ndarray  # (blocks * BLOCK,) float64: running totals for drawing samples
    algebra: np.ndarray  # (9, 5) float64: a Cholesky factor and a few vectors
    axes: np.ndarray  # (5,) int64: a species' free axes
    random: np.ndarray  # (1,) uint64


def scratch_for(problem: Problem, seed: int = 0) -> Scratch:
    """Sized for the problem's samples. `seed` starts the kernels' random numbers."""
    blocks = len(problem.samples)
    return Scratch(
        np.ones((problem.rules.views + 2, blocks, BLOCK), np.float32),
        np.zeros((blocks, BLOCK), np.float32),
        np.zeros((blocks, BLOCK), np.float32),
        np.full((blocks, BLOCK), -1, np.int32),
        np.zeros(blocks, bool),
        np.zeros(blocks, np.int32),
        np.zeros(blocks * BLOCK),
        np.zeros((9, 5)),
        np.zeros(5, np.int64),
        np.array([seed], np.uint64),
    )
