"""LAS and LAZ, through laspy."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import foreign_parser
from covantage.world.scans.points import BATCH, Batch, CloudFile, as_bytes

_GEO_KEYS, _WKT = 34735, 2112  # the records that declare a coordinate system
_MODEL_KEY, _SYSTEM_KEY, _UNIT_KEY, _VERTICAL_SYSTEM_KEY, _VERTICAL_UNIT_KEY = 1024, 3072, 3076, 4096, 4099
_GEOGRAPHIC = 2
_RECORD_BYTES = 2**20


def read_las(path: Path) -> CloudFile:
    _check_counts(path)
    with foreign_parser("LAS"), laspy.open(path, read_evlrs=False) as reader:
        header = reader.header
        limits.check(header.point_count, limits.POINTS, "points")
        records = _system_records(path, header)
        farthest = max(np.abs([*header.mins[:2], *header.maxs[:2]]))
        metres, crs = _system(records, farthest) if records else (np.ones(3), None)
    notes = []
    if (metres != 1).any():
        which = "heights" if metres[0] == 1 else "x and y" if metres[2] == 1 else "coordinates"
        unit = next(length for length in metres if length != 1)
        name = "feet" if abs(unit - 0.3048) < 1e-4 else f"units of {unit:g} m"
        notes.append(f"its {which} are in {name}, and have been converted to metres")
    return CloudFile(_batches(path, metres), has_unit=True, notes=notes, crs=crs)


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


def _system_records(path: Path, header: Any) -> dict[int, bytes]:
    """By id. The extended records are walked here: laspy would load them all, waveforms included."""
    found = {
        record.record_id: record.record_data_bytes()
        for record in header.vlrs
        if record.record_id in (_GEO_KEYS, _WKT) and record.record_data_bytes().strip(b"\0")
    }
    with path.open("rb") as stream:
        place, size = header.start_of_first_evlr, path.stat().st_size
        for _ in range(header.number_of_evlrs if place else 0):
            if place + 60 > size:
                raise InputError("it is cut off: the records after its points are missing")
            stream.seek(place)
            kind, length = struct.unpack("<18xHQ32x", stream.read(60))
            if kind in (_GEO_KEYS, _WKT):
                found[kind] = stream.read(min(length, _RECORD_BYTES))
            place += 60 + length
    return found


def _system(records: dict[int, bytes], farthest: float) -> tuple[np.ndarray, str | None]:
    """Metres in a unit of x, y and z; and the system, if it is one of the Earth."""
    from covantage.world.formats.clouds.crs import Declared, declared, unit_length

    directory = records.get(_GEO_KEYS, b"")
    entries = struct.iter_unpack("<4H", directory[8 : len(directory) // 8 * 8])
    keys = {key: value for key, location, _, value in entries if location == 0}
    flat, vertical = (
        declared(f"EPSG:{keys[key]}") if key in keys else Declared()
        for key in (_SYSTEM_KEY, _VERTICAL_SYSTEM_KEY)
    )
    across, up = (unit_length(keys[key]) if key in keys else None for key in (_UNIT_KEY, _VERTICAL_UNIT_KEY))
    text = declared(records.get(_WKT, b"").partition(b"\0")[0].decode(errors="replace"))
    if (text.geographic or keys.get(_MODEL_KEY) == _GEOGRAPHIC) and farthest <= 360:  # or the label is wrong
        raise InputError("its coordinates are latitudes and longitudes; project them to metres, as in UTM")
    across = text.across or across or flat.across or 1.0
    return np.array([across, across, text.up or up or vertical.up or flat.up or across]), text.crs or flat.crs
