"""Flight files, read back by other code than ours and placed on the Earth by textbook formulas."""

import json
import math
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from support.collisions import to_block
from support.sites import Site, creates, drones, partition, picture, room

from covantage.cli import main
from covantage.planning.model import Plan, Sensor, Track, tracks_to_json
from covantage.pose import Pose
from covantage.results.record import Record, save_record
from covantage.scenario.frames import shifted
from covantage.scenario.load import load_scenario
from covantage.scenario.model import GeoOrigin

mavwp = pytest.importorskip("pymavlink.mavwp", reason="needs pymavlink, of the test extra")
from pymavlink.dialects.v20 import ardupilotmega as mav  # noqa: E402

SAMPLES = Path(__file__).parents[1] / "samples"
ORIGIN = GeoOrigin(-33.8568, 151.2153, 40.0, 30.0)
START, CORNER = Pose(-2, 0, 1), Pose(100, 300, 2.5)
PHOTOS = [Pose(400, -250, 3, 0.3, 1.0), Pose(400, -250, 3, -2.5, -0.4), Pose(-30, 20, 1.5, 3.0, 0.0)]
WAY = [START, CORNER, *PHOTOS, START]
WPML = {"": "http://www.opengis.net/kml/2.2", "wpml": "http://www.dji.com/wpmz/1.0.2"}


def result(folder, origin=ORIGIN, offset=(0.0, 0.0, 0.0), crs=None):
    """One drone's survey. Its track also has a row that lies on a straight leg, and a wait."""
    scenario = replace(load_scenario(SAMPLES / "survey_scenario_v1.yaml"), origin=origin)
    save_record(Record(scenario, np.array(offset), None, crs), folder)
    way = [START, Pose(49, 150, 1.75), CORNER, CORNER, *PHOTOS, START]
    rows = [(10.0 * number, pose.moved_to(pose.position + offset)) for number, pose in enumerate(way)]
    sensors = tuple(Sensor("Mavic_1", "Mavic", pose, time=time) for time, pose in rows[4:7])
    (folder / "plan.json").write_text(Plan(sensors, 0.0, 0.0).to_json())
    (folder / "tracks.json").write_text(tracks_to_json({"Mavic_1": Track("Mavic", rows)}))
    return folder


def export(folder, kind, out, *options):
    return main(["export", str(folder), "--format", kind, "--out", str(out), *options])


def in_scenario(latitude, longitude, height, origin=ORIGIN):
    def centred(latitude, longitude, height):
        north, east, squared = math.radians(latitude), math.radians(longitude), 6.69437999014e-3
        radius = 6378137 / math.sqrt(1 - squared * math.sin(north) ** 2)
        up = np.array([math.cos(north) * math.cos(east), math.cos(north) * math.sin(east), math.sin(north)])
        return (radius + height) * up - (0, 0, radius * squared * up[2]), up

    base, up = centred(origin.latitude, origin.longitude, origin.height)
    east = np.cross((0, 0, 1), up) / math.hypot(*up[:2])
    y = (
        math.cos(math.radians(origin.heading)) * np.cross(up, east)
        + math.sin(math.radians(origin.heading)) * east
    )
    return np.array([np.cross(y, up), y, up]) @ (centred(latitude, longitude, height)[0] - base)


def mission_items(path):
    """Home's height, and each command with its frame and parameters."""
    if path.suffix == ".plan":
        mission = json.loads(path.read_text())["mission"]
        items = [(item["command"], item["frame"], *item["params"]) for item in mission["items"]]
        return mission["plannedHomePosition"][2], items
    loader = mavwp.MAVWPLoader()
    loader.load(str(path))
    home, *items = loader.wpoints
    return home.z, [
        (w.command, w.frame, w.param1, w.param2, w.param3, w.param4, w.x, w.y, w.z) for w in items
    ]


def flown(path, autopilot):
    """A stand-in for the autopilot: the places that it goes to, and its place and angles at each photo."""
    (home, items), way, photos, heading, pitch = mission_items(path), [], [], None, None
    px4, before = autopilot == "px4", None
    for command, frame, *params in items:
        assert np.isfinite(params).all()
        if command in (mav.MAV_CMD_NAV_TAKEOFF, mav.MAV_CMD_NAV_WAYPOINT, mav.MAV_CMD_NAV_LAND):
            assert frame == mav.MAV_FRAME_GLOBAL_RELATIVE_ALT
            assert command != mav.MAV_CMD_NAV_WAYPOINT or params[0] >= 1  # or it cuts the corner
            way.append((int(params[4] * 1e7) / 1e7, int(params[5] * 1e7) / 1e7, home + params[6]))  # as sent
            heading = params[3] if px4 else None
        elif command == (mav.MAV_CMD_DO_MOUNT_CONTROL if px4 else mav.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW):
            assert not px4 or params[6] == mav.MAV_MOUNT_MODE_MAVLINK_TARGETING
            pitch = params[0] if px4 else int(params[0])
        elif command == mav.MAV_CMD_CONDITION_YAW and not px4:
            heading = params[0]
        elif command == (mav.MAV_CMD_IMAGE_START_CAPTURE if px4 else mav.MAV_CMD_DO_DIGICAM_CONTROL):
            assert params[2 if px4 else 4] == 1 and before < mav.MAV_CMD_NAV_LAST
            photos.append((way[-1], heading, pitch))
        else:
            assert command in (mav.MAV_CMD_NAV_DELAY, mav.MAV_CMD_DO_CHANGE_SPEED)
        assert frame == mav.MAV_FRAME_MISSION or command < mav.MAV_CMD_NAV_DELAY
        before = command
    return way, photos


