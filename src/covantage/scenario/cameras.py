"""Every way to state a camera, reduced to a focal length in pixels and a field of view."""

import logging
import math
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
)

log = logging.getLogger(__name__)

PRESETS = {"kinect": Camera(531.0, (62.0, 48.0), (0.5, 5.0))}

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
    "camera_info": Key(File(), "A ROS calibration file, or a saved CameraInfo message."),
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


def read_camera_info(path: Path) -> Camera:
    """The rectified picture, taken as centred, of a calibration file or an echoed CameraInfo message."""
    document = read_yaml(path)
    layout = _MESSAGE if isinstance(document.value, dict) and "k" in document.value else _CALIBRATION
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
