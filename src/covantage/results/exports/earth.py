"""Places a scenario's frame on the Earth, by its `origin` or by its world's coordinate system."""

import logging
import math
from typing import NamedTuple

import numpy as np
from pyproj import Geod, Transformer
from pyproj.exceptions import ProjError

from covantage.errors import InputError
from covantage.results.exports.flights import Flight
from covantage.scenario.model import GeoOrigin

_LOG = logging.getLogger(__name__)
_FARTHEST = 10_000.0  # m from an `origin`; there the scenario's vertical is a tenth of a degree off
_DATUM_DOUBT = 0.5  # m; a change of datum that is less sure than this is worth a warning


class Waypoint(NamedTuple):
    """In the units and signs that every autopilot uses."""

    latitude: float  # degrees, WGS 84
    longitude: float
    height: float  # m above the take-off point
    heading: float  # degrees clockwise from true north, 0 to 360
    pitch: float  # degrees, positive upward
    photo: int  # as in `Stop`
    leg: float  # m from the waypoint before


class Route(NamedTuple):
    """A flight on the Earth. It takes off under its first waypoint."""

    waypoints: list[Waypoint]
    ground: float  # m; the take-off point's height, on the datum of the `origin` or of the scan
    lands: bool  # under its last waypoint; otherwise it ends hovering there


class Earth:
    def __init__(self, place: GeoOrigin | str) -> None:
        """`place` may be the WKT of a projected system in metres. Raises InputError."""
        self._place, self._warned = place, False
        try:
            self._transformer = (
                Transformer.from_crs(place, "EPSG:4326", always_xy=True)
                if isinstance(place, str)
                else Transformer.from_pipeline(
                    f"+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0={place.latitude!r} "
                    f"+lon_0={place.longitude!r} +h_0={place.height!r} +step +inv +proj=cart +ellps=WGS84"
                )
            )
        except ProjError:
            raise InputError("the world's coordinate system leads to no latitude; give an origin") from None

    def route(self, flight: Flight, takeoff_z: float) -> Route:
        """`flight` and `takeoff_z` are in the scenario's frame. Raises InputError."""
        x, y, z, yaw, pitch = np.array([stop.pose for stop in flight.stops]).T
        longitude, latitude, height = self._geodetic(x, y, z)
        ground = float(self._geodetic(x[:1], y[:1], np.array([takeoff_z]))[2][0])
        # Through a point ahead, since a map's north is not the true one.
        ahead = self._geodetic(x + np.cos(yaw), y + np.sin(yaw), z)
        heading = np.round(Geod(ellps="WGS84").inv(longitude, latitude, *ahead[:2])[0], 3) % 360
        legs = np.linalg.norm(np.diff([x, y, z], prepend=[x[:1], y[:1], z[:1]]), axis=0)
        rows = np.column_stack([latitude, longitude, height - ground, heading, -np.degrees(pitch)]).tolist()
        waypoints = [
            Waypoint._make((*row, stop.photo, leg))
            for row, stop, leg in zip(rows, flight.stops, legs.tolist(), strict=True)
        ]
        self._warn_of_datum()
        return Route(waypoints, ground, flight.returns)

    def _geodetic(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """(3, n) longitude, latitude and height."""
        if isinstance(self._place, str):
            found = np.array([*self._transformer.transform(x.tolist(), y.tolist()), z])
            if not np.isfinite(found).all():
                raise InputError("the plan lies outside its world's coordinate system; give an origin")
            return found
        if (away := np.hypot(x, y).max()) > _FARTHEST:
            raise InputError(
                f"origin: it places x = y = 0, which is {away / 1000:,.0f} km from the plan; move the world "
                f"to within {_FARTHEST / 1000:.0f} km, or use a scan that declares its coordinate system"
            )
        cos, sin = math.cos(math.radians(self._place.heading)), math.sin(math.radians(self._place.heading))
        east, north = x * cos + y * sin, y * cos - x * sin
        return np.array(self._transformer.transform(east.tolist(), north.tolist(), z.tolist()))

    def _warn_of_datum(self) -> None:
        if self._warned or not isinstance(self._place, str):
            return
        self._warned = True
        try:
            metres = self._transformer.get_last_used_operation().accuracy
        except ProjError:  # there was only one to choose from
            metres = self._transformer.accuracy
        if not 0 <= metres <= _DATUM_DOUBT:
            _LOG.warning(
                "the scan's datum gives WGS 84 only %s; check a known point before flying near anything",
                f"to within {metres:g} m" if metres > 0 else "roughly",
            )
