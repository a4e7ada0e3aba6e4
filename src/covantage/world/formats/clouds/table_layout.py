"""Works out from a table's first lines where its coordinates are and how its numbers are written."""

import csv
import math
import re
from dataclasses import dataclass, field

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened

_SAMPLE_LINES = 500
_DELIMITERS = ("\t", ";", "|", ",", None)  # None is any run of spaces
_NAMES = (
    r"x|e|east|easting|points 0",
    r"y|n|north|northing|points 1",
    r"z|h|up|height|elev|elevation|alt|altitude|points 2",
    r"r|red",
    r"g|green",
    r"b|blue",
    r"nx|normal x|normals 0",
    r"ny|normal y|normals 1",
    r"nz|normal z|normals 2",
)
_NAME_PADDING = re.compile(r"\b(?:field|points?(?! \d)|pos|position|coord|coordinate|in)\b")
_UNITS = {
    **dict.fromkeys(("m", "metres", "meters"), 1.0),
    **dict.fromkeys(("ft", "feet"), 0.3048),
    **dict.fromkeys(("ftus", "usft"), 1200 / 3937),
    **dict.fromkeys(("inch", "inches"), 0.0254),
    "cm": 0.01,
    "mm": 0.001,
}
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "null", "none", "inf", "-inf"}
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]{0,40}(?<!,)|[.,]\d+)(?:e[-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{group}\d{{3}})+(?:\{mark}\d*)?")
    for mark, group in (".,", ",.")
}
SHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]{3,7}[!?])", re.IGNORECASE)
_COMMENT = re.compile(rf'[ \t"]*(?!{SHEET_ERROR.pattern})(?:#|//|%|```)')
SUMMARY_WORD = re.compile(
    r"(?:sub-?)?total(?:s|es?|t)?|totaal|(?:zwischen)?summe|sum(?:a|ma)?|somm[ae]|soma|gesamt(?:ergebnis)?|"
    r"average|avg|mean|median|mittelwert|moyenne|min(?:imum)?|max(?:imum)?|count|st(?:d\.? ?)?dev|"
    r"итого|合[计計]",
    re.IGNORECASE,
)
# "Grand total", "Room 2 total:" and "Sum (m)", but not "Total station" or "Max1".
_SUMMARY = re.compile(
    rf"\W*(?:[^\W\d][\w ]{{0,30}} (?=(?:sub)?total))?"
    rf"(?:{SUMMARY_WORD.pattern})(?![\w-])(?! +[^\W\d])",
    re.IGNORECASE,
)
_GROUP_GAP = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_PLAIN = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u200b": None, "\uff0e": "."}
)