def flown_by_dji(path, member="waylines.wpml", height="executeHeight"):
    root, way, photos = ElementTree.fromstring(zipfile.ZipFile(path).read(f"wpmz/{member}")), [], []
    for index, mark in enumerate(root.iterfind("Document/Folder/Placemark", WPML)):
        assert mark.findtext("wpml:index", None, WPML) == str(index)
        longitude, latitude = map(float, mark.findtext("Point/coordinates", None, WPML).split(","))
        way.append((latitude, longitude, ORIGIN.height + float(mark.findtext(f"wpml:{height}", None, WPML))))
        set_so_far = {}
        for action in mark.iterfind("wpml:actionGroup/wpml:action", WPML):
            set_so_far |= {element.tag.partition("}")[2]: element.text for element in action.iter()}
            if set_so_far["actionActuatorFunc"] == "takePhoto":
                angles = float(set_so_far["aircraftHeading"]), float(set_so_far["gimbalPitchRotateAngle"])
                assert abs(angles[0]) <= 180
                photos.append((way[-1], *angles))
    return way, photos


def check(way, photos, expected, degrees=0.02):
    errors = [math.dist(in_scenario(*place), pose[:3]) for place, pose in zip(way, expected, strict=True)]
    assert max(errors) < 0.02
    for (place, heading, pitch), pose in zip(photos, PHOTOS, strict=True):
        assert math.dist(in_scenario(*place), pose[:3]) < 0.02
        assert abs((ORIGIN.heading + 90 - math.degrees(pose.yaw) - heading + 180) % 360 - 180) < 0.02
        assert pitch == pytest.approx(-math.degrees(pose.pitch), abs=degrees)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
@pytest.mark.parametrize(("kind", "name"), [("qgc", "tour.plan"), ("wpl", "tour.waypoints")])
def test_a_mavlink_mission_flies_the_route_and_takes_each_photo(tmp_path, kind, name, autopilot):
    assert export(result(tmp_path), kind, tmp_path / name, "--vehicle", autopilot) == 0
    way, photos = flown(tmp_path / name, autopilot)
    check(way, photos, [*WAY, START._replace(z=0)], 0.02 if autopilot == "px4" else 0.5)


@pytest.mark.parametrize("member", [("waylines.wpml", "executeHeight"), ("template.kml", "height")])
def test_a_dji_wayline_does_too_and_photos_at_one_place_share_a_waypoint(tmp_path, member):
    assert export(result(tmp_path), "wpml", tmp_path / "dji") == 0
    check(*flown_by_dji(tmp_path / "dji" / "Mavic_1.kmz", *member), WAY[:2] + WAY[3:])


def test_nav2_gets_the_corners_and_is_told_which_goals_are_photos(tmp_path):
    assert export(result(tmp_path, origin=None), "nav2", tmp_path / "tour.yaml") == 0
    goals = list(yaml.safe_load((tmp_path / "tour.yaml").read_text())["waypoints"].values())
    assert np.allclose([goal["pose"] for goal in goals], [pose[:3] for pose in WAY[1:]], atol=1e-4)
    assert [goal.get("photo") for goal in goals] == [None, 1, 2, 3, None]
    assert goals[1]["pitch_deg"] == pytest.approx(math.degrees(1), abs=1e-3)
    assert goals[1]["orientation"] == pytest.approx([math.cos(0.15), 0, 0, math.sin(0.15)])


def test_a_scans_own_system_places_it_and_grid_north_is_not_taken_for_true_north(tmp_path):
    import pyproj

    offset, utm = (700_000.0, 5_200_000.0, 400.0), pyproj.CRS(32632)
    assert export(result(tmp_path, None, offset, utm.to_wkt()), "qgc", tmp_path / "a.plan") == 0
    for ((latitude, longitude, height), heading, _), pose in zip(
        flown(tmp_path / "a.plan", "px4")[1], PHOTOS, strict=True
    ):
        assert math.dist((*pyproj.Proj(utm)(longitude, latitude), height), pose.position + offset) < 0.02
        convergence = (longitude - 9) * math.sin(math.radians(latitude))  # some 2°
        assert heading == pytest.approx((90 - math.degrees(pose.yaw) + convergence) % 360, abs=0.01)


