"""A planned outage: move the load away by safe steps, isolate, and give the order back.

It is the search of a restoration. Only the order differs: it starts from the intact grid, so nobody need go dark.
"""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from gridq.formats.read import Case
from gridq.grid.caveats import briefs
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.pipeline import best_choice
from gridq.studies.reconfigure.result import Plan
from gridq.studies.reconfigure.statement import plain_plan, require_solved, solver_runs
from gridq.studies.reconfigure.warnings import assumed_caveats, grid_warnings, step_caveats
from gridq.studies.restore.fewest_actions import quickest_supply
from gridq.studies.restore.supply import Supply, binding_limit, left_dark
from gridq.studies.work.meanwhile import interruption, unrestorable_meanwhile
from gridq.studies.work.request import IsolateRequest
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.switching.action import Action, all_safe
from gridq.switching.conditions import Conditions
from gridq.switching.figures import Checker
from gridq.switching.isolation import Isolation, isolate_named
from gridq.switching.ordering import Orders
from gridq.switching.replay import changing_over, replay

log = logging.getLogger(__name__)


def plan_work(case: Case, request: IsolateRequest) -> Plan:
    study = Study(case, request)
    grid, given = study.grid, study.grid.devices.closed
    isolation = isolate_named(study.gear, request.work, "work", study.locked)
    isolation = replace(isolation, onset=given, begun_from=given)
    check, deadline = Checker(study, study.exact), Deadline.after(request.time_limit)
    supply, state = _search(study, isolation, check, deadline.share(0.5))
    if supply.problem.judge.orders.to(state) is None:  # not even by dropping load, so drop no more than the limits ask
        supply, state = _search(study.asking(steps="warn"), isolation, check, deadline.share(0.5))
    require_solved(grid, check(state), " for the buses that the work leaves supplied")
    there, back = _orders(study, isolation, supply, state)
    dark = left_dark(study, isolation, supply.reachable, state)
    assumed = tuple(map(study.gear.place, isolation.assumed))
    warnings = [*grid_warnings(study, supply.problem), *assumed_caveats(assumed), *step_caveats(there)]
    warnings += step_caveats(back, " of the way back")
    plan = plain_plan(study, given, state, there, check, warnings)
    binding = binding_limit(supply.held_back_by, dark, ())
    plan = replace(
        plan,
        status=plan.status if plan.status == "limits_violated" else "interrupts" if binding else "isolated",
        safe=plan.safe and all_safe(back),
        solvers=solver_runs(study, [supply.annealed] if supply.annealed else [], state, check),
        unsupplied=dark,
        work=isolation.labels(grid),
        return_actions=back,
        isolation_points=tuple(map(grid.devices.label, isolation.points)),
        assumed_breakers=assumed,
        _out=isolation.out,
        _held=(*isolation.faults, *(isolation.points if isolation.buses else ())),
    )
    if binding or plan.status == "limits_violated" or not plan.safe:
        plan = replace(plan, interruption=interruption(study, isolation, dark, binding, deadline.share(0.5)))
    log.info("checking which further faults could be restored meanwhile")
    meanwhile, notes = unrestorable_meanwhile(study, state, plan._held, deadline)
    return replace(
        plan,
        unrestorable_meanwhile=meanwhile,
        cut_short=deadline.cut,
        warnings=(*plan.warnings, *map(str, notes)),
        caveats=(*plan.caveats, *briefs(notes)),
    )


def _search(study: Study, isolation: Isolation, check: Checker, deadline: Deadline) -> tuple[Supply, Bools]:
    def pick(_: Study, supply: Supply, *__: object) -> Choice:
        return Choice(supply.problem, [], supply.fewest)

    supply, _ = best_choice(
        study, lambda critical: quickest_supply(study, isolation, deadline, critical), check, deadline, pick
    )
    return supply, supply.fewest


def _orders(
    study: Study[IsolateRequest], isolation: Isolation, supply: Supply, state: Bools
) -> tuple[tuple[Action, ...], ...]:
    """There, and back in the last period of the work. An assumed breaker opens last, and closes first."""
    grid, orders = study.grid, supply.problem.judge.orders
    given, end = grid.devices.closed, np.where(isolation.implied, grid.devices.closed, state)
    if (order := orders.to(state)) is None:
        any_order = Orders(Conditions(study.asking(steps="warn"), isolation), orders.spare)
        order = any_order.search(given, end).order or tuple(np.flatnonzero(end != given).tolist())
    there = [
        replace(action, purpose="isolate") if device in isolation.opened else action
        for device, (action, _) in zip(order, replay(orders.conditions, changing_over(given, order)), strict=True)
    ]
    later = study.at(len(study.profile.hours) - 1) if study.profile and study.request.span != (None, None) else study
    conditions = Conditions(later, replace(Isolation.of_nothing(grid), state=end))
    home = Orders(conditions, orders.spare).search(end, given, order[::-1]).order
    back = replay(conditions, changing_over(end, order[::-1] if home is None else home))
    return tuple(there), tuple(replace(action, purpose="return") for action, _ in back)
