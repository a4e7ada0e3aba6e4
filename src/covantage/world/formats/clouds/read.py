"""Cloud files of every format."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from covantage.world.scans.points import Batch, CloudFile

_TABLES = ("xyz", "csv", "tsv", "txt", "pts", "asc")
CLOUD_FORMATS = ("pcd", "las", "laz", "e57", "ptx", *_TABLES)

_CORNER_COPIES = 3  # of the origin that a model may hold, where three walls meet


def read_cloud(path: Path) -> CloudFile:
    """The points in the file's own axes, in metres if it declares its unit. Each library is imported late."""
    kind = path.suffix[1:].lower()
    if kind == "pcd":
        from covantage.world.formats.clouds.pcd import read_pcd

        return read_pcd(path)
    if kind == "e57":
        from covantage.world.formats.clouds.e57 import read_e57

        return read_e57(path)
    if kind == "ptx":
        from covantage.world.formats.clouds.ptx import read_ptx

        return read_ptx(path)
    if kind in _TABLES:
        from covantage.world.formats.clouds.table import read_table

        return read_table(path)
    from covantage.world.formats.clouds.las import read_las

    return read_las(path)


def without_no_returns(cloud: CloudFile) -> CloudFile:
    """Depth cameras write (0, 0, 0) for each pixel that saw nothing; those become NaN."""

    def cleaned(batch: Batch) -> Batch:
        zero = np.count_nonzero(batch.points, axis=1) == 0
        if np.count_nonzero(zero) <= _CORNER_COPIES:
            return batch
        return batch._replace(points=np.where(zero[:, None], np.nan, batch.points))

    return replace(cloud, batches=map(cleaned, cloud.batches))