def test_the_command_line_gives_the_origin_and_the_ground(tmp_path):
    options = "--origin", "-33.8568,", "151.2153", "40", "30", "--takeoff-z", "-5"
    assert export(result(tmp_path, GeoOrigin(1, 2)), "qgc", tmp_path / "a.plan", *options) == 0
    check(*flown(tmp_path / "a.plan", "px4"), [*WAY, START._replace(z=-5)])
    assert mission_items(tmp_path / "a.plan")[1][0][-1] == pytest.approx(6)


def test_an_origin_is_read_from_a_scenario_and_stays_put_in_the_local_frame(tmp_path):
    text = (SAMPLES / "survey_scenario_v1.yaml").read_text()
    origin = "origin: {latitude: -33.8568, longitude: 151.2153, height: 40, heading: 30}\n"
    (tmp_path / "s.yaml").write_text(text + origin)
    assert shifted(load_scenario(tmp_path / "s.yaml"), np.array([500, 0, 0])).origin == ORIGIN


def test_each_sortie_is_a_file_that_takes_off_and_lands(tmp_path, capsys):
    result(tmp_path)
    for name in ("plan", "tracks"):
        shutil.copy(SAMPLES / f"survey_{name}_v1.json", tmp_path / f"{name}.json")
    (tmp_path / "tour_Mavic_2.plan").write_text("of an earlier plan")
    assert export(tmp_path, "qgc", tmp_path / "tour.plan") == 0
    assert "tour_Mavic_2.plan" in capsys.readouterr().err
    for sortie in (1, 2):
        way, photos = flown(tmp_path / f"tour_Mavic_1_sortie_{sortie}.plan", "px4")
        expected = [(-2, 0, 1), (sortie, 0, 1), (-2, 0, 1), (-2, 0, 0)]
        assert np.allclose([in_scenario(*place) for place in way], expected, atol=0.02) and len(photos) == 1


def test_after_a_mission_it_follows_the_track_and_does_not_land_on_what_lies_below(tmp_path):
    assert export(SAMPLES / "results_v2", "wpl", tmp_path / "a.txt", "--origin", "46.78,-71.27") == 0
    way, photos = flown(tmp_path / "a.txt", "ardupilot")
    assert in_scenario(*way[-1], GeoOrigin(46.78, -71.27)) == pytest.approx((0.5, 0, 1), abs=0.02)
    assert len(photos) == 1


def test_a_placement_is_given_routes_through_the_door(tmp_path):
    fleet = [drones((0.8, -0.9)), creates((0.8, 0.0))]
    site = Site(room(6, 3) + partition(2, 3, 0.8, 1.0), {"target": picture((4.6, -0.7, 1)), "fleet": fleet})
    scenario = load_scenario(site.write(tmp_path))
    save_record(Record(scenario, np.zeros(3), None), tmp_path)
    posts = Sensor("drone_1", "drone", Pose(4.5, -0.9, 1.2)), Sensor("create_1", "create", Pose(4, -0.5, 0.4))
    (tmp_path / "plan.json").write_text(Plan(posts, 0.0, 0.0).to_json())
    assert export(tmp_path, "qgc", tmp_path / "out", "--origin", "-33.8568 151.2153 40 30") == 0
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["drone_1.plan"]
    way, [(place, _, _)] = flown(tmp_path / "out" / "drone_1.plan", "px4")
    corners = np.array([in_scenario(*one) for one in way[:-1]])
    path = np.linspace(corners[:-1], corners[1:], 200).reshape(-1, 3)
    assert min(to_block(scenario.fleet[0], path, block).min() for block in site.blocks) > 0
    assert math.dist(in_scenario(*place), posts[0].pose[:3]) < 0.02


@pytest.mark.parametrize(
    ("kind", "options", "words"),
    [
        ("qgc", [], "give --origin"),
        ("qgc", ["--origin", "151.2", "-33.8"], "latitude"),
        ("qgc", ["--origin", "46,78", "7,27"], "such as 46.7793"),
        ("wpml", ["--origin", "1", "2", "--vehicle", "px4"], "m3e"),
        ("wpl", ["--origin", "1", "2", "--takeoff-z", "1.5"], "below that"),
        ("colmap", ["--origin", "1", "2"], "not to colmap"),
    ],
)
def test_wrong_input_is_named_and_writes_nothing(tmp_path, capsys, kind, options, words):
    assert export(result(tmp_path, origin=None), kind, tmp_path / "out", *options) == 2
    assert words in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_an_origin_under_a_maps_coordinates_is_refused(tmp_path, capsys):
    assert export(result(tmp_path, offset=(700_000.0, 5_200_000.0, 0.0)), "qgc", tmp_path / "out") == 2
    assert "km from the plan" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["qgc", "nerfstudio"])
def test_the_plan_itself_is_never_written_over(tmp_path, kind):
    before = (result(tmp_path) / "plan.json").read_bytes()
    assert export(tmp_path, kind, tmp_path / "plan.json") == 2
    assert (tmp_path / "plan.json").read_bytes() == before
