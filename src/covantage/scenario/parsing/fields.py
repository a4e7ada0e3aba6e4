"""The kinds of value that a key can hold. Each reads an entry and describes itself in JSON Schema."""

import difflib
import math
import os
import re
import sys
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from covantage.scenario.parsing.document import Entry, plain_key, shortened
from covantage.scenario.parsing.text import UNREADABLE, find_file
from covantage.scenario.parsing.units import SHARPNESS_FORMS, parse_number, parse_sharpness

Schema = dict[str, Any]


class Field(ABC):
    @abstractmethod
    def read(self, entry: Entry) -> Any:
        """The entry's checked value. Raises InputError."""

    @abstractmethod
    def schema(self) -> Schema: ...


def suggestion(written: str, known: Iterable[str]) -> str:
    names = list(known)
    nearest = difflib.get_close_matches(written[:100], names, 1, 0.6)
    nearest = nearest or [name for name in names if written and written in name]
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of {shortened(', '.join(names), 300)}"


def _parsed(entry: Entry, parse: Callable[[str], float], wanted: str) -> float:
    if not isinstance(entry.value, str):
        entry.fail(f"expected {wanted}, found {entry.shown}")
    try:
        return parse(entry.value)
    except ValueError as error:
        entry.fail(f"{entry.shown} {error}")


@dataclass(frozen=True)
class Number(Field):
    low: float
    high: float
    whole: bool = False
    infinite: bool = False  # `.inf` is allowed as well

    def read(self, entry: Entry) -> float:
        if self.infinite and str(entry.value).casefold().lstrip("+.") in ("inf", "infinity"):
            return math.inf
        wanted = f"a {'whole ' if self.whole else ''}number from {self.low:g} to {self.high:g}"
        number = _parsed(entry, parse_number, wanted)
        if not self.low <= number <= self.high or (self.whole and not number.is_integer()):
            entry.fail(f"{entry.shown} is not allowed; give {wanted}")
        return int(number) if self.whole else number

    def schema(self) -> Schema:
        number = {"type": "integer" if self.whole else "number", "minimum": self.low, "maximum": self.high}
        endless = [{"enum": ["inf", ".inf"]}, {"type": "number", "minimum": sys.float_info.max}]
        return {"anyOf": [number, *endless]} if self.infinite else number


@dataclass(frozen=True)
class Allowance(Field):
    """A whole number from 1 up, or `any`, which reads as infinity."""

    high: int

    def read(self, entry: Entry) -> float:
        word = str(entry.value).strip().casefold()
        if word == "any":
            return math.inf
        if not isinstance(entry.value, str) or not re.search(r"\d", word):
            entry.fail(f"expected a whole number or 'any', found {entry.shown}")
        return Number(1, self.high, whole=True).read(entry)

    def schema(self) -> Schema:
        return {"anyOf": [Number(1, self.high, whole=True).schema(), {"enum": ["any"]}]}


@dataclass(frozen=True)
class Version(Field):
    newest: int

    def read(self, entry: Entry) -> int:
        version = _parsed(entry, parse_number, str(self.newest))
        if version not in range(1, self.newest + 1):
            entry.fail(f"{entry.shown} is unknown to this covantage; write {self.newest}, or upgrade")
        return int(version)

    def schema(self) -> Schema:
        return {"enum": list(range(1, self.newest + 1))}


class Sharpness(Field):
    def read(self, entry: Entry) -> float:
        density = _parsed(entry, parse_sharpness, SHARPNESS_FORMS)
        if not 1 <= density <= 1e12:
            entry.fail(
                f"{entry.shown} is {density:g} px/m², outside 1 to 1e12; write it like {SHARPNESS_FORMS}"
            )
        return float(f"{density:.15g}")

    def schema(self) -> Schema:
        return {"type": ["number", "string"], "minimum": 1, "maximum": 1e12}


@dataclass(frozen=True)
class Text(Field):
    pattern: str = r".+"
    wanted: str = "one line of text"

    def read(self, entry: Entry) -> str:
        text = entry.value.strip().strip("\u201c\u201d\u2018\u2019") if isinstance(entry.value, str) else ""
        text = unicodedata.normalize("NFC", text)
        if UNREADABLE in text:
            entry.fail("is in a code page other than Windows-1252; save the file as UTF-8")
        if not re.fullmatch(self.pattern, text) or re.search(r"[\0-\x1f\x7f-\x9f]", text):
            entry.fail(f"expected {self.wanted}, found {entry.shown}")
        return text

    def schema(self) -> Schema:
        return {"type": "string", "pattern": f"^{self.pattern}$"}


@dataclass(frozen=True)
class Choice(Field):
    names: tuple[str, ...]

    def read(self, entry: Entry) -> str:
        written = plain_key(Text(wanted=f"one of {', '.join(self.names)}").read(entry)).rstrip(".")
        for name in self.names:
            if plain_key(name) == written:
                return name
        entry.fail(f"{entry.shown} is unknown; {suggestion(written, self.names)}")

    def schema(self) -> Schema:
        return {"enum": list(self.names)}


