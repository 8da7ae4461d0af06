"""A plan after a fault: isolate it, then restore supply, in the fewest actions or with the least loss."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from gridq.formats.read import Case
from gridq.grid.caveats import Caveat, briefs
from gridq.quantum.result import DryRun
from gridq.radial.steps import checked_order
from gridq.radial.study import Study
from gridq.studies.reconfigure.pipeline import dry_run
from gridq.studies.reconfigure.result import Plan, Restoration
from gridq.studies.reconfigure.safe_choice import Ordered, forgone
from gridq.studies.reconfigure.statement import require_solved, scene_of, state_plan
from gridq.studies.reconfigure.warnings import assumed_caveats
from gridq.studies.restore.fewest_actions import quickest_supply
from gridq.studies.restore.long_outage import lasting_supply
from gridq.studies.restore.request import Request
from gridq.studies.restore.stages import isolation_for, needs_a_crew, restore_supply, restored_remotely_mw
from gridq.studies.restore.supply import binding_limit, left_dark, needs_room, status_after
from gridq.support.clock import Deadline
from gridq.switching.figures import Checker
from gridq.switching.isolation import Isolation, isolate_named, tripped_by
from gridq.switching.reserves import standby_caveats

log = logging.getLogger(__name__)


def _with_forgone(
    study: Study[Request], isolation: Isolation, ordered: Ordered, check: Checker, deadline: Deadline
) -> Ordered:
    """What more could be restored if the final state alone counted."""
    state, orders = ordered.choice.state, ordered.choice.problem.judge.orders
    if orders.any_will_do or not (orders.refused or orders.conditions.pickup_mva is not None) or deadline.expired():
        return ordered
    other = quickest_supply(study.asking(steps="warn"), isolation, deadline.share(0.5))
    if check(other.fewest).figures.unsupplied_mw > check(state).figures.unsupplied_mw - 1e-6:
        return ordered
    steps = checked_order(other.problem, other.fewest)
    return ordered if steps.safe else replace(ordered, forgone=forgone(check, other.fewest, steps, state))


def plan_after(case: Case, request: Request) -> Plan | DryRun:
    study = Study(case, request)
    grid, devices = study.grid, study.grid.devices
    isolation = isolation_for(study, isolate_named(study.gear, request.outage, "outage", study.locked))
    check, deadline = Checker(study, study.exact), Deadline.after(request.time_limit)
    if request.quantum.dry_run:
        return dry_run(
            study, (lasting_supply if request.long_outage else quickest_supply)(study, isolation, deadline).problem
        )
    found = restore_supply(study, isolation, check, deadline)
    supply, ordered, isolating = found.supply, found.ordered, found.isolating
    choice, cut_short = ordered.choice, deadline.cut
    require_solved(grid, check(choice.state), " for the buses that the outage leaves supplied")
    dark = left_dark(study, isolation, supply.reachable, choice.state)
    if any(bus.reason == "constraints" for bus in dark):
        ordered = _with_forgone(study, isolation, ordered, check, deadline)
    plan = state_plan(study, ordered, check, cut_short, isolating)
    plan = replace(
        plan, before=check(isolation.state).figures, _scene=scene_of(study, isolation.state, choice.state, check)
    )
    worth, better, (tripped, reclose) = plan.worthwhile_actions, plan.forgone, tripped_by(study.gear, found.first)
    lost = study.served & ~grid.supplied(isolation.state)
    restoration = Restoration(
        outage=tuple(map(devices.label, isolation.faults)),
        out_of_service=tuple(map(devices.label, isolation.out)),
        lost_mw=float(grid.load_mw[lost].sum()),
        restored_mw=plan.before.unsupplied_mw - plan.after.unsupplied_mw,
        binding_limit=binding_limit(supply.held_back_by, dark, plan.after.violations),
        tripped=tripped,
        reclose=reclose,
        restored_remotely_mw=restored_remotely_mw(study, isolation, found),
        lost_customers=float(grid.customers[lost].sum()),
        restored_customers=float(grid.customers[lost & grid.supplied(choice.state)].sum()),
    )
    warnings = [*_isolation_warnings(study, isolation), *restoration_warnings(study)]
    if restoration.binding_limit == "time_limit":
        warnings.append(Caveat("A higher --time-limit may restore more load.", "with the search cut short"))
    if needs_room(restoration.binding_limit):
        warnings += standby_caveats(grid)
    return replace(
        plan,
        status=status_after(study, isolation, choice.problem, plan.after, choice.state),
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


def restoration_warnings(study: Study[Request]) -> list[str]:
    """What an order leaves as it is."""
    found = []
    if not study.request.long_outage and study.grid.loops(study.grid.devices.closed):
        problem = study.intact_problem()
        if (problem.network.closed_in_base & ~problem.start).any():
            found.append(
                "The grid has closed loops as given. An order leaves them closed; gridq reconfigure opens them."
            )
    if study.request.remote_only and not study.grid.devices.remote.any():
        found.append("No switch is marked as remote; --data can give the column switch.remote.")
    if not study.limits_as_given.same_as(study.limits):
        found.append("The grid breaks limits as given. An order need not cure those, and makes none of them worse.")
    return found


def _isolation_warnings(study: Study, isolation: Isolation) -> list[str]:
    grid, found = study.grid, list[str]()
    found += assumed_caveats(list(map(study.gear.place, isolation.assumed)))
    if study.request.remote_only and (manual := needs_a_crew(study, isolation)):
        text = f"Nothing remote parts the fault from the source: a crew must open {grid.devices.labels(manual)}."
        found.append(Caveat(text, "with a crew needed"))
    if isolation.also_out:
        found.append(
            f"No switch parts {grid.devices.labels(list(isolation.also_out))} from the fault: taken out of service too."
        )
    faults = np.array(isolation.faults)
    if len(several := faults[grid.branches.units[grid.branch_of[faults]] > 1]):
        found.append(f"All parallel units of {grid.devices.labels(several)} are out; a table of outages loses one.")
    return found
