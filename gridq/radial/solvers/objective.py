"""From the least loss to the best state for another objective. The judge ranks every state that is met."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from gridq.radial.judge import Score
from gridq.radial.objective import Loading
from gridq.radial.problem import Problem
from gridq.radial.solvers.anneal import best_state
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline

_CAPS = (0.8, 0.97, 1.0001)  # of the highest loading so far; the last leaves only the losses to lower
_MOST_SWEEPS = 30
_PATIENCE = 4_000  # states without a gain, in the search outwards from the best


def pursue(problem: Problem, least_loss: Bools, rng: np.random.Generator, deadline: Deadline) -> tuple[Bools, bool]:
    """The best state found, and whether every state was tried."""
    judge, starts = problem.judge, [least_loss, problem.start_state]
    if isinstance(judge.objective, Loading):
        starts = [_under_caps(problem, judge.ranked(starts)[0], rng, deadline.share(0.6))]
    found = [_descend(problem, state, deadline) for state in judge.ranked(starts)]
    return _spread(problem, [*found, least_loss, problem.start_state], deadline)


def _under_caps(problem: Problem, best: Bools, rng: np.random.Generator, deadline: Deadline) -> Bools:
    """A cap on every loading is a limit like any other, so the search for the least loss within limits serves."""
    judge = problem.judge
    for share in _CAPS:
        while np.isfinite(highest := judge.score(best).aim) and not deadline.expired():
            cap = share * highest
            if cap <= _fixed_loading(problem, best):
                break
            limits = replace(judge.limits, loading_percent=np.minimum(judge.limits.loading_percent, cap))
            capped = replace(problem, judge=judge.but(limits=limits, objective=None))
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


def _moves(problem: Problem, state: Bools, ties: list[int], every: bool) -> list[Bools]:
    """Each tie's open point moved along its loop: to `every` place, or to the first, second, fourth, ... each way."""
    network, switching = problem.network, problem.network.switching
    tree, found = network.tree(network.closed(state)), []
    for tie in ties:
        closed = switching.closed(state, network.branch[tie])
        sides = [[edge for edge in side if network.switchable[edge]] for side in tree.loop(tie)]
        edges = [edge for side in sides for place, edge in enumerate(side, 1) if every or place.bit_count() == 1]
        for edge in (tie, *edges):
            found += switching.openings(closed, network.branch[edge], every_end=True)
    return found


def _ties(problem: Problem, state: Bools) -> list[int]:
    return np.flatnonzero(~problem.network.closed(state)).tolist()


def _descend(problem: Problem, state: Bools, deadline: Deadline) -> Bools:
    """One open point at a time, which stays quick on a large grid."""
    judge, objective = problem.judge, problem.judge.objective
    assert objective
    for _ in range(_MOST_SWEEPS):
        before = judge.score(state)
        for tie in _ties(problem, state):
            if deadline.expired():
                return state
            near, present = _moves(problem, state, [tie], every=False), judge.score(state)
            if not present.violation and (values := objective.without_flows(np.array(near))) is not None:
                near = [near[row] for row in np.flatnonzero(objective.rounded(values) <= present.aim)]
            state = judge.ranked([state, *near], deadline)[0]
        after = judge.score(state)
        if after.violation >= before.violation and not after.aim < before.aim * (1 - 1e-4):
            break
    return state


def _spread(problem: Problem, starts: list[Bools], deadline: Deadline) -> tuple[Bools, bool]:
    """Try all the neighbours of the best state that has not had its turn. On a small grid that meets every state."""
    judge, network = problem.judge, problem.network
    budget = patience = min(_PATIENCE, 10 * judge.batch_size)
    seen: dict[bytes, Bools] = {}
    waiting: list[tuple[bool, Score, bytes]] = []
    trees: set[bytes] = set()
    best, new = judge.ranked(starts)[0], starts
    while True:
        fresh = {key: state for state in new if (key := state.tobytes()) not in seen and judge.may_take(state)}
        seen |= fresh
        for key, score in zip(fresh, judge.scores(list(fresh.values()), deadline), strict=True):
            heapq.heappush(waiting, (False, score, key))
        before, best = judge.score(best), judge.ranked([best, *fresh.values()], deadline)[0]
        if judge.score(best)[:4] < before[:4]:
            budget = min(len(seen) + patience, 4 * patience)
        # A tree that has had a turn, with its lines open at other ends, goes to the back.
        while waiting and not waiting[0][0] and network.closed(seen[waiting[0][2]]).tobytes() in trees:
            if waiting[0][1] <= judge.score(best):
                break
            heapq.heapreplace(waiting, (True, *waiting[0][1:]))
        if not waiting:
            return best, not deadline.cut and judge.grid.model == "balanced"  # else phases may bar the way to some
        state = seen[heapq.heappop(waiting)[2]]
        ties = _ties(problem, state)
        if len(seen) + 10 * len(ties) > budget or deadline.expired():
            return best, False
        trees.add(network.closed(state).tobytes())
        new = _moves(problem, state, ties, every=True)