@dataclass(frozen=True)
class File(Field):
    """A path from the folder of the file that holds it."""

    must_exist: bool = True

    def read(self, entry: Entry) -> Path:
        written = Text(r".{1,4096}", "a file name").read(entry)
        folder = entry.file.absolute().parent
        found = find_file(written, folder)
        if found is None and not self.must_exist:
            return folder / written.replace("\\", "/")
        if found is None:
            entry.fail(f"there is no file '{shortened(written, 300)}'; give its path from {folder}")
        return Path(os.path.realpath(found.parent), found.name)

    def schema(self) -> Schema:
        return {"type": "string", "minLength": 1}


@dataclass(frozen=True)
class Numbers(Field):
    """A list of fixed length, such as [x, y, z]."""

    each: Field
    names: tuple[str, ...]

    def read(self, entry: Entry) -> tuple[float, ...]:
        if not isinstance(entry.value, list) or len(entry.value) != len(self.names):
            entry.fail(f"expected [{', '.join(self.names)}], found {entry.shown}")
        return tuple(self.each.read(item) for item in entry.value)

    def schema(self) -> Schema:
        count = len(self.names)
        return {"type": "array", "items": self.each.schema(), "minItems": count, "maxItems": count}


@dataclass(frozen=True)
class Span(Field):
    """[low, high], or one number for both."""

    each: Number

    def read(self, entry: Entry) -> tuple[float, float]:
        if isinstance(entry.value, str):
            return self.each.read(entry), self.each.read(entry)
        low, high = Numbers(self.each, ("low", "high")).read(entry)
        if low > high:
            entry.fail(f"the lower end comes first; write [{high:g}, {low:g}]")
        return low, high

    def schema(self) -> Schema:
        return {"anyOf": [self.each.schema(), Numbers(self.each, ("low", "high")).schema()]}


@dataclass(frozen=True)
class ListOf(Field):
    each: Field
    fewest: int
    most: int

    def read(self, entry: Entry) -> tuple[Any, ...]:
        if not isinstance(entry.value, list):
            entry.fail(f"expected a list, with '- ' before each item; found {entry.shown}")
        if not self.fewest <= len(entry.value) <= self.most:
            wanted = self.most if self.fewest == self.most else f"from {self.fewest} to {self.most}"
            entry.fail(f"has {len(entry.value)} items; give {wanted}")
        return tuple(self.each.read(item) for item in entry.value)

    def schema(self) -> Schema:
        return {"type": "array", "items": self.each.schema(), "minItems": self.fewest, "maxItems": self.most}


class Record(dict[str, Any]):
    """The checked values of a section, for rules that span several keys."""

    def __init__(self, entry: Entry, values: dict[str, Any]) -> None:
        super().__init__(values)
        self.entry = entry

    def fail(self, key: str, problem: str) -> NoReturn:
        items = self.entry.value if isinstance(self.entry.value, dict) else {}
        items.get(key, self.entry).fail(problem)

    def one_of(self, *keys: str) -> str:
        given = [key for key in keys if key in self]
        if len(given) != 1:
            found = f"found {' and '.join(given)}" if given else "found none"
            self.fail(given[-1] if given else "", f"give exactly one of {', '.join(keys)}; {found}")
        return given[0]


class Key(NamedTuple):
    field: Field
    meaning: str
    required: bool = False


@dataclass(frozen=True)
class Section(Field):
    """Named keys. A key with no value counts as absent."""

    keys: dict[str, Key]
    build: Callable[[Record], Any] = lambda record: record
    shorthand: Callable[[str], str] | None = None  # the key that a bare text stands for
    alternatives: tuple[str, ...] = ()  # exactly one of these keys must be given
    foreign: bool = False  # another program's format, whose other keys are not our business

    def read(self, entry: Entry) -> Any:
        items = entry.value
        if isinstance(items, str) and self.shorthand:
            items = {self.shorthand(items): entry}
        if not isinstance(items, dict):
            entry.fail(f"expected keys such as '{next(iter(self.keys))}: ...', found {entry.shown}")
        if "version" in items and "version" in self.keys:  # a newer version explains its unknown keys
            self.keys["version"].field.read(items["version"])
        for name, item in items.items():
            if name not in self.keys and not self.foreign:
                item.fail(f"unknown key; {suggestion(name, self.keys)}")
        given = {name: item for name, item in items.items() if name in self.keys and item.value is not None}
        for name, key in self.keys.items():
            if key.required and name not in given:
                items.get(name, entry).fail(f"'{name}' is missing; add it. {key.meaning}")
        record = Record(entry, {name: self.keys[name].field.read(given[name]) for name in given})
        if self.alternatives:
            record.one_of(*self.alternatives)
        return self.build(record)

    def schema(self) -> Schema:
        section: Schema = {
            "type": "object",
            "properties": {
                name: {"description": key.meaning, **key.field.schema()} for name, key in self.keys.items()
            },
            "required": [name for name, key in self.keys.items() if key.required],
            "additionalProperties": self.foreign,
        }
        if self.alternatives:
            section["oneOf"] = [{"required": [name]} for name in self.alternatives]
        return {"anyOf": [{"type": "string"}, section]} if self.shorthand else section
