"""What surveyors, scanners, architects and spreadsheets hand over."""

import json
import sys
from zipfile import ZipFile

import laspy
import numpy as np
import pyproj
import pytest
import trimesh
from laspy.vlrs.vlrlist import VLRList
from scipy.spatial.transform import Rotation
from support.world_files import (
    ROOM,
    UTM,
    area,
    directions,
    distance_to_room,
    look,
    ply_cloud,
    read,
    refusal,
    room_points,
    sdf_world,
    written,
)

from covantage.world.formats.clouds.read import read_cloud
from covantage.world.formats.meshes.read import read_meshes_or_points

US_FOOT = 1200 / 3937
MANHATTAN = np.array([987_000.0, 212_000.0, 30.0])  # on Long Island's grid, in its feet


def geo_keys(keys):
    entries = [(1, 1, 0, len(keys)), *((key, 0, 1, value) for key, value in keys.items())]
    return laspy.VLR("LASF_Projection", 34735, record_data=np.array(entries, "<u2").tobytes())


def wkt(code, version):
    return laspy.VLR("LASF_Projection", 2112, record_data=pyproj.CRS(code).to_wkt(version).encode() + b"\0")


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize(
    ("record", "extended", "up"),
    [
        (geo_keys({3072: 2263}), False, US_FOOT),
        (geo_keys({3072: 2263, 4096: 5703}), False, 1),
        (geo_keys({3072: 32118, 3076: 9003, 4099: 9002}), True, 0.3048),
        (wkt("EPSG:2263", "WKT1_ESRI"), True, US_FOOT),
        (wkt("EPSG:2263+5703", "WKT1_GDAL"), True, 1),
        (wkt("EPSG:2263+6360", "WKT2_2019"), False, US_FOOT),
    ],
)
def test_las_in_feet_is_put_in_metres_and_keeps_its_place_on_earth(tmp_path, name, record, extended, up):
    las = laspy.create(point_format=6, file_version="1.4")
    las.x, las.y, las.z = (MANHATTAN + ROOM).T
    las.vlrs, las.evlrs = VLRList([record] * (not extended)), VLRList([record] * extended)
    las.write(tmp_path / name)
    world = read(tmp_path / name)
    np.testing.assert_allclose(world.bounds, (MANHATTAN + ROOM) * (US_FOOT, US_FOOT, up), rtol=0, atol=1e-3)
    found = pyproj.Transformer.from_crs(world.crs, 4269, always_xy=True).transform(*world.bounds[0, :2])
    true = pyproj.Transformer.from_crs(2263, 4269, always_xy=True).transform(*(MANHATTAN + ROOM)[0, :2])
    assert found == pytest.approx(true, abs=1e-7)
    assert read(tmp_path / name, scale=2).crs is None


def stations():
    """Two scanners in the room: position, rotation, and points in their own frames."""
    for position, turn in (([1, 0.5, 1.5], [0.1, 0, 1]), ([-1, 0, 1], [0, 0.2, -2])):
        rays, rotation = directions(3000), Rotation.from_rotvec(turn)
        yield (
            UTM + position,
            rotation,
            rays * distance_to_room(np.array(position), rotation.apply(rays))[:, None],
        )


def assert_two_stations(path):
    world = read(path)
    np.testing.assert_allclose(world.bounds - UTM, ROOM, atol=1e-4)
    assert world.counts == {"points": 2 * 2999}
    sensors = [batch.sensor for batch in read_cloud(path).batches]
    np.testing.assert_allclose(sensors, [position for position, *_ in stations()], rtol=0, atol=1e-4)
    assert "cut off" in refusal(written(path, path.read_bytes()[:-2048]))


def test_e57_scans_are_placed_by_their_poses(tmp_path):
    with pytest.importorskip("pye57").E57(str(tmp_path / "é.e57"), "w") as file:
        for position, rotation, points in stations():
            points[7] = 50
            columns = {f"cartesian{axis}": column for axis, column in zip("XYZ", points.T, strict=True)}
            columns["cartesianInvalidState"] = 2 * (np.arange(3000) == 7).astype("i1")
            file.write_scan_raw(columns, rotation=np.roll(rotation.as_quat(), 1), translation=position)
    assert_two_stations(tmp_path / "é.e57")


@pytest.mark.parametrize("rest", [" 0.5", " 0.5 10 20 30"])
def test_ptx_scans_are_placed_by_their_matrices(tmp_path, rest):
    lines = []
    for position, rotation, points in stations():
        points[7] = 0
        axes = rotation.as_matrix().T
        header = [[60], [50], position, *axes, *np.c_[axes, np.zeros(3)], [*position, 1]]
        lines += [" ".join(map(str, row)) for row in header]
        lines += [" ".join(map(str, row)) + rest for row in points]
    assert_two_stations(written(tmp_path / "a.ptx", "\r\n".join(lines)))


