"""For restorations that take more actions than can be tried level by level: annealing finds the load, and the
search by levels then keeps only the actions that it needs."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.radial.by_actions.levels import Found, fewest_actions
from gridq.radial.by_actions.moves import weigh
from gridq.radial.mdst.annealing import cool
from gridq.radial.problem import Problem
from gridq.radial.solvers.limit_search import search_within_limits
from gridq.radial.sweep import Scratch, sweep_arrays
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline

_PRICES = (0.0, 0.005, 0.015, 0.04, 0.1)  # of an action, as shares of the loss
_SWEEPS, _HOT = 60, 0.1


def best_restoration(problem: Problem, start: Bools, rng: np.random.Generator, deadline: Deadline) -> Found:
    found = fewest_actions(problem, start, deadline)
    for guess in (_low_losses, _with_shedding):
        if not found.over_budget or not (found.rank.violation or found.rank.dark_mw) or deadline.expired():
            break
        judge = problem.judge
        if (best := judge.best_safe(guess(problem, found.states[0], rng, deadline), found.rank)) is not None:
            pruned, rank = (
                fewest_actions(problem, start, deadline, problem.network.closed(best) != start),
                judge.safe_score(best),
            )
            rank, states = (pruned.rank, pruned.states) if pruned.rank <= rank else (rank, [best])
            found = found._replace(rank=rank, states=states)
    return found


def _low_losses(problem: Problem, _: Bools, rng: np.random.Generator, deadline: Deadline) -> list[Bools]:
    """Low losses spread the load, which often keeps the limits too. A price on actions keeps near the start."""
    network, model = problem.network, problem.nominal
    if not model.core.loops:
        return []
    loss_kw = model.core.loss(model.start) - model.core.constant
    priced = (replace(model.core, price=share * loss_kw) for share in _PRICES)
    found = [
        model.expand(each.tree) for core in priced for each in cool(core, model.start, _SWEEPS, _HOT, rng, deadline)
    ]
    trees = np.unique(np.array([problem.start, *found]), axis=0)
    figures = weigh(sweep_arrays(network, problem.judge, problem.start_state), trees, Scratch.of(network.nodes))
    order = np.lexsort((figures[:, 3], trees @ network.closing_actions, figures[:, 0].round(6)))
    return [network.state(trees[row]) for row in order[:4]]


def _with_shedding(problem: Problem, best: Bools, rng: np.random.Generator, deadline: Deadline) -> list[Bools]:
    return search_within_limits(problem, best, rng, deadline, shedding=True)[:8]
