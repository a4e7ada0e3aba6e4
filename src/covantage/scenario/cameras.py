"""Every way to state a camera, reduced to a focal length in pixels and a field of view."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path

from covantage.scenario import limits
from covantage.scenario.model import Camera
from covantage.scenario.parsing.document import Entry, read_yaml
from covantage.scenario.parsing.fields import (
    Choice,
    Field,
    File,
    Key,
    ListOf,
    Number,
    Numbers,
    Record,
    Schema,
    Section,
    Span,
    Text,
)

log = logging.getLogger(__name__)

# Colour lenses, with the range of the depth camera beside them. All but the Kinect are at 1280 by 720 px.
PRESETS = {
    "kinect": Camera(531.0, (62.0, 48.0), (0.5, 5.0)),
    "realsense_d435": Camera(920.0, (69.65, 42.74), (0.3, 3.0)),
    "realsense_d455": Camera(640.0, (90.0, 58.72), (0.6, 6.0)),
    "oak_d": Camera(1000.0, (65.24, 39.6), (0.8, 5.0)),
}
PRESETS["turtlebot4"] = PRESETS["oak_d"]
_SAME_SENSOR = 0.95  # of a preset's focal length: its angles are rounded

_FOV = Number(0.01, 179)
_FOCAL_PX = Number(1, 1e7)
_PIXELS = Number(1, limits.IMAGE_SIDE, whole=True)
_ANGLES = Numbers(_FOV, ("horizontal", "vertical"))


class _FieldOfView(Field):
    """Both angles, or the horizontal one alone."""

    def read(self, entry: Entry) -> tuple[float, ...]:
        return (_FOV.read(entry),) if isinstance(entry.value, str) else _ANGLES.read(entry)

    def schema(self) -> Schema:
        return {"anyOf": [_ANGLES.schema(), _FOV.schema()]}


OPTICS = {
    "preset": Key(Choice(tuple(PRESETS)), "A known camera."),
    "camera_info": Key(File(), "A calibration file of ROS or Kalibr, or a saved CameraInfo message."),
    "focal_px": Key(_FOCAL_PX, "Focal length in pixels."),
    "focal_mm": Key(Number(0.01, 1e4), "Focal length in millimetres; goes with pixel_um."),
    "pixel_um": Key(Number(0.1, 1e3), "Pixel pitch in micrometres; goes with focal_mm."),
    "image_size": Key(Numbers(_PIXELS, ("width", "height")), "[width, height] in pixels."),
    "fov_deg": Key(
        _FieldOfView(), "Field of view, [horizontal, vertical]; with image_size, horizontal will do."
    ),
}


def optics(record: Record) -> Camera:
    """The camera that a section's OPTICS keys describe."""
    given = [key for key in OPTICS if key in record]
    if given == ["preset", "fov_deg"]:
        return _checked(_refitted(PRESETS[record["preset"]], record["fov_deg"]), record)
    if given[:1] in (["preset"], ["camera_info"]):
        if given[1:]:
            record.fail(given[1], f"{given[0]} already fixes this; remove one of the two")
        return PRESETS[record["preset"]] if "preset" in record else read_camera_info(record["camera_info"])
    focal, size, fov = _focal_px(record), record.get("image_size"), record.get("fov_deg")
    if [focal, size, fov].count(None) > 1:
        record.fail("", "give two of focal_px (or focal_mm and pixel_um), fov_deg and image_size")
    if fov and len(fov) == 1:
        if not size:
            record.fail("fov_deg", "give [horizontal, vertical], or add image_size")
        fov = _fov_deg(size, (size[0] / 2 / math.tan(math.radians(fov[0]) / 2),) * 2)
    if size and fov:
        implied = [side / 2 / math.tan(math.radians(a) / 2) for side, a in zip(size, fov, strict=True)]
        if max(implied) > 1.25 * min(implied) or (focal and not 0.95 < focal / implied[0] < 1.05):
            fits = _fov_deg(size, (focal or implied[0],) * 2)
            record.fail("fov_deg", f"does not fit image_size; expected about [{fits[0]:.0f}, {fits[1]:.0f}]")
        focal = focal or math.sqrt(implied[0] * implied[1])
    assert focal
    return _checked(Camera(focal, fov or _fov_deg(record["image_size"], (focal, focal))), record)


