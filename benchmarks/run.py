"""Measures the figures of docs/benchmarks.md on the bundled examples.

Each section is saved as soon as it is done. The output folder ends up with results.md.
"""

import argparse
import json
import os
import re
import shutil
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, which would count as CPU time

import anytime
import latency
import map_rate
import missions
import plant
import quality
import release
import scaling
import speed
import surveys
import time_limits
from measuring import Stopwatch

from covantage.files import write_atomically

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
SECTIONS = {
    "five-sensors": quality.Comparison(quality.FIVE_SENSORS, count=5),
    "polygon": quality.Comparison(quality.POLYGONS),
    "building": quality.Comparison(quality.BUILDING),
    "museum": quality.Comparison(quality.MUSEUM),
    "door": quality.Comparison(quality.DOOR),
    "missions": missions,
    "surveys": surveys,
    "anytime": anytime,
    "speed": speed,
    "latency": latency,
    "time-limits": time_limits,
    "release": release,
    "plant": plant,
    "map-rate": map_rate,
    "scaling": scaling,
}


def parse():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; all if none"
    )
    parser.add_argument("--quick", action="store_true", help="a seed or two, and fewer examples")
    parser.add_argument("--resume", action="store_true", help="keep the sections that the folder has already")
    parser.add_argument("--out", type=Path, help="out/bench, or out/bench-quick")
    parser.add_argument("--docs", action="store_true", help="also write these sections into the docs")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section '{min(unknown)}'; choose from {', '.join(SECTIONS)}")
    if arguments.quick and arguments.docs:
        parser.error("the docs hold the full benchmark; leave out --quick")
    arguments.out = arguments.out or Path("out/bench-quick" if arguments.quick else "out/bench")
    return arguments


def filled(page, texts):
    """The page with each named section's text between its two marks."""
    for name, text in texts.items():
        before, _, after = re.split(f"<!-- (?:end of )?{name} -->", page)
        page = f"{before}<!-- {name} -->\n{text}\n<!-- end of {name} -->{after}"
    return page


def main():
    arguments, texts = parse(), {}
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in arguments.sections or SECTIONS:
        saved = arguments.out / f"{name}.json"
        if not (arguments.resume and saved.exists()):
            with Stopwatch() as took:
                write_atomically(saved, json.dumps(SECTIONS[name].measure(arguments.quick)))
            print(f"{name}: {took.cpu:.0f} s of CPU, {took.wall:.0f} s in all", file=sys.stderr)
        texts[name] = SECTIONS[name].render(json.loads(saved.read_text()), arguments.out)
        print(f"## {name}\n\n{texts[name]}\n", flush=True)
    report = "\n".join(f"## {name}\n\n{text}\n" for name, text in texts.items())
    write_atomically(arguments.out / "results.md", report)
    if arguments.docs:
        write_atomically(PAGE, filled(PAGE.read_text("utf-8"), texts))
        if "anytime" in texts:
            shutil.copy(arguments.out / anytime.PLOT, PAGE.parent)


if __name__ == "__main__":
    main()