@dataclass
class Layout:
    delimiter: str | None
    first_row: int = 0
    width: int = 3  # the fewest cells that a row has, bar the last, which may be cut off
    decimal_mark: str = "."
    columns: tuple[int, ...] = (0, 1, 2)  # x, y and z; perhaps red, green and blue; perhaps a normal
    has_normals: bool = False
    heading: str = ""
    metres: np.ndarray = field(default_factory=lambda: np.ones(3))
    has_unit: bool = False
    promised: int = 0  # a PTS file begins with its number of points
    notes: list[str] = field(default_factory=list)

    def cells(self, line: str) -> list[str]:
        if self.delimiter is None:
            cells = line.translate(_PLAIN).split()
        elif '"' in line:
            cells = next(csv.reader([line[:10_000]], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = line.split(self.delimiter)
        return [_GROUP_GAP.sub("", cell.translate(_PLAIN).strip(" \t\"'=")).lower() for cell in cells]

    def is_heading(self, line: str) -> bool:
        """Files joined end to end repeat their headings and counts."""
        return line.strip() == self.heading or (self.promised > 0 and line.strip().isdecimal())

    def values(self, line: str) -> list[float]:
        """Raises ValueError."""
        cells = self.cells(line)
        if len(cells) <= max(self.columns):
            raise ValueError
        return [_number(cells[column], self.decimal_mark) for column in self.columns]


def is_blank(line: str) -> bool:
    return not line.strip(' \t,;|"\u00a0') or bool(_COMMENT.match(line))


def is_summary(line: str) -> bool:
    """Whether its first cell with anything in it calls it a total, an average or the like."""
    return bool(SUMMARY_WORD.search(line) and _SUMMARY.match(line))


def find_layout(lines: list[str]) -> Layout:
    lines = ["" if is_summary(line) else line for line in lines[:_SAMPLE_LINES]]
    layout = max((Layout(mark) for mark in _DELIMITERS), key=lambda trial: len(_rows(lines, trial)))
    rows = _rows(lines, layout)
    if not rows:
        raise InputError(f"none of its first {_SAMPLE_LINES} lines has three numbers for x, y and z")
    layout.first_row, layout.width = min(rows), min(map(len, list(rows.values())[:-1] or rows.values()))
    above = [line.strip() for line in lines[: layout.first_row] if line.strip(' \t,;|"')]
    if above and above[-1].isdecimal() and len(above[-1]) < 12:
        layout.promised = int(above[-1])
    if not any(_read_heading(line, layout) for line in reversed(above)):
        _guess_columns(list(rows.values()), above, layout)
        before = layout.cells(lines[layout.first_row - 1]) if layout.first_row else []
        if len(before) == layout.width == sum(map(_is_number, before)) + 1 and not is_blank(
            lines[layout.first_row - 1]
        ):
            layout.first_row -= 1  # a point that lacks a number, and no title
    else:
        _read_under_heading(lines, layout)
    layout.decimal_mark = _decimal_mark(
        [row[column] for row in rows.values() for column in layout.columns if column < len(row)]
    )
    return layout


def _rows(lines: list[str], layout: Layout) -> dict[int, list[str]]:
    """The lines that hold at least three numbers, by index."""
    split = {index: layout.cells(line[:10_000]) for index, line in enumerate(lines) if not is_blank(line)}
    return {index: cells for index, cells in split.items() if sum(map(_is_number, cells)) >= 3}


def _is_number(cell: str) -> bool:
    return cell == "nan" or bool(_NUMBER.fullmatch(cell))


def _number(cell: str, decimal_mark: str) -> float:
    if cell in _NO_VALUE or SHEET_ERROR.fullmatch(cell):
        return math.nan
    group_mark = "," if decimal_mark == "." else "."
    if group_mark in cell and not _GROUPED[decimal_mark].fullmatch(cell):
        raise ValueError
    return float(cell.replace(group_mark, "").replace(",", "."))


def _decimal_mark(cells: list[str]) -> str:
    """The one under which more of the cells are numbers. If both fit, 1,234 is taken as a decimal."""

    def fit(mark: str) -> tuple[int, int]:
        readable = 0
        for cell in cells:
            try:
                readable += _number(cell, mark) is not None
            except ValueError:
                continue
        return readable, sum(mark in cell for cell in cells)

    return max(".,", key=fit)


def _read_heading(line: str, layout: Layout) -> bool:
    """Sets the columns and units, if the line names x, y and z."""
    text = line.lstrip("#/% ")
    if layout.delimiter is None:
        text = re.sub(r" +(?=[(\[])", "", text).replace(",", " ")
    names, units = zip(*map(_name_and_unit, layout.cells(text) or [""]), strict=True)
    found = [_column(names, choices) for choices in _NAMES]
    if None in found[:3]:
        if {"lat", "latitude"} & set(names):
            raise InputError(
                "its coordinates are latitudes and longitudes; project them to metres, as in UTM"
            )
        return False
    if len(names) > layout.width + 1 and _COMMENT.match(line):  # a sentence, not a heading
        return False
    triples = (found[start : start + 3] for start in (0, 3, 6))
    layout.columns = tuple(
        column for triple in triples if None not in triple for column in triple if column is not None
    )
    layout.has_normals = None not in found[6:]
    layout.heading = line
    layout.metres = np.array([_UNITS.get(units[column], 1.0) for column in layout.columns[:3]])
    layout.has_unit = any(units[column] for column in layout.columns[:3])
    return True


def _read_under_heading(lines: list[str], layout: Layout) -> None:
    """A row of units may follow the heading, and the first points may lack a number."""
    start = max(index for index in range(layout.first_row) if lines[index].strip() == layout.heading) + 1
    for index in range(start, layout.first_row):
        cells = layout.cells(lines[index])
        xyz = [cells[column] for column in layout.columns[:3] if column < len(cells)]
        if sum(map(_is_number, xyz)) == 2 and not is_blank(lines[index]):
            layout.first_row = index
            return
        units = [_name_and_unit(f"x_{cell}")[1] for cell in xyz]
        if len(units) == 3 and all(units):
            layout.metres, layout.has_unit = np.array([_UNITS[unit] for unit in units]), True


def _name_and_unit(cell: str) -> tuple[str, str]:
    """`Position X [mm]` is x in mm."""
    words = _NAME_PADDING.sub("", re.sub(r"[\W_]+", " ", re.sub(r"[(\[_]in\b", " inch", cell))).split()
    unit = words.pop() if len(words) > 1 and words[-1] in _UNITS else ""
    return " ".join(words), unit


def _column(names: tuple[str, ...], choices: str) -> int | None:
    return next((names.index(name) for name in choices.split("|") if name in names), None)


def _guess_columns(rows: list[list[str]], above: list[str], layout: Layout) -> None:
    """The first three columns of numbers, leaving out one that only counts the rows."""
    table = list(zip(*rows, strict=False))
    numeric = [index for index, cells in enumerate(table) if 2 * sum(map(_is_number, cells)) > len(rows)]
    if (
        len(numeric) > 3
        and len(rows) > 2
        and _counts_rows(table[numeric[0]][: -1 if len(rows) > 3 else None])
    ):
        del numeric[0]
        layout.notes.append("its first column counts the rows, so the next three are taken as x, y and z")
    named = above and not is_blank(above[-1]) and len(layout.cells(above[-1])) == layout.width
    if len(numeric) < 3 or (named and len(numeric) > 3):
        shown = shortened(above[-1] if named else " ".join(rows[0]))
        raise InputError(f"cannot tell which columns of '{shown}' are coordinates; head them x, y and z")
    shades = [cell for index in numeric[-3:] for cell in table[index]]
    coloured = len(numeric) in (6, 7) and all(re.fullmatch("[0-9]{1,3}", cell) for cell in shades)
    layout.columns = tuple(numeric[:3] + (numeric[-3:] if coloured else []))


def _counts_rows(cells: tuple[str, ...]) -> bool:
    """Whole numbers that only rise; by exactly one, if a sheet gave them decimals as coordinates have."""
    found = [re.fullmatch("([0-9]{1,12})([.,]0*)?", cell) for cell in cells]
    steps = np.diff([int(number[1]) for number in found if number])
    plain = not any(number[2] for number in found if number)
    return all(found) and bool((steps > 0 if plain else steps == 1).all())
