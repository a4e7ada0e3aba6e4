"""One thread's share of the search. It works on a few of the samples, and polishes on all of them."""

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.samples import thinned
from covantage.coverage.tables import Problem
from covantage.search.moves import Moves, attainable_sharpness, hidden_from_every_pose, settle, wake
from covantage.search.polish import polished_together
from covantage.search.request import Request

THINNING = 7
_HARD_SHARE = 0.07  # of all samples, at most, are added for having had error lately
_HIDDEN_CHANCE = 0.2 / THINNING  # for samples that no pose has seen: each costs a ray, and hardly ever gains
_WARMTH = 0.12  # a network this much worse, per sensor, is taken up now and then
_SHAKES_FIRST = 12  # of an earlier answer, before it is given more sensors
_POLISH_GENERATIONS = 60


class Island:
    def __init__(self, request: Request, fine: Problem, seed: int) -> None:
        self._request, self._fine = request, fine
        self._attainable = np.zeros(fine.weights.size, np.float32)  # 0 until a sample is first drawn
        self._rng = np.random.default_rng(seed)
        self._hardness = np.zeros(np.count_nonzero(fine.weights))
        self._hidden = np.zeros(len(self._hardness), bool)
        self._examined = self._hidden.copy()
        self._latest: Network | None = None  # on the fine samples
        self.visits = 0

    def grown(self, goal: float, afresh: bool) -> tuple[Network, dict[int, float]]:
        """Adds species for as long as each earns its place. Also returns the NPDE at each size."""
        request, moves, curve = self._request, self._moves(), {}
        start, robots_left = [], moves.problem.kinds["count"] * (not afresh)
        for member in request.start:  # an earlier answer may use robots that can no longer be sent
            if member.pinned or robots_left[member.kind] > 0:
                start.append(member)
                robots_left[member.kind] -= not member.pinned
        network = Network.of(moves.problem, start, self._seed())
        wake(network, slice(None), 0.03)
        moves.settle(network)
        for _ in range(_SHAKES_FIRST if len(network.movable) else 0):
            if request.out_of_time or network.npde <= goal or not len(network.spare_kinds):
                break
            network = min(network, moves.shaken(network), key=lambda one: one.cost)
        while len(network.movable) < (request.count or request.most):
            if (request.count is None and network.npde <= goal) or (larger := moves.added(network)) is None:
                break
            hurried = len(larger.movable) < request.fewest - 1 or request.out_of_time
            moves.settle(larger, sweeps=2 if hurried else 12)
            earned = (network.cost - larger.cost) / max(1 - larger.cost, 1e-9)
            if request.count is None and earned <= request.least_contribution(len(larger)) / 2:
                break
            network = larger
            curve[len(network.movable)] = network.npde
        return self._refined(network, moves), curve

    def with_one_more(self, best: Network) -> Network | None:
        moves = self._moves(best)
        larger = moves.added(best.on(moves.problem, self._seed()))
        return None if larger is None else self._refined(moves.settle(larger), moves)

    def npde_with_another_robot(self, best: Network) -> float:
        """What a fleet that is all in use would reach with one robot more, of whichever kind helps most."""
        moves = self._moves(best)
        kinds = moves.problem.kinds.copy()
        kinds["count"] += kinds["count"] > 0
        moves.problem = moves.problem._replace(kinds=kinds)
        larger = moves.added(best.on(moves.problem, self._seed()))
        return best.npde if larger is None else self._refined(moves.settle(larger), moves).npde

    def with_one_fewer(self, best: Network) -> Network:
        moves = self._moves(best)
        fewer = moves.without_weakest(best.on(moves.problem, self._seed()), noise=0.3)
        return self._refined(moves.settle(fewer), moves)

    def wandered(self, best: Network, visits: float, goal: float) -> Network:
        """Shakes its own latest network, or the best if that one has fallen too far behind."""
        latest, count = self._latest, len(best.movable)
        if latest is None or len(latest) != len(best) or latest.cost > best.cost * (1 + 1 / count):
            latest = best
        moves = self._moves(latest)
        here = found = start = latest.on(moves.problem, self._seed())
        while moves.visits < visits and found.npde > goal / 2 and not self._request.out_of_time:
            moves.visits += 1
            there = moves.shaken(here)
            if there.cost < here.cost * (1 + _WARMTH / count * self._rng.exponential()):
                here = there
                found = here if found is start or here.cost < found.cost else found
        return self._refined(found, moves)

    def polished(self, best: Network) -> Network:
        moves = self._moves(best)
        network = best.on(moves.problem)
        network = polished_together(network, _POLISH_GENERATIONS, self._rng, self._request.deadline)
        return self._refined(network, moves)

    def _seed(self) -> int:
        return int(self._rng.integers(2**62))

    def _moves(self, network: Network | None = None) -> Moves:
        """On a new draw of the samples. Those with error count most when little is left, so more are kept."""
        if network is not None:
            errors = network.on_own_scratch().errors()
            self._note_hidden(errors >= 1)
            self._hardness = np.maximum(0.8 * self._hardness, errors) * ~self._hidden
        boost = min(3.0, _HARD_SHARE / max(float(self._hardness.mean()), 1e-9))
        chances = np.minimum(1 / THINNING + boost * self._hardness, 1.0)
        chances[self._hidden] = _HIDDEN_CHANCE
        if len(chances) < 64 * THINNING:
            chances[:] = 1
        problem, origins = thinned(self._fine, chances, self._rng)
        new = (self._attainable[origins] == 0) & (problem.weights > 0)
        found = attainable_sharpness(problem._replace(weights=problem.weights * new), self._seed(), 6, 0.8)
        # A few tries miss some samples that can be seen, so none is written off.
        self._attainable[origins[new]] = np.clip(found[new] / 0.8, 0.05, 1.0)
        return Moves(problem, self._seed(), self._attainable[origins])

    def _note_hidden(self, unseen: np.ndarray) -> None:
        self._hidden |= hidden_from_every_pose(self._fine, unseen & ~self._examined, self._seed())
        self._hidden &= unseen
        self._examined |= unseen

    def _refined(self, network: Network, moves: Moves) -> Network:
        """On all the samples, with small steps."""
        fine = network.on(self._fine, self._seed())
        fine.species["sigma"] = 0
        wake(fine, slice(None), 0.008)
        if not self._request.out_of_time:
            self.visits += moves.visits + 3 * settle(fine, sweeps=4, step=0.002, patience=1)
            fine.update(look_from=0)
        self._latest = fine
        return fine
