"""The checked order of a plan. Where the most useful order breaks a limit on the way, another is looked for."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from dataclasses import replace
from itertools import chain, count, islice

import numpy as np

from gridq.powerflow.choice import affordable_flows
from gridq.radial.network import Network
from gridq.radial.order import Edges, Move, Sequencer, most_useful_first, next_moves, order_moves
from gridq.radial.problem import Problem
from gridq.radial.steps import WORSE, Steps, check_steps
from gridq.support.arrays import Bools, Floats
from gridq.switching.watch import Watch, ceiling_over

_MOST_DETOURS = 400  # moves tried beyond those of the plan
_ROUNDS = 3
_MOST_TIES = 16  # of those that wait, how many may go next


def checked_order(problem: Problem, final: Bools, needed: Bools | None = None) -> Steps:
    """With `needed`, the actions that lead to that state come first, and the rest are optional."""
    base, via = problem.network.switching.base, final if needed is None else needed

    def moves(sequence: Sequencer) -> list[Move]:
        rest = order_moves(problem, via, final, sequence) if (via != final).any() else []
        return [*order_moves(problem, base, via, sequence), *(replace(move, optional=True) for move in rest)]

    steps = check_steps(problem, moves(most_useful_first))
    if (steps.unsafe or steps.out_of_phase) and (other := moves(safest)) != steps.moves:
        steps = check_steps(problem, other)
    if steps.out_of_phase:  # no order avoids it, so open first
        turned = [
            replace(move, devices=(move.devices[-1], *move.devices[:-1])) if number in steps.out_of_phase else move
            for number, move in enumerate(steps.moves)
        ]
        steps = check_steps(problem, turned)
    return steps


def safest(problem: Problem, closed: Bools, target: Bools) -> list[Edges]:
    """The order whose worst step is least outside limits, loops included, of those that a short search meets."""
    network, judge = problem.network, problem.judge
    useful = most_useful_first(problem, closed, target)
    if len(useful) < 2:
        return useful

    watch = Watch(judge.grid, judge.flow, judge.limits, network.state(closed))

    def excess(tree: Bools) -> Floats:
        watch.operate(np.flatnonzero(network.state(tree) != watch.state))
        return watch.excess if watch.flow.converged[0] else np.full(len(watch.excess), np.inf)

    # What is violated at the start or at the end, no order can help.
    unavoidable = np.max([np.nan_to_num(excess(tree), posinf=0) for tree in (closed, target)], axis=0)
    ceiling = ceiling_over(unavoidable, WORSE)
    tries, usual = len(useful) + min(_MOST_DETOURS, max(40, affordable_flows(judge.grid, judge.flow) // 2)), useful
    for _ in range(_ROUNDS):
        done = _search(network, closed, target, usual, lambda tree: float((excess(tree) - ceiling).max()), tries)
        if len(done) == len(useful):
            return done
        # Earlier moves have left these no safe moment, and going back move by move takes too long. So they go first.
        safe = {edges[0] for edges in done}
        stuck_first = [edges for edges in usual if edges[0] not in safe] + [each for each in usual if each[0] in safe]
        if stuck_first == usual:
            break
        usual = stuck_first
    return useful


def _search(
    network: Network, closed: Bools, target: Bools, moves: list[Edges], excess: Callable[[Bools], float], tries: int
) -> list[Edges]:
    """The least unsafe order, near that of `moves`. Once its tries are spent, the longest safe beginning of one."""

    def key(tree: Bools) -> bytes:
        return tree[differs].tobytes()

    usual, differs = {edges[0]: edges for edges in moves}, np.flatnonzero(closed != target)
    waiting: list[tuple[float, int, int, tuple[Edges, ...], Edges]] = []  # with the moves done, and one to try
    ticket, seen = count(), set()
    furthest: tuple[Edges, ...] = ()
    heapq.heappush(waiting, (0.0, 0, next(ticket), (), ()))
    while waiting and tries:
        worst, depth, _, done, untried = heapq.heappop(waiting)
        state = closed.copy()
        state[list(chain(*done))] ^= True
        if untried:  # a move is solved only when its turn comes, since most never do
            looped = state.copy()
            looped[untried[0]] = True
            state[list(untried)] ^= True
            if key(state) not in seen:
                tries -= 1
                worst = max(worst, excess(looped), excess(state))
                heapq.heappush(waiting, (worst, depth, -next(ticket), (*done, untried), ()))
        elif len(done) == len(moves):
            return list(done)
        elif key(state) not in seen:
            seen.add(key(state))
            furthest = max(furthest, () if worst else done, key=len)
            live = (tree := network.tree(state)).reached
            ties = (tie for tie in usual if not state[tie] and live[network.ends[tie]].any())
            ways = (found for tie in ties if (found := next_moves(network, tree, state, tie, target)))
            for way in islice(ways, _MOST_TIES):
                for edges in sorted(way, key=usual[way[0][0]].__ne__):
                    heapq.heappush(waiting, (worst, depth - 1, next(ticket), done, edges))
    return list(furthest)
