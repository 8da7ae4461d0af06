"""A plan after a fault: isolate it, then restore supply, in the fewest actions or with the least loss."""

from __future__ import annotations

import logging
from dataclasses import replace
from functools import partial

import numpy as np

from gridq.formats.read import Case
from gridq.grid.caveats import Caveat, briefs
from gridq.quantum.result import DryRun
from gridq.radial.by_actions.essential import needed_state
from gridq.radial.steps import checked_order
from gridq.radial.study import Study
from gridq.studies.reconfigure.pipeline import best_choice, dry_run
from gridq.studies.reconfigure.result import Plan, Restoration
from gridq.studies.reconfigure.safe_choice import SEARCH_SHARE, Ordered, forgone, made_safe
from gridq.studies.reconfigure.statement import require_solved, state_plan
from gridq.studies.reconfigure.warnings import assumed_caveats
from gridq.studies.restore.fewest_actions import choose_quickest, quickest_supply
from gridq.studies.restore.long_outage import lasting_supply
from gridq.studies.restore.request import Request
from gridq.studies.restore.supply import Supply, binding_limit, left_dark, needs_room, status_after
from gridq.support.clock import Deadline
from gridq.switching.action import Action, bare_action, with_figures
from gridq.switching.figures import Checker
from gridq.switching.isolation import Isolation, isolate_named
from gridq.switching.reserves import standby_caveats
from gridq.switching.study import Study as SwitchingStudy

log = logging.getLogger(__name__)


def restore_supply(
    study: Study[Request], isolation: Isolation, check: Checker, deadline: Deadline
) -> tuple[Supply, Ordered]:
    """Model, search, choose and order."""
    if not study.request.long_outage:
        model = partial(quickest_supply, study, isolation, deadline)
        supply, choice = best_choice(study, model, check, deadline, choose_quickest)
        return supply, Ordered(choice, checked_order(choice.problem, choice.state))
    searching = deadline.share(1 if study.request.steps == "warn" else SEARCH_SHARE)
    supply, choice = best_choice(study, partial(lasting_supply, study, isolation, searching), check, searching)
    ordered = made_safe(study, choice, check, deadline, supply.fewest)
    problem, state = ordered.choice.problem, ordered.choice.state
    steps = checked_order(problem, state, needed_state(problem, state))
    return supply, replace(ordered, steps=steps) if steps.safe >= ordered.steps.safe else ordered


def _with_forgone(
    study: Study[Request], isolation: Isolation, ordered: Ordered, check: Checker, deadline: Deadline
) -> Ordered:
    """What more could be restored if the final state alone counted."""
    state, orders = ordered.choice.state, ordered.choice.problem.judge.orders
    if orders.any_will_do or not (orders.refused or orders.conditions.pickup_mva is not None) or deadline.expired():
        return ordered
    other = quickest_supply(study.with_any_steps(), isolation, deadline.share(0.5))
    if check(other.fewest).figures.unsupplied_mw > check(state).figures.unsupplied_mw - 1e-6:
        return ordered
    steps = checked_order(other.problem, other.fewest)
    return ordered if steps.safe else replace(ordered, forgone=forgone(check, other.fewest, steps, state))


