"""Places a fleet of camera robots so that together they deliver a requested view."""

import importlib
from typing import TYPE_CHECKING, Any

from covantage.errors import CovantageError, InputError, MissionError

if TYPE_CHECKING:
    from covantage.api import Plan, plan, run, score

__all__ = ["CovantageError", "InputError", "MissionError", "Plan", "plan", "run", "score"]


def __getattr__(name: str) -> Any:
    # Late, so that the nodes on a robot can import this package without numba.
    if name in __all__:
        return getattr(importlib.import_module("covantage.api"), name)
    raise AttributeError(f"module 'covantage' has no attribute '{name}'")
