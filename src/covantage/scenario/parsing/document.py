"""YAML read into values that remember where they were written.

Scalars stay text until a field asks for them, so YAML 1.1's guesses (`no` is false, `1e-5` is a string,
`010` is eight) never apply.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NoReturn

import yaml

from covantage.errors import InputError
from covantage.scenario import limits
from covantage.scenario.parsing.text import read_text

_NULLS = {"", "~", "null", "Null", "NULL"}
_QUOTED_FILE_NAME = re.compile(r'"[^"\n]{1,1000}\.\w{1,5}"')
_ESCAPE_OR_SEPARATOR = re.compile(r"(\\(?:[\\/]|x[0-9A-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}))|\\")
_TOO_DEEP = f"is nested deeper than the limit of {limits.NESTING} levels"
_TABBED = re.compile(r"(?m)^(?: |-(?=[ \t]))*\t(?:[ \t]|-(?=[ \t]))*")  # an indent, with its dashes
_TAB_WIDTHS = (4, 2, 8)
_PASTED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u200b": None})


@dataclass(frozen=True)
class Entry:
    """One value of a file, with its key (`fleet[0].camera`) and line."""

    value: "str | list[Entry] | dict[str, Entry] | None"
    file: Path
    key: str = ""
    line: int | None = None

    def fail(self, problem: str) -> NoReturn:
        line = f", line {self.line}" if self.line else ""
        key = f" {shortened(self.key, 120)}:" if self.key else ""
        raise InputError(f"{self.file}{line}:{key} {problem}")

    def below(self, step: str | int) -> str:
        """The key of one of this entry's items."""
        if isinstance(step, int):
            return f"{self.key}[{step}]"
        return f"{self.key}.{step}" if self.key else step

    @property
    def shown(self) -> str:
        """The value, for a message."""
        if isinstance(self.value, list):
            return f"a list of {len(self.value)}"
        if isinstance(self.value, dict):
            return "a set of keys"
        return "nothing" if self.value is None else f"'{shortened(self.value)}'"


def shortened(text: str, length: int = 60) -> str:
    """A user's text, fit to print on one line of a terminal."""
    printable = "".join(letter if letter.isprintable() else "?" for letter in text[:length])
    return printable + ("..." if len(text) > length else "")


def plain_key(written: str) -> str:
    """`Focal-px` and `focal px` are both `focal_px`."""
    return re.sub(r"[\s-]+", "_", unicodedata.normalize("NFKC", written).strip().casefold())


def read_yaml(path: Path) -> Entry:
    """The file's one document. Raises InputError for bad syntax, a duplicate key or a passed limit."""
    return parse_yaml(read_text(path, limits.FILE_BYTES), path)


def parse_yaml(text: str, path: Path) -> Entry:
    """Like `read_yaml`, for text that messages will say came from `path`."""
    if len(text) > limits.FILE_BYTES:
        raise InputError(f"{path}: is longer than the limit of {limits.FILE_BYTES:,} characters")
    text = text.translate(_PASTED)
    text = re.sub(r"\A%YAML:1\.0", "", text)  # OpenCV's header, which is not YAML
    text = re.sub(r"(?m)^```\w* *$", "", text)  # the fence around an example copied from a page
    text = re.sub(r"(?m)^[ \t]*\t(?=#|$)", "", text)
    text = _QUOTED_FILE_NAME.sub(_with_forward_slashes, text)
    return _composed_from_tabs(text, path) if _TABBED.search(text) else _composed(text, path)


def _composed(text: str, path: Path) -> Entry:
    try:
        return _Composer(path, yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))).document()
    except yaml.MarkedYAMLError as error:
        _explain(error, path)
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{path}: holds control characters, so it is not YAML or is damaged") from None


def _composed_from_tabs(text: str, path: Path) -> Entry:
    """YAML forbids tabs because their width is unknown. The usual widths are tried, and must not disagree."""
    readings, errors = [], []
    for width in _TAB_WIDTHS:
        try:
            readings.append(_composed(_TABBED.sub(partial(_with_spaces, width), text), path))
        except InputError as error:
            errors.append(error)
    if not readings:  # the width that read furthest is the editor's
        raise max(errors, key=lambda error: int("0" + "".join(re.findall(r", line (\d+):", str(error))[:1])))
    fewest = min(map(_empty_keys, readings))  # too narrow a tab parts a key from what it holds
    best, *others = (reading for reading in readings if _empty_keys(reading) == fewest)
    if any(other != best for other in others):
        raise InputError(f"{path}: mixes tabs and spaces so that its nesting is unclear; indent with spaces")
    return best


