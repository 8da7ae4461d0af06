"""The best state that has a safe order, for when the best of all has none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gridq.radial.by_actions.loops import closed_loops, ways_to_open
from gridq.radial.nearby import MayMove, spread
from gridq.radial.problem import Problem, make_problem
from gridq.radial.solvers.anneal import best_state
from gridq.radial.steps import Steps, checked_order
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.switching.ordering import Order

_ROUNDS = 3
_MOST_BEGINNINGS = 6


def safest_state(
    problem: Problem, wanted: Bools, unsafe: Steps, rng: np.random.Generator, deadline: Deadline, *known: Bools
) -> Bools | None:
    """None if no radial state can be reached safely. `known` are states that may have a safe order.

    The moves that had no safe moment are banned, and annealing tries again. Then single safe moves go on from the best.
    """
    judge, network, orders = problem.judge, problem.network, problem.judge.orders
    opened = (network.state(_spanning(problem, each)) for each in ways_to_open(network, network.nodes))
    starts = [problem.start_state, *known, *opened]
    safe = [state for state in judge.ranked(starts) if judge.may_take(state) and orders.to(state) is not None]
    banned, narrowed = np.zeros(len(wanted), bool), problem
    for _ in range(_ROUNDS):
        begun = _begun(problem, unsafe)
        safe += begun
        banned |= _stuck(problem, wanted, begun[0] if begun else judge.switching.base)
        if deadline.expired() or (without := _without(problem, banned)) is None:
            break
        narrowed, tried = without, wanted
        wanted = best_state(narrowed, rng, deadline.share(0.4))
        if np.array_equal(wanted, tried):
            break
        if (unsafe := checked_order(narrowed, wanted)).safe:
            orders.remember(wanted, unsafe.order)
            safe.append(wanted)
            break
    if not safe:
        return None
    return spread(problem, safe, deadline, safe_moves(problem))[0]


def safe_moves(problem: Problem) -> MayMove:
    """For a search from states whose orders are known. It remembers an order to each state that it allows."""
    judge, orders = problem.judge, problem.judge.orders

    def may_move(state: Bools, other: Bools) -> bool:
        if (move := orders.search(state, other, brief=True).order) is None:
            return False
        order: Order | None = (*(orders.to(state) or ()), *move)
        assert order is not None
        if judge.max_actions is not None and len(order) > judge.max_actions:
            order = orders.to(other)
        if order is not None:
            orders.remember(other, order)
        return order is not None

    return may_move


def _spanning(problem: Problem, forest: Bools) -> Bools:
    return forest if forest.sum() == problem.start.sum() else problem.start


def _begun(problem: Problem, unsafe: Steps) -> list[Bools]:
    """The best radial states on the way, less any move that was only half made."""
    judge, network, switching = problem.judge, problem.network, problem.judge.switching
    orders: dict[bytes, tuple[Bools, Order]] = {}
    for order in sorted(set(unsafe.beginnings), key=len)[-4 * _MOST_BEGINNINGS :]:
        state = switching.base ^ (np.bincount(np.array(order, int), minlength=len(switching.base)) % 2 > 0)
        moved = (judge.grid.conducting(state) != switching.conducting)[switching.branch_of]
        state = np.where(moved, state, switching.base)
        if (closed := network.closed(state)).sum() == problem.start.sum() and network.tree(closed).reached.all():
            orders[state.tobytes()] = state, tuple(each for each in order if moved[each])
    found = []
    for state in judge.ranked([state for state, _ in orders.values()])[:_MOST_BEGINNINGS]:
        if (checked := judge.orders.search(switching.base, state, orders[state.tobytes()][1]).order) is not None:
            judge.orders.remember(state, checked)
            found.append(state)
            break
    return found


def _stuck(problem: Problem, wanted: Bools, reached: Bools) -> Bools:
    """By device: disconnectors that would have to break load; failing those, the ties that could not be closed."""
    grid, switching = problem.judge.grid, problem.judge.switching
    breaks_load = np.bincount(grid.branch_of, switching.operable & ~grid.devices.off_load_only, len(grid.branches)) > 0
    live = problem.judge.orders.conditions.start.live[grid.branches.ends].all(axis=1)
    unfit = (live & ~breaks_load)[grid.branch_of] & switching.operable
    return unfit if (unfit & (wanted != reached)).any() else unfit | (wanted & ~reached)


def _without(problem: Problem, banned: Bools) -> Problem | None:
    """The same problem, with the banned devices left as they are; None if its buses need them."""
    judge, buses = problem.judge, problem.network.node_of >= 0
    on_loops = np.isin(judge.grid.branch_of, problem.network.branch[closed_loops(problem.network)])
    switching = replace(judge.switching, operable=judge.switching.operable & ~(banned & ~on_loops))
    if not switching.reachable[buses].all() or not switching.switchable[problem.network.boundary].all():
        return None
    limits = judge.limits if judge.score(problem.start_state).violation == 0 else judge.orders.conditions.ceiling
    return make_problem(replace(judge, switching=switching, limits=limits), buses)
