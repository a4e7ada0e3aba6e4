"""Every way to state a camera, reduced to a focal length in pixels and a field of view."""

import logging
import math
from dataclasses import replace
from pathlib import Path

from covantage.scenario import limits
from covantage.scenario.document import read_yaml
from covantage.scenario.fields import Choice, File, Key, ListOf, Number, Numbers, Record, Section, Span
from covantage.scenario.model import Camera

log = logging.getLogger(__name__)

PRESETS = {"kinect": Camera(531.0, (62.0, 48.0), (0.5, 5.0))}

_FOV = Number(0.01, 179)
_FOCAL_PX = Number(1, 1e7)
_PIXELS = Number(1, limits.IMAGE_SIDE, whole=True)

OPTICS = {
    "preset": Key(Choice(tuple(PRESETS)), "A known camera."),
    "camera_info": Key(File(), "A ROS camera calibration file."),
    "focal_px": Key(_FOCAL_PX, "Focal length in pixels."),
    "focal_mm": Key(Number(0.01, 1e4), "Focal length in millimetres; goes with pixel_um."),
    "pixel_um": Key(Number(0.1, 1e3), "Pixel pitch in micrometres; goes with focal_mm."),
    "image_size": Key(Numbers(_PIXELS, ("width", "height")), "[width, height] in pixels."),
    "fov_deg": Key(Numbers(_FOV, ("horizontal", "vertical")), "Field of view, [horizontal, vertical]."),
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


def _matrix(length: int) -> Section:
    data = Key(ListOf(Number(-1e7, 1e7), length, length), f"It holds {length} numbers.", required=True)
    return Section({"data": data}, lambda record: record["data"], foreign=True)


_CAMERA_INFO = Section(
    {
        "image_width": Key(_PIXELS, "camera_calibration writes it.", required=True),
        "image_height": Key(_PIXELS, "camera_calibration writes it.", required=True),
        "camera_matrix": Key(_matrix(9), "camera_calibration writes it.", required=True),
        "projection_matrix": Key(_matrix(12), ""),
    },
    foreign=True,
)


def read_camera_info(path: Path) -> Camera:
    """The rectified picture of a calibration file, taken as centred on the axis."""
    info = _CAMERA_INFO.read(read_yaml(path))
    size = info["image_width"], info["image_height"]
    fx, _, cx, _, fy, cy = info["camera_matrix"][:6]
    if info.get("projection_matrix", [0])[0] > 0:
        fx, _, cx, _, _, fy, cy = info["projection_matrix"][:7]
    if min(fx, fy) <= 0:
        info.fail("camera_matrix", "has no focal length; calibrate the camera")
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
