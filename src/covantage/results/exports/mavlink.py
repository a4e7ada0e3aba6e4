"""A MAVLink mission for a multicopter, as a QGroundControl plan or as a plain waypoint list."""

import json
import logging
import math
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from covantage.results.exports.earth import Route, Waypoint
from covantage.scenario.model import SimSettings

_LOG = logging.getLogger(__name__)
_FIRMWARE = {"px4": 12, "ardupilot": 3}  # MAV_AUTOPILOT
_QUADROTOR = 2  # MAV_TYPE
_ABOVE_SEA, _NO_PLACE, _ABOVE_HOME = 0, 2, 3  # MAV_FRAME
_GROUND_SPEED, _MAVLINK_TARGETING = 1, 2  # SPEED_TYPE and MAV_MOUNT_MODE
_HOLD = 1  # s at every waypoint, or the autopilot cuts the corner; ArduPilot counts whole seconds
_EXPOSURE = 1.0  # s that the drone stays after the shutter command, since a camera takes its time
_ARRIVED = 0.2  # m; PX4's own acceptance radius is metres wide, and ArduPilot takes none from a mission
_LEAST_HEIGHT = 0.011  # m; ArduPilot counts centimetres, and reads 0 as the height it is at
_MOST_ITEMS = 500  # that PX4 holds, unless it was built for more


class Command(IntEnum):
    NAV_WAYPOINT = 16
    NAV_LAND = 21
    NAV_TAKEOFF = 22
    NAV_DELAY = 93
    CONDITION_YAW = 115
    DO_CHANGE_SPEED = 178
    DO_DIGICAM_CONTROL = 203
    DO_MOUNT_CONTROL = 205
    DO_GIMBAL_MANAGER_PITCHYAW = 1000
    IMAGE_START_CAPTURE = 2000


class Item(NamedTuple):
    command: Command
    frame: int
    params: tuple[float, ...]  # seven, and none is NaN, for which ArduPilot refuses most commands


def qgc_plan(route: Route, autopilot: str, sim: SimSettings) -> str:
    """`autopilot` is px4 or ardupilot."""
    items, home = [], route.waypoints[0]
    for number, (command, frame, params) in enumerate(_mission(route, autopilot, sim), 1):
        height = {"Altitude": params[6], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
        item = {"type": "SimpleItem", "command": command, "frame": frame, "params": params}
        items.append(
            item | {"autoContinue": True, "doJumpId": number} | (height if frame != _NO_PLACE else {})
        )
    mission = {
        "version": 2,
        "firmwareType": _FIRMWARE[autopilot],
        "vehicleType": _QUADROTOR,
        "cruiseSpeed": sim.aerial_speed,
        "hoverSpeed": sim.aerial_speed,
        "globalPlanAltitudeMode": 1,
        "plannedHomePosition": _place(home, route.ground),
        "items": items,
    }
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "covantage",
        "mission": mission,
        "geoFence": {"version": 2, "circles": [], "polygons": []},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=1) + "\n"


def waypoint_list(route: Route, autopilot: str, sim: SimSettings) -> str:
    """Version 110, whose first row is the home position."""
    home = Item(Command.NAV_WAYPOINT, _ABOVE_SEA, (0, 0, 0, 0, *_place(route.waypoints[0], route.ground)))
    lines = ["QGC WPL 110"]
    for number, (command, frame, params) in enumerate([home, *_mission(route, autopilot, sim)]):
        columns = number, int(number == 0), frame, int(command), *(f"{one:z.8f}" for one in params), 1
        lines.append("\t".join(map(str, columns)))
    return "\n".join(lines) + "\n"


def _mission(route: Route, autopilot: str, sim: SimSettings) -> list[Item]:
    first, *others = route.waypoints
    items = [
        _at(Command.NAV_TAKEOFF, first),
        _do(Command.DO_CHANGE_SPEED, _GROUND_SPEED, sim.aerial_speed, -1),
    ]
    pitch = 0.0
    for point in others:
        if not point.photo:
            items.append(_at(Command.NAV_WAYPOINT, point, _HOLD, _ARRIVED))
            continue
        tilting = abs(point.pitch - pitch) / sim.turn_rate_deg - point.leg / sim.aerial_speed
        rest, pitch = max(tilting, 0) + sim.photo_seconds, point.pitch
        items += _px4_photo(point, rest) if autopilot == "px4" else _ardupilot_photo(point, rest, sim)
        items.append(_delay(_EXPOSURE))
    if route.lands:
        items.append(_at(Command.NAV_LAND, route.waypoints[-1]._replace(height=0.0)))
    if len(items) > _MOST_ITEMS:
        _LOG.warning(
            "a mission has %d items, and some flight controllers hold %d; `endurance` splits a tour",
            len(items),
            _MOST_ITEMS,
        )
    return items


def _px4_photo(point: Waypoint, rest: float) -> Iterator[Item]:
    """PX4 turns to a waypoint's heading before its hold begins, and refuses CONDITION_YAW."""
    yield _do(Command.DO_MOUNT_CONTROL, point.pitch, 0, 0, 0, 0, 0, _MAVLINK_TARGETING)
    yield _at(Command.NAV_WAYPOINT, point, max(rest, _HOLD), _ARRIVED)
    yield _do(Command.IMAGE_START_CAPTURE, 0, 0, 1)


def _ardupilot_photo(point: Waypoint, rest: float, sim: SimSettings) -> Iterator[Item]:
    """ArduPilot ignores a waypoint's heading, and turns the drone on DO_MOUNT_CONTROL.

    It runs other commands during the next NAV one, and drops them when that ends. So the turn gets a delay
    that is long enough for half a circle. It cuts a gimbal's pitch down to whole degrees.
    """
    yield _do(Command.DO_GIMBAL_MANAGER_PITCHYAW, round(point.pitch))
    yield _at(Command.NAV_WAYPOINT, point, _HOLD, _ARRIVED)
    yield _do(Command.CONDITION_YAW, point.heading, sim.turn_rate_deg)
    yield _delay(180 / sim.turn_rate_deg + max(rest, _HOLD))
    yield _do(Command.DO_DIGICAM_CONTROL, 0, 0, 0, 0, 1)


def _at(command: Command, point: Waypoint, hold: float = 0, radius: float = 0) -> Item:
    height = point.height
    if command == Command.NAV_WAYPOINT and abs(height) < _LEAST_HEIGHT:
        height = math.copysign(_LEAST_HEIGHT, height)
    return Item(command, _ABOVE_HOME, (round(hold, 2), radius, 0, point.heading, *_place(point, height)))


def _do(command: Command, *params: float) -> Item:
    return Item(command, _NO_PLACE, tuple(round(one, 3) + 0 for one in (*params, *[0] * 7)[:7]))


def _delay(seconds: float) -> Item:
    return _do(Command.NAV_DELAY, seconds, -1, -1, -1)


def _place(point: Waypoint, height: float) -> tuple[float, float, float]:
    return round(point.latitude, 8), round(point.longitude, 8), round(height, 3)
