import numpy as np
import octomap
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.world_files import area, directions, load, look, octree, refusal, written

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.octree import ORIGIN_KEY, decode

CORNERS = st.tuples(*[st.integers(-12, 12)] * 3)
BLOCKS = st.lists(st.tuples(CORNERS, st.integers(1, 5)), max_size=4)


def voxels_of(blocks):
    return {
        tuple(np.add(corner, step).tolist())
        for corner, size in blocks
        for step in np.ndindex(size, size, size)
    }


def centres(voxels):
    return (np.array(sorted(voxels)) + 0.5) * 0.1


def unpacked(leaves):
    return voxels_of(zip(leaves.corners - ORIGIN_KEY, leaves.sizes, strict=True))


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(BLOCKS.filter(bool), BLOCKS)
def test_any_tree_decodes_to_the_voxels_put_in(tmp_path_factory, solid_blocks, free_blocks):
    solid = voxels_of(solid_blocks)
    free = voxels_of(free_blocks) - solid
    tree, path = octree(centres(solid), centres(free)), tmp_path_factory.getbasetemp() / "any.ot"
    tree.write(str(path).encode())
    for content in (path.read_bytes(), tree.writeBinary()):
        decoded = decode(content)
        assert (unpacked(decoded.occupied), unpacked(decoded.free)) == (solid, free)
    steps = [*np.eye(3, dtype=int), *-np.eye(3, dtype=int)]
    exposed = sum(tuple(step + voxel) not in solid for voxel in solid for step in steps)
    world = load(path)
    assert area(world.surface(*world.bounds)) == pytest.approx(exposed * 0.01)


def test_rays_end_where_octomaps_own_do(tmp_path):
    rng = np.random.default_rng(0)
    blocks = [(corner, 6) for corner in rng.integers(-80, 80, (60, 3))]
    tree = octree(centres(voxels_of(blocks)))
    world = load(written(tmp_path / "a.bt", tree.writeBinary()))
    origin, rays, end = np.array([0.03, 0.02, 0.01]), directions(600), np.zeros(3)
    theirs = [
        np.linalg.norm(end - origin) if tree.castRay(origin, ray, end, True, 15) else np.inf for ray in rays
    ]
    assert np.isfinite(theirs).sum() > 20
    np.testing.assert_allclose(world.cast(origin, rays).distance, theirs, atol=0.35)


def test_a_slope_has_its_own_normal_and_not_its_voxels(tmp_path):
    x, y = np.mgrid[-2:2:0.03, -2:2:0.03].reshape(2, -1)
    world = load(written(tmp_path / "a.bt", octree(np.column_stack([x, y, x / 2])).writeBinary()))
    distance, normal, *_ = look(world, (0.12, 0, 2), (0, 0, -1))
    assert distance == pytest.approx(1.94, abs=0.05)
    assert normal @ [-1, 0, 2] / np.sqrt(5) > np.cos(np.radians(6))


def test_free_space_and_its_fence(tmp_path):
    tree = octree([(0.25, 0.05, 0.05)], [(0.05, 0.05, 0.05), (0.15, 0.05, 0.05)])
    world = load(written(tmp_path / "a.bt", tree.writeBinary())).shifted(np.array([10.0, 0, 0]))
    places = np.array([[10.05, 0.05, 0.05], [10.25, 0.05, 0.05], [9.95, 0.05, 0.05], [1e7, 0, 0]])
    assert world.known_free(places).tolist() == [True, False, False, False]
    assert len(world.frontier(places[0] - 1, places[0] + 1)) == 9
    assert not world.notes


def test_a_map_with_no_free_space_says_so(tmp_path):
    world = load(written(tmp_path / "a.bt", octree([(1, 1, 1)]).writeBinary()))
    assert "no free space" in world.notes[0]
    assert world.known_free(np.zeros((1, 3))).all()
    assert not len(world.frontier(np.full(3, -5), np.full(3, 5)))


def test_colour_trees(tmp_path):
    chain = b"".join(np.float32(2).tobytes() + bytes([200, 100, 50, child]) for child in [128, *[1] * 15, 0])
    header = b"# Octomap OcTree file\nid ColorOcTree\nsize 17\nres 0.1\ndata\n"
    world = load(written(tmp_path / "a.ot", header + chain))
    assert octomap.ColorOcTree.read(str(tmp_path / "a.ot").encode()).size() == 17
    assert look(world, (0.05, 0.05, 1), (0, 0, -1))[2] == (200, 100, 50)


def test_axes_and_scale(tmp_path):
    tree = octree(centres(voxels_of([((2, 4, 10), 2)])))
    world = load(written(tmp_path / "a.bt", tree.writeBinary()), axes="optical", scale=2)
    np.testing.assert_allclose(world.bounds, [[2, -0.8, -1.2], [2.4, -0.4, -0.8]])
    assert world.resolution == pytest.approx(0.2)


def test_every_cut_is_refused():
    whole = octree(centres(voxels_of([((0, 0, 0), 3)]))).writeBinary()
    for length in range(len(whole)):
        with pytest.raises(InputError):
            decode(whole[:length])


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "VOXEL_FACES", 100_000)
    header = "# Octomap OcTree binary file\nid OcTree\nsize {}\nres 0.1\ndata\n"
    assert "limit" in refusal(written(tmp_path / "a.bt", header.format(10**12)))
    assert "no occupied voxels" in refusal(written(tmp_path / "a.bt", header.format(0)))
    world = load(written(tmp_path / "a.bt", header.format(2).encode() + b"\2\0"))  # one leaf, 3 km across
    assert look(world, (-1, -1, 1), (0, 0, -1))[0] == pytest.approx(1.05)
    with pytest.raises(InputError, match="voxel faces"):
        world.surface(*world.bounds)
