"""E57, through pye57's binding of libE57Format. The format fixes metres, and gives each scan a pose.

pye57's own `read_scan` holds a whole scan in memory, and takes a quaternion's parts in the order written.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.clouds.crs import declared
from covantage.world.formats.common import foreign_parser
from covantage.world.scans.points import BATCH, Batch, CloudFile, as_bytes
from covantage.world.transforms import from_quaternion, moved

try:
    from pye57 import E57, libe57
    from pye57.utils import convert_spherical_to_cartesian, get_fields
except ImportError:  # setup.py leaves it out where it has no wheel
    raise InputError(
        "reading E57 takes pye57; install it with `pip install pye57`, "
        "which on Arm Linux first needs `sudo apt install build-essential libxerces-c-dev`"
    ) from None

_CARTESIAN = ("cartesianX", "cartesianY", "cartesianZ")
_SPHERICAL = ("sphericalRange", "sphericalAzimuth", "sphericalElevation")
_COLOURS = ("colorRed", "colorGreen", "colorBlue")
_NORMALS = ("nor:normalX", "nor:normalY", "nor:normalZ")


def read_e57(path: Path) -> CloudFile:
    with foreign_parser("E57"), E57(str(path)) as file:
        total = sum(scan["points"].childCount() for scan in _scans(file))
        limits.check(total, limits.POINTS, "points")
        root = file.root
        system = declared(root["coordinateMetadata"].value() if root.isDefined("coordinateMetadata") else "")
    notes = []
    if system.across not in (None, 1):
        notes.append(
            "its coordinate system is not in metres, though E57's points must be; they are read as metres, "
            f"so if it is too large, set `scale: {system.across:.10g}`"
        )
    return CloudFile(_batches(path, total), has_unit=True, notes=notes, crs=system.crs)


def _scans(file: Any) -> list[Any]:
    return [file.data3d[index] for index in range(file.scan_count)] if file.root.isDefined("data3D") else []


def _batches(path: Path, total: int) -> Iterator[Batch]:
    count = 0
    with foreign_parser("E57"), E57(str(path)) as file:
        for scan in _scans(file):
            pose = _pose(scan)
            for columns in _columns(file, scan):
                points, is_spherical = _points(columns), _SPHERICAL[0] in columns
                count += len(points)
                colours, normals = _three(columns, _COLOURS), _three(columns, _NORMALS)
                # Programs that merge scans write them with no pose, which then tells nothing of the scanner.
                is_placed = is_spherical or not np.array_equal(pose, np.eye(4))
                if is_placed:
                    points[~points.any(axis=1)] = np.nan  # some mark no return in this way instead
                yield Batch(
                    moved(points, pose),
                    None if colours is None else as_bytes(colours),
                    count / total,
                    pose[:3, 3] if is_placed else None,
                    None if normals is None else normals @ pose[:3, :3].T,
                )


def _columns(file: Any, scan: Any) -> Iterator[dict[str, np.ndarray]]:
    size = min(scan["points"].childCount(), BATCH)
    if not size:
        return
    fields = get_fields(libe57.StructureNode(scan["points"].prototype()))
    system = "cartesian" if _CARTESIAN[0] in fields else "spherical"
    names = [name for name in fields if name.startswith(system) or name in _COLOURS + _NORMALS]
    columns, buffers = {name: np.empty(size) for name in names}, libe57.VectorSourceDestBuffer()
    for name, column in columns.items():
        buffers.append(libe57.SourceDestBuffer(file.image_file, name, column, size, True, True))
    reader = scan["points"].reader(buffers)
    try:
        while count := reader.read():
            yield {name: column[:count] for name, column in columns.items()}
    finally:
        reader.close()


def _three(columns: dict[str, np.ndarray], names: tuple[str, ...]) -> np.ndarray | None:
    return np.column_stack([columns[name] for name in names]) if set(names) <= columns.keys() else None


def _points(columns: dict[str, np.ndarray]) -> np.ndarray:
    """In the scanner's frame; NaN where a ray did not return."""
    points = _three(columns, _CARTESIAN)
    if points is None:
        points = convert_spherical_to_cartesian(np.column_stack([columns[name] for name in _SPHERICAL]))
    invalid = columns.get("cartesianInvalidState", columns.get("sphericalInvalidState", np.zeros(1))) != 0
    return np.where(invalid[:, None], np.nan, points)


def _pose(scan: Any) -> np.ndarray:
    def part(name: str, default: float = 0.0) -> float:
        if not scan.isDefined(f"pose/{name}"):
            return default
        node = scan[f"pose/{name}"]
        return node.scaledValue() if hasattr(node, "scaledValue") else node.value()

    turn = np.array([*(part(f"rotation/{axis}") for axis in "xyz"), part("rotation/w", 1.0)])
    position = [part(f"translation/{axis}") for axis in "xyz"]
    return from_quaternion(position, turn if turn.any() else np.array([0, 0, 0, 1.0]))
