"""A plan after a fault: isolate it, then restore supply, in the fewest actions or with the least loss."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridq.formats.read import Case
from gridq.grid.caveats import Caveat, briefs
from gridq.grid.names import find_element
from gridq.powerflow.protocol import Flows
from gridq.quantum.result import DryRun
from gridq.radial.by_actions.essential import needed_state
from gridq.radial.request import Request
from gridq.radial.safe_order import checked_order
from gridq.radial.steps import Steps, bare_action, with_figures
from gridq.radial.study import Study
from gridq.studies.reconfigure.choose import Choice
from gridq.studies.reconfigure.pipeline import best_choice, dry_run
from gridq.studies.reconfigure.result import Plan, Restoration
from gridq.studies.reconfigure.statement import require_solved, state_plan
from gridq.studies.restore.fewest_actions import choose_quickest, quickest_supply
from gridq.studies.restore.supply import Supply, binding_limit, decide_supply, left_dark, needs_room, status_after
from gridq.support.clock import Deadline
from gridq.switching.action import Action
from gridq.switching.figures import Checker
from gridq.switching.isolation import OUTAGE_TABLES, Isolation, isolate
from gridq.switching.reserves import standby_caveats

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Restored:
    supply: Supply
    choice: Choice
    steps: Steps


def restore_supply(study: Study, isolation: Isolation, quickest: bool, check: Checker, deadline: Deadline) -> Restored:
    """Model, search, choose and order. `quickest` ranks by the fewest actions before the losses."""
    if quickest:
        model = partial(quickest_supply, study, isolation, deadline)
        supply, choice = best_choice(study, model, check, deadline, choose_quickest)
        return Restored(supply, choice, checked_order(choice.problem, choice.state))
    supply, choice = best_choice(study, partial(decide_supply, study, isolation, deadline), check, deadline)
    needed = needed_state(choice.problem, choice.state)
    return Restored(supply, choice, checked_order(choice.problem, choice.state, needed))


def plan_after(case: Case, request: Request, quickest: bool) -> Plan | DryRun:
    study = Study(case, request)
    grid, devices = study.grid, study.grid.devices
    named = (find_element(devices, text, OUTAGE_TABLES, f"{grid.origin}: outage {text!r}") for text in request.outage)
    isolation = isolate(grid, list(dict.fromkeys(named)), study.operable, study.locked, refuse_locked=True)
    check, deadline = Checker(study, study.exact), Deadline.after(request.time_limit)
    if request.quantum.dry_run:
        return dry_run(study, (quickest_supply if quickest else decide_supply)(study, isolation, deadline).problem)
    found = restore_supply(study, isolation, quickest, check, deadline)
    choice = found.choice
    require_solved(grid, check(choice.state), " for the buses that the outage leaves supplied")
    isolating = isolating_actions(study, isolation, study.fast.solve(isolation.state[None]))
    plan = state_plan(study, choice, found.steps, check, deadline.cut, isolating)
    dark, worth = left_dark(study, isolation, found.supply.reachable, choice.state), plan.worthwhile_actions
    restoration = Restoration(
        outage=tuple(map(devices.label, isolation.faults)),
        out_of_service=tuple(map(devices.label, (*isolation.faults, *isolation.tripped))),
        lost_mw=float(grid.load_mw[study.served & ~grid.supplied(isolation.state)].sum()),
        restored_mw=plan.before.unsupplied_mw - plan.after.unsupplied_mw,
        binding_limit=binding_limit(found.supply.held_back_by, dark, plan.after.violations),
    )
    warnings = [*_isolation_warnings(study, isolation), *(quickest_warnings(study) * quickest)]
    if restoration.binding_limit == "time_limit":
        warnings.append(Caveat("A higher --time-limit may restore more load.", "with the search cut short"))
    if needs_room(restoration.binding_limit):
        warnings += standby_caveats(grid)
    return replace(
        plan,
        status=status_after(study, choice.problem, plan.after, choice.state),
        savings=() if restoration.restored_mw or quickest else plan.savings,
        unsupplied=dark,
        restoration=restoration,
        worthwhile_actions=None if quickest or worth is None else len(isolating) + worth,
        _out=(*isolation.faults, *isolation.tripped),
        warnings=(*plan.warnings, *map(str, warnings)),
        caveats=(*plan.caveats, *briefs(warnings)),
    )


def isolating_actions(study: Study, isolation: Isolation, flow: Flows) -> tuple[Action, ...]:
    """Isolation is one event: its figures are those of `flow`, once every isolating device is open."""
    grid = study.grid
    return tuple(with_figures(bare_action(grid, device, False, "isolate"), grid, flow) for device in isolation.opened)


def quickest_warnings(study: Study) -> list[str]:
    """What the fewest actions leave as it is."""
    problem, found = study.intact_problem(), []
    if (problem.network.closed_in_base & ~problem.start).any():
        found.append("The grid has closed loops as given. An order leaves them closed; gridq reconfigure opens them.")
    if study.limits_as_given is not study.limits:
        found.append(
            "The grid breaks limits as given. Where an order cannot cure that too, it picks up load only until they "
            "are broken as far as before the fault."
        )
    return found


def _isolation_warnings(study: Study, isolation: Isolation) -> list[str]:
    grid, found = study.grid, []
    if isolation.tripped:
        tripped = grid.devices.labels(list(isolation.tripped))
        found.append(f"No switch parts {tripped} from the fault: taken out of service too.")
    faults = np.array(isolation.faults)
    if len(several := faults[grid.branches.units[grid.branch_of[faults]] > 1]):
        found.append(f"All parallel units of {grid.devices.labels(several)} are out; a table of outages loses one.")
    return found
