"""A reliability study, stage by stage: read, expose, check the transfers, propose switches, state."""

from __future__ import annotations

import copy
import logging
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandapower as pp

from gridq.case import Opened, open_case, open_net
from gridq.formats.read import Case
from gridq.grid.caveats import EMERGENCY, Caveat, briefs
from gridq.radial.study import Study
from gridq.studies.reliability.data import read_data
from gridq.studies.reliability.exposure import Exposure
from gridq.studies.reliability.new_switches import Proposal, propose_switches
from gridq.studies.reliability.request import Request
from gridq.studies.reliability.result import NewSwitch, Reliability
from gridq.studies.reliability.statement import fault_rows, indices_of, load_rows, protection_warnings
from gridq.studies.reliability.transfers import Transfers, check_transfers
from gridq.studies.restore.request import table_request
from gridq.support.clock import Deadline
from gridq.switching.reserves import standby_caveats

log = logging.getLogger(__name__)

_SWITCH_KINDS = {"line": "l", "trafo": "t", "trafo3w": "t3"}


@dataclass(frozen=True, eq=False)
class _Assessed:
    study: Study
    exposure: Exposure
    transfers: Transfers | None  # None if ratings are ignored


def assess(case: Case, request: Request) -> Reliability:
    opened = open_case(case, replace(request.physics, model="balanced"))
    deadline = Deadline.after(request.time_limit)
    found = _assessed(opened, request, deadline.share(0.4 if request.add_switches else 1))
    exposure, grid = found.exposure, opened.grid
    loads = load_rows(exposure, found.transfers)
    warnings = _warnings(found)
    switches: tuple[NewSwitch, ...] = ()
    proved, improved = None, None
    if request.add_switches:
        log.info("placing switches")
        proposal = propose_switches(exposure, request.add_switches, deadline.share(1 if request.no_limits else 0.3))
        switches, proved, after = _new_switches(exposure, proposal), proposal.proved, found
        if switches:
            same_mode = replace(request, switchable=exposure.gear.mode)
            after = _assessed(_with_switches(opened, switches), same_mode, deadline)
            warnings += _unchecked(after.transfers, "With the new switches, the")
        improved = indices_of(load_rows(after.exposure, after.transfers))
        if len(switches) < request.add_switches and not deadline.cut:
            warnings.append(f"Of {request.add_switches} new switches, {len(switches)} would save any energy.")
    return Reliability(
        case=grid.origin,
        **asdict(indices_of(loads)),
        ens_without_limits_mwh=exposure.ens_mwh,
        customers=float(sum(row.customers for row in loads)),
        load_mw=float(sum(row.load_mw for row in loads)),
        switching_hours=float(request.assumptions.switching_hours),
        limits=found.study.limits.stated(grid),
        loads=loads,
        faults=fault_rows(exposure, found.transfers),
        new_switches=switches,
        new_switches_proved=proved,
        with_new_switches=improved,
        seed=int(request.seed),
        cut_short=deadline.cut,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        model=grid.model,
        _grid=grid,
    )


def _assessed(opened: Opened, request: Request, deadline: Deadline) -> _Assessed:
    study = Study(opened, table_request(request))
    exposure = Exposure(study.gear, read_data(opened.net, study.grid, request.assumptions), study.grid.devices.closed)
    return _Assessed(study, exposure, None if request.no_limits else check_transfers(study, exposure, deadline))


def _new_switches(exposure: Exposure, proposal: Proposal) -> tuple[NewSwitch, ...]:
    buses, branches = exposure.gear.grid.buses, exposure.gear.grid.branches
    return tuple(
        NewSwitch(
            *(str(branches.table[edge // 2]), int(branches.index[edge // 2]), branches.name[edge // 2]),
            *(int(buses.index[bus]), buses.name[bus], saved_mwh),
        )
        for edge, saved_mwh in zip(proposal.edges, proposal.saved_mwh, strict=True)
        for bus in [branches.ends.ravel()[edge]]
    )


def _with_switches(opened: Opened, switches: tuple[NewSwitch, ...]) -> Opened:
    net = copy.deepcopy(opened.net)
    for each in switches:
        pp.create_switch(net, each.bus, each.index, _SWITCH_KINDS[each.element], type="LBS")
    return open_net(net, opened.grid.origin, opened.physics)


def _warnings(found: _Assessed) -> list[str]:
    exposure, grid = found.exposure, found.study.grid
    # What the file says of power flows matters only where one is run.
    warnings = list(grid.notes if found.transfers is None else grid.warnings)
    warnings += [*exposure.data.warnings, *exposure.gear.warnings, *protection_warnings(exposure)]
    if len(dark := np.flatnonzero(~exposure.served)):
        warnings.append(
            f"Without supply as given, and left out: {grid.injections.labels(exposure.data.injection[dark])}."
        )
    if found.study.on_emergency_ratings:
        warnings.append(EMERGENCY)
    if found.transfers and found.transfers.violated_as_given:
        warnings.append("The grid breaks limits as given. A transfer may leave those as they are, but not worsen them.")
    if found.transfers and found.transfers.left_dark:
        warnings += standby_caveats(grid)
    return warnings + _unchecked(found.transfers, "The")


def _unchecked(transfers: Transfers | None, opening: str) -> list[str]:
    found: list[str] = []
    if transfers and len(transfers.unchecked):
        text = (
            f"{opening} time limit left the transfers of {len(transfers.unchecked):,} sections unchecked. They count "
            f"as made, so up to {transfers.unchecked_mwh:,.3f} MWh a year more may go unsupplied; raise --time-limit."
        )
        found.append(Caveat(text, "with some transfers unchecked"))
    if transfers and transfers.hurried:
        found.append(
            f"{opening} time limit cut short the search for a transfer in {transfers.hurried:,} of the sections, "
            "so too much of their load may be counted as waiting; raise --time-limit."
        )
    return found