def test_stored_normals_and_viewpoints_are_handed_over(tmp_path):
    names, row = ["x", "y", "z", "nx", "ny", "nz"], "1 2 3 0 0.6 0.8\n"
    properties = "".join(f"property float {name}\n" for name in names)
    pcd = "FIELDS x y z normal_x normal_y normal_z\nPOINTS 1\nVIEWPOINT 4 5 6 1 0 0 0\nDATA ascii\n"
    clouds = [
        read_meshes_or_points(
            written(
                tmp_path / "a.ply", f"ply\nformat ascii 1.0\nelement vertex 1\n{properties}end_header\n{row}"
            )
        ),
        read_meshes_or_points(written(tmp_path / "a.obj", "v 1 2 3\nvn 0 0.6 0.8\n")),
        read_cloud(written(tmp_path / "a.txt", f"//{' '.join(names).upper()}\n{row}")),
        read_cloud(written(tmp_path / "a.pcd", pcd + row)),
    ]
    batches = [next(cloud.batches) for cloud in clouds]
    np.testing.assert_allclose([batch.normals for batch in batches], [[[0, 0.6, 0.8]]] * 4)
    assert batches[-1].sensor.tolist() == [4, 5, 6]


def test_many_zeros_are_no_returns_and_one_is_a_point(tmp_path):
    points = room_points(500) + (0, 0, 3)
    for copies, lowest in ((1, 0), (40, 3)):
        world = read(written(tmp_path / "a.ply", ply_cloud(np.vstack([points, np.zeros((copies, 3))]))))
        assert world.bounds[0, 2] == pytest.approx(lowest)


@pytest.mark.parametrize(
    "footer",
    [
        "Total,50,105,15",
        '"Grand Total",50,105,15\n,,,\nAverage:,10,21,30\n',
        ",50,105,15\n",
        "Celkem,50.001,105,15\nPrůměr,10,21,3\n",
        "Sum (m),,,15\n",
        "Total: 5 points\n",
    ],
)
def test_totals_are_left_out_of_a_table(tmp_path, footer):
    rows = "Total station,8,19,1\nMax1,9,20,2\nHall subtotal,17,39,3\nb,10,21,3\nc,11,22,4\nd,12,23,5\n"
    world = read(written(tmp_path / "a.csv", f"Point,X,Y,Z\n{rows}{footer}"))
    assert world.bounds.tolist() == [[8, 19, 1], [12, 23, 5]] and world.counts == {"points": 5}


@pytest.mark.parametrize("ending", ["gltf", "glb"])
def test_gltf_instances_are_placed_inside_their_node(tmp_path, ending):
    box = trimesh.creation.box(bounds=[(0, 0, 0), (1, 2, 3)])
    quarter = np.array([[0, 0, 0, 32767], [0, 0, 23170, 23170]], "<i2")
    arrays = [box.vertices.astype("<f4"), box.faces.astype("<u4").reshape(-1, 1)]
    arrays += [np.array([[0, 0, 0], [10, 0, 0]], "<f4"), quarter, np.array([[1, 1, 1], [5, 1, 1]], "<f4")]
    data, starts = b"".join(array.tobytes() for array in arrays), np.cumsum([0, *(a.nbytes for a in arrays)])
    instances = {"attributes": {"TRANSLATION": 2, "ROTATION": 3, "SCALE": 4}}
    description = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "scale": [2, 2, 2], "extensions": {"EXT_mesh_gpu_instancing": instances}}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "buffers": [{"byteLength": len(data)}],
        "bufferViews": [{"buffer": 0, "byteLength": len(data)}],
        "accessors": [
            {
                "bufferView": 0,
                "byteOffset": int(start),
                "componentType": {"f": 5126, "u": 5125, "i": 5122}[array.dtype.kind],
                "normalized": array is quarter,
                "count": len(array),
                "type": {1: "SCALAR", 3: "VEC3", 4: "VEC4"}[array.shape[1]],
            }
            for array, start in zip(arrays, starts, strict=False)
        ],
    }
    if ending == "gltf":
        description["buffers"][0]["uri"] = written(tmp_path / "a b.bin", data).name.replace(" ", "%20")
    content = text = json.dumps(description).encode()
    if ending == "glb":
        sizes = np.array([2, 28 + len(text) + len(data), len(text), len(data)], "<u4")
        content = b"glTF" + sizes[:3].tobytes() + b"JSON" + text + sizes[3:].tobytes() + b"BIN\0" + data
    world = read(written(tmp_path / f"a.{ending}", content), axes="z-up")
    np.testing.assert_allclose(world.bounds, [(0, 0, 0), (20, 10, 6)], atol=1e-3)
    assert world.counts["triangles"] == 24


