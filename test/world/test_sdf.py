import math
import subprocess
import sys

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.spatial.transform import Rotation
from support.world_files import ROOM, load, look, refusal, room_mesh, sdf_link, sdf_world, written

from covantage.resources import share_folder

POSES = st.lists(st.tuples(*[st.floats(-3, 3)] * 6), min_size=1, max_size=4)


def outline(*points):
    return f"<polyline><height>2</height>{''.join(f'<point>{x} {y}</point>' for x, y in points)}</polyline>"


SHAPES = {  # the far corner, and the volume
    "<box><size>1 2 3</size></box>": ((0.5, 1, 1.5), 6),
    "<box/>": ((0.5, 0.5, 0.5), 1),
    "<sphere><radius>2</radius></sphere>": ((2, 2, 2), 32 * math.pi / 3),
    "<ellipsoid><radii>1 2 3</radii></ellipsoid>": ((1, 2, 3), 8 * math.pi),
    "<cylinder><radius>1</radius><length>4</length></cylinder>": ((1, 1, 2), 4 * math.pi),
    "<cone><radius>1</radius><length>3</length></cone>": ((1, 1, 1.5), math.pi),
    "<capsule><radius>1</radius><length>2</length></capsule>": ((1, 1, 2), 10 * math.pi / 3),
    "<plane><normal>1 0 0</normal><size>2 4</size></plane>": ((0, 2, 1), 0),
    outline((0, 0), (0, 4), (4, 4), (4, 0)) + outline((1, 1), (1, 3), (3, 1)): ((4, 4, 2), 28),
}


@pytest.fixture(autouse=True)
def no_models_installed(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))


def world_file(folder, body):
    return written(folder / "a.sdf", sdf_world(body))


def model(body, name="m"):
    return f'<model name="{name}">{body}</model>'


def model_folder(folder, body):
    written(
        folder / "model.config",
        '<model><sdf version="1.4">old.sdf</sdf><sdf version="1.10">new.sdf</sdf></model>',
    )
    written(folder / "new.sdf", f'<sdf version="1.10">{model(body, "own_name")}</sdf>')


def centre(world):
    return world.bounds.mean(axis=0).round(9).tolist()


@pytest.mark.parametrize("shape", SHAPES, ids=lambda shape: shape[1:6])
def test_shapes_have_their_size_and_face_outward(tmp_path, shape):
    world = load(world_file(tmp_path, model(sdf_link(shape))))
    triangles = world.surface(*world.bounds).triangles
    np.testing.assert_allclose(world.bounds[1], SHAPES[shape][0], atol=1e-9)
    assert np.linalg.det(triangles).sum() / 6 == pytest.approx(SHAPES[shape][1], rel=0.01)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(POSES, st.sampled_from(["radians", "degrees", "quaternion"]), st.booleans())
def test_any_chain_of_poses_agrees_with_scipy(tmp_path_factory, poses, form, nested):
    def written_pose(pose, relative_to=""):
        attribute, turn = {
            "radians": ("", pose[3:]),
            "degrees": ('degrees="true"', np.degrees(pose[3:])),
            "quaternion": ('rotation_format="quat_xyzw"', Rotation.from_euler("xyz", pose[3:]).as_quat()),
        }[form]
        return (
            f'<pose {attribute} relative_to="{relative_to}">{" ".join(map(str, [*pose[:3], *turn]))}</pose>'
        )

    body = sdf_link() if nested else model(sdf_link(), "m").replace(">", '><pose relative_to="f0"/>', 1)
    corners = trimesh.creation.box().vertices
    for number, pose in enumerate(poses):
        corners = Rotation.from_euler("xyz", pose[3:]).apply(np.array(corners)) + pose[:3]
        parent = f"f{number + 1}" if number + 1 < len(poses) else "world"
        frame = f'<frame name="f{number}">{written_pose(pose, parent)}</frame>'
        body = model(written_pose(pose) + body) if nested else body + frame
    world = load(world_file(tmp_path_factory.getbasetemp(), body))
    np.testing.assert_allclose(world.bounds, [corners.min(axis=0), corners.max(axis=0)], atol=1e-9)


