"""Every key of a scenario file. The loader and the JSON Schema both come from these tables."""

import math
from typing import get_args

from covantage.scenario import limits
from covantage.scenario.cameras import CAMERA, OPTICS, optics
from covantage.scenario.model import (
    Axes,
    BoxTarget,
    FaultKind,
    GeoOrigin,
    Objective,
    PolygonTarget,
    PoseError,
    Target,
    VirtualSensor,
)
from covantage.scenario.parsing.fields import (
    Allowance,
    Choice,
    File,
    Key,
    ListOf,
    Number,
    Numbers,
    Record,
    Section,
    Sharpness,
    Span,
    Text,
    Version,
)
from covantage.scenario.parsing.places import AREA, BOX, COORDINATE, PLACES, POLYGON, XYZ

VERSION = 1

_LENGTH = Number(0, limits.LENGTH)
_SHARE = Number(0, 1)
_SPEED = Number(0.01, 50)

_ROBOT_NAME = Text(  # it names files, too
    rf'[^\\/:*?"<>|]{{1,{limits.NAME_LENGTH}}}',
    f'a name of at most {limits.NAME_LENGTH} characters, with none of \\ / : * ? " < > |',
)

WORLD = Section(
    {
        "file": Key(File(must_exist=False), "The world file, from the scenario's folder.", required=True),
        "scale": Key(Number(1e-6, 1e6), "Multiplies lengths, after any units the file declares."),
        "axes": Key(Choice(get_args(Axes)), "How the file's axes lie; else as it declares, or z-up."),
        "wall_height": Key(Number(0.1, 1000), "How high a floor map's walls are raised."),
        "topics": Key(ListOf(Text(), 0, 100), "The cloud or depth topics of a recording to use; else all."),
    },
    shorthand=lambda text: "file",
)


def _virtual_sensor(record: Record) -> VirtualSensor:
    camera = optics(record)
    rpy_deg = record.get("rpy_deg", (0.0, 0.0, 0.0))
    return VirtualSensor(record["position"], rpy_deg, camera.focal_px, camera.fov_deg)


def _target(record: Record) -> Target:
    if "virtual_sensor" in record:
        if "density" in record:
            record.fail("density", "a virtual sensor sets its own density; remove this, or use a box")
        return record["virtual_sensor"]
    kind = "box" if "box" in record else "polygon"
    if "density" not in record:
        record.fail("", f"'density' is missing; a {kind} needs one, such as 'density: 250 px/m'")
    return (BoxTarget if kind == "box" else PolygonTarget)(record[kind], record["density"])


VIRTUAL_SENSOR = Section(
    {
        "position": Key(XYZ, "Where the wanted picture is taken from, [x, y, z].", required=True),
        "rpy_deg": Key(
            Numbers(Number(-360, 360), ("roll", "pitch", "yaw")),
            "[roll, pitch, yaw]. All 0 looks along +x; pitch is positive downward.",
        ),
        **OPTICS,
    },
    _virtual_sensor,
)

TARGET = Section(
    {
        "virtual_sensor": Key(VIRTUAL_SENSOR, "A camera whose picture the fleet must match."),
        "box": Key(BOX, "Every surface inside this box."),
        "polygon": Key(POLYGON, "An area of the floor, as [x, y] corners."),
        "density": Key(Sharpness(), "For a box or polygon: 150000 (px/m²), 250 px/m, 2 mm/px, recognition."),
    },
    _target,
    alternatives=("virtual_sensor", "box", "polygon"),
)

ROBOT_TYPE = Section(
    {
        "name": Key(_ROBOT_NAME, "Robots are called <name>_1, <name>_2 and so on.", required=True),
        "kind": Key(Choice(("ground", "aerial")), "Either ground or aerial.", required=True),
        "count": Key(Number(1, limits.ROBOTS, whole=True), "How many there are.", required=True),
        "camera": Key(CAMERA, "A preset such as kinect, a camera_info file, or figures.", required=True),
        "radius": Key(Number(0, 50), "The body's radius in metres; 0 is a point.", required=True),
        "margin": Key(Number(0, 50), "Metres kept clear around the body."),
        "camera_offset": Key(
            Numbers(Number(-50, 50), ("forward", "left")), "Of the camera from the base's turning axis."
        ),
        "camera_height": Key(Span(_LENGTH), "Metres above the floor, or [low, high].", required=True),
        "pitch_deg": Key(Span(Number(-90, 90)), "Positive downward: a number, or [low, high]."),
        "start": Key(PLACES, "One [x, y] for each robot, or one for all to be set down around."),
        "photos": Key(Allowance(10**6), "The most photos that one robot takes: 1, a number, or any."),
        "endurance": Key(Number(1, 1e7, infinite=True), "Seconds that a sortie of a survey may last."),
    }
)

KEEP_OUT = Section(
    {
        "box": Key(BOX, "A box to stay out of."),
        "polygon": Key(POLYGON, "An area to stay out of, as [x, y] corners."),
        "mask": Key(File(), "The YAML file of a Nav2 keep-out mask."),
        "height": Key(Span(_LENGTH), "[low, high] above the floor, for a polygon or mask; else any height."),
    },
    alternatives=("box", "polygon", "mask"),
)