@pytest.mark.parametrize("name", ["Ground Plane", "ground%20plane/4", "Ground_Plane/tip/"])
def test_fuels_ground_and_sun_need_no_download(tmp_path, monkeypatch, name):
    monkeypatch.setenv("HOME", str(tmp_path))
    include = "<include><uri>https://fuel.gazebosim.org/1.0/OpenRobotics/models/{}</uri>{}</include>".format
    body = include(name, "<pose>0 0 -1 0 0 0</pose>") + include("Sun", "")
    assert look(read(written(tmp_path / "a.sdf", sdf_world(body))), (30, 0, 1), (0, 0, -1))[
        0
    ] == pytest.approx(2)
    assert "gz fuel download" in refusal(written(tmp_path / "a.sdf", sdf_world(include("Sun Lounger", ""))))


def ifc_house(path):
    """In millimetres: on a storey 3 m up, a wall of 5 by 0.2 by 2.5 m with a window's opening, and a room."""
    from ifcopenshell.api import context, feature, geometry, project, root, unit

    model = project.create_file()
    root.create_entity(model, ifc_class="IfcProject")
    unit.assign_unit(model)
    plan = context.add_context(model, context_type="Model")
    body = context.add_context(model, "Model", "Body", "MODEL_VIEW", parent=plan)

    def block(kind, corner, length, thickness, height):
        product = root.create_entity(model, ifc_class=kind, name=kind)
        shape = geometry.add_wall_representation(model, body, length, height, thickness=thickness)
        geometry.assign_representation(model, product, shape)
        geometry.edit_object_placement(
            model,
            product,
            trimesh.transformations.translation_matrix(corner),
        )
        return product

    wall = block("IfcWall", (1, 2, 3), 5, 0.2, 2.5)
    feature.add_feature(model, block("IfcOpeningElement", (2, 1, 4), 1, 3, 1), wall)
    block("IfcSpace", (1, 2.2, 3), 5, 4, 2.5)
    model.write(path)
    return path


def test_ifc_gives_solids_with_their_openings_in_metres(tmp_path):
    path = ifc_house(tmp_path / "a.ifc")
    assert ".MILLI." in path.read_text()
    with ZipFile(tmp_path / "a.ifczip", "w") as archive:
        archive.write(path, "a.ifc")
    for world in (read(path), read(tmp_path / "a.ifczip")):
        np.testing.assert_allclose(world.bounds, [(1, 2, 3), (6, 2.2, 5.5)], atol=1e-6)
        assert area(world.surface(*world.bounds + [[-1], [1]])) == pytest.approx(2 * 11.5 + 0.2 * 19)
        assert look(world, (2.5, 0, 4.5), (0, 1, 0))[0] == np.inf
        assert look(world, (4, 0, 4.5), (0, 1, 0))[::3] == (pytest.approx(2), "IfcWall")
    assert "cut off" in refusal(written(path, path.read_bytes()[:-200]))


def test_without_its_library_ifc_names_the_command(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "covantage.world.formats.meshes.ifc", raising=False)
    monkeypatch.setitem(sys.modules, "ifcopenshell.geom", None)
    assert "pip install ifcopenshell" in refusal(written(tmp_path / "a.ifc", "ISO-10303-21;"))


def test_a_mistyped_first_row_is_not_taken_for_a_title(tmp_path):
    assert "line 2: 'about 1,2,3'" in refusal(written(tmp_path / "a.csv", "x,y,z\nabout 1,2,3\n4,5,6\n"))
    assert "line 1: 'about 1,2,3'" in refusal(written(tmp_path / "a.csv", "about 1,2,3\n4,5,6\n"))


def test_a_sheets_errors_are_counted_and_its_row_numbers_may_have_decimals(tmp_path):
    world = read(written(tmp_path / "a.csv", "x,y,z\n1,2,3\n#DIV/0!,5,6\n"))
    assert world.notes == ("1 of its points have no position, and are left out",)
    world = read(written(tmp_path / "a.csv", "1.0,7,8,9\n2.0,4,5,6\n3.0,4,5,7\n"))
    assert world.bounds.tolist() == [[4, 5, 6], [7, 8, 9]]