def test_frames_of_joints_and_nested_models(tmp_path):
    inner = model('<pose>1 0 0 0 0 0</pose><link name="tip"><pose>0 2 0 0 0 0</pose></link>', "inner")
    joint = '<joint name="j"><child>inner::tip</child><pose>0 0 3 0 0 0</pose></joint>'
    body = inner + joint + '<frame name="f" attached_to="j"/>' + sdf_link(inside='<pose relative_to="f"/>')
    assert centre(load(world_file(tmp_path, model(body)))) == [1, 2, 3]


def test_includes_along_the_resource_path(tmp_path, monkeypatch):
    top = '<frame name="top"><pose>0 0 0.5 0 0 0</pose></frame>'
    model_folder(tmp_path / "store" / "crate", "<pose>7 0 0 0 0 0</pose>" + top + sdf_link())

    def included(more):
        return load(world_file(tmp_path / "w", f"<include><uri>model://crate</uri>{more}</include>"))

    assert "model://crate" in refusal(
        world_file(tmp_path / "w", "<include><uri>model://crate</uri></include>")
    )
    monkeypatch.setenv("GZ_SIM_RESOURCE_PATH", f"{tmp_path / 'none'}:{tmp_path / 'store'}")
    assert centre(included("")) == centre(load(tmp_path / "store" / "crate")) == [7, 0, 0]
    assert centre(included("<pose>1 2 3 0 0 0</pose>")) == [1, 2, 3]
    assert centre(included("<pose>1 2 3 0 0 0</pose><placement_frame>top</placement_frame>")) == [1, 2, 2.5]
    assert look(included("<name>box</name>"), (0, 0, 0), (1, 0, 0))[3] == "box::link::visual"


def test_a_merged_include_lends_its_frames(tmp_path):
    model_folder(tmp_path / "arm", '<link name="hand"><pose>0 2 0 0 0 0</pose></link>')
    include = '<include merge="true"><uri>arm</uri><pose>1 0 0 0 0 0</pose></include>'
    body = model(include + sdf_link(inside='<pose relative_to="hand"/>'))
    assert centre(load(world_file(tmp_path, body))) == [1, 2, 0]


def test_a_fuel_model_is_named_unless_it_is_in_the_cache(tmp_path):
    uri = "https://fuel.example/1.0/OpenRobotics/models/Big Crate"
    path = world_file(tmp_path, model(sdf_link()) + f"<include><uri>{uri}</uri></include>")
    assert f"{uri} would have to be downloaded" in refusal(path)
    model_folder(tmp_path / "home/.gz/fuel/fuel.example/openrobotics/models/big crate/3", sdf_link())
    assert load(path).counts["parts"] == 2


def test_meshes_heightmaps_and_the_stock_ground(tmp_path):
    room_mesh().export(tmp_path / "Room.stl")
    mirrored = load(
        world_file(tmp_path, model(sdf_link("<mesh><uri>room.stl</uri><scale>-2 1 1</scale></mesh>")))
    )
    np.testing.assert_allclose(mirrored.bounds, ROOM * [2, 1, 1])
    assert np.linalg.det(mirrored.surface(*mirrored.bounds).triangles).sum() > 0

    Image.fromarray(np.array([[200] * 3, [100] * 3, [0] * 3], np.uint8)).save(tmp_path / "hill.png")
    hill = "<heightmap><uri>hill.png</uri><size>4 4 2</size><pos>0 0 1</pos></heightmap>"
    stock = "<include><uri>model://sun</uri></include><include><uri>model://ground_plane</uri></include>"
    world = load(world_file(tmp_path, model(sdf_link(hill)) + stock))
    assert look(world, (0.1, 1, 5), (0, 0, -1))[0] == pytest.approx(2.5)
    assert look(world, (30, 1, 5), (0, 0, -1))[0] == pytest.approx(5)


