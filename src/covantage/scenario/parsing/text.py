"""Text files and file names as people save them."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from covantage.errors import InputError

UNREADABLE = "\ufffd"

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text, as `decode` gives it. Raises InputError if it is absent, too large or not text."""
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path}: is a folder; give a file")
        with path.open("rb") as stream:
            content = stream.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes / 2**20:g} MB for such a file")
    return decode(content, path)


def decode(content: bytes, name: Path | str) -> str:
    """UTF-8, UTF-16, UTF-32 or Windows-1252, returned with no byte-order mark and with "\\n" line ends.

    Words in any other code page become UNREADABLE, which harms no comment.
    """
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
        if encoding == "utf-8" and b"\0" not in content:
            text = re.sub(r"[^\0-\x7f]+", _from_windows, content.decode(encoding, "surrogateescape"))
    if "\0" in text:
        raise InputError(f"{name}: is not text, or is damaged; save it as UTF-8")
    text = text.rstrip("\x1a")  # DOS's end-of-file mark
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero bytes of its ASCII characters.
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _from_windows(run: re.Match[str]) -> str:
    """Western words have few accents in a row; Cyrillic and East Asian ones have nothing else."""
    if not re.search("[\udc80-\udcff]", run[0]):  # the bytes that were not UTF-8
        return run[0]
    written = run[0].encode("utf-8", "surrogateescape")
    return written.decode("cp1252", "replace") if len(written) < 4 else UNREADABLE


def find_file(written: str, folder: Path) -> Path | None:
    """The file or folder that `written` names from `folder`, forgiving backslashes and letter case."""
    for spelling in (written, written.replace("\\", "/")):
        path = folder / os.path.expanduser(spelling)
        if os.path.exists(path):
            return path
    found = Path(path.anchor)
    for part in path.parts[1 if path.anchor else 0 :]:
        if not os.path.exists(found / part):
            try:
                (part,) = (name for name in os.listdir(found) if _folded(name) == _folded(part))
            except (OSError, ValueError):  # no folder, or not exactly one match
                return None
        found /= part
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()
