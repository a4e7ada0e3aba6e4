"""Coordinate reference systems as surveys declare them, through pyproj."""

import re
from typing import NamedTuple

from pyproj import CRS
from pyproj.database import get_units_map
from pyproj.exceptions import CRSError

_US_FOOT = 1200 / 3937
_WKT_UNIT = re.compile(r'UNIT\[\s*"([^"]*(?:met|f[oe][oe]t|ft)[^"]*)"\s*,\s*([0-9]+\.?[0-9]*)', re.IGNORECASE)


class Declared(NamedTuple):
    """Each part is None if the declaration does not tell."""

    across: float | None = None  # metres in a unit of x and y
    up: float | None = None  # and of z
    crs: str | None = None  # as `World.crs`
    geographic: bool = False  # x and y are angles


def declared(text: str) -> Declared:
    """`text` is WKT, or a code such as EPSG:2263."""
    try:
        whole = CRS.from_user_input(text) if text.strip() else None
    except CRSError:
        whole = None
    if whole is None:
        return _from_broken_wkt(text)
    parts = [part.source_crs if part.is_bound else part for part in whole.sub_crs_list or [whole]]
    axes = [axis for part in parts if part for axis in part.axis_info]
    lengths = {
        axis.direction in ("up", "down"): _length(axis.unit_name, axis.unit_conversion_factor)
        for axis in axes
    }
    flat = next((part for part in parts if part and part.is_projected), None)
    across = None if whole.is_geographic else lengths.get(False)
    return Declared(across, lengths.get(True), _in_metres(flat) if flat else None, whole.is_geographic)


def unit_length(code: int) -> float | None:
    """Metres in the unit with this EPSG code."""
    units = get_units_map("EPSG", "linear", allow_deprecated=True).values()
    return next((unit.conv_factor for unit in units if unit.code == str(code)), None)


def _in_metres(projected: CRS) -> str:
    description = projected.to_2d().to_json_dict()
    axes = description["coordinate_system"]["axis"]
    if all(axis["unit"] == "metre" for axis in axes):
        return projected.to_2d().to_wkt()
    for axis in axes:
        axis["unit"] = "metre"
    description.pop("id", None)  # the code stands for the system in its own unit
    return CRS.from_json_dict({**description, "name": f"{description['name']} in metres"}).to_wkt()


def _from_broken_wkt(text: str) -> Declared:
    """Much that LAS writers call WKT does not parse, and still names its units."""
    flat, *vertical = re.split(r"VERT_?C(?:R?S)\[", text, maxsplit=1)
    across, up = (_WKT_UNIT.findall(part)[-1:] for part in (flat, "".join(vertical)))
    lengths = (_length(found[0][0], float(found[0][1])) if found else None for found in (across, up))
    return Declared(next(lengths), next(lengths), None, "GEOG" in flat and "PROJ" not in flat)


def _length(name: str, metres: float) -> float:
    """Some writers give a foot as 1."""
    return _US_FOOT if metres == 1 and re.search("f[oe][oe]t|ft", name, re.IGNORECASE) else metres
