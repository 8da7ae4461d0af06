"""From the best plan to the best that leaves no more faults unrestorable, or the fewest."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from gridq.radial.judge import UNUSABLE, Judge
from gridq.radial.nearby import spread
from gridq.radial.problem import Answer, Attempt
from gridq.radial.safe_plan import safe_moves
from gridq.radial.steps import checked_order
from gridq.studies.reconfigure.safe_choice import Ordered
from gridq.studies.security.faults import Security
from gridq.support import clock
from gridq.support.arrays import Bools, Ints
from gridq.support.clock import Deadline

log = logging.getLogger(__name__)

SOLVER = "secure"


class _Exposed:
    """How exposed a state is: by its newly unrestorable faults if none may be, then by all if they are to be fewest.

    The sweep's count is taken unless the state would be the best so far. Only then are the steps checked too.
    """

    def __init__(self, security: Security, judge: Judge, none_new: bool, fewest: bool) -> None:
        self._security, self._judge, self._no_hurry = security, judge, Deadline.after(np.inf)
        self._given = security.unrestorable(security.grid.devices.closed, self._no_hurry)
        self._per_new, self._per_fault = none_new * (len(security.faults) + 1), int(fewest)
        self._known: dict[bytes, float] = {}
        self.best = UNUSABLE

    def _count(self, faults: Ints) -> float:
        return float(self._per_new * np.isin(faults, self._given, invert=True).sum() + self._per_fault * len(faults))

    def __call__(self, state: Bools) -> float:
        key, score = state.tobytes(), self._judge.score(state)
        if key not in self._known:
            ignored = self._given[:0] if self._per_fault else self._given
            self._known[key] = self._count(self._security.likely_unrestorable(state, ignored))
        if score._replace(exposed=self._known[key]) < self.best and (self._per_fault or not self._known[key]):
            self._known[key] = self._count(self._security.unrestorable(state, self._no_hurry))
            self.best = min(self.best, score._replace(exposed=self._known[key]))
        return self._known[key]


def secured(ordered: Ordered, security: Security, none_new: bool, fewest: bool, deadline: Deadline) -> Ordered:
    """It goes out from the solvers' answers, and then by safe moves from the best found and the grid as given."""
    choice, problem, started = ordered.choice, ordered.choice.aimed, clock.now()
    orders, exposed = problem.judge.orders, _Exposed(security, problem.judge, none_new, fewest)
    if not fewest and not exposed(choice.state):
        return ordered
    log.info("looking for the best plan that keeps faults restorable")
    answers = [each.answer.state for each in choice.attempts if each.competes and each.answer.state is not None]
    answers = [each for each in answers if not ordered.keeps_loops]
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
