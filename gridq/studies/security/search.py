"""From the best plan to the best that leaves no more faults unrestorable, or the fewest."""

from __future__ import annotations

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridq.radial.nearby import spread
from gridq.radial.problem import Answer, Attempt
from gridq.radial.safe_plan import safe_moves
from gridq.radial.steps import checked_order
from gridq.studies.reconfigure.safe_choice import Ordered
from gridq.studies.security.faults import Security
from gridq.support import clock
from gridq.support.arrays import Bools, Ints
from gridq.support.clock import Deadline, OutOfTimeError

log = logging.getLogger(__name__)

SOLVER = "secure"


class _Exposed:
    """How exposed a state is: by its newly unrestorable faults if none may be, then by all if they are to be fewest.

    The sweep's count is taken unless it is as low as the least so far. Only then are the steps checked too.
    """

    def __init__(self, security: Security, none_new: bool, fewest: bool, deadline: Deadline) -> None:
        self._security, self._deadline, self._least = security, deadline, np.inf
        self._given = security.unrestorable(security.grid.devices.closed, deadline)
        self._per_new, self._per_fault = none_new * (len(security.faults) + 1), int(fewest)
        self._known: dict[bytes, float] = {}

    def _count(self, faults: Ints) -> float:
        return float(self._per_new * np.isin(faults, self._given, invert=True).sum() + self._per_fault * len(faults))

    def __call__(self, state: Bools) -> float:
        if state.tobytes() not in self._known:
            count = self._count(self._security.likely_unrestorable(state))
            if count <= self._least:
                count = np.inf
                with suppress(OutOfTimeError):
                    count = self._count(self._security.unrestorable(state, self._deadline))
                self._least = min(self._least, count)
            self._known[state.tobytes()] = count
        return self._known[state.tobytes()]


def secured(ordered: Ordered, security: Security, none_new: bool, fewest: bool, deadline: Deadline) -> Ordered:
    """It goes out from the solvers' answers, and then by safe moves from the best found and the grid as given."""
    choice, problem, started = ordered.choice, ordered.choice.aimed, clock.now()
    orders, exposed = problem.judge.orders, _Exposed(security, none_new, fewest, Deadline.after(np.inf))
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
