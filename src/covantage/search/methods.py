"""The search methods, by the name that users give."""

import importlib

from covantage import clock
from covantage.errors import InputError
from covantage.search.request import Answer, Request

_MODULES = {
    "cc": "cooperative",
    "cc-paper": "baselines.paper",
    "global": "baselines.joint",
    "gradient": "baselines.gradient",
    "greedy": "baselines.greedy",
}


def search(method: str, request: Request) -> Answer:
    """Runs the named method. Raises InputError if there is none, or it does not suit the request."""
    if method not in _MODULES:
        raise InputError(f"there is no method '{method}'; choose from {', '.join(_MODULES)}")
    if request.start and method != "cc":
        raise InputError(f"method: {method} cannot go on from an earlier answer; use cc")
    name = "survey" if request.in_turn and method == "cc" else _MODULES[method]
    with clock.paused():
        module = importlib.import_module(f"covantage.search.{name}")
    return module.place(request)
