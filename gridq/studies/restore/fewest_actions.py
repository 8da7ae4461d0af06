"""The model stage of `restore`: the buses to supply, and the fewest actions that do it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.radial.by_actions.levels import Found
from gridq.radial.by_actions.long_orders import best_restoration
from gridq.radial.by_actions.loops import closed_loops, ways_to_open
from gridq.radial.by_actions.patch import make_patch
from gridq.radial.judge import UNUSABLE
from gridq.radial.problem import Answer, Attempt, Problem, Scope, make_problem
from gridq.radial.solvers.polish import choose_ends
from gridq.radial.solvers.search import search
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.restore.supply import Supply, judge_after, worst_limit
from gridq.support import clock
from gridq.support.arrays import Bools, Ints
from gridq.support.clock import Deadline
from gridq.switching.figures import Checker
from gridq.switching.isolation import Isolation

_PROVED = "No radial plan{} restores more load within limits, or as much with fewer actions."
_NOT_PROVED = "It did not try every plan, so one with more load or fewer actions is not ruled out."


def quickest_supply(study: Study, isolation: Isolation, deadline: Deadline, critical: tuple[int, ...] = ()) -> Supply:
    started = clock.now()
    whole, found = _search(study, isolation, critical, deadline)
    problem, state = _least_loss(study, whole, found, deadline)
    capped = "" if (most := study.request.max_actions) is None else f" with --max-actions {most}"
    covered = capped + " that has a safe order" * (not whole.judge.orders.any_will_do)
    binding = "max_actions" if capped else None
    binding = binding if found.blocked is None else worst_limit(study, whole, found.blocked)
    proved = found.proved and not whole.judge.orders.refused  # the search for an order is not exhaustive
    answer = Answer(state, notes=(_PROVED.format(covered) if proved else _NOT_PROVED,))
    attempt = Attempt(found.solver, answer, clock.now() - started, deadline.cut)
    problem = replace(problem, judge=replace(problem.judge, periods=study.periods(critical), by_actions=False))
    return Supply(problem, attempt, narrowed=True, reachable=_buses(whole), fewest=state, binding_limit=binding)


def _least_loss(study: Study, whole: Problem, found: Found, deadline: Deadline) -> tuple[Problem, Bools]:
    """Of the equal states, with their open ends chosen. Each has its own problem: they may supply different buses."""
    judge = replace(whole.judge, max_actions=int(min(found.rank.actions, len(study.grid.devices))))
    options: list[tuple[Problem, Bools]] = []
    for state in found.states[:3]:
        buses = study.grid.supplied(state)
        problem = replace(whole, judge=judge) if (buses == _buses(whole)).all() else make_problem(judge, buses)
        if not options and not (judge.switching.base & ~state).any():
            return problem, state
        options += [(problem, state), (problem, choose_ends(problem, state, deadline))]
    best = judge.best_safe([state for _, state in options])
    return next((each for each in options if np.array_equal(each[1], best)), options[0])  # type: ignore[arg-type]


def _buses(problem: Problem) -> Bools:
    return problem.network.node_of >= 0


def _search(study: Study, isolation: Isolation, critical: tuple[int, ...], deadline: Deadline) -> tuple[Problem, Found]:
    """Over all buses that switching can reach: with the closed loops kept, and then with the dead ones opened."""
    grid, seed = study.grid, study.request.seed

    def keeping(branches: Ints) -> Problem:
        held = isolation.held | np.isin(grid.branch_of, branches)
        return make_problem(*judge_after(study, replace(isolation, held=held), critical))

    whole = make_problem(*judge_after(study, isolation, critical))
    if len(loops := whole.network.branch[closed_loops(whole.network)]):
        whole = keeping(loops)
    found = best_restoration(whole, whole.network.closed_in_base, seed, deadline)
    if not len(loops) or not (found.rank.dark_mw or found.rank.violation or found.rank.actions > 1):
        return whole, found
    live = grid.supplied(isolation.state)[grid.branches.ends[loops, 0]]
    if found.rank.dark_mw and not live.all():
        split = keeping(loops[live])
        for start in ways_to_open(split.network, len(make_patch(split, split.network.closed_in_base).nodes)):
            other = best_restoration(split, start, seed, deadline)
            dead = ~grid.supplied(other.states[0])[grid.branches.ends[grid.branch_of]].any(axis=1)
            state = np.where(dead, isolation.state, other.states[0])
            rank = split.judge.safe_score(state)
            if rank < found.rank and rank.dark_mw <= found.rank.dark_mw:
                whole, found = split, other._replace(rank=rank, states=[state])
    return whole, found._replace(proved=False)


def choose_quickest(study: Study, supply: Supply, check: Checker, deadline: Deadline) -> Choice:
    """A method that is asked for looks for a lower loss, on the same buses and with no more actions."""
    problem, own, request = supply.problem, supply.annealed, study.request
    assert own and own.answer.state is not None
    attempts = [own]
    if request.names_a_solver:
        attempts += search(Scope(problem), request, study.backend, deadline)
    states = [each.answer.state for each in attempts if each.competes and each.answer.state is not None]
    states[1:] = [each for each in states[1:] if problem.judge.safe_score(each) is not UNUSABLE]

    def rank(state: Bools) -> tuple[float, ...]:
        found = check(state)
        return found.violation > 0, int(problem.judge.switching.actions(state)), found.mean_loss_kw or np.inf

    keeps = len(states) == 1 or check(states[0]).violation > 0
    return Choice(problem, attempts, states[0] if keeps else min(states, key=rank))
