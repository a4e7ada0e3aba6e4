"""Chooses who gives way to whom."""

import itertools
from collections.abc import Mapping, Sequence

from covantage import clock
from covantage.planning.tours.motion import Motion
from covantage.planning.tours.sharing import Sortie
from covantage.planning.tours.timetable import Shot, Timetable
from covantage.scenario.model import Scenario

_LEADERS = 3  # the robots with the longest tours, every order of which is tried; the rest come after
_PROMPT = 1.02  # times the longest tour: a timetable that ends by then is not worth bettering

Flights = Mapping[str, Sequence[tuple[Sortie, Sequence[Shot]]]]  # by robot


def in_best_order(scenario: Scenario, flights: Flights, deadline: float) -> dict[str, list[Sortie]]:
    """Each robot's sorties in mission time, with the last photo as soon as any order of precedence has it."""
    alone = {name: _last(_booked(scenario, flights, [name])) for name in flights}
    names, best = sorted(alone, key=lambda name: -alone[name]), None
    for leaders in itertools.permutations(names[:_LEADERS]):
        booked = _booked(scenario, flights, [*leaders, *names[_LEADERS:]])
        best = booked if best is None or _last(booked) < _last(best) else best
        if _last(best) <= _PROMPT * max(alone.values(), default=0) or clock.now() > deadline:
            break
    return best or {}


def _booked(scenario: Scenario, flights: Flights, names: Sequence[str]) -> dict[str, list[Sortie]]:
    timetable = Timetable(max(Motion.of(one, scenario.sim).speed for one in scenario.fleet), scenario.floor)
    booked: dict[str, list[Sortie]] = {name: [] for name in names}
    types = scenario.robots
    for name, own in booked.items():
        for sortie, shots in flights[name]:
            own.append(timetable.book(types[name], sortie, shots, own[-1].rows[-1][0] if own else 0.0))
    return booked


def _last(booked: Mapping[str, Sequence[Sortie]]) -> float:
    return max((own[-1].photos[-1][0] for own in booked.values() if own), default=0.0)
