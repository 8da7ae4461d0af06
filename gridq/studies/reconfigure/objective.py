"""The search and the statement for an objective other than losses, beside the plan with the least loss."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace

import numpy as np

from gridq.grid.caveats import briefs
from gridq.radial.objective import Loading, Objective
from gridq.radial.problem import Answer, Attempt, Problem, Scope
from gridq.radial.solvers.anneal import best_state
from gridq.radial.solvers.objective import on_a_loop, pursue
from gridq.radial.solvers.search import solver_rng
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.result import Aim, Plan
from gridq.support import clock
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.support.progress import until
from gridq.support.results import known
from gridq.switching.figures import Checker

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class AimedChoice(Choice):
    objective: Objective
    least_loss: Bools
    exhaustive: bool  # every radial state was tried
    good: list[Bools]

    @property
    def met(self) -> list[Bools]:
        return self.good

    @property
    def aimed(self) -> Problem:
        return replace(self.problem, judge=replace(self.problem.judge, objective=self.objective))


def choose_for(objective: Objective, study: Study, scope: Scope, check: Checker, deadline: Deadline) -> AimedChoice:
    problem, rng, started = scope.problem, solver_rng(study.request, "anneal"), clock.now()
    log.info("anneal: searching for the least loss", extra=until(deadline))
    least_loss = best_state(problem, rng, deadline.share(0.3))
    log.info("anneal: searching for the least %s", objective.name, extra=until(deadline))
    judge = replace(problem.judge, objective=objective)
    found, exhaustive = pursue(replace(problem, judge=judge), least_loss, rng, deadline)
    log.info("checking the answers by AC power flow")
    states = judge.ranked([found, least_loss, problem.start_state])
    # The exact power flow has the last word on limits.
    best = (
        found
        if check(found).violation == 0
        else min(states, key=lambda each: judge.limits.rounded(check(each).violation))
    )
    problem.judge.failures |= judge.failures
    attempt = Attempt("anneal", Answer(best), clock.now() - started, deadline.cut)
    least_loss = problem.judge.ranked([least_loss, best])[0]
    return AimedChoice(
        problem, [attempt], best, objective, least_loss, exhaustive and best is found, judge.best_met(60)
    )


def with_aim(plan: Plan, choice: AimedChoice, check: Checker) -> Plan:
    """What the actions save in losses says nothing of their worth here, so it is left out."""
    objective = choice.objective

    def value(state: Bools) -> float | None:
        if isinstance(objective, Loading):
            return check(state).figures.max_loading_percent
        judge = choice.problem.judge
        return known(objective.values(state[None], judge.flows(state), judge.periods)[0])

    own_kw, least_kw = (check(state).mean_loss_kw for state in (choice.state, choice.least_loss))
    aim = Aim(
        name=objective.name,
        unit=objective.unit,
        before=value(choice.problem.judge.switching.base),
        after=value(choice.state),
        at_least_loss=value(choice.least_loss),
        least_loss_kw=least_kw,
        extra_loss_kw=None if own_kw is None or least_kw is None else own_kw - least_kw,
        proved=choice.exhaustive and len(choice.attempts) == 1,
    )
    warnings = [*objective.warnings, *(_beyond_reach(choice) if isinstance(objective, Loading) else ())]
    return replace(
        plan,
        objective=aim,
        savings=(),
        worthwhile_actions=None,
        warnings=(*plan.warnings, *map(str, warnings)),
        caveats=(*plan.caveats, *briefs(warnings)),
    )


def _beyond_reach(choice: Choice) -> list[str]:
    judge = choice.problem.judge
    loading = judge.flows(choice.state).loading_percent(judge.grid)[judge.periods.checked].max(axis=0)
    if not loading.any():
        return ["No branch with a rating carries any current, so --objective loading has only the losses to lower."]
    if on_a_loop(choice.problem)[worst := int(np.argmax(loading))]:
        return []
    return [
        f"The highest loading is on {judge.grid.branches.describe(worst)}, which feeds the same loads in every plan: "
        "switching changes it only through voltages and losses, so the feeders may not be balanced."
    ]
