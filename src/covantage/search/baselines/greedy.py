"""`greedy`: the next best view. Each sensor takes the best of many candidates and is never moved again."""

import numpy as np

from covantage.coverage.network import Network
from covantage.search.baselines.sizing import draw_for, without_idlers
from covantage.search.moves import Moves
from covantage.search.request import Answer, Request

_CANDIDATES = 2000  # legal poses that face a sample which still has error
_HURRIED = 20  # poses once time is up, so that the plan is still whole


def place(request: Request) -> Answer:
    moves = Moves(draw_for(request), request.seed)
    network = Network.of(moves.problem, seed=int(np.random.default_rng(request.seed).integers(2**62)))
    curve = {}
    while len(network) < (request.count or request.most) and not request.overdue(len(network)):
        if request.count is None and network.npde <= request.tolerance:
            break
        if (larger := moves.added(network, _HURRIED if request.out_of_time else _CANDIDATES)) is None:
            break
        larger.update(look_from=len(network))
        earned = (larger.without_each(np.array([len(network)]))[0, 0] - larger.npde) / max(
            1 - larger.npde, 1e-9
        )
        if request.count is None and earned < request.least_contribution(len(larger)):
            break
        network = larger
        curve[len(network)] = network.npde
    return Answer((network if request.count else without_idlers(request, network)).members, curve)
