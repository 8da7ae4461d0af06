"""From the best state to the best that has a safe order, and what is forgone for that."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from gridq.radial.by_actions.loops import closed_loops
from gridq.radial.problem import Answer, Attempt, Problem, make_problem
from gridq.radial.safe_plan import safest_state
from gridq.radial.solvers.anneal import best_state
from gridq.radial.solvers.search import solver_rng
from gridq.radial.steps import Steps, checked_order
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.result import Forgone
from gridq.support import clock
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.switching.figures import Checker

log = logging.getLogger(__name__)

SOLVER = "safe-steps"
SEARCH_SHARE = 0.85  # of the time limit; the rest is kept for this stage


@dataclass(frozen=True, eq=False)
class Ordered:
    choice: Choice
    steps: Steps
    forgone: Forgone | None = None
    keeps_loops: bool = False


def made_safe(study: Study, choice: Choice, check: Checker, deadline: Deadline, *known: Bools) -> Ordered:
    """`known` are states that may have a safe order. Loops stay closed if none of the ways to open them is safe."""
    problem, started = choice.aimed, clock.now()
    problem.judge.orders.deadline = deadline
    steps = checked_order(choice.problem, choice.state)
    if steps.safe or problem.judge.orders.any_will_do:
        return Ordered(choice, steps)
    log.info("the best plan has no safe order: looking for the best that has")
    rng = solver_rng(study.request, SOLVER)
    state = safest_state(problem, choice.state, steps, rng, deadline, *known)
    if keeps_loops := state is None:
        problem = keeping_loops(problem)
        state = best_state(problem, rng, deadline.share(0.4))
        if not (other := checked_order(problem, state)).safe:
            state = safest_state(problem, state, other, rng, deadline)
    if state is None:
        return Ordered(choice, steps)
    safe = checked_order(problem, state)
    if np.array_equal(state, choice.state):  # by a detour
        return Ordered(choice, safe)
    note = "The other solvers' best plan has no safe order. This is the best found that has."
    attempt = Attempt(SOLVER, Answer(state, notes=(note,)), clock.now() - started, deadline.cut)
    plain = replace(problem, judge=replace(problem.judge, objective=None)) if problem.judge.objective else problem
    chosen = replace(choice, problem=plain, attempts=[*choice.attempts, attempt], state=state)
    return Ordered(chosen, safe, forgone(check, choice.state, steps, state), keeps_loops)


def keeping_loops(problem: Problem) -> Problem:
    judge, network = problem.judge, problem.network
    on_loops = np.isin(judge.grid.branch_of, network.branch[closed_loops(network)])
    switching = replace(judge.switching, operable=judge.switching.operable & ~on_loops)
    return make_problem(replace(judge, switching=switching), network.node_of >= 0)


def forgone(check: Checker, wanted: Bools, steps: Steps, chosen: Bools) -> Forgone:
    """`steps` lead to the wanted state."""
    better, own = check(wanted), check(chosen)
    number, action = next(each for each in enumerate(steps.actions, 1) if each[1].unsafe)
    both = better.mean_loss_kw is not None and own.mean_loss_kw is not None
    return Forgone(
        saved_kw=(own.mean_loss_kw or 0) - (better.mean_loss_kw or 0) if both else None,
        restored_mw=own.figures.unsupplied_mw - better.figures.unsupplied_mw,
        after=better.figures,
        actions=len(steps.actions),
        step=number,
        action=action,
    )
