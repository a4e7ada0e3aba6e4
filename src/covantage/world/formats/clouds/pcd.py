"""PCL's point cloud files, through pypcd4, which leaves it to the caller to notice a short one."""

import io
from pathlib import Path
from typing import BinaryIO

import numpy as np
from pypcd4 import PointCloud

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import check_file, foreign_parser, precision_notes
from covantage.world.scans.points import CloudFile, in_batches

Header = dict[str, list[str]]

_NORMALS = ("normal_x", "normal_y", "normal_z")


def read_pcd(path: Path) -> CloudFile:
    check_file(path, limits.PCD_BYTES)
    with foreign_parser("PCD"), path.open("rb") as stream:
        found = _keys(stream)
        header = _header(found)
        count = int(header["POINTS"][0])
        limits.check(count, limits.POINTS, "points")
        if count <= 0:
            raise InputError("it has no points")
        if not {"x", "y", "z"} <= set(header["FIELDS"]):
            raise InputError("it has no x, y and z fields")
        columns = _text(stream, header) if header["DATA"] == ["ascii"] else _binary(stream, header)
        xyz = [columns[axis] for axis in "xyz"]
        if len(xyz[0]) < count:
            raise InputError(
                f"it is cut off: its header promises {count:,} points and it holds {len(xyz[0]):,}"
            )
        packed = columns.get("rgb", columns.get("rgba"))
        colours = None if packed is None or packed.itemsize != 4 else packed.copy().view("4u1")[:, 2::-1]
        normals = [columns[name] for name in _NORMALS] if set(_NORMALS) <= columns.keys() else None
        batches = in_batches(xyz, colours, sensor=_sensor(found), normals=normals)
    return CloudFile(batches, notes=list(precision_notes(*xyz)))


def _keys(stream: BinaryIO) -> Header:
    found: Header = {}
    while "DATA" not in found:
        line = stream.readline(1 << 16)
        if not line or stream.tell() > 1 << 20:
            raise InputError("it is cut off or not PCD: its header does not end")
        key, *values = line.removeprefix(b"\xef\xbb\xbf").decode("latin-1").split() or ["#"]
        found[key.upper()] = values
    return found


def _sensor(found: Header) -> np.ndarray | None:
    """Every writer puts the default viewpoint, which means something only for a frame of rows and columns."""
    position = np.array(found.get("VIEWPOINT", [])[:3] or ["0"] * 3, float)
    return position if position.any() or int(found.get("HEIGHT", ["1"])[0]) > 1 else None


def _header(found: Header) -> Header:
    """Completed to version 0.7, the only one that pypcd4 takes."""
    fields = [name.lower() for name in found.get("FIELDS") or found["COLUMNS"]]
    counts = found.get("COUNT", ["1"] * len(fields))
    limits.check(
        sum(abs(int(count)) for count in counts), 10_000, "values for each point", "drop some fields"
    )
    points = found.get("POINTS") or [str(int(found["WIDTH"][0]) * int(found["HEIGHT"][0]))]
    return {
        "VERSION": ["0.7"],
        "FIELDS": fields,
        "SIZE": found.get("SIZE", ["4"] * len(fields)),
        "TYPE": found.get("TYPE", ["F"] * len(fields)),
        "COUNT": counts,
        "WIDTH": points,
        "POINTS": points,
        "DATA": [word.lower() for word in found["DATA"]],
    }


def _text(stream: BinaryIO, header: Header) -> dict[str, np.ndarray]:
    """Read in 64 bits whatever the header says, or survey coordinates would be rounded."""
    table = np.loadtxt(io.TextIOWrapper(stream, "latin-1"), ndmin=2)
    starts = np.cumsum([0, *map(int, header["COUNT"])])
    if table.shape[1] != starts[-1]:
        raise InputError(f"it is cut off or damaged: each point should have {starts[-1]} values")
    columns = {name: table[:, start] for name, start in zip(header["FIELDS"], starts, strict=False)}
    for name in columns.keys() & {"rgb", "rgba"}:  # written as an integer, or as a float of the same bits
        packed = np.nan_to_num(columns[name])
        columns[name] = packed.astype("<u4" if (packed % 1 == 0).all() and packed.min() >= 0 else "<f4")
    return columns


def _binary(stream: BinaryIO, header: Header) -> dict[str, np.ndarray]:
    widths = (int(size) * int(count) for size, count in zip(header["SIZE"], header["COUNT"], strict=True))
    needed, data = int(header["POINTS"][0]) * sum(widths), stream.read()
    stored, unpacked = needed, needed
    if header["DATA"] != ["binary"]:
        stored, unpacked = 8 + int.from_bytes(data[:4], "little"), int.from_bytes(data[4:8], "little")
    if len(data) < stored or unpacked < needed:
        raise InputError("it is cut off or damaged: its header promises more than it holds")
    limits.check(unpacked, limits.PCD_BYTES, "bytes when unpacked")
    data = "".join(f"{key} {' '.join(values)}\n" for key, values in header.items()).encode() + data
    rows = PointCloud.from_fileobj(io.BytesIO(data)).pc_data  # type: ignore[arg-type]
    return {name: rows[name] for name in rows.dtype.names or ()}
