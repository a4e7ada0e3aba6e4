"""A DJI wayline: a KMZ with `template.kml`, which DJI Pilot 2 edits, and `waylines.wpml`, which flies."""

import io
import logging
import zipfile
from typing import Any, NamedTuple
from xml.etree import ElementTree

from covantage.results.exports.earth import Route, Waypoint
from covantage.scenario.model import SimSettings

_LOG = logging.getLogger(__name__)
_NAMESPACES = {"xmlns": "http://www.opengis.net/kml/2.2", "xmlns:wpml": "http://www.dji.com/wpmz/1.0.2"}
_OF_KML = {"Document", "Folder", "Placemark", "Point", "coordinates"}
_LOWEST_TAKEOFF, _TOP_SPEED = 1.2, 15.0  # m and m/s; the format's limits
_SAME_PLACE = 0.005  # m; a leg needs a length, so photos this near share a waypoint
_OVER_ALL = 10.0  # m above the highest waypoint, for a return to home that the pilot orders
_STOP = "toPointAndStopWithDiscontinuityCurvature"

Tree = dict[str, Any]  # a list stands for the same element several times


class Model(NamedTuple):
    drone: int
    variant: int
    payload: int
    highest_pitch: float | None = None  # degrees, where DJI's reference gives it


MODELS = {
    "m3e": Model(77, 0, 66, 35),
    "m3t": Model(77, 1, 67, 35),
    "m3m": Model(77, 2, 68),
    "m3d": Model(91, 0, 80, 30),
    "m3td": Model(91, 1, 81, 30),
    "m30": Model(67, 0, 52, 45),
    "m30t": Model(67, 1, 53, 45),
    "m300": Model(60, 0, 42),  # these two with an H20
    "m350": Model(89, 0, 42),
}


