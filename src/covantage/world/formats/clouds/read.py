"""Cloud files of every format."""

from pathlib import Path

from covantage.world.scans.points import CloudFile

_TABLES = ("xyz", "csv", "tsv", "txt", "pts", "asc")
CLOUD_FORMATS = ("pcd", "las", "laz", *_TABLES)


def read_cloud(path: Path) -> CloudFile:
    """The points in the file's own axes, in metres if it declares its unit. Each library is imported late."""
    kind = path.suffix[1:].lower()
    if kind == "pcd":
        from covantage.world.formats.clouds.pcd import read_pcd

        return read_pcd(path)
    if kind in _TABLES:
        from covantage.world.formats.clouds.table import read_table

        return read_table(path)
    from covantage.world.formats.clouds.las import read_las

    return read_las(path)