def test_colours_parts_and_links_with_no_visual(tmp_path):
    red = sdf_link(material="<material><diffuse>1 0 0.2 1</diffuse></material>")
    unseen = sdf_link(name="fence", inside="<pose>4 0 0 0 0 0</pose>").replace("visual", "collision")
    world = load(world_file(tmp_path, model(red + unseen)))
    assert look(world, (2, 0, 0), (-1, 0, 0))[2:] == ((255, 0, 51), "m::link::visual")
    assert look(world, (2, 0, 0), (1, 0, 0))[3] == "m::fence::collision"
    assert look(world, (2, 0, 0), (0, 0, 1))[3] == ""


def test_a_picture_on_a_box_is_upright_and_not_mirrored(tmp_path):
    Image.fromarray(np.array([[[255, 0, 0], [0, 0, 0]], [[0, 0, 0]] * 2], np.uint8)).save(tmp_path / "a.png")
    material = "<material><pbr><metal><albedo_map>a.png</albedo_map></metal></pbr></material>"
    world = load(world_file(tmp_path, model(sdf_link(material=material))))
    seen = [look(world, (-2, y, z), (1, 0, 0))[2][0] for z in (0.3, -0.3) for y in (0.3, -0.3)]
    assert seen == [255, 0, 0, 0]


def test_a_saved_state_moves_models(tmp_path):
    body = model(sdf_link()) + f"<state>{model('<pose>1 2 3 0 0 0</pose>')}</state>"
    assert centre(load(world_file(tmp_path, body))) == [1, 2, 3]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_what_gazebo_forgives(tmp_path, encoding):
    text = "\n" + sdf_world("<!-- gz sim --verbose é --><gz:note>R&D</gz:note>" + model(sdf_link()))
    assert load(written(tmp_path / "a.world", text.encode(encoding))).counts["triangles"] == 12


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (model("<pose>1 2</pose>" + sdf_link()), "line 3: <pose>: expected 6 numbers"),
        (model("<pose>1 2 nan 0 0 0</pose>" + sdf_link()), "limit"),
        (model('<pose relative_to="nowhere"/>' + sdf_link()), "no frame named 'nowhere'"),
        (model('<pose relative_to="m"/>' + sdf_link()), "loop"),
        (model(sdf_link("<box><size>1 -1 1</size></box>")), "negative"),
        (model(sdf_link("<mesh><uri>gone.dae</uri></mesh>")), "gone.dae"),
        (model(sdf_link("<torus/>")), "cannot be read"),
        ("<xacro:wall/>", "xacro"),
        ("", "no model"),
        ("<model>", "cut off"),
        ("<a>" * 200, "nested deeper"),
        ("<model>" * 40 + "</model>" * 40, "nested deeper"),
    ],
    ids=lambda text: text[:20],
)
def test_wrong_worlds(tmp_path, body, cause):
    assert cause in refusal(world_file(tmp_path, body))


def test_nothing_expands_without_limit(tmp_path):
    assert "entities" in refusal(
        written(tmp_path / "a.sdf", '<!DOCTYPE sdf [<!ENTITY a "b">]><sdf>&a;</sdf>')
    )
    model_folder(tmp_path / "own", "<include><uri>model://own</uri></include>")
    assert "includes itself" in refusal(world_file(tmp_path, "<include><uri>own</uri></include>"))
    model_folder(tmp_path / "0", sdf_link())
    for level in range(1, 10):
        model_folder(tmp_path / str(level), f"<include><uri>model://{level - 1}</uri></include>" * 11)
    assert "limit of 100,000 parts" in refusal(world_file(tmp_path, "<include><uri>9</uri></include>"))


def test_the_examples_load_without_heavy_libraries():
    script = (
        "import sys, pathlib; from covantage.world.load import WorldSource, load_world;"
        "load_world(WorldSource(pathlib.Path(sys.argv[1])));"
        "sys.exit(bool({'scipy', 'trimesh', 'numba'} & sys.modules.keys()))"
    )
    subprocess.run([sys.executable, "-c", script, share_folder() / "worlds" / "museum.sdf"], check=True)
