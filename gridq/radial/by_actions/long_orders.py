"""For restorations that take more actions than can be tried level by level: the MIP or annealing finds the load."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from gridq.radial.by_actions.levels import Found, fewest_actions
from gridq.radial.by_actions.moves import weigh
from gridq.radial.by_actions.patch import Patch, make_patch
from gridq.radial.by_actions.pickup_mip import PickupMip, suits_the_mip
from gridq.radial.judge import UNUSABLE
from gridq.radial.problem import Problem
from gridq.radial.solvers.limit_search import Switches, anneal_forests
from gridq.radial.sweep import Scratch
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.graphs import spanning_forest

_MIP_ROUNDS = 6


def best_restoration(problem: Problem, start: Bools, seed: int, deadline: Deadline) -> Found:
    """A higher cap on actions never gives a worse state, though the searches past the levels may miss the best.

    For that, every cap has its place in one bisection from the answer without a cap. Each answer on the way is held
    between those that are known for a lower and a higher cap.
    """
    patch, most = make_patch(problem, start), problem.judge.max_actions
    found = fewest_actions(patch, deadline)
    if not found.over_budget or deadline.expired():
        return found
    if most is None or not any(found.rank.supply):
        return _LongSearch(patch, found, None, deadline).run(seed)

    def within(cap: int | None, low: Found | None, high: Found | None) -> Found:
        orders = patch.judge.orders.within(cap)
        capped = replace(patch, judge=replace(patch.judge, max_actions=cap, orders=orders))
        own = fewest_actions(capped, deadline)
        own = _LongSearch(capped, low if low and low.rank < own.rank else own, high, deadline).run(seed)
        if own.rank.actions <= most and not orders.any_will_do and (order := orders.to(own.states[0])):
            patch.judge.orders.remember(own.states[0], order)
        return own

    low, low_cap, high = None, -1, within(None, None, None)
    while low_cap < most < high.rank.actions < np.inf and not deadline.expired():
        cap = (low_cap + int(high.rank.actions)) // 2
        if cap <= most:
            low, low_cap = within(cap, low, high), cap
        else:
            high = within(cap, low, high)
    best = min(
        (each for each in (high, low, found) if each and each.rank.actions <= most),
        key=lambda each: each.rank,
        default=found,
    )
    return best._replace(proved=False, blocked=best.blocked if found.blocked is None else found.blocked)


class _LongSearch:
    """Improves on what was found, but not past the supply of a `ceiling`."""

    def __init__(self, patch: Patch, found: Found, ceiling: Found | None, deadline: Deadline) -> None:
        self._patch, self._found, self._deadline = patch, found, deadline
        self._ceiling = ceiling.rank.supply if ceiling else ()

    @property
    def _best(self) -> Bools:
        return self._patch.forest(self._found.states[0])

    def run(self, seed: int) -> Found:
        patch = self._patch
        if self._found.over_budget and any(self._found.rank.supply):
            settled = suits_the_mip(patch) and self._by_mip()
            rng = np.random.default_rng(seed)
            # A short order first, and then what any number of actions can add.
            for price in (patch.action_mw / patch.dark_mw, 0.0):
                if self._found.rank.violation or (self._found.rank.dark_mw and not settled):
                    self._by_annealing(price, rng)
        while self._offer(self._with_a_move_undone(), self._found.solver):
            pass
        return self._found

    def _offer(self, forests: list[Bools], solver: str) -> bool:
        """Whether one of them becomes the best."""
        judge, states = self._patch.judge, list(map(self._patch.state, forests))
        scores = judge.scores(states, self._deadline)
        states = [
            state
            for state, score in zip(states, scores, strict=True)
            if self._ceiling <= score.supply and score is not UNUSABLE
        ]
        if (best := self._patch.best_safe(states, self._found.rank)) is not None:
            self._found = self._found._replace(rank=judge.safe_score(best), states=[best], solver=solver)
        return best is not None

    def _by_annealing(self, price: float, rng: np.random.Generator) -> None:
        patch, free = self._patch, self._patch.free
        cost = patch.network.closing_actions[patch.edges]
        switches = Switches(free, patch.start, cost, patch.allowance + int(cost @ patch.start), action_share=price)
        self._offer(anneal_forests(patch.net, switches, self._best, rng, self._deadline), "fewest-actions-anneal")
        if patch.free.sum() < free.sum():  # its states used a switch that is now given up
            self._by_annealing(price, rng)

    def _by_mip(self) -> bool:
        """Whether its model has nothing better left."""
        mip = PickupMip(self._patch, self._best)
        for _ in range(_MIP_ROUNDS):
            solutions, finished = mip.solve(None if self._found.rank.violation else self._best, self._deadline)
            forests = list(map(mip.forest, solutions))
            self._offer(forests, "fewest-actions-mip")
            if not forests or (np.array_equal(forests[0], self._best) and not self._found.rank.violation):
                return finished
            mip.rule_out(solutions[0])
        return False

    def _with_a_move_undone(self) -> list[Bools]:
        """The forests with one or two of its edges as at the start, that supply as much."""
        patch, best, forests = self._patch, self._best, []
        for pair in combinations_with_replacement(np.flatnonzero(best != patch.start).tolist(), 2):
            forest = best.copy()
            forest[list(pair)] ^= True
            if (spanning_forest(len(patch.nodes), patch.net.ends, np.flatnonzero(forest)) == forest).all():
                forests.append(forest)
        dark_mw = weigh(patch.net, np.array([best, *forests]), Scratch.of(len(patch.nodes)))[:, 2]
        return [forest for forest, mw in zip(forests, dark_mw[1:], strict=True) if mw <= dark_mw[0] + 1e-9]
