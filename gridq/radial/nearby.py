"""The one local search among radial states: best first, over moves of an open point along its loop."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from itertools import count

import numpy as np

from gridq.radial.judge import Score
from gridq.radial.problem import Problem
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline

_PATIENCE = 4_000  # states without a gain

MayMove = Callable[[Bools, Bools], bool]


def ties_of(problem: Problem, state: Bools) -> list[int]:
    return np.flatnonzero(~problem.network.closed(state)).tolist()


def neighbours(problem: Problem, state: Bools, ties: list[int], every: bool) -> list[Bools]:
    """Each tie's open point moved along its loop: to `every` place, or to the first, second, fourth, ... each way."""
    network, switching = problem.network, problem.network.switching
    tree, found = network.tree(network.closed(state)), []
    for tie in ties:
        sides = [[edge for edge in side if network.switchable[edge]] for side in tree.loop(tie)]
        edges = [edge for side in sides for place, edge in enumerate(side, 1) if every or place.bit_count() == 1]
        for edge in (tie, *edges):
            found += switching.exchanged(state, network.branch[tie], network.branch[edge], every_end=True)
    return found


def spread(
    problem: Problem,
    starts: list[Bools],
    deadline: Deadline,
    may_move: MayMove | None = None,
    exposed: Callable[[Bools], float] | None = None,
) -> tuple[Bools, bool]:
    """Try all the neighbours of the best state that has not had its turn. On a small grid that meets every state.

    Returns the best, and whether it did. A move is put to `may_move` only when the state that it leads to is next,
    and so is the question how `exposed` that state is.
    """
    judge, network, ticket = problem.judge, problem.network, count()
    budget = patience = min(_PATIENCE, 10 * judge.batch_size)
    met, done, trees = set[bytes](), set[bytes](), set[bytes]()
    waiting: list[tuple[bool, Score, int, Bools, Bools | None]] = []

    def in_full(state: Bools) -> Score:
        return judge.score(state)._replace(exposed=exposed(state)) if exposed else judge.score(state)

    best, new, last, work = min(starts, key=in_full), starts, None, 0
    while True:
        fresh = [each for each in new if each.tobytes() not in (done if may_move else met) and judge.may_take(each)]
        met.update(each.tobytes() for each in fresh)
        for state, score in zip(fresh, judge.scores(fresh, deadline), strict=True):
            heapq.heappush(waiting, (False, score, next(ticket), state, last))
        if not waiting:
            return best, not deadline.cut and not judge.grid.has_banks  # else phases may bar the way to some
        late, score, _, state, source = heapq.heappop(waiting)
        new, tree = [], network.closed(state).tobytes()
        if state.tobytes() in done:
            continue
        if exposed and deadline.expired():
            return best, False
        if (full := in_full(state)) > score:
            heapq.heappush(waiting, (late, full, next(ticket), state, source))
            continue
        if not late and tree in trees and score > in_full(best):
            # A tree that has had a turn, with its lines open at other ends, goes to the back.
            heapq.heappush(waiting, (True, score, next(ticket), state, source))
            continue
        if may_move and (late or len(met) + (work := work + 3) > budget + 3 * patience or deadline.expired()):
            return best, False
        if may_move and source is not None and not may_move(source, state):
            continue
        if score.before_losses < in_full(best).before_losses or ((may_move or exposed) and score < in_full(best)):
            budget = min(len(met) + patience, 4 * patience)
        best, last, ties = min(best, state, key=in_full), state, ties_of(problem, state)
        if len(met) + 10 * len(ties) > budget or deadline.expired():
            return best, False
        done.add(state.tobytes())
        trees.add(tree)
        new = neighbours(problem, state, ties, every=True)
