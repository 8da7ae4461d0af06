"""A reconfiguration with its security: the plan, made secure if that is asked, and then its impact."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridq.formats.read import Case
from gridq.grid.caveats import Caveat, briefs
from gridq.quantum.result import DryRun
from gridq.radial.objective import Loading, Objective
from gridq.radial.solvers.mip import export_mip
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.objective import AimedChoice, with_aim
from gridq.studies.reconfigure.pipeline import best_order, dry_run, intact_scope
from gridq.studies.reconfigure.request import Request
from gridq.studies.reconfigure.result import Aim, Plan
from gridq.studies.reconfigure.statement import state_plan
from gridq.studies.reliability.objective import EnergyNotSupplied
from gridq.studies.security.cost import Cost
from gridq.studies.security.faults import Security
from gridq.studies.security.impact import exposure_of, impact_of
from gridq.studies.security.search import secured
from gridq.support.clock import Deadline
from gridq.switching.figures import Checker

log = logging.getLogger(__name__)

_OBJECTIVES: dict[str, Callable[[Study[Request]], Objective]] = {
    "loading": lambda study: Loading(study.grid),
    "ens": EnergyNotSupplied,
    "cost": Cost,
}
_IMPACT_SHARE = 0.15  # of the time limit: what the impact may take on top
_MOST_PLOTTED = 60


def reconfigure(case: Case, request: Request) -> Plan | DryRun:
    study = Study(case, replace(request, method="anneal") if request.objective == "security" else request)
    if request.export_mip:
        export_mip(intact_scope(study).problem, request.export_mip)
    if request.quantum.dry_run:
        return dry_run(study, intact_scope(study).problem)
    check, deadline = Checker(study, study.exact), Deadline.after(request.time_limit)
    objective = _OBJECTIVES[request.objective](study) if request.objective in _OBJECTIVES else None
    fewest = request.objective == "security"
    none_new = request.secure is not None and not fewest
    ordered = free = best_order(study, objective, check, deadline.share(0.5 if fewest or none_new else 1))
    if request.no_impact and not (fewest or none_new):
        security = None
    else:
        security = Security(study, 3 if request.secure is None else request.secure)
    if security and (fewest or none_new):
        ordered = secured(free, security, fewest, deadline)
    plan = state_plan(study, ordered, check, deadline.cut)
    plan = with_aim(plan, ordered.choice, check) if isinstance(ordered.choice, AimedChoice) else plan
    if security is None:
        return plan
    log.info("working out the plan's impact")
    own = Deadline.after(np.inf if fewest or none_new else _IMPACT_SHARE * request.time_limit)
    impact = impact_of(study, plan, security, own, request.assumptions, request.prices, fewest or none_new)
    own_kw, free_kw = (check(each.choice.state).mean_loss_kw for each in (ordered, free))
    extra_kw = None if own_kw is None or free_kw is None else own_kw - free_kw
    if fewest:
        least = len(security.unrestorable(free.choice.state, own))
        aim = Aim(
            "security", "faults", impact.before.unrestorable, impact.after.unrestorable, least, free_kw, extra_kw, False
        )
        plan = replace(plan, objective=aim, savings=(), worthwhile_actions=None)
    if none_new:
        # Stopping half way may not be secure.
        impact, plan = replace(impact, security_cost_kw=extra_kw), replace(plan, worthwhile_actions=None)
        if impact.newly_unrestorable:
            text = "No radial plan was found after which every fault stays as restorable as it is today."
            warning = Caveat(text, "without the security asked for")
            plan = replace(plan, warnings=(*plan.warnings, text), caveats=(*plan.caveats, *briefs([warning])))
    if request.prices.any or none_new or fewest or request.objective == "ens":
        impact = replace(impact, _met=_trade_off(study, ordered.choice))
    return replace(plan, impact=None if request.no_impact else impact)


def _trade_off(study: Study[Request], choice: Choice) -> tuple[tuple[float, float], ...]:
    """The mean loss and the energy not supplied as given, of the plan, and of good states that the search met."""
    if (exposure := exposure_of(study, study.request.assumptions, [])) is None:
        return ()
    judge = choice.problem.judge
    states = [judge.switching.base, choice.state, *judge.best_met(_MOST_PLOTTED), *choice.met]
    return tuple((judge.score(each).loss_kw, exposure.switched(each).ens_mwh) for each in states)
