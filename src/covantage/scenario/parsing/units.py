"""Numbers and sharpness as people write them. Each function raises ValueError with the fix."""

import re
import unicodedata

DORI_PX_PER_METRE = {  # IEC 62676-4
    "detection": 25.0,
    "observation": 62.5,
    "recognition": 125.0,
    "identification": 250.0,
}
SHARPNESS_FORMS = "150000 (px/m²), 0.15 Mpx/m², 250 px/m, 2 mm/px, or one of " + ", ".join(DORI_PX_PER_METRE)

_DORI_VERBS = dict(zip(("detect", "observe", "recognise", "identify"), DORI_PX_PER_METRE, strict=True))
_DORI_VERBS["recognize"] = "recognition"
_METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254, "ft": 0.3048}
_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6}  # nobody means millipixels
_LENGTH = "|".join(_METRES)
_SPELLINGS = (
    (r"\s+per\s+", "/"),
    (r"\b(?:square|sq\.?)\s*(\w+)", r"\g<1>2"),
    (r"[\s^*]", ""),
    (r"met(?:re|er)s?", "m"),
    (r"milli|mega", "m"),
    (r"centi", "c"),
    (r"kilo", "k"),
    (r"μ|micro", "u"),
    (r"inch(?:es)?", "in"),
    (r"f(?:oo|ee)t", "ft"),
    (r"pix(?:els?)?", "px"),
    (r"^mp/", "mpx/"),
    (r"^ppm$", "px/m"),
    (r"^ppf$", "px/ft"),
)
_SIGNS = str.maketrans("\u2212\u2013\u2010\u2011", "----", "\u201c\u201d\u2018\u2019")


def parse_number(written: str) -> float:
    """A finite number. A decimal comma or grouped digits pass where they can mean only one thing."""
    text = written.translate(_SIGNS).strip()
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}")
    if re.fullmatch(r"[+-]?[1-9]\d{0,2}([,_'\s])\d{3}(\1\d{3})*(\.\d+)?", text):
        text = re.sub(r"[,_'\s]", "", text)
    elif re.fullmatch(r"[+-]?\d+,\d+([eE][+-]?\d+)?", text):
        text = text.replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", text) or abs(float(text)) > 1e300:
        raise ValueError("is not a finite number; write one such as 0.5, with no unit")
    return float(text)


def parse_sharpness(written: str) -> float:
    """Pixels per square metre."""
    text = unicodedata.normalize("NFKC", written.translate(_SIGNS)).casefold().strip()
    level = text.removeprefix("dori").strip(" :_-")
    if level in DORI_PX_PER_METRE or level in _DORI_VERBS:
        return DORI_PX_PER_METRE[_DORI_VERBS.get(level, level)] ** 2
    parts = re.fullmatch(r"([+-]?[\d.][\d.,_' ]*(?:e[+-]?\d+)?)(.*)", text)
    if not parts or len(text) > 100:
        raise ValueError(f"is not a sharpness; write it like {SHARPNESS_FORMS}")
    amount, unit = parse_number(parts[1]), f" {parts[2]}"
    if not 1e-12 < amount < 1e15:
        raise ValueError("is out of range; give a sharpness above 0, such as 250 px/m")
    for spelling, short in _SPELLINGS:
        unit = re.sub(spelling, short, unit)
    if not unit:
        return amount
    if found := re.fullmatch(rf"([km]?)px/({_LENGTH})(2?)", unit):
        pixels = amount * _MULTIPLES[found[1]]
        return (pixels if found[3] else pixels**2) / _METRES[found[2]] ** 2
    if found := re.fullmatch(rf"({_LENGTH})(2?)/px", unit):
        return 1 / (amount if found[2] else amount**2) / _METRES[found[1]] ** 2
    raise ValueError(f"has an unknown unit; write it like {SHARPNESS_FORMS}")
