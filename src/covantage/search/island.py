"""One thread's share of the search. It works on a few of the samples, and polishes on all of them."""

import numpy as np

from covantage.coverage.network import Network
from covantage.coverage.samples import thinned
from covantage.coverage.tables import BLOCK, Problem
from covantage.search.moves import SWEEPS, Moves, attainable_sharpness, hidden_from_every_pose, settle, wake
from covantage.search.polish import polished_together
from covantage.search.request import ALWAYS_PLACED, Request

THINNING = 7  # samples for each that a round works on; a visit's time goes with their number
_HARD_SHARE = 0.07  # of all samples, at most, are added for having had error lately: half a round's own
_HARD_BOOST = 3.0  # chance added per unit of error, at most, so that a third of full error is always drawn
_HARD_MEMORY = 0.8  # of a sample's hardness is kept each round, or a hole would reopen once it was closed
_HIDDEN_CHANCE = 0.2 / THINNING  # for samples that no pose has seen: each costs a ray, and hardly ever gains
_QUICK_TRIES, _QUICK_ENOUGH = 6, 0.8  # poses tried on a new sample, and the sharpness that counts as full
_LEAST_ATTAINABLE = 0.05  # sharpness; so few tries miss some samples that can be seen, so none is written off
_WARMTH = 0.12  # a network this much worse, per sensor, is taken up now and then, to leave a local optimum
_SHAKES_FIRST = 12  # of an earlier answer, before it is given more sensors that it may not need
_HURRIED_SWEEPS = 2  # while the network is still far too small, and the next species will upset it anyway
_BARE_TRIES = 8  # poses for each further species, once time is up
_REMOVAL_NOISE = 0.3  # spread of the log of each loss, so that the islands try without different sensors
_POLISH_GENERATIONS = 60  # each casts every ray of a dozen networks

# Steps are in radians, or metres per metre of standoff.
_RESUMED_STEP = 0.03  # an earlier answer is nearly right
_FINE_STEP, _LEAST_FINE_STEP = 0.008, 0.002  # under the floor of a round, which leaves poses coarse
_FINE_SWEEPS = 4  # few, as they are on all the samples
_FINE_VISIT = 3  # visits that each of those counts as
_CLUTTERED = 500  # samples hidden from each sensor; with more, as among pipes, a visit's time goes with them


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
        wake(network, slice(None), _RESUMED_STEP)
        moves.settle(network)
        for _ in range(_SHAKES_FIRST if len(network.movable) else 0):
            if request.out_of_time or network.npde <= goal or not len(network.spare_kinds):
                break
            network = min(network, moves.shaken(network), key=lambda one: one.cost)
        while len(network.movable) < (request.count or request.most) and not request.overdue(len(network)):
            if request.count is None and network.npde <= goal:
                break
            bare = len(network) >= ALWAYS_PLACED and request.out_of_time
            if (larger := moves.added(network, _BARE_TRIES) if bare else moves.added(network)) is None:
                break
            hurried = len(larger.movable) < request.fewest - 1 or request.out_of_time
            if not bare:
                moves.settle(larger, sweeps=_HURRIED_SWEEPS if hurried else SWEEPS)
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
        fewer = moves.without_weakest(best.on(moves.problem, self._seed()), noise=_REMOVAL_NOISE)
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

    def afresh(self, visits: float, goal: float) -> Network:
        """Forgets what it found, grows another network, and shakes it once."""
        network = self.grown(goal, afresh=True)[0]
        return self.wandered(network, visits, goal) if len(network.movable) else network

    def polished(self, best: Network) -> Network:
        moves = self._moves(best)
        network = best.on(moves.problem)
        network = polished_together(
            network, _POLISH_GENERATIONS, self._rng, lambda: self._request.out_of_time
        )
        return self._refined(network, moves)

    def _seed(self) -> int:
        return int(self._rng.integers(2**62))

    def _moves(self, network: Network | None = None) -> Moves:
        """On a new draw of the samples. Those with error count most when little is left, so more are kept."""
        if network is not None:
            errors = network.on_own_scratch().errors()
            self._note_hidden(errors >= 1)
            self._hardness = np.maximum(_HARD_MEMORY * self._hardness, errors) * ~self._hidden
        boost = min(_HARD_BOOST, _HARD_SHARE / max(float(self._hardness.mean()), 1e-9))
        chances = np.minimum(1 / THINNING + boost * self._hardness, 1.0)
        chances[self._hidden] = _HIDDEN_CHANCE
        if len(chances) < BLOCK * THINNING:
            chances[:] = 1
        problem, origins = thinned(self._fine, chances, self._rng)
        new = (self._attainable[origins] == 0) & (problem.weights > 0)
        untried = problem._replace(weights=problem.weights * new)
        found = attainable_sharpness(untried, self._seed(), _QUICK_TRIES, _QUICK_ENOUGH)
        self._attainable[origins[new]] = np.clip(found[new] / _QUICK_ENOUGH, _LEAST_ATTAINABLE, 1.0)
        return Moves(problem, self._seed(), self._attainable[origins])

    def _note_hidden(self, unseen: np.ndarray) -> None:
        self._hidden |= hidden_from_every_pose(self._fine, unseen & ~self._examined, self._seed())
        self._hidden &= unseen
        self._examined |= unseen

    def _refined(self, network: Network, moves: Moves) -> Network:
        """On all the samples, with small steps."""
        fine = network.on(self._fine, self._seed())
        fine.species["sigma"] = 0
        wake(fine, slice(None), _FINE_STEP)
        if not self._request.out_of_time:
            visits = settle(fine, sweeps=_FINE_SWEEPS, step=_LEAST_FINE_STEP, patience=1)
            doubts = np.unpackbits((fine.sensors.doubts * fine.sensors.in_view).view(np.uint8)).sum()
            clutter = max(float(doubts) / max(len(fine), 1) / _CLUTTERED, 1.0)
            self.visits += round(clutter * (moves.visits + _FINE_VISIT * visits))
            fine.update(look_from=0)
        self._latest = fine
        return fine
