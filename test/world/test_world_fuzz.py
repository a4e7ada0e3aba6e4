"""A damaged file gives a whole world or an InputError, and nothing else."""

import random
import re

import numpy as np
import pytest
from support.world_files import directions, octree, read, room_mesh, sdf_link, sdf_world, written

from covantage.errors import InputError

ROUNDS = 120
WORDS = [
    b"",
    b"0",
    b"-1",
    b"nan",
    b"1e999",
    b"1e-320",
    b"99999999999999999999",
    b"x",
    b"\n",
    b'"',
    b"\0",
    b"\xc2\xb2",
]
SHAPES = [
    "<plane><normal>0 0 1</normal></plane>",
    "<polyline>" + "".join(f"<point>{x} {x * x}</point>" for x in range(4)) + "</polyline>",
    "<mesh><uri>a.stl</uri><scale>1 1 1</scale></mesh>",
]
LINKS = "".join(
    sdf_link(shape, f"l{number}", '<pose relative_to="f">1 0 0 0 0 1</pose>')
    for number, shape in enumerate(SHAPES)
)
SAMPLES = {
    "a.sdf": sdf_world(f'<model name="m"><frame name="f"/>{LINKS}</model>'),
    "a.bt": octree([(0, 0, 0), (1, 2, 3)], [(0.5, 0, 0)]).writeBinary(),
    "a.ot": b"# Octomap OcTree file\nid OcTree\nsize 17\nres 0.1\ndata\n" + b"\0\0\0@\1" * 16 + b"\0\0\0@\0",
    "binary.stl": room_mesh().export(file_type="stl"),
    "text.stl": room_mesh().export(file_type="stl_ascii"),
    "binary.ply": room_mesh().export(file_type="ply"),
    "text.ply": room_mesh().export(file_type="ply", encoding="ascii"),
    "a.obj": "v 0 0 0\nv 2 0 0\nv 2 2 0\nv 1 1 0\nv 0 2 0\nvt 0 0\nusemtl a\nf 1/1 2/1 3/1 4/1 5/1\n",
    "a.csv": '2\nx;y (mm);"z";r;g;b\n1,5;2;3;9;9;9\n4;5.000,5;6;9;9;9\n',
    "a.xyz": "1 1.5 2 3\n2 4 5 6\n3 7 8 9\n",
    "a.pcd": "FIELDS x y z rgb\nSIZE 4 4 4 4\nTYPE F F F U\nCOUNT 1 1 1 1\nPOINTS 2\n"
    "DATA ascii\n1 2 3 4\n5 6 7 8\n",
}


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(content) + 1)
        words = list(re.finditer(rb"[\w.-]+", content))
        match rng.randrange(4):
            case 0:
                content = content[:place] + content[place + rng.choice([1, 10, 10_000]) :]
            case 1:
                content = content[:place] + rng.randbytes(1) + content[place + 1 :]
            case _ if words:
                start, end = rng.choice(words).span()
                content = content[:start] + rng.choice([*WORDS, rng.choice(words)[0]]) + content[end:]
    return content


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_is_refused_cleanly(tmp_path, name):
    written(tmp_path / "a.stl", SAMPLES["binary.stl"])
    path, rng, refused = written(tmp_path / name, SAMPLES[name]), random.Random(name), 0
    whole = path.read_bytes()
    read(path)
    for _ in range(ROUNDS):
        try:
            world = read(written(path, damaged(whole, rng)))
        except InputError as error:
            assert str(path) in str(error)
            refused += 1
        else:
            assert np.isfinite(world.bounds).all()
            if "triangles" in world.counts:
                assert not np.isnan(world.cast(np.zeros(3), directions(5)).distance).any()
    assert refused > ROUNDS / 10
