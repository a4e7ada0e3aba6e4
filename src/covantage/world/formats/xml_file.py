"""XML with line numbers and limits, as forgiving as the parser that Gazebo uses."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

import numpy as np

from covantage.errors import InputError
from covantage.scenario.parsing.document import shortened
from covantage.scenario.parsing.text import decode
from covantage.world import limits
from covantage.world.formats.common import check_file

_ASIDES = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)|(<!\[CDATA\[.*?(?:\]\]>|\Z))", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!#?\w{1,32};)")


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str] = field(default_factory=dict)
    line: int = 0
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def all(self, *tags: str) -> list["Element"]:
        return [child for child in self.children if child.tag in tags]

    def find(self, path: str) -> "Element | None":
        """The first element at `a/b/c` below this one."""
        tag, _, rest = path.partition("/")
        found = (child.find(rest) if rest else child for child in self.all(tag))
        return next(filter(None, found), None)

    def text_of(self, path: str) -> str:
        found = self.find(path)
        return found.text if found else ""

    def is_set(self, attribute: str) -> bool:
        return self.attributes.get(attribute, "").strip().lower() in ("true", "1")

    def numbers(self, *counts: int) -> np.ndarray:
        try:
            values = np.array([float(word) for word in self.text.split()])
        except ValueError:
            values = np.empty(0)
        if len(values) not in counts:
            self.fail(f"expected {' or '.join(map(str, counts))} numbers, not '{shortened(self.text)}'")
        if not (np.abs(values) <= limits.COORDINATE).all():
            self.fail(f"'{shortened(self.text)}' is past the limit of {limits.COORDINATE:g}")
        return values

    def numbers_of(self, path: str, *default: float) -> np.ndarray:
        found = self.find(path)
        return found.numbers(len(default)) if found and found.text else np.array(default, float)

    def fail(self, problem: str) -> NoReturn:
        raise InputError(f"line {self.line}: <{shortened(self.tag)}>: {problem}")


def read_xml(path: Path, max_bytes: int) -> Element:
    return parse_xml(xml_text(path, max_bytes))


def xml_text(path: Path, max_bytes: int) -> str:
    """Gazebo allows `--` in comments, text before the declaration and a bare `&`; this has none of them."""
    check_file(path, max_bytes)
    text = _ASIDES.sub(lambda aside: aside[1] or "\n" * aside[0].count("\n"), decode(path.read_bytes(), path))
    return _BARE_AMPERSAND.sub("&amp;", text)


def parse_xml(text: str) -> Element:
    return _Builder().parse(text)


class _Builder:
    def __init__(self) -> None:
        self._open: list[tuple[Element, list[str]]] = [(Element(""), [])]
        self._count = 0
        self._parser = expat.ParserCreate("utf-8")
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = lambda text: self._open[-1][1].append(text)
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._refuse_declaration

    def parse(self, text: str) -> Element:
        try:
            self._parser.Parse(text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            problem = expat.ErrorString(error.code)
            raise InputError(f"line {error.lineno}: it is cut off or not XML ({problem})") from None
        return self._open[0][0].children[0]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        element = Element(tag, attributes, self._parser.CurrentLineNumber)
        self._count += 1
        limits.check(self._count, limits.XML_ELEMENTS, "XML elements", "simplify it")
        if len(self._open) > limits.XML_NESTING:
            element.fail(f"is nested deeper than the limit of {limits.XML_NESTING} levels")
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def _end(self, tag: str) -> None:
        element, texts = self._open.pop()
        element.text = "".join(texts).strip()

    def _refuse_declaration(self, *details: object) -> NoReturn:
        line = self._parser.CurrentLineNumber
        raise InputError(f"line {line}: XML entities and defaults are not expanded; write their text out")