def _refitted(preset: Camera, fov: tuple[float, ...]) -> Camera:
    """A narrower view is a part of the preset's picture. A wider one spreads the same pixels."""
    size, across = preset.image_size, math.tan(math.radians(fov[0]) / 2)
    angles = (fov[0], fov[1] if fov[1:] else _fov_deg(size, (size[0] / 2 / across,) * 2)[1])
    spread = min(
        side / 2 / math.tan(math.radians(angle) / 2) for side, angle in zip(size, angles, strict=True)
    )
    focal = spread if spread < _SAME_SENSOR * preset.focal_px else preset.focal_px
    return replace(preset, focal_px=focal, fov_deg=angles)


def _focal_px(record: Record) -> float | None:
    for key, partner in (("focal_mm", "pixel_um"), ("pixel_um", "focal_mm")):
        if key in record and partner not in record:
            record.fail(key, f"needs {partner} beside it")
    if "focal_mm" not in record:
        return record.get("focal_px")
    record.one_of("focal_px", "focal_mm")
    return 1000 * record["focal_mm"] / record["pixel_um"]


def _fov_deg(size: tuple[float, float], focal: tuple[float, float]) -> tuple[float, float]:
    wide, tall = (math.degrees(2 * math.atan(side / 2 / f)) for side, f in zip(size, focal, strict=True))
    return wide, tall


def _checked(camera: Camera, record: Record) -> Camera:
    if not _FOCAL_PX.low <= camera.focal_px <= _FOCAL_PX.high:
        record.fail("", f"gives a focal length of {camera.focal_px:g} px; check the units")
    if not all(_FOV.low <= angle <= _FOV.high for angle in camera.fov_deg):
        record.fail("", f"gives a field of view outside {_FOV.low} to {_FOV.high} degrees; check the units")
    if max(camera.image_size) > limits.IMAGE_SIDE:
        record.fail("", f"gives an image over {limits.IMAGE_SIDE:,} px across; lower focal_px or fov_deg")
    return camera


class _Matrix(ListOf):
    """Its numbers row by row: under `data`, as one list, or as a list of rows."""

    def read(self, entry: Entry) -> tuple[float, ...]:
        if isinstance(entry.value, dict):
            entry = entry.value.get("data", entry)
        if isinstance(entry.value, list):
            rows = (row.value if isinstance(row.value, list) else [row] for row in entry.value)
            entry = replace(entry, value=[item for row in rows for item in row])
        return super().read(entry)


_ELEMENT = Number(-1e7, 1e7)
_K, _P = _Matrix(_ELEMENT, 9, 9), _Matrix(_ELEMENT, 12, 12)
_SIDE_OR_0 = Number(0, limits.IMAGE_SIDE, whole=True)


_CALIBRATION = Section(
    {
        "image_width": Key(_PIXELS, "camera_calibration writes it.", required=True),
        "image_height": Key(_PIXELS, "camera_calibration writes it.", required=True),
        "camera_matrix": Key(_K, "camera_calibration writes it.", required=True),
        "projection_matrix": Key(_P, ""),
    },
    foreign=True,
)

_MESSAGE = Section(
    {
        "width": Key(_PIXELS, "A CameraInfo message has it.", required=True),
        "height": Key(_PIXELS, "A CameraInfo message has it.", required=True),
        "k": Key(_K, "A CameraInfo message has it.", required=True),
        "p": Key(_P, ""),
        "binning_x": Key(_SIDE_OR_0, ""),
        "binning_y": Key(_SIDE_OR_0, ""),
        "roi": Key(Section(dict.fromkeys(("width", "height"), Key(_SIDE_OR_0, "")), foreign=True), ""),
    },
    foreign=True,
)