def plan_after(case: Case, request: Request) -> Plan | DryRun:
    study = Study(case, request)
    grid, devices = study.grid, study.grid.devices
    isolation = isolate_named(study.gear, request.outage, "outage", study.locked)
    check, deadline = Checker(study, study.exact), Deadline.after(request.time_limit)
    if request.quantum.dry_run:
        return dry_run(
            study, (lasting_supply if request.long_outage else quickest_supply)(study, isolation, deadline).problem
        )
    supply, ordered = restore_supply(study, isolation, check, deadline)
    choice, cut_short = ordered.choice, deadline.cut
    require_solved(grid, check(choice.state), " for the buses that the outage leaves supplied")
    dark, isolating = left_dark(study, isolation, supply.reachable, choice.state), isolating_actions(study, isolation)
    if any(bus.reason == "constraints" for bus in dark):
        ordered = _with_forgone(study, isolation, ordered, check, deadline)
    plan = state_plan(study, ordered, check, cut_short, isolating)
    worth, better, (tripped, reclose) = plan.worthwhile_actions, plan.forgone, tripped_by(study, isolation)
    restoration = Restoration(
        outage=tuple(map(devices.label, isolation.faults)),
        out_of_service=tuple(map(devices.label, isolation.out)),
        lost_mw=float(grid.load_mw[study.served & ~grid.supplied(isolation.state)].sum()),
        restored_mw=plan.before.unsupplied_mw - plan.after.unsupplied_mw,
        binding_limit=binding_limit(supply.held_back_by, dark, plan.after.violations),
        tripped=tripped,
        reclose=reclose,
    )
    warnings = [*_isolation_warnings(study, isolation), *restoration_warnings(study)]
    if restoration.binding_limit == "time_limit":
        warnings.append(Caveat("A higher --time-limit may restore more load.", "with the search cut short"))
    if needs_room(restoration.binding_limit):
        warnings += standby_caveats(grid)
    return replace(
        plan,
        status=status_after(study, choice.problem, plan.after, choice.state),
        savings=() if restoration.restored_mw or not request.long_outage else plan.savings,
        unsupplied=dark,
        restoration=restoration,
        worthwhile_actions=None if not request.long_outage or worth is None else len(isolating) + worth,
        assumed_breakers=tuple(map(study.gear.place, isolation.assumed)),
        forgone=better and replace(better, step=better.step + len(isolating), actions=better.actions + len(isolating)),
        _out=isolation.out,
        _held=isolation.faults,
        warnings=(*plan.warnings, *map(str, warnings)),
        caveats=(*plan.caveats, *briefs(warnings)),
    )


def isolating_actions(study: Study, isolation: Isolation) -> tuple[Action, ...]:
    """Isolation is one event, while the breaker is open: its figures are those once that has been closed again."""
    grid, flow = study.grid, study.fast.solve(isolation.state[None], study.loads_mva)
    return tuple(with_figures(bare_action(grid, device, False, "isolate"), grid, flow) for device in isolation.opened)


def tripped_by(study: SwitchingStudy, isolation: Isolation) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """What cleared the faults, and which of that is closed again once they are isolated."""
    gear, joined = study.gear, study.gear.joined(isolation.state)
    edges = gear.tripping(study.grid.cuts_of(list(isolation.faults))[:, 1]) if isolation.faults else []
    tripped, reclose = (
        tuple(dict.fromkeys(map(gear.label, each))) for each in (edges, filter(joined.__getitem__, edges))
    )
    return tripped, reclose


def restoration_warnings(study: Study[Request]) -> list[str]:
    """What an order leaves as it is."""
    found = []
    if not study.request.long_outage and study.grid.loops(study.grid.devices.closed):
        problem = study.intact_problem()
        if (problem.network.closed_in_base & ~problem.start).any():
            found.append(
                "The grid has closed loops as given. An order leaves them closed; gridq reconfigure opens them."
            )
    if not study.limits_as_given.same_as(study.limits):
        found.append("The grid breaks limits as given. An order need not cure those, and makes none of them worse.")
    return found


def _isolation_warnings(study: Study, isolation: Isolation) -> list[str]:
    grid, found = study.grid, list[str]()
    found += assumed_caveats(list(map(study.gear.place, isolation.assumed)))
    if isolation.also_out:
        found.append(
            f"No switch parts {grid.devices.labels(list(isolation.also_out))} from the fault: taken out of service too."
        )
    faults = np.array(isolation.faults)
    if len(several := faults[grid.branches.units[grid.branch_of[faults]] > 1]):
        found.append(f"All parallel units of {grid.devices.labels(several)} are out; a table of outages loses one.")
    return found