def kmz(route: Route, vehicle: str, sim: SimSettings) -> bytes:
    """`vehicle` is one of `MODELS`."""
    model, speed = MODELS[vehicle], min(sim.aerial_speed, _TOP_SPEED)
    steepest = max(point.pitch for point in route.waypoints if point.photo)
    if model.highest_pitch and steepest > model.highest_pitch + 0.5:
        _LOG.warning(
            "a photo looks %.0f° up, and the %s's gimbal stops at %d°; plan with pitch_deg from -%d",
            *(steepest, vehicle, model.highest_pitch, model.highest_pitch),
        )
    places: list[list[Waypoint]] = []
    for point in route.waypoints:
        if places and point.leg < _SAME_PLACE:
            places[-1].append(point)
        else:
            places.append([point])
    config, in_template, in_waylines = _config(route, model, speed), [], []
    for index, points in enumerate(places):
        point, height = points[0], round(points[0].height, 3)
        where = {"Point": {"coordinates": f"{point.longitude:.9f},{point.latitude:.9f}"}, "index": index}
        how = {
            "waypointSpeed": speed,
            "waypointHeadingParam": _heading(point),
            "waypointTurnParam": {"waypointTurnMode": _STOP, "waypointTurnDampingDist": 0},
            "useStraightLine": 1,
            "actionGroup": _actions(index, points, places[max(index - 1, 0)][-1], sim.photo_seconds),
        }
        own = {f"useGlobal{what}": 0 for what in ("Height", "Speed", "HeadingParam", "TurnParam")}
        in_template.append(where | {"ellipsoidHeight": height, "height": height} | own | how)
        in_waylines.append(where | {"executeHeight": height} | how)
    template = {
        "templateType": "waypoint",
        "templateId": 0,
        "waylineCoordinateSysParam": {"coordinateMode": "WGS84", "heightMode": "relativeToStartPoint"},
        "autoFlightSpeed": speed,
        "globalHeight": round(route.waypoints[0].height, 3),
        "gimbalPitchMode": "manual",  # the actions set it
        "globalWaypointHeadingParam": _heading(route.waypoints[0]),
        "globalWaypointTurnMode": _STOP,
        "globalUseStraightLine": 1,
        "Placemark": in_template,
    }
    wayline = {
        "templateId": 0,
        "executeHeightMode": "relativeToStartPoint",
        "waylineId": 0,
        "autoFlightSpeed": speed,
        "Placemark": in_waylines,
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, folder in (("template.kml", template), ("waylines.wpml", wayline)):
            entry = zipfile.ZipInfo(f"wpmz/{name}")  # with no date, so that one plan gives one file
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, _xml({"missionConfig": config, "Folder": folder}), zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _config(route: Route, model: Model, speed: float) -> Tree:
    return {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand" if route.lands else "noAction",
        "exitOnRCLost": "goContinue",  # the route is clear, and the straight way home may not be
        "executeRCLostAction": "hover",
        "takeOffSecurityHeight": round(max(route.waypoints[0].height, _LOWEST_TAKEOFF), 3),
        "globalTransitionalSpeed": speed,
        "globalRTHHeight": round(max(point.height for point in route.waypoints) + _OVER_ALL),
        "droneInfo": {"droneEnumValue": model.drone, "droneSubEnumValue": model.variant},
        "payloadInfo": {"payloadEnumValue": model.payload, "payloadPositionIndex": 0},
    }


def _heading(point: Waypoint) -> Tree:
    return {
        "waypointHeadingMode": "smoothTransition",
        "waypointHeadingAngle": _signed(point.heading),
        "waypointHeadingPathMode": "followBadArc",  # DJI's name for the shorter way round
    }


def _actions(index: int, points: list[Waypoint], before: Waypoint, rest: float) -> list[Tree]:
    """The group that takes the photos at one waypoint, if there are any."""
    actions: list[tuple[str, Tree]] = []
    for point in (one for one in points if one.photo):
        way = "clockwise" if _signed(point.heading - before.heading) >= 0 else "counterClockwise"
        gimbal = {
            "gimbalHeadingYawBase": "north",
            "gimbalRotateMode": "absoluteAngle",
            "gimbalPitchRotateEnable": 1,
            "gimbalPitchRotateAngle": round(point.pitch, 2) + 0.0,
            **{f"gimbal{axis}Rotate{what}": 0 for axis in ("Roll", "Yaw") for what in ("Enable", "Angle")},
            "gimbalRotateTimeEnable": 0,
            "gimbalRotateTime": 0,
            "payloadPositionIndex": 0,
        }
        shot = {"fileSuffix": f"{point.photo:04d}", "payloadPositionIndex": 0, "useGlobalPayloadLensIndex": 1}
        actions += [
            ("rotateYaw", {"aircraftHeading": _signed(point.heading), "aircraftPathMode": way}),
            ("gimbalRotate", gimbal),
            *([("hover", {"hoverTime": rest})] if rest else []),
            ("takePhoto", shot),
        ]
        before = point
    group = {
        **{f"actionGroup{what}": index for what in ("Id", "StartIndex", "EndIndex")},
        "actionGroupMode": "sequence",
        "actionTrigger": {"actionTriggerType": "reachPoint"},
        "action": [
            {"actionId": number, "actionActuatorFunc": name, "actionActuatorFuncParam": params}
            for number, (name, params) in enumerate(actions)
        ],
    }
    return [group] if actions else []


def _signed(heading: float) -> float:
    return round((heading + 180) % 360 - 180, 2) + 0.0


def _xml(document: Tree) -> bytes:
    def grow(parent: ElementTree.Element, tree: Tree) -> None:
        for tag, values in tree.items():
            for value in values if isinstance(values, list) else [values]:
                element = ElementTree.SubElement(parent, tag if tag in _OF_KML else f"wpml:{tag}")
                if isinstance(value, dict):
                    grow(element, value)
                else:
                    element.text = str(value)

    root = ElementTree.Element("kml", _NAMESPACES)
    grow(root, {"Document": document})
    ElementTree.indent(root)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root) + b"\n"
