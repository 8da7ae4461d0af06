"""Of the solvers' answers, the one that the exact power flow ranks first."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from gridq.radial.problem import Attempt, Problem, Scope
from gridq.support.arrays import Bools
from gridq.switching.figures import Checker

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Choice:
    problem: Problem
    attempts: list[Attempt]
    state: Bools

    @property
    def aimed(self) -> Problem:
        """With a judge who ranks states as this choice did."""
        return self.problem

    @property
    def met(self) -> list[Bools]:
        """Good states that a judge other than the problem's has met."""
        return []

    @property
    def failure(self) -> str | None:
        return next((each.answer.failure for each in self.attempts if each.answer.failure), None)


def choose(scope: Scope, attempts: list[Attempt], check: Checker) -> Choice:
    log.info("checking the answers by AC power flow")
    problem, judge = scope.problem, scope.problem.judge

    def rank(state: Bools) -> tuple[float, ...]:
        found = check(state)
        if found.mean_loss_kw is None:
            return np.inf, np.inf
        return judge.limits.rounded(found.violation), judge.cost_kw(found.mean_loss_kw, state)

    states = [each.answer.state for each in attempts if each.competes and each.answer.state is not None]
    best = min(states or [problem.start_state], key=rank)
    # The start is recomputed only where it has a chance. As the file's state it has been already.
    chance = judge.score(problem.start_state) <= judge.score(best) or check(best).violation > 0
    if chance or not judge.switching.actions(problem.start_state):
        best = min([problem.start_state, best], key=rank)
    if (annealed := scope.annealed) and annealed not in attempts and annealed.answer.state is not None:
        needed = rank(annealed.answer.state)[0] < rank(best)[0]
        best = annealed.answer.state if needed else best
        if needed or scope.narrowed:
            answer = replace(annealed.answer, notes=annealed.answer.notes or ("It decided which buses are supplied.",))
            attempts = [replace(annealed, answer=answer, competes=needed), *attempts]
    return Choice(problem, attempts, best)
