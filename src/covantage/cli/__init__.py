"""The `covantage` command, which parses, calls `api`, and prints.

Each public module here is one subcommand, with an `add_parser`; `plan` is a short one to start with.
"""

import argparse
import importlib
import pkgutil
import sys
from collections.abc import Sequence
from importlib import metadata

from covantage.errors import CovantageError, InputError


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="covantage", description="Place a fleet of camera robots so that they deliver a requested view."
    )
    parser.add_argument("--version", action="version", version=f"covantage {metadata.version('covantage')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(__path__):
        if not module.name.startswith("_"):
            importlib.import_module(f"{__name__}.{module.name}").add_parser(commands)
    arguments = parser.parse_args(argv)
    try:
        return arguments.execute(arguments) or 0
    except CovantageError as error:
        print(f"covantage: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("covantage: interrupted", file=sys.stderr)
        return 130
