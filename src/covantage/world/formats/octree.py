"""OctoMap's `.bt` and `.ot` files, decoded to arrays; and `.bt` files made of arrays.

OctoMap's own reader leaves part of a tree behind when a file is damaged, and takes seconds to list
its leaves in Python. Both formats list nodes depth first, which a few array passes undo.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from covantage.errors import InputError
from covantage.world import limits

DEPTH = 16
ORIGIN_KEY = 1 << (DEPTH - 1)  # of the voxel whose lowest corner is at zero

_BINARY_HEADER = b"# Octomap OcTree binary file"
_FULL_HEADER = b"# Octomap OcTree file"
_NODE_FIELDS = {
    "OcTree": [("log_odds", "<f4")],
    "OcTreeStamped": [("log_odds", "<f4")],
    "ColorOcTree": [("log_odds", "<f4"), ("colour", "u1", 3)],
}
FREE, OCCUPIED, _INNER = 1, 2, 3
_OCTANTS = ((np.arange(8)[:, None] >> np.arange(3)) & 1).astype(np.int32)


class Leaves(NamedTuple):
    corners: np.ndarray  # (n, 3) int32 key of the lowest voxel; it starts at (key - ORIGIN_KEY) * resolution
    sizes: np.ndarray  # (n,) int32 voxels along an edge, a power of two


class Octree(NamedTuple):
    resolution: float
    occupied: Leaves
    free: Leaves
    colours: np.ndarray | None = None  # (n, 3) uint8 of the occupied leaves of a colour tree

    def turned(self, matrix: np.ndarray) -> "Octree":
        """Scaled and turned by a 4 x 4 matrix that takes axes to axes."""
        turn = np.sign(matrix[:3, :3]).astype(np.int32)

        def move(leaves: Leaves) -> Leaves:
            backward = np.minimum(turn.sum(axis=1, dtype=np.int32), 0) * leaves.sizes[:, None]
            return Leaves((leaves.corners - ORIGIN_KEY) @ turn.T + backward + ORIGIN_KEY, leaves.sizes)

        scale = float(np.abs(matrix[0, :3]).max())
        return Octree(self.resolution * scale, move(self.occupied), move(self.free), self.colours)


def decode(content: bytes) -> Octree:
    """Raises InputError, whose text does not name the file, unless `content` is one whole tree."""
    header, data = _split_header(content)
    try:
        resolution, size = float(header["res"]), int(header["size"])
    except (KeyError, ValueError):
        raise InputError("its header has no readable `res` and `size`") from None
    if not (1e-6 <= resolution <= 1e3 and size >= 0):
        raise InputError(f"its header gives a resolution of {resolution:g} and {size} nodes")
    limits.check(size, limits.OCTREE_NODES, "nodes", "save it at a coarser resolution")
    if size == 0:
        nothing = Leaves(np.empty((0, 3), np.int32), np.empty(0, np.int32))
        return Octree(resolution, nothing, nothing)
    if content.startswith(_BINARY_HEADER):
        return _binary_tree(data, resolution, size)
    return _full_tree(data, resolution, size, header.get("id", ""))


def encode(resolution: float, blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> bytes:
    """The `.bt` file that OctoMap would write of the same voxels, which takes it a microsecond for each.

    `blocks` are pairs: (n, 3) keys of lowest corners, and (n, e, e, e) uint8 voxels: 0, FREE or OCCUPIED.
    `e` is a power of two that divides the keys.
    """
    found: list[tuple[np.ndarray, int, np.ndarray]] = []  # inner nodes: their order, height and children
    tops, height = [(np.empty(0, np.int64), np.empty(0, np.uint8))], 0
    for corners, states in blocks:
        for height in range(1, states.shape[1].bit_length()):
            words = np.zeros((len(states), *[states.shape[1] // 2] * 3), np.uint16)
            for octant, (x, y, z) in enumerate(_OCTANTS):
                words |= states[:, x::2, y::2, z::2].astype(np.uint16) << np.uint16(2 * octant)
            states = _merged(words)
            block, *within = np.nonzero(states == _INNER)
            order = _morton(corners[block] + (np.column_stack(within) << height))
            found.append((order, height, words[states == _INNER]))
        tops.append((_morton(corners), states.ravel()))
    order, states = map(np.concatenate, zip(*tops, strict=True))
    for above in range(height + 1, DEPTH + 1):
        octants = order >> 3 * (above - 1) & 7
        order, parent = np.unique(order >> 3 * above << 3 * above, return_inverse=True)
        words = np.bincount(parent, states.astype(int) << 2 * octants, len(order)).astype(np.uint16)
        states = _merged(words)
        found.append((order[states == _INNER], above, words[states == _INNER]))
    depth_first = np.argsort(np.concatenate([order * 32 - above for order, above, _ in found]))
    words = np.concatenate([part for *_, part in found])[depth_first]
    children = sum(np.count_nonzero(words >> 2 * octant & 3) for octant in range(8))
    header = f"\nid OcTree\nsize {children + bool(children)}\nres {resolution:.12g}\ndata\n"
    return _BINARY_HEADER + header.encode() + words.astype("<u2").tobytes()


def _merged(words: np.ndarray) -> np.ndarray:
    """A node whose eight children are alike stands for them."""
    alike = words == (words & 3) * np.uint16(0x5555)
    return np.where(alike, words & 3, _INNER).astype(np.uint8)


def _morton(keys: np.ndarray) -> np.ndarray:
    """(n,) numbers that put (n, 3) keys in the order of a depth-first walk."""
    bits = keys.astype(np.int64)
    for shift, mask in ((16, 0xFF0000FF), (8, 0xF00F00F00F), (4, 0xC30C30C30C3), (2, 0x249249249249)):
        bits = (bits | bits << shift) & mask
    return bits[:, 0] | bits[:, 1] << 1 | bits[:, 2] << 2


def _split_header(content: bytes) -> tuple[dict[str, str], memoryview]:
    if not content.startswith((_BINARY_HEADER, _FULL_HEADER)):
        raise InputError("it does not begin as an OctoMap does (`# Octomap OcTree`)")
    header: dict[str, str] = {}
    start = 0
    while (end := content.find(b"\n", start, 1 << 16)) >= 0:
        words, start = content[start:end].decode("latin-1").split(), end + 1
        if words[:1] == ["data"]:
            return header, memoryview(content)[start:]
        if len(words) > 1:
            header[words[0]] = words[1]
    raise InputError("it is cut off: its header does not end")


def _binary_tree(data: memoryview, resolution: float, size: int) -> Octree:
    """Each inner node is two bits per child: absent, free, occupied or inner."""
    words = np.frombuffer(data, "<u2", min(len(data) // 2, size))
    children = np.empty((len(words), 8), np.uint8)
    for octant in range(8):
        children[:, octant] = (words >> 2 * octant) & 3
    corners, sizes = _place(children == _INNER)
    children = children[: len(sizes)]
    _check_count(1 + int(np.count_nonzero(children)), size)
    if sizes.min() < 2:
        raise InputError(f"it is damaged: its tree is more than {DEPTH} levels deep")

    def leaves(state: int) -> Leaves:
        parent, octant = np.nonzero(children == state)
        half = sizes[parent] >> 1
        return Leaves(corners[parent] + _OCTANTS[octant] * half[:, None], half)

    return Octree(resolution, leaves(OCCUPIED), leaves(FREE))


def _full_tree(data: memoryview, resolution: float, size: int, kind: str) -> Octree:
    """Each node is its value, then one bit per child."""
    kind = "OcTree" if kind == "1" else kind  # as the first releases wrote it
    if kind not in _NODE_FIELDS:
        raise InputError(f"it holds a tree of type {kind!r}; {', '.join(_NODE_FIELDS)} can be read")
    record = np.dtype([*_NODE_FIELDS[kind], ("children", "u1")])  # type: ignore[misc]
    nodes = np.frombuffer(data, record, min(len(data) // record.itemsize, size))
    corners, sizes = _place(np.unpackbits(nodes["children"][:, None], axis=1, bitorder="little").view(bool))
    _check_count(len(sizes), size)
    if np.isnan(nodes["log_odds"]).any():
        raise InputError("it is damaged: a node's occupancy is not a number")
    leaf = nodes["children"] == 0
    occupied = leaf & (nodes["log_odds"] >= 0)
    free = leaf & ~occupied
    colours = nodes["colour"][occupied] if kind == "ColorOcTree" else None
    return Octree(
        resolution, Leaves(corners[occupied], sizes[occupied]), Leaves(corners[free], sizes[free]), colours
    )


def _place(listed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Corner and size of each node of a depth-first list; `listed` (n, 8) says which children are in it."""
    counts = listed.sum(axis=1, dtype=np.int32)
    awaited = 1 + np.cumsum(counts - 1, dtype=np.int32)  # nodes announced and not yet read
    if not len(awaited) or awaited.min() > 0:
        raise InputError("it is cut off or damaged: the data ends before the tree does")
    total = int(np.argmax(awaited == 0)) + 1
    counts, awaited = counts[:total], awaited[:total]
    if awaited.max() > 8 * (DEPTH + 1):
        raise InputError(f"it is damaged: its tree is more than {DEPTH} levels deep")

    # Reading is a stack: a node pushes its children, last first, and the next node pops one.
    # At any one height of the stack, pushes and pops alternate, so sorting by height pairs them.
    parent, octant = np.nonzero(listed[:total])
    rank = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    pushes = np.argsort((awaited[parent] - rank).astype(np.uint8), kind="stable")
    child = np.empty_like(parent)
    child[pushes] = 1 + np.argsort(awaited[:-1].astype(np.uint8), kind="stable")

    corners, sizes = np.zeros((total, 3), np.int32), np.zeros(total, np.int32)
    sizes[0] = 1 << DEPTH
    for level in range(DEPTH, 0, -1):
        links = np.flatnonzero(sizes[parent] == 1 << level)
        corners[child[links]] = corners[parent[links]] + (_OCTANTS[octant[links]] << (level - 1))
        sizes[child[links]] = 1 << (level - 1)
    if sizes.min() == 0:
        raise InputError(f"it is damaged: its tree is more than {DEPTH} levels deep")
    return corners, sizes


def _check_count(found: int, promised: int) -> None:
    if found != promised:
        raise InputError(f"it is damaged: its header promises {promised:,} nodes and it holds {found:,}")
