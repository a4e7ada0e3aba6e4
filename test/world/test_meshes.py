import re

import numpy as np
import pytest
import trimesh
from PIL import Image
from support.world_files import (
    ROOM,
    UTM,
    area,
    directions,
    distance_to_room,
    load,
    look,
    refusal,
    room_mesh,
    written,
)

from covantage.world import limits

EXPORTS = {
    "binary.stl": lambda mesh: mesh.export(file_type="stl"),
    "text.stl": lambda mesh: mesh.export(file_type="stl_ascii"),
    "binary.ply": lambda mesh: mesh.export(file_type="ply"),
    "text.ply": lambda mesh: mesh.export(file_type="ply", encoding="ascii"),
    "room.obj": lambda mesh: mesh.export(file_type="obj"),
    "room.dae": lambda mesh: mesh.export(file_type="dae"),
    "room.glb": lambda mesh: mesh.export(file_type="glb"),
}
L_SHAPE = [(2, 0), (2, 1), (1, 1), (1, 2), (0, 2), (0, 0)]


def everything(world):
    return world.surface(*world.bounds)


@pytest.mark.parametrize("name", EXPORTS)
def test_each_format_gives_the_same_room(tmp_path, name):
    world = load(written(tmp_path / name.upper(), EXPORTS[name](room_mesh())), axes="z-up")
    origin, rays = np.array([0.3, -0.2, 1.0]), directions(200)
    assert world.format == name[-3:]
    np.testing.assert_allclose(world.bounds, ROOM)
    np.testing.assert_allclose(world.cast(origin, rays).distance, distance_to_room(origin, rays), atol=1e-5)


@pytest.mark.parametrize("name", sorted(EXPORTS.keys() - {"room.obj"}))
@pytest.mark.parametrize("kept", [0, 0.1, 0.5, 0.9])
def test_a_cut_off_file_is_refused(tmp_path, name, kept):
    whole = EXPORTS[name](room_mesh())
    assert re.search("cut off|empty", refusal(written(tmp_path / name, whole[: int(kept * len(whole))])))


@pytest.mark.parametrize("ending", ["v 1 2", "v 1 2 3", "f 1 2", "f 1/1 2/1 3", "f 1 2 9\n"])
def test_a_cut_off_obj_is_refused(tmp_path, ending):
    text = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1 2 3\n" + ending
    assert "cut off" in refusal(written(tmp_path / "a.obj", text))


