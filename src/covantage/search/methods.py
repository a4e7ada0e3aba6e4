"""The search methods, by the name that users give."""

import importlib

from covantage.errors import InputError
from covantage.search.request import Answer, Request

_MODULES = {"cc": "cooperative"}


def search(method: str, request: Request) -> Answer:
    if method not in _MODULES:
        raise InputError(f"there is no method '{method}'; choose from {', '.join(_MODULES)}")
    return importlib.import_module(f"covantage.search.{_MODULES[method]}").place(request)
