"""LAS and LAZ, through laspy."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import foreign_parser
from covantage.world.scans.points import BATCH, Batch, CloudFile, as_bytes

_MODEL_KEY, _LINEAR_UNIT_KEY, _VERTICAL_UNIT_KEY = 1024, 3076, 4099  # GeoTIFF's
_GEOGRAPHIC = 2
_UNITS = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_WKT_UNIT = re.compile(r'UNIT\[\s*"[^"]*(met|f[oe][oe]t|ft)[^"]*"\s*,\s*([0-9.]+)', re.IGNORECASE)


def read_las(path: Path) -> CloudFile:
    _check_counts(path)
    with foreign_parser("LAS"), laspy.open(path, read_evlrs=False) as reader:
        header = reader.header
        limits.check(header.point_count, limits.POINTS, "points")
        metres = _unit_lengths(header.vlrs, max(np.abs([*header.mins[:2], *header.maxs[:2]])))
    notes = [] if (metres == 1).all() else ["its coordinates are in feet, and have been converted to metres"]
    return CloudFile(_batches(path, metres), has_unit=True, notes=notes)


def _check_counts(path: Path) -> None:
    """laspy believes a damaged count of records, and lazrs aborts the process over one of chunks."""
    size = path.stat().st_size
    with path.open("rb") as stream:

        def number(place: int, width: int) -> int:
            stream.seek(min(max(place, 0), size))
            return int.from_bytes(stream.read(width), "little")

        if stream.read(4) != b"LASF":
            raise InputError("it does not begin as a LAS file does (`LASF`)")
        first_point, records, chunks = number(96, 4), number(100, 4), 0
        if number(104, 1) & 0x80:  # compressed
            table = number(first_point, 8)
            table = table if first_point < table < size else number(size - 8, 8)  # where a stream has it
            chunks = number(table + 4, 4)
    if max(first_point, 54 * records, 20 * chunks) > size:
        raise InputError("it is cut off or damaged: its header promises more than it holds")


def _batches(path: Path, metres: np.ndarray) -> Iterator[Batch]:
    count = 0
    # The parallel decoder sizes its buffers from the file's word, and aborts the process if that is wrong.
    with (
        foreign_parser("LAS"),
        laspy.open(path, laz_backend=laspy.LazBackend.Lazrs, read_evlrs=False) as reader,
    ):
        promised = reader.header.point_count
        coloured = "red" in reader.header.point_format.dimension_names
        for chunk in reader.chunk_iterator(BATCH * 32 // max(32, reader.header.point_format.size)):
            count += len(chunk)
            colours = as_bytes(np.column_stack([chunk.red, chunk.green, chunk.blue])) if coloured else None
            yield Batch(np.column_stack([chunk.x, chunk.y, chunk.z]) * metres, colours, count / promised)
    if count < promised:
        raise InputError(f"it is cut off: its header promises {promised:,} points and it holds {count:,}")


def _unit_lengths(records: list[Any], farthest: float) -> np.ndarray:
    """Metres in a unit of x, y and z, from GeoTIFF keys or well-known text."""
    keys = {key.id: key.value_offset for record in records for key in getattr(record, "geo_keys", ())}
    text = "".join(getattr(record, "string", "") for record in records if record.record_id == 2112)
    flat, *vertical = re.split(r"VERT_?C(?:R?S)\[", text, maxsplit=1)
    geographic = keys.get(_MODEL_KEY) == _GEOGRAPHIC or ("GEOG" in flat and "PROJ" not in flat)
    if geographic and farthest <= 360:  # otherwise the label is wrong
        raise InputError("its coordinates are latitudes and longitudes; project them to metres, as in UTM")
    across = _last_unit(flat) or _UNITS.get(keys.get(_LINEAR_UNIT_KEY, 0), 1.0)
    up = _last_unit("".join(vertical)) or _UNITS.get(keys.get(_VERTICAL_UNIT_KEY, 0), across)
    return np.array([across, across, up])


def _last_unit(text: str) -> float | None:
    units = _WKT_UNIT.findall(text)
    if not units:
        return None
    name, metres = units[-1][0].lower(), float(units[-1][1])
    return _UNITS[9003] if name != "met" and metres == 1 else metres  # some writers give a foot as 1
