"""A safe order to a given state."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridq.errors import InputError
from gridq.formats.read import Case
from gridq.grid.model import Grid
from gridq.grid.names import find_element
from gridq.studies.reconfigure.result import Plan
from gridq.studies.reconfigure.statement import dark_buses, plain_plan
from gridq.studies.reconfigure.warnings import step_caveats, study_warnings
from gridq.studies.work.request import SwitchRequest
from gridq.support.arrays import Bools
from gridq.switching.conditions import Conditions
from gridq.switching.figures import Checker
from gridq.switching.isolation import OUTAGE_TABLES, Isolation
from gridq.switching.operable import Switching
from gridq.switching.ordering import Orders
from gridq.switching.replay import changing_over, replay
from gridq.switching.study import Study


def switch_to(case: Case, target_of: Callable[[Grid], Bools] | None, request: SwitchRequest) -> Plan:
    """Without `target_of`, the request's open points give the target."""
    study = Study(case, request)
    grid, start = study.grid, study.grid.devices.closed
    target = target_of(grid) if target_of else _with_open_points(study)
    returned = grid.devices.held_out & target
    study = study.switched(start, grid.devices.held_out & ~returned) if returned.any() else study
    _require_free(study, target)
    # An element is back in service before its switches close, and out of it only once they are open.
    changed, is_flag = np.flatnonzero(target != start).tolist(), ~grid.devices.is_switch & ~study.gear.operable
    usual = sorted(changed, key=lambda each: (is_flag[each] * (-1 if target[each] else 1), target[each]))
    order = None
    for each in (study, study.asking(steps="warn")):
        orders = Orders(Conditions(each, Isolation.of_nothing(grid)), study.operable & ~study.locked)
        order = orders.search(start, target, usual).order if order is None else order
    conditions = Conditions(study, Isolation.of_nothing(grid))
    steps = changing_over(start, usual if order is None else order)
    actions = tuple(
        replace(action, purpose="return") if returned[device] and action.purpose == "transfer" else action
        for (device, _), (action, _) in zip(steps, replay(conditions, steps), strict=True)
    )
    warnings = [*study_warnings(study, target), *step_caveats(actions)]
    if (more := grid.loops(target) - grid.loops(start)) > 0:
        warnings.append(f"The target has {more} more closed loop{'s' * (more > 1)} than the grid as given.")
    plan = plain_plan(study, start, target, actions, Checker(study, study.exact), warnings)
    unsupplied = dark_buses(grid, target, np.where(study.served, "order", "dark_as_given"))
    status = "switched" if plan.status == "improved" else plan.status
    return replace(plan, status=status, unsupplied=unsupplied)


def _with_open_points(study: Study[SwitchRequest]) -> Bools:
    """All else that a plan may operate is closed, and all that is held out returns."""
    grid, devices = study.grid, study.grid.devices
    free = (study.operable & ~study.locked) | study.out.held
    closed = devices.closed | free
    target, switching = closed.copy(), Switching(grid, devices.closed, study.gear.operable | study.out.held)
    for text in study.request.open:
        device = find_element(devices, text, ("switch", *OUTAGE_TABLES), f"{grid.origin}: open {text!r}")
        own = grid.branch_of == grid.branch_of[device]
        if devices.is_switch[device] or grid.has_banks:
            target[grid.with_banks([device])] = False
        elif not devices.closed[own].all():  # a line that is open already stays so, where it is
            target[own] = devices.closed[own]
        elif switching.switchable[grid.branch_of[device]]:
            target[own] = switching.state(
                switching.conducting & (np.arange(len(grid.branches)) != grid.branch_of[device])
            )[own]
        else:
            raise InputError(f"{grid.origin}: open {text!r}: it has no switch; --switchable all assumes them")
    return target


def _require_free(study: Study, target: Bools) -> None:
    grid, devices = study.grid, study.grid.devices
    changed = target != devices.closed
    if len(barred := np.flatnonzero(changed & devices.barred)):
        raise InputError(
            f"{grid.origin}: the target closes {devices.labels(barred)}, which would join different voltages"
        )
    if len(locked := np.flatnonzero(changed & study.locked & ~study.out.held)):
        raise InputError(f"{grid.origin}: the target needs {devices.labels(locked)} operated, but that is locked")
