"""The search methods, by the name that users give."""

import importlib
import time
from dataclasses import replace

from numba.core.event import install_timer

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
    began = time.monotonic()
    name = "survey" if request.in_turn and method == "cc" else _MODULES[method]
    module = importlib.import_module(f"covantage.search.{name}")
    loading = [time.monotonic() - began]
    with install_timer("numba:compiler_lock", loading.append):
        answer = module.place(replace(request, deadline=request.deadline + loading[0]))
    return replace(answer, seconds_loading=answer.seconds_loading + sum(loading))
