"""One row of the table of outages."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from gridq.case import open_net
from gridq.powerflow.protocol import Flows
from gridq.powerflow.violations import worst_excess
from gridq.radial.study import Study
from gridq.studies.restore.request import Request
from gridq.studies.restore.result import OutageRow
from gridq.studies.restore.stages import isolating_actions, restore_supply, restored_remotely_mw
from gridq.studies.restore.supply import at_hand, binding_limit, left_dark, status_after
from gridq.support.arrays import Bools
from gridq.support.clock import Deadline
from gridq.switching.action import Action
from gridq.switching.figures import Checker, Figures, figures_of
from gridq.switching.isolation import Isolation, tripped_by


def section_row(study: Study[Request], isolation: Isolation, deadline: Deadline) -> OutageRow:
    """Without its label, which each fault of the section gives it."""
    grid = study.grid
    live = grid.supplied(isolation.state)
    lost_mw = float(grid.load_mw[study.served & ~live].sum())
    row = OutageRow(
        "",
        None,
        "not_run",
        lost_mw,
        lost_customers=float(grid.customers[study.served & ~live].sum()),
        _out=isolation.out,
    )
    if deadline.expired():
        return row
    study = study.remembering()
    flow, actions = study.fast.solve(isolation.state[None]), isolating_actions(study, isolation)
    tripped, reclose = tripped_by(study.gear, isolation)
    row = replace(
        row, tripped=tripped, reclose=reclose, assumed_breakers=tuple(map(study.gear.place, isolation.assumed))
    )
    # Most outages of a large grid leave nothing that a tie could reach, and need no model.
    devices, buses = at_hand(study, isolation)
    reachable = grid.reached(grid.conducting(isolation.state | devices) & buses[grid.branches.ends].all(axis=1))
    is_plain = not study.request.long_outage and (study.request.remote_only or not grid.devices.remote.any())
    if is_plain and not grid.load_mw[reachable & ~live].any() and _no_worse(study, flow):
        after = figures_of(grid, study.limits, isolation.state, flow)
        status = "limits_violated" if after.violations else "partly_restored" if row.lost_mw else "unchanged"
        return _filled(study, replace(row, status=status), isolation, isolation.state, after, actions, reachable)
    check = Checker(study, study.fast)
    found = restore_supply(study, isolation, check, deadline)
    state, supply, steps = found.state, found.supply, found.ordered.steps
    row = replace(row, safe=steps.safe, reclose=tripped_by(study.gear, found.first)[1])
    row = replace(row, restored_remotely_mw=restored_remotely_mw(study, isolation, found))
    after = check(state).figures
    row = replace(
        row, status=status_after(study, isolation, supply.problem, after, state), binding_limit=supply.held_back_by
    )
    row = replace(row, _past_q_limits=check(state).past_q_limits, _failures=(*supply.problem.judge.failures.values(),))
    return _filled(study, row, isolation, state, after, (*found.isolating, *steps.actions), supply.reachable)


def unit_row(study: Study[Request], device: int, deadline: Deadline) -> OutageRow:
    """After the loss of one of an element's parallel units, which cuts nobody off."""
    grid = study.grid
    row, state = OutageRow("", None, "not_run", 0.0), grid.devices.closed
    if not deadline.expired():
        flow = study.exact.solve(state[None], lost=np.flatnonzero(grid.flags == device)[None])
        if _no_worse(study, flow):
            after = figures_of(grid, study.limits, state, flow)
            row = replace(row, status="limits_violated" if after.violations else "unchanged")
            row = _filled(study, row, Isolation.of_nothing(grid), state, after, (), study.served)
        else:
            net = copy.deepcopy(study.opened.net)
            net[grid.devices.table[device]].loc[grid.devices.index[device], "parallel"] -= 1
            thinned = study.on(open_net(net, grid.origin, study.opened.physics))
            row = section_row(thinned, Isolation.of_nothing(thinned.grid), deadline)
    return replace(row, units=int(grid.branches.units[grid.branch_of[device]]))


def _no_worse(study: Study, flow: Flows) -> bool:
    return not study.profile and worst_excess(study.grid, study.limits_as_given, flow)[0] == 0


def _filled(
    study: Study,
    row: OutageRow,
    isolation: Isolation,
    state: Bools,
    after: Figures,
    actions: tuple[Action, ...],
    reachable: Bools,
) -> OutageRow:
    grid = study.grid
    dark = study.served & ~grid.supplied(state)
    unsupplied_mw = float(grid.load_mw[dark].sum())
    binding = binding_limit(row.binding_limit, left_dark(study, isolation, reachable, state), after.violations)
    return replace(
        row,
        restored_mw=row.lost_mw - unsupplied_mw,
        unsupplied_mw=unsupplied_mw,
        restored_customers=row.lost_customers - float(grid.customers[dark].sum()),
        loss_kw=after.loss_kw,
        vmin_pu=after.vmin_pu,
        max_loading_percent=after.max_loading_percent,
        binding_limit=binding if after.converged else "voltage collapse",
        actions=actions,
        vmin_at=after.vmin_at,
        max_loading_at=after.max_loading_at,
        excess=after.violations[0].excess if after.violations else 0.0,
    )
