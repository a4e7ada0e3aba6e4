import laspy
import numpy as np
import pytest
from pypcd4 import Encoding, PointCloud
from support.world_files import (
    ROOM,
    UTM,
    area,
    directions,
    distance_to_room,
    load,
    look,
    ply_cloud,
    read,
    refusal,
    room_points,
    written,
)

from covantage.world import limits

POINTS = room_points(400)
EYE = np.array([0.3, -0.2, 1.0])


def cloud(tmp_path, points):
    return load(written(tmp_path / "cloud.ply", ply_cloud(points)))


def write_las(path, points, records=()):
    header = laspy.LasHeader(point_format=2)
    header.offsets, header.scales = points[0].round(), [0.001] * 3
    header.vlrs.extend(records)
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    las.red = np.full(len(points), 65535)
    las.write(path)
    return path


@pytest.mark.parametrize("encoding", [Encoding.ASCII, Encoding.BINARY, Encoding.BINARY_COMPRESSED])
def test_pcd_with_blanks_and_colours(tmp_path, encoding):
    points = np.vstack([POINTS, np.full((50, 3), np.nan)])
    columns = [*points.T, np.full(450, 0xC86432, np.uint32)]
    path = tmp_path / "a.pcd"
    PointCloud.from_points(columns, ("x", "y", "z", "rgb"), (*[np.float32] * 3, np.uint32)).save(
        path, encoding
    )
    world = load(path)
    np.testing.assert_allclose(world.bounds, ROOM, atol=1e-6)
    assert world.counts == {"points": 400}
    assert "50 of its points" in world.notes[0]
    assert look(world, EYE, (1, 0, 0))[2] == (200, 100, 50)
    whole = path.read_bytes()
    for length in (40, len(whole) // 2, len(whole) - 60):
        assert "cut off" in refusal(written(path, whole[:length]))


def test_an_old_text_pcd_in_survey_coordinates(tmp_path):
    rows = "".join(f"{x:.3f}\t{y:.3f} {z:.3f} \r\n" for x, y, z in POINTS + UTM + 0.001)
    header = (
        "VERSION .5\r\nFIELDS x y z\r\nSIZE 4 4 4\r\nTYPE F F F\r\nWIDTH 20\r\nHEIGHT 20\r\nDATA ascii\r\n"
    )
    world = read(written(tmp_path / "a.pcd", header + rows))
    np.testing.assert_allclose(world.bounds - UTM, ROOM + 0.001, atol=1e-6)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_las_in_survey_coordinates(tmp_path, name):
    path = write_las(tmp_path / name, POINTS + UTM)
    world = load(path)
    distance, _, colour, _ = look(world, EYE + UTM, (1, 0, 0))
    np.testing.assert_allclose(world.bounds - UTM, ROOM, atol=1e-3)
    assert (distance, colour) == (pytest.approx(1.7, abs=2e-3), (255, 0, 0))
    whole = path.read_bytes()
    for length in (100, len(whole) // 2, len(whole) - 26 * 4):
        assert "cut off" in refusal(written(path, whole[:length]))


def test_las_units(tmp_path):
    def with_crs(text):
        return write_las(tmp_path / "a.las", POINTS, [laspy.vlrs.known.WktCoordinateSystemVlr(text)])

    degrees = 'GEOGCS["NAD83",UNIT["degree",0.01745]]'
    mixed = f'COMPD_CS["",PROJCS["",{degrees},UNIT["foot",0.3048]],VERT_CS["",UNIT["metre",1]]]'
    np.testing.assert_allclose(read(with_crs(mixed)).bounds, ROOM * [0.3048, 0.3048, 1], atol=1e-3)
    assert "latitudes" in refusal(with_crs(degrees))
    keys = np.array([1, 1, 0, 1, 3076, 0, 1, 9002], "<u2").tobytes()
    path = write_las(tmp_path / "b.las", POINTS, [laspy.VLR("LASF_Projection", 34735, record_data=keys)])
    np.testing.assert_allclose(read(path).bounds, ROOM * 0.3048, atol=1e-3)


TABLES = {
    "spaces": "1.5 2000.25 3\n  4   5.5 -6\n7 8 9",
    "comments": "# from a scanner\n1.5 2000.25 3 # first\n\n4 5.5 -6\n7 8 9\n",
    "other order": "Survey of May\n\nid,Z,Y,X\nA,3,2000.25,1.5\nB,-6,5.5,4\nC,9,8,7\n,,,\n",
    "decimal commas": "sep=;\nx;y;z\n1,5;2.000,25;3\n4;5,5;\u22126\n7;8;9\n",
    "decimal commas and spaces": "1,5 2000,25 3\n4 5,5 -6\n7 8 9\n",
    "quoted": '"x","y","z"\n"1.5","2,000.25","3"\n"4","5.5","-6"\n"7","8","9"\n',
    "units": "X (mm)\tY [cm]\tZ (m)\n1500\t200025\t3\n4000\t550\t-6\n7000\t800\t9\n",
    "a row of units": "x,y,z\n[mm],cm,metres\n1500,200025,3\n4000,550,-6\n7000,800,9\n",
    "surveyor": "Point,Northing,Easting,Elevation,Code\n1,2000.25,1.5,3,é\n2,5.5,4,-6,\n3,8,7,9,b\n",
    "CloudCompare": "//X Y Z R G B\n3\n1.5 2000.25 3 9 9 9\n4 5.5 -6 9 9 9\n7 8 9 9 9 9\n",
    "numbered": "1,1.5,2000.25,3\n2,4,5.5,-6\n3,7,8,9\n",
    "blanks": "x,y,z\n1.5,2000.25,3\n,1,2\nNaN,nan,nan\n4,5.5,-6\n7,8,9\n",
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r"), ("utf-16", "\r\n")])
def test_tables_as_people_save_them(tmp_path, name, encoding, line_end):
    world = read(written(tmp_path / "a.csv", TABLES[name].replace("\n", line_end).encode(encoding)))
    np.testing.assert_allclose(world.bounds, [[1.5, 5.5, -6], [7, 2000.25, 9]])
    assert world.counts == {"points": 3}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n4 5 6\n7 8", "line 3"),
        ("1.5 2 3 9\n4 5 6 9\n7 8 9", "line 3"),
        ("1.25 2.25 3.25\n" * 30 + "1.25 2.25 3.2", "line 31"),
        ("1 2 3\n4 five 6\n7 8 9\n", "line 2"),
        ("5\n1 2 3\n4 5 6\n", "promises 5 points"),
        ("lat,lon,alt\n46.7,-71.2,90\n", "project them"),
        ("a,b,c,d\n1.5,2,3,4\n", "head them x, y and z"),
        ("x,y,z\n", "three numbers"),
        ("1e30 0 0\n", "limit"),
    ],
)
def test_wrong_tables(tmp_path, text, cause):
    assert cause in refusal(written(tmp_path / "a.xyz", text))


@pytest.mark.parametrize(
    ("count", "noise", "error"), [(2000, 0, 0.002), (60_000, 0.005, 0.005), (120_000, 0.03, 0.015)]
)
def test_rays_stop_on_a_scanned_room(tmp_path, count, noise, error):
    world, rays = cloud(tmp_path, room_points(count, noise)), directions(5000)
    hits, expected = world.cast(EYE, rays), distance_to_room(EYE, rays)
    assert np.isinf(hits.distance).mean() < 0.002
    assert np.median(np.abs(hits.distance - expected)) < error
    assert np.median(np.abs(hits.normals).max(axis=1)) > np.cos(np.radians(4))
    assert area(world.surface(*world.bounds)) == pytest.approx(59, rel=0.2)


def test_rays_stop_between_scan_lines(tmp_path):
    y, z = np.meshgrid(np.arange(-2, 2, 0.01), np.arange(0, 3, 0.45))
    world = cloud(tmp_path, np.column_stack([np.full(y.size, 3.0), y.ravel(), z.ravel()]))
    rays = np.random.default_rng(0).uniform([3, -1.5, -1.2], [3, 1.5, 1.2], (2000, 3))
    lengths = np.linalg.norm(rays, axis=1)
    np.testing.assert_allclose(
        world.cast(np.array([0, 0, 1.35]), rays / lengths[:, None]).distance, lengths, 1e-4
    )


def test_a_window_stays_open_and_a_stray_point_stays_small(tmp_path):
    points = room_points(40_000)
    window = (points[:, 0] > 1.9) & (np.abs(points[:, 1:] - [0, 1.2]).max(axis=1) < 0.15)
    world = cloud(tmp_path, np.vstack([points[~window], [[-1.3, 0, 1.2]]]))
    assert look(world, (0, 0.05, 1.25), (1, 0, 0))[0] == np.inf
    assert look(world, (0, 0.25, 1.2), (1, 0, 0))[0] == pytest.approx(2)
    assert look(world, (0, 0, 1.2), (-1, 0, 0))[0] == pytest.approx(1.3, abs=0.03)
    assert look(world, (0, 0.05, 1.2), (-1, 0, 0))[0] == pytest.approx(2)


@pytest.mark.parametrize("count", [1, 2, 3, 30])
def test_points_on_a_line_are_still_obstacles(tmp_path, count):
    world = cloud(tmp_path, np.outer(np.arange(count), [0.1, 0, 0]))
    assert look(world, (0, 0, 1), (0, 0, -1))[0] == pytest.approx(1, abs=0.03)


def test_a_large_cloud_is_thinned_and_keeps_its_bounds(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CLOUD_CELLS", 1000)
    world = cloud(tmp_path, room_points(20_000))
    np.testing.assert_allclose(world.bounds, ROOM)
    assert len(world.surface(*ROOM).triangles) < 8 * 1000
    assert "merged" in world.notes[0]
