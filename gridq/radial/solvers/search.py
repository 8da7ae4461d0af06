"""Runs the solvers that a request names, within one time limit."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from gridq.errors import SolverError
from gridq.quantum.backends.interface import Backend
from gridq.radial.judge import UNUSABLE, Score
from gridq.radial.problem import Answer, Attempt, Problem, Scope, Solver
from gridq.radial.request import Request
from gridq.radial.solvers import anneal, mip, qaoa
from gridq.support import clock
from gridq.support.call import beside
from gridq.support.clock import Deadline
from gridq.support.progress import BESIDE, until

log = logging.getLogger(__name__)


def solver_rng(request: Request, name: str) -> np.random.Generator:
    """A stream of its own, so that a solver does the same alone as beside the others."""
    return np.random.default_rng([request.seed, *name.encode()])


def search(scope: Scope, request: Request, backend: Backend | None, deadline: Deadline) -> list[Attempt]:
    """Logs the loss of each better plan as it is met, unless it is one search among many."""
    judge, best = scope.problem.judge, UNUSABLE

    def announce(score: Score) -> None:
        nonlocal best
        if score < best:
            best, outside = score, ", outside limits" * (score.violation > 0)
            log.info("best plan so far: %s kW%s", f"{score.loss_kw:,.3f}", outside, extra=BESIDE)

    judge.watch = None if request.is_one_of_many else announce
    try:
        return _attempts(scope, request, backend, deadline)
    finally:
        judge.watch = None


def _attempts(scope: Scope, request: Request, backend: Backend | None, deadline: Deadline) -> list[Attempt]:
    problem, annealed = scope.problem, scope.annealed
    solvers: dict[str, Solver] = {"anneal": anneal.solve, "mip": mip.solve}
    if backend:
        solvers["qaoa"] = solvers["qaoa-penalty"] = partial(qaoa.solve, backend=backend)

    def attempt(name: str, solver: Solver, share: float = 1.0, problem: Problem = problem) -> Attempt:
        started, own = clock.now(), deadline.share(share)
        log.info("%s: searching", name, extra=until(deadline))
        try:
            answer = solver(problem, request, solver_rng(request, name), own)
        except SolverError as error:
            if request.method == name:
                raise
            answer = Answer(None, notes=(f"It failed: {error}.",))
        log.info("%s: done", name, extra=until(deadline))
        return Attempt(name, answer, clock.now() - started, own.cut)

    name = "anneal" if request.method == "auto" else request.method
    alone = request.method != "auto" and not request.certify
    first = (
        annealed
        if annealed and name == "anneal"
        else attempt(name, solvers[name], 1 if alone or name == "mip" else 0.5)
    )
    if alone or name == "mip":
        return [first]
    seeded = partial(mip.solve, start=first.answer.state, start_from=name)
    if request.method != "auto":
        return [first, replace(attempt("mip", seeded), competes=False)]
    # HiGHS and the simulator both release the interpreter's lock, so they run side by side.
    apart = replace(problem, judge=replace(problem.judge))
    with beside(lambda: attempt("mip", seeded, problem=apart), "mip") as pending:
        return [first, attempt("qaoa", solvers["qaoa"]), pending.result()]
