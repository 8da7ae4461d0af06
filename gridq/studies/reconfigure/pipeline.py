"""The stages between a study and its plan: model, search, choose and order."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from gridq.quantum.result import DryRun
from gridq.radial.objective import Objective
from gridq.radial.problem import Problem, Scope, affordable
from gridq.radial.solvers import needs
from gridq.radial.solvers.search import search, solver_rng
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice, choose
from gridq.studies.reconfigure.objective import choose_for
from gridq.studies.reconfigure.safe_choice import SEARCH_SHARE, Ordered, made_safe
from gridq.studies.reconfigure.statement import require_solved
from gridq.studies.reconfigure.warnings import grid_warnings
from gridq.support.clock import Deadline
from gridq.switching.figures import Checker

log = logging.getLogger(__name__)

S = TypeVar("S", bound=Scope)
_MOST_PROFILE_ROUNDS = 4


def intact_scope(study: Study, critical: tuple[int, ...] = ()) -> Scope:
    return Scope(affordable(study.intact_problem(critical)))


def best_order(study: Study, objective: Objective | None, check: Checker, deadline: Deadline) -> Ordered:
    pick = partial(choose_for, objective) if objective else search_and_choose
    searching = deadline.share(1 if study.request.steps == "warn" else SEARCH_SHARE)
    _, choice = best_choice(study, partial(intact_scope, study), check, searching, pick)
    require_solved(study.grid, check(choice.state))
    log.info("ordering and checking the actions")
    return made_safe(study, choice, check, deadline)


def search_and_choose(study: Study, scope: Scope, check: Checker, deadline: Deadline) -> Choice:
    return choose(scope, search(scope, study.request, study.backend, deadline), check)


def best_choice(
    study: Study,
    model: Callable[[tuple[int, ...]], S],
    check: Checker,
    deadline: Deadline,
    pick: Callable[[Study, S, Checker, Deadline], Choice] = search_and_choose,
) -> tuple[S, Choice]:
    """One round, unless a long profile breaks limits in a period that the model left out: then again, with it."""
    critical: tuple[int, ...] = ()
    for _ in range(_MOST_PROFILE_ROUNDS):
        scope = model(critical)
        choice = pick(study, scope, check, deadline.share(1))
        found, searched = check(choice.state), scope.problem.judge.score(choice.state)
        missed = set(found.worst_periods) - set(critical)
        if choice.failure or not missed or found.violation <= searched.violation or deadline.expired():
            break
        critical += tuple(sorted(missed))
    return scope, choice


def dry_run(study: Study, problem: Problem) -> DryRun:
    """In place of the search: what its quantum part would need."""
    request = study.request
    assert study.backend is not None
    rng = solver_rng(request, "qaoa" if request.method == "auto" else request.method)
    return needs.dry_run(problem, request, study.backend, rng, grid_warnings(study, problem))