@pytest.mark.parametrize("name", ["text.stl", "text.ply", "room.obj"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_meshes_saved_on_windows(tmp_path, name, encoding):
    text = EXPORTS[name](room_mesh())
    text = text.decode() if isinstance(text, bytes) else text
    world = load(written(tmp_path / name, text.replace("\n", "\r\n").encode(encoding)))
    np.testing.assert_allclose(world.bounds, ROOM)


def test_a_binary_stl_may_begin_with_solid_and_end_with_padding(tmp_path):
    content = b"solid facet" + room_mesh().export(file_type="stl")[11:] + b"\0\0"
    np.testing.assert_allclose(load(written(tmp_path / "a.stl", content)).bounds, ROOM)


def test_collada_unit_then_up_axis_then_scale(tmp_path):
    text = room_mesh().export(file_type="dae").decode()
    text = re.sub("<up_axis>.*</up_axis>", '<unit name="inch" meter="0.0254"/><up_axis>Y_UP</up_axis>', text)
    world = load(written(tmp_path / "a.dae", text), scale=2)
    np.testing.assert_allclose(world.bounds, np.array([[-2, -2.5, -1.5], [2, 0, 1.5]]) * 0.0508, atol=1e-9)


def test_collada_with_one_broken_part_is_refused(tmp_path):
    text = trimesh.exchange.dae.export_collada([room_mesh(), room_mesh()]).decode()
    broken = re.sub(r"<p>\d+", "<p>99", text, count=1)
    assert load(written(tmp_path / "whole.dae", text)).counts["triangles"] == 24
    assert "damaged" in refusal(written(tmp_path / "a.dae", broken))


def test_collada_with_decimal_commas_and_a_broken_material(tmp_path):
    text = room_mesh().export(file_type="dae").decode()
    text = re.sub(r"(\d)\.(5\b)", r"\1,\2", text).replace(
        '<instance_effect url="#', '<instance_effect url="#no'
    )
    assert "2,5" in text
    assert "#no" in text
    np.testing.assert_allclose(load(written(tmp_path / "a.dae", text), axes="z-up").bounds, ROOM)


def test_gltf_has_y_up_and_needs_its_buffers(tmp_path):
    for name, content in room_mesh().export(file_type="gltf").items():
        written(tmp_path / name, content)
    np.testing.assert_allclose(load(tmp_path / "model.gltf").bounds, [[-2, -2.5, -1.5], [2, 0, 1.5]])
    next(tmp_path.glob("*.bin")).unlink()
    assert ".bin" in refusal(tmp_path / "model.gltf")


def test_compressed_gltf_is_named(tmp_path):
    text = '{"extensionsRequired": ["KHR_draco_mesh_compression"]}'
    assert "without compression" in refusal(written(tmp_path / "a.gltf", text))


def test_a_concave_face_is_not_filled_in(tmp_path):
    text = "".join(f"v {x} {y} 0\n" for x, y in L_SHAPE) + "f -6 -5 -4 \\\n -3 -2 -1\n"
    world = load(written(tmp_path / "a.obj", text))
    assert area(everything(world)) == pytest.approx(3)
    assert look(world, (1.3, 1.3, 1), (0, 0, -1))[0] == np.inf


def test_big_endian_ply_with_mixed_polygons(tmp_path):
    header = (
        "ply\nformat binary_big_endian 1.0\nelement vertex 7\nproperty float x\nproperty float y\n"
        "property float z\nelement face 2\nproperty list uchar int vertex_indices\nend_header\n"
    )
    vertices = np.array([*((x, y, 0) for x, y in L_SHAPE), (0, 0, 1)], ">f4")
    faces = b"\3" + np.array([5, 0, 6], ">i4").tobytes() + b"\6" + np.arange(6, dtype=">i4").tobytes()
    world = load(written(tmp_path / "a.ply", header.encode() + vertices.tobytes() + faces))
    assert area(everything(world)) == pytest.approx(4)


def test_flipped_faces_are_turned_round(tmp_path):
    ball = trimesh.creation.icosphere(2)
    faces = ball.faces.copy()
    faces[::5] = faces[::5, ::-1]
    trimesh.Trimesh(ball.vertices, faces[:-3], process=False).export(tmp_path / "holed.stl")
    world = load(tmp_path / "holed.stl")
    triangles, normals = everything(world)
    assert (np.einsum("ij,ij->i", triangles[:, 0], normals) > 0.9).all()
    assert "64 of its faces" in world.notes[0]


def test_sheets_that_only_touch_keep_their_sides(tmp_path):
    text = "v 0 0 0\nv 0 1 0\nv 2 1 0\nv 2 0 0\nv 0 1 1\nv 0 0 1\nf 4 3 2 1\nf 2 1 6 5\n"
    world = load(written(tmp_path / "a.obj", text))
    assert everything(world).normals.tolist() == [[0, 0, 1]] * 2 + [[-1, 0, 0]] * 2


def test_an_inside_out_solid_is_two_sided_and_a_hollow_one_is_not(tmp_path):
    inward = room_mesh()
    inward.invert()
    inward.export(tmp_path / "inward.stl")
    (inward + trimesh.creation.box(bounds=ROOM + [[-0.2], [0.2]])).export(tmp_path / "hollow.stl")
    assert load(tmp_path / "inward.stl").two_sided
    assert not load(tmp_path / "hollow.stl").two_sided


def test_survey_coordinates_keep_their_precision(tmp_path):
    room = room_mesh().apply_translation(UTM + 0.001)
    world = load(written(tmp_path / "a.obj", room.export(file_type="obj")))
    origin, rays = np.array([0.3, -0.2, 1.0]), directions(200)
    expected = distance_to_room(origin, rays)
    np.testing.assert_allclose(world.cast(origin + UTM + 0.001, rays).distance, expected, atol=1e-5)
    local = world.shifted(-UTM - 0.001)
    np.testing.assert_allclose(local.cast(origin, rays).distance, expected, atol=1e-5)
    np.testing.assert_allclose(local.surface(*ROOM + [[-1], [1]]).triangles, room_mesh().triangles, atol=1e-6)
    assert "32-bit" in load(written(tmp_path / "a.stl", room.export(file_type="stl"))).notes[0]


def test_obj_colours_and_textures(tmp_path):
    Image.fromarray(np.array([[[255, 0, 0]], [[0, 0, 255]]], np.uint8)).save(tmp_path / "Top Red.png")
    written(
        tmp_path / "a.mtl", "newmtl picture\nmap_Kd top red.PNG\nnewmtl green\nKd 0 1 0\nmap_Kd gone.png\n"
    )
    square = "v 0 0 {0}\nv 1 0 {0}\nv 1 1 {0}\nv 0 1 {0}\no {1}\nusemtl {1}\nf -4/1 -3/2 -2/3 -1/4\n"
    text = (
        "mtllib a.mtl\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\n"
        + square.format(0, "picture")
        + square.format(2, "green")
    )
    world = load(written(tmp_path / "a.obj", text))
    assert look(world, (0.5, 0.9, 1), (0, 0, -1))[2:] == ((255, 0, 0), "picture")
    assert look(world, (0.5, 0.1, 1), (0, 0, -1))[2:] == ((0, 0, 255), "picture")
    assert look(world, (0.5, 0.1, 1), (0, 0, 1))[2:] == ((0, 255, 0), "green")
    assert "textures are missing" in world.notes[0]


@pytest.mark.parametrize("name", ["binary.ply", "text.ply", "room.obj", "room.glb"])
def test_vertex_colours(tmp_path, name):
    room = room_mesh()
    room.visual.vertex_colors = (200, 100, 50, 255)
    assert look(load(written(tmp_path / name, EXPORTS[name](room))), (0, -1, 1), (1, 0, 0))[2] == (
        200,
        100,
        50,
    )


def test_limits_and_nonsense(tmp_path, monkeypatch):
    assert "no such file" in refusal(tmp_path / "absent.stl")
    assert "not numbers" in refusal(written(tmp_path / "a.obj", "v nan 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"))
    assert "area" in refusal(written(tmp_path / "a.obj", "v 0 0 0\nf 1 1 1\n"))
    assert "limit" in refusal(written(tmp_path / "a.ply", "ply\nelement face 9999999999\nend_header\n"))
    assert ".stl" in refusal(written(tmp_path / "a.step", "ISO-10303-21;"))
    monkeypatch.setattr(limits, "MESH_BYTES", 100)
    assert "larger than the limit" in refusal(written(tmp_path / "a.stl", EXPORTS["binary.stl"](room_mesh())))
