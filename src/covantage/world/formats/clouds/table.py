"""Points as rows of text: XYZ, CSV and their kin, as scanners and spreadsheets save them."""

import contextlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.world.formats.clouds.table_layout import (
    SHEET_ERROR,
    SUMMARY_WORD,
    Layout,
    find_layout,
    is_blank,
    is_summary,
)
from covantage.world.formats.common import ends_mid_line, text_blocks
from covantage.world.scans.points import Batch, CloudFile, as_bytes

_FOOTER_ROWS = 4
_SUM_SLACK = 0.001  # a sheet adds its numbers before it rounds them


def read_table(path: Path) -> CloudFile:
    blocks = text_blocks(path)
    first = next(blocks)
    layout = find_layout(first[0])
    return CloudFile(
        _batches(chain([first], blocks), layout, ends_mid_line(path)), layout.has_unit, layout.notes
    )


def _batches(blocks: Iterator[tuple[list[str], float]], layout: Layout, unended: bool) -> Iterator[Batch]:
    passed = count = summaries = 0
    earlier = np.zeros(3)  # the sums of x, y and z in the blocks before
    for lines, done in blocks:
        summaries += _blank_summaries(lines)
        skipped = max(0, layout.first_row - passed)
        table = _table(lines[skipped:], passed + skipped + 1, layout)
        if done == 1 and (found := _rows_from_sums(table[:, :3], earlier)):
            table, summaries = table[:-found], summaries + found
        elif done == 1 and unended and not is_blank(lines[-1]):
            _check_last_row(lines, passed, layout)
        passed, count, earlier = passed + len(lines), count + len(table), earlier + np.nansum(table[:, :3], 0)
        colours, normals = (table[:, 3:-3], table[:, -3:]) if layout.has_normals else (table[:, 3:], None)
        yield Batch(
            table[:, :3] * layout.metres, as_bytes(colours) if colours.size else None, done, None, normals
        )
    if summaries:
        layout.notes.append(f"rows of totals or averages ({summaries:,}) are left out")
    if count < layout.promised:
        raise InputError(f"it is cut off: it promises {layout.promised:,} points and holds {count:,}")


def _blank_summaries(lines: list[str]) -> int:
    """Empties the rows that are labelled as totals, and counts them."""
    words = "\n".join(lines).encode().translate(None, b"0123456789.,;+- \t\n").decode()
    found = (
        [index for index, line in enumerate(lines) if is_summary(line)] if SUMMARY_WORD.search(words) else []
    )
    for index in found:
        lines[index] = ""
    return len(found)


def _rows_from_sums(points: np.ndarray, earlier: np.ndarray) -> int:
    """How many rows end the table from one that, whatever its label, is the sum of all above it."""
    for count in range(1, min(_FOOTER_ROWS, len(points) - 3) + 1):
        above, row = points[:-count], points[-count]
        is_sum = np.allclose(
            row, earlier + np.nansum(above, 0), rtol=_SUM_SLACK, atol=_SUM_SLACK * len(above) ** 0.5
        )
        if is_sum and ((row > np.nanmax(above, 0)) | (row < np.nanmin(above, 0))).any():
            return count
    return 0


def _table(lines: list[str], first_number: int, layout: Layout) -> np.ndarray:
    with contextlib.suppress(ValueError):  # the quick way, for plain numbers
        if SHEET_ERROR.search("".join(lines)):  # numpy would take it for a comment
            raise ValueError
        if layout.decimal_mark == ".":
            return np.loadtxt(
                lines, delimiter=layout.delimiter, usecols=layout.columns, ndmin=2, quotechar='"'
            )
        if layout.delimiter != "," and not any("." in line for line in lines):
            plain = [line.replace(",", ".") for line in lines]
            return np.loadtxt(plain, delimiter=layout.delimiter, usecols=layout.columns, ndmin=2)
    rows = []
    for number, line in enumerate(lines, first_number):
        if not is_blank(line) and not layout.is_heading(line):
            try:
                rows.append(layout.values(line))
            except ValueError:
                raise _bad_row(number, line) from None
    return np.array(rows).reshape(-1, len(layout.columns))


def _check_last_row(lines: list[str], passed: int, layout: Layout) -> None:
    """A table has no end mark: a last row or number shorter than all others is the only sign of a cut."""
    *above, last = [layout.cells(line) for line in lines[-200:] if not is_blank(line)]
    *usual, decimals = [len(row[-1].partition(layout.decimal_mark)[2]) for row in [*above[1:], last]]
    if len(last) < layout.width or (len(usual) > 20 and min(usual) == max(usual) > decimals):
        raise _bad_row(passed + len(lines), lines[-1])


def _bad_row(number: int, line: str) -> InputError:
    return InputError(
        f"line {number}: '{shortened(line.strip())}' is cut off, or is not a point like the rows above it; "
        "correct or delete that line"
    )
