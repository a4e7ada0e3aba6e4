"""Leica's PTX: for each scan, ten lines of size and pose, then one line for each ray, in metres."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from covantage.errors import InputError
from covantage.world import limits
from covantage.world.formats.common import foreign_parser, text_blocks
from covantage.world.scans.points import Batch, CloudFile, as_bytes
from covantage.world.transforms import moved

_ROWS = 200_000  # held as text at a time


def read_ptx(path: Path) -> CloudFile:
    return CloudFile(_batches(path), has_unit=True)


def _batches(path: Path) -> Iterator[Batch]:
    done = 0.0

    def blocks() -> Iterator[Iterator[str]]:
        nonlocal done
        for block, fraction in text_blocks(path):
            done = fraction
            yield (line.replace(",", ".") for line in block if line.strip())

    lines = chain.from_iterable(blocks())
    with foreign_parser("PTX"):
        while header := [line.split() for line in islice(lines, 10)]:
            if [len(row) for row in header] != [1, 1, 3, 3, 3, 3, 4, 4, 4, 4]:
                raise InputError("it is cut off or not PTX: a scan does not begin with its size and pose")
            left = int(header[0][0]) * int(header[1][0])
            limits.check(left, limits.POINTS, "points")
            # Some programs move the points themselves, and then only the third line places the scanner.
            pose, scanner = np.array(header[6:], float).T, np.array(header[2], float)
            scanner = scanner if scanner.any() else pose[:3, 3]
            while left > 0:
                rows = list(islice(lines, min(left, _ROWS)))
                if len(rows) < min(left, _ROWS):
                    raise InputError("it is cut off: a scan promises more points than it holds")
                left -= len(rows)
                points, colours = _points_and_colours(rows)
                points[~points.any(axis=1)] = np.nan  # the ray did not return
                yield Batch(moved(points, pose), colours, done, scanner)


def _points_and_colours(rows: list[str]) -> tuple[np.ndarray, np.ndarray | None]:
    """A row is x, y, z and intensity, then perhaps red, green and blue."""
    try:
        table = np.loadtxt(rows, usecols=(0, 1, 2, 4, 5, 6), ndmin=2)
    except ValueError:
        return np.loadtxt(rows, usecols=(0, 1, 2), ndmin=2), None
    return table[:, :3], as_bytes(table[:, 3:])
