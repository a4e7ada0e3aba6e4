"""How many samples a baseline works on, and how many sensors it places if it cannot choose for itself."""

from collections.abc import Callable

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.tables import Problem
from covantage.search.request import Answer, Request

_SAMPLES_PER_SENSOR = 350  # about what a round of `cc` works on, so that the comparison is fair
_MOST_VALUES = 2e7  # sensors times samples: 80 MB for each copy of a network
_OVER_BUDGET, _SPARE_SENSORS = 1.3, 2  # sensors sampled for, as `cc` reckons them
_SURVEY_SAMPLES = 30_000  # at least, as a survey's count may be many times what its pixels call for
_MOST_FAILURES = 2  # sizes in a row that are no better, as one may be bad luck
_STRIDE = 10  # sensors for each that is added at once, so that a large fleet takes few tries


def draw_for(request: Request) -> Problem:
    """As many samples as an island of `cc` has."""
    sensors = (request.count or min(round(_OVER_BUDGET * request.fewest), request.most)) + _SPARE_SENSORS
    samples = max(_SAMPLES_PER_SENSOR * sensors, _SURVEY_SAMPLES * request.in_turn)
    return request.draw(int(min(samples, _MOST_VALUES / sensors)))


def by_count(request: Request, place_exactly: Callable[[int], Network]) -> Answer:
    """Tries more and more sensors, from the pixel budget up, until the tolerance is met or more fail."""
    count = request.count or min(request.fewest, request.most)
    best = place_exactly(count)
    curve, failures = {len(best): best.npde}, 0
    while request.count is None and count < request.most and failures < _MOST_FAILURES:
        if best.npde <= request.tolerance or request.out_of_time:
            break
        count = min(count + 1 + count // _STRIDE, request.most)
        larger = place_exactly(count)
        curve[len(larger)] = larger.npde
        if larger.npde < best.npde - request.least_contribution(count):
            best, failures = larger, 0
        else:
            failures += 1
    if request.count is None:
        best = without_idlers(request, best)
    return Answer(best.members, {size: npde for size, npde in curve.items() if size})


def without_idlers(request: Request, network: Network) -> Network:
    while len(network):
        contributions = network.contributions()
        if contributions.min() >= max(request.least_contribution(len(network)), 1e-9):
            break
        network = network.without([int(np.argmin(contributions))])
    return network