def _objective(record: Record) -> Objective:
    objective = Objective(**{**record, "views": max(record.get("views", 1), record.get("overlap", 1))})
    if objective.overlap > 1 and math.isfinite(objective.merge_norm):
        record.fail("merge_norm", "merged pictures make one view; remove this, or overlap")
    if objective.views > 1 and math.isfinite(objective.merge_norm):
        record.fail("merge_norm", "merged pictures make one view; remove this, or set views to 1")
    return objective


OBJECTIVE = Section(
    {
        "views": Key(Number(1, 8, whole=True), "Cameras that must see each point."),
        "merge_norm": Key(Number(1, 100, infinite=True), "p of the norm that merges overlapping densities."),
        "overlap_penalty": Key(Number(0, 100), "Cost of the whole target seen twice."),
        "travel_penalty": Key(Number(0, 100), "Cost of each metre from a pose to the nearest robot."),
        "max_incidence_deg": Key(Number(1, 90), "Views farther than this from the normal count for nothing."),
        "overlap": Key(Number(1, 8, whole=True), "Linked photos that see each point from different angles."),
        "parallax_deg": Key(Number(1, 45), "With overlap, the least angle between two views of a point."),
    },
    _objective,
)

FAULT = Section(
    {
        "robot": Key(Text(), "Which robot, such as drone_1.", required=True),
        "at": Key(Number(0, 1e7), "When, in mission seconds.", required=True),
        "kind": Key(Choice(get_args(FaultKind)), "What happens to it.", required=True),
    }
)

POSE_ERROR = Section(
    {
        "metres": Key(Number(0, 0.5), "In position."),
        "degrees": Key(Number(0, 15), "In yaw."),
    },
    lambda record: PoseError(**record),
)

SIM = Section(
    {
        "ground_speed": Key(_SPEED, "Metres a second."),
        "aerial_speed": Key(_SPEED, "Metres a second."),
        "turn_rate_deg": Key(Number(1, 3600), "Degrees a second."),
        "stop_error": Key(_SHARE, "A robot stops within this many metres of its goal."),
        "stop_error_deg": Key(Number(0, 45), "A robot stops within this many degrees of its goal."),
        "stop_short": Key(Number(0, 0.1), "A robot also stops this many metres before the end of each leg."),
        "depth_noise": Key(Number(0, 100), "Depth noise, as a multiple of a Kinect's."),
        "exposure": Key(Number(0, 0.9), "Each colour camera's gain lies within this share of 1."),
        "lens_distortion": Key(
            Number(-0.1, 0.1), "The share by which the photos' corners move outward; barrel is negative."
        ),
        "photo_noise": Key(Number(0, 50), "The photos' noise: its standard deviation, in levels of 255."),
        "photo_seconds": Key(Number(0, 3600), "A robot rests this long before each photo of a survey."),
        "pose_error": Key(POSE_ERROR, "How far from the truth each robot believes itself."),
        "no_depth": Key(ListOf(BOX, 0, 100), "Boxes in which surfaces are solid, but return no depth."),
        "faults": Key(ListOf(FAULT, 0, 10_000), "Failures to inject."),
    }
)

ORIGIN = Section(
    {
        "latitude": Key(Number(-90, 90), "Degrees north, as a decimal number; WGS 84.", required=True),
        "longitude": Key(Number(-180, 180), "Degrees east, as a decimal number.", required=True),
        "height": Key(Number(-1000, 10_000), "Metres above sea level."),
        "heading": Key(Number(-360, 360), "Of +y, in degrees clockwise from true north; at 0, +x is east."),
    },
    lambda record: GeoOrigin(**record),
)

SCENARIO = Section(
    {
        "version": Key(Version(VERSION), "The format's version: 1."),
        "name": Key(Text(r".{1,200}"), "A title; the file's name if absent."),
        "world": Key(WORLD, "The true world: a file, or {file, scale}. Absent: empty space."),
        "resolution": Key(Number(*limits.RESOLUTION), "The map's voxel size in metres."),
        "floor": Key(COORDINATE, "The height that ground robots drive on."),
        "origin": Key(ORIGIN, "Where on the Earth (0, 0, 0) lies, for flight files."),
        "density_model": Key(Choice(("pinhole", "paper")), "How pixel density is worked out."),
        "tolerance": Key(_SHARE, "The error (NPDE) that is good enough."),
        "min_contribution": Key(_SHARE, "The least contribution that makes a sensor worth sending."),
        "target": Key(TARGET, "What to see: a virtual_sensor, a box or a polygon.", required=True),
        "fleet": Key(ListOf(ROBOT_TYPE, 1, limits.ROBOTS), "The list of robot types.", required=True),
        "keep_out": Key(ListOf(KEEP_OUT, 0, limits.KEEP_OUT_BOXES), "Places that no robot may enter."),
        "allowed_area": Key(AREA, "A rectangle that no robot may leave."),
        "objective": Key(OBJECTIVE, "Departures from the plain cost."),
        "sim": Key(SIM, "Settings of the embedded simulator."),
    }
)