_KALIBR_INTRINSICS = {"pinhole": 4, "omni": 5, "eucm": 6, "ds": 6}  # each model's ends with fu, fv, pu, pv
_KALIBR = Section(
    {
        "camera_model": Key(Choice(tuple(_KALIBR_INTRINSICS)), "Kalibr writes it.", required=True),
        "intrinsics": Key(ListOf(_ELEMENT, 4, 6), "Kalibr writes it.", required=True),
        "resolution": Key(Numbers(_PIXELS, ("width", "height")), "Kalibr writes it.", required=True),
        "distortion_model": Key(Text(), ""),
        "distortion_coeffs": Key(ListOf(_ELEMENT, 0, 14), ""),
    },
    foreign=True,
)


def read_camera_info(path: Path) -> Camera:
    """The rectified picture, taken as centred, of a calibration file or an echoed CameraInfo message."""
    document = read_yaml(path)
    keys = document.value if isinstance(document.value, dict) else {}
    if chain := sorted(key for key in keys if re.fullmatch("cam[0-9]+", key)):
        if chain[1:]:
            log.warning("%s: %s is used; for another camera, give a file with that one alone", path, chain[0])
        return _kalibr_camera(_KALIBR.read(keys[chain[0]]), path)
    if "intrinsics" in keys:
        return _kalibr_camera(_KALIBR.read(document), path)
    layout = _MESSAGE if "k" in keys else _CALIBRATION
    info = layout.read(document)
    width, height, intrinsics, projection = list(layout.keys)[:4]
    size = info[width], info[height]
    roi = info.get("roi", {})
    cropped = roi.get("width", 0) not in (0, size[0]) or roi.get("height", 0) not in (0, size[1])
    if cropped or max(info.get("binning_x", 0), info.get("binning_y", 0)) > 1:
        info.fail("", "describes a binned or cropped picture; give its focal_px and image_size instead")
    fx, _, cx, _, fy, cy = info[intrinsics][:6]
    if info.get(projection, [0])[0] > 0:
        fx, _, cx, _, _, fy, cy = info[projection][:7]
    if min(fx, fy) <= 0:
        info.fail(intrinsics, "has no focal length; calibrate the camera")
    return _calibrated(size, (fx, fy, cx, cy), info, path)


def _kalibr_camera(info: Record, path: Path) -> Camera:
    """The pinhole that is as sharp as the lens is on its axis."""
    model, numbers, bend = info["camera_model"], info["intrinsics"], info.get("distortion_model", "none")
    if len(numbers) != _KALIBR_INTRINSICS[model]:
        info.fail(
            "intrinsics", f"has {len(numbers)} numbers; the model {model} has {_KALIBR_INTRINSICS[model]}"
        )
    fu, fv, pu, pv = numbers[-4:]
    shrink = 1 + numbers[0] if model in ("omni", "ds") else 1.0  # xi moves the centre of projection back
    if bend == "fov" and 0 < (angle := (info.get("distortion_coeffs") or [0])[0]) < math.pi:
        shrink *= angle / 2 / math.tan(angle / 2)
    if min(fu, fv, shrink) <= 0:
        info.fail("intrinsics", "has no focal length; calibrate the camera")
    if model != "pinhole" or bend in ("equidistant", "fov"):
        log.warning(
            "%s: a fisheye; plans use the middle of its picture, and overrate it toward the edge", path
        )
    return _calibrated(info["resolution"], (fu / shrink, fv / shrink, pu, pv), info, path)


def _calibrated(size: tuple[float, float], pinhole: tuple[float, ...], info: Record, path: Path) -> Camera:
    fx, fy, cx, cy = pinhole
    if max(abs(cx / size[0] - 0.5), abs(cy / size[1] - 0.5)) > 0.05:
        log.warning("%s: the principal point is far off centre; plans take it as centred", path)
    return _checked(Camera(math.sqrt(fx * fy), _fov_deg(size, (fx, fy))), info)


def _camera(record: Record) -> Camera:
    camera = optics(record)
    near, far = record.get("range", camera.range)
    if near >= far:
        record.fail("range", "give [near, far] in metres, with near less than far")
    return replace(camera, range=(near, far))


CAMERA = Section(
    {
        **OPTICS,
        "range": Key(Span(Number(0, limits.LENGTH, infinite=True)), "[near, far], as depth along the axis."),
    },
    _camera,
    shorthand=lambda text: "camera_info" if "." in text else "preset",
)
