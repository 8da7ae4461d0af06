"""From the least loss to the best state for another objective. The judge ranks every state that is met."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.radial.nearby import neighbours, spread, ties_of
from gridq.radial.objective import Loading
from gridq.radial.problem import Problem
from gridq.radial.solvers.anneal import best_state
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline

_CAPS = (0.8, 0.97, 1.0001)  # of the highest loading so far; the last leaves only the losses to lower
_MOST_SWEEPS = 30


def pursue(problem: Problem, least_loss: Bools, rng: np.random.Generator, deadline: Deadline) -> tuple[Bools, bool]:
    """The best state found, and whether every state was tried."""
    judge, starts = problem.judge, [least_loss, problem.start_state]
    if isinstance(judge.objective, Loading):
        starts = [_under_caps(problem, judge.ranked(starts)[0], rng, deadline.share(0.6))]
    found = [_descend(problem, state, deadline) for state in judge.ranked(starts)]
    return spread(problem, [*found, least_loss, problem.start_state], deadline)


def _under_caps(problem: Problem, best: Bools, rng: np.random.Generator, deadline: Deadline) -> Bools:
    """A cap on every loading is a limit like any other, so the search for the least loss within limits serves."""
    judge = problem.judge
    for share in _CAPS:
        while np.isfinite(highest := judge.score(best).aim) and not deadline.expired():
            cap = share * highest
            if cap <= _fixed_loading(problem, best):
                break
            limits = replace(judge.limits, loading_percent=np.minimum(judge.limits.loading_percent, cap))
            capped = replace(problem, judge=replace(judge, limits=limits, objective=None))
            best = judge.ranked([best, best_state(capped, rng, deadline.share(0.5), best)])[0]
            if share > 1 or judge.score(best).aim > cap:
                break
    return best


def _fixed_loading(problem: Problem, state: Bools) -> float:
    """The highest on a branch that feeds the same loads in every radial state."""
    judge = problem.judge
    loading = judge.flows(state).loading_percent(judge.grid)[judge.periods.checked]
    return float(loading[:, ~on_a_loop(problem)].max(initial=0))


def on_a_loop(problem: Problem) -> Bools:
    """By branch."""
    network = problem.network
    return np.append(network.on_a_loop(problem.start), True)[network.edge_of]


def _descend(problem: Problem, state: Bools, deadline: Deadline) -> Bools:
    """One open point at a time, which stays quick on a large grid."""
    judge, objective = problem.judge, problem.judge.objective
    assert objective
    for _ in range(_MOST_SWEEPS):
        before = judge.score(state)
        for tie in ties_of(problem, state):
            if deadline.expired():
                return state
            near, present = neighbours(problem, state, [tie], every=False), judge.score(state)
            if not present.violation and (values := objective.without_flows(np.array(near))) is not None:
                near = [near[row] for row in np.flatnonzero(objective.rounded(values) <= present.aim)]
            state = judge.ranked([state, *near], deadline)[0]
        after = judge.score(state)
        if after.violation >= before.violation and not after.aim < before.aim * (1 - 1e-4):
            break
    return state