def _with_spaces(width: int, indent: re.Match[str]) -> str:
    return indent[0].expandtabs(width)


def _empty_keys(entry: Entry) -> int:
    items = entry.value.values() if isinstance(entry.value, dict) else entry.value
    if items is None:
        return 1
    return 0 if isinstance(items, str) else sum(map(_empty_keys, items))


def _with_forward_slashes(name: re.Match[str]) -> str:
    """In "scans\\room.ply", YAML would read a carriage return."""
    return _ESCAPE_OR_SEPARATOR.sub(lambda found: found[1] or "/", name[0])


def _explain(error: yaml.MarkedYAMLError, path: Path) -> NoReturn:
    line = error.problem_mark.line if error.problem_mark else 0
    problem = f"is not valid YAML ({error.problem}); check the indentation, brackets and quotes"
    if "nesting depth" in str(error.problem):  # newer parsers look ahead, and stop before we do
        problem = _TOO_DEEP
    elif error.context_mark and error.context_mark.line < line:
        problem += f" from line {error.context_mark.line + 1} on"
    Entry(None, path, line=line + 1).fail(problem)


class _Composer:
    """Builds entries from parser events, so that limits bite before memory does."""

    def __init__(self, path: Path, events: Iterator[yaml.Event]) -> None:
        self._path = path
        self._events = events
        self._anchors: dict[str, Entry] = {}
        self._count = 0

    def document(self) -> Entry:
        found = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                entry = self._node(event, self._place(event, ""), 0)
                found += [] if entry.value is None else [entry]
            if len(found) > 1:
                found[1].fail("a second YAML document begins here; keep one to a file")
        if not found:
            raise InputError(f"{self._path}: is empty")
        return Entry(found[0].value, self._path)

    def _place(self, event: yaml.Event, key: str) -> Entry:
        return Entry(None, self._path, key, event.start_mark.line + 1 if event.start_mark else None)

    def _spend(self, place: Entry, depth: int) -> None:
        self._count += 1
        if depth > limits.NESTING:
            place.fail(_TOO_DEEP)
        if self._count > limits.VALUES:
            place.fail(f"the file passes the limit of {limits.VALUES:,} values, with its aliases expanded")

    def _node(self, event: yaml.Event, place: Entry, depth: int) -> Entry:
        assert isinstance(event, yaml.NodeEvent)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                place.fail(f"the alias *{event.anchor} has no finished &{event.anchor} above it")
            return self._copy(self._anchors[event.anchor], place, depth)
        self._spend(place, depth)
        value: str | list[Entry] | dict[str, Entry] | None
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [
                self._node(item, self._place(item, place.below(index)), depth + 1)
                for index, item in enumerate(self._items())
            ]
        else:
            value = self._mapping(place, depth)
        entry = Entry(value, self._path, place.key, place.line)
        if event.anchor:
            self._anchors[event.anchor] = entry
        return entry

    def _items(self) -> Iterator[yaml.Event]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, place: Entry, depth: int) -> dict[str, Entry]:
        own: dict[str, Entry] = {}
        for event in self._items():
            if not isinstance(event, yaml.ScalarEvent):
                self._place(event, place.key).fail("a key must be a plain word")
            key = plain_key(event.value)
            here = self._place(event, place.below(key))
            if key in own:
                here.fail(f"duplicate key, first given on line {own[key].line}; keep one")
            own[key] = self._node(next(self._events), here, depth + 1)
        if merge := own.pop("<<", None):
            for source in merge.value if isinstance(merge.value, list) else [merge]:
                if not isinstance(source.value, dict):
                    merge.fail(f"can only merge a set of keys, not {source.shown}")
                for key, item in source.value.items():
                    if key not in own:
                        own[key] = self._copy(item, Entry(None, self._path, place.below(key)), depth + 1)
        return own

    def _copy(self, entry: Entry, place: Entry, depth: int) -> Entry:
        """The same value under another key."""
        self._spend(place, depth)

        def copied(step: str | int, item: Entry) -> Entry:
            return self._copy(item, Entry(None, self._path, place.below(step), item.line), depth + 1)

        value = entry.value
        if isinstance(value, list):
            value = [copied(index, item) for index, item in enumerate(value)]
        elif isinstance(value, dict):
            value = {key: copied(key, item) for key, item in value.items()}
        return Entry(value, self._path, place.key, entry.line)
