"""From the best plan to the best that leaves no more faults unrestorable, or the fewest."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from gridq.radial.judge import UNUSABLE, Judge
from gridq.radial.nearby import neighbours, spread, ties_of
from gridq.radial.problem import Answer, Attempt, Problem
from gridq.radial.safe_plan import safe_moves
from gridq.radial.solvers.search import solver_rng
from gridq.radial.steps import checked_order
from gridq.studies.reconfigure.safe_choice import Ordered
from gridq.studies.security.faults import Security
from gridq.support import clock
from gridq.support.arrays import Bools, Ints
from gridq.support.clock import Deadline

log = logging.getLogger(__name__)

SOLVER = "secure"
_RUNS, _WORK = 2, 100_000_000


class _Exposed:
    """How exposed a state is: by its unrestorable faults if they are to be `fewest`, and else by the new ones.

    The sweep's count is taken unless the state would be the best so far. Only then are the steps checked too.
    """

    def __init__(self, security: Security, judge: Judge, fewest: bool) -> None:
        self._security, self._judge, self._no_hurry = security, judge, Deadline.after(np.inf)
        self._fewest, given = fewest, security.grid.devices.closed
        self._ignored = np.zeros(0, np.int64) if fewest else security.unrestorable(given, self._no_hurry)
        self._known: dict[bytes, float] = {}
        self.best = UNUSABLE

    def _count(self, faults: Ints) -> float:
        return float(np.isin(faults, self._ignored, invert=True).sum())

    def likely(self, state: Bools) -> float:
        if state.tobytes() not in self._known:
            self._known[state.tobytes()] = self._count(self._security.likely_unrestorable(state, self._ignored))
        return self._known[state.tobytes()]

    def __call__(self, state: Bools) -> float:
        key, score = state.tobytes(), self._judge.score(state)
        if score._replace(exposed=self.likely(state)) < self.best and (self._fewest or not self._known[key]):
            self._known[key] = self._count(self._security.unrestorable(state, self._no_hurry))
            self.best = min(self.best, score._replace(exposed=self._known[key]))
        return self._known[key]


def _wandered(
    problem: Problem, state: Bools, exposed: _Exposed, steps: int, rng: np.random.Generator, deadline: Deadline
) -> Bools:
    """Annealing on the count of faults. That is level over many moves, on which losses would lead the search astray."""
    judge, best = problem.judge, state
    for temperature in np.geomspace(0.7, 0.15, steps):
        if deadline.expired() or not (ties := ties_of(problem, state)):
            break
        if not (near := neighbours(problem, state, [int(rng.choice(ties))], every=True)):
            continue
        other = near[rng.integers(len(near))]
        if judge.score(other).supply > judge.score(state).supply:
            continue
        if exposed.likely(other) <= exposed.likely(state) - temperature * np.log(1 - rng.random()):
            state = other
            best = min(best, state, key=lambda each: judge.score(each)._replace(exposed=exposed.likely(each)))
    return best


def secured(ordered: Ordered, security: Security, fewest: bool, deadline: Deadline) -> Ordered:
    """It goes out from the solvers' answers, and then by safe moves from the best found and the grid as given."""
    choice, problem, started = ordered.choice, ordered.choice.aimed, clock.now()
    orders, exposed = problem.judge.orders, _Exposed(security, problem.judge, fewest)
    if not fewest and not exposed(choice.state):
        return ordered
    log.info("looking for the best plan that keeps faults restorable")
    answers = [each.answer.state for each in choice.attempts if each.competes and each.answer.state is not None]
    answers = [each for each in answers if not ordered.keeps_loops]
    if fewest:
        steps_of_a_run = int(
            np.clip(_WORK // (security.work * security.actions**3 + 1), 100, 200 * len(ties_of(problem, choice.state)))
        )
        rng, own = solver_rng(security.study.request, SOLVER), deadline.share(0.5)
        answers += [_wandered(problem, choice.state, exposed, steps_of_a_run, rng, own) for _ in range(_RUNS)]
    state, exhaustive = spread(problem, [choice.state, *answers], deadline.share(0.6), exposed=exposed)
    steps = checked_order(problem, state)
    is_usable = steps.safe or orders.any_will_do
    if not (exhaustive and is_usable):
        orders.remember(choice.state, ordered.steps.order)
        exposed.best = exposed.best if is_usable else UNUSABLE
        starts = [choice.state, *[problem.start_state] * (orders.to(problem.start_state) is not None)]
        if is_usable:
            orders.remember(state, steps.order)
            starts.append(state)
        state, _ = spread(problem, starts, deadline, None if orders.any_will_do else safe_moves(problem), exposed)
        steps = checked_order(problem, state)
    if np.array_equal(state, choice.state):
        return ordered
    note = "The best plan found for the security that was asked. The other solvers look at the intact grid alone."
    attempt = Attempt(SOLVER, Answer(state, notes=(note,)), clock.now() - started, deadline.cut)
    chosen = replace(choice, attempts=[*choice.attempts, attempt], state=state)
    return replace(ordered, choice=chosen, steps=steps, forgone=None)
