"""A reliability study, stage by stage: read, expose, check the transfers, propose switches, state."""

from __future__ import annotations

import copy
import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp

from gridq.case import Opened, open_case, open_net
from gridq.formats.read import Case
from gridq.grid.caveats import EMERGENCY, Caveat, briefs
from gridq.radial.study import Study
from gridq.studies.reliability.data import read_data
from gridq.studies.reliability.exposure import Exposure
from gridq.studies.reliability.new_remote import propose_remote
from gridq.studies.reliability.new_switches import propose_switches
from gridq.studies.reliability.places import Proposal
from gridq.studies.reliability.request import Request
from gridq.studies.reliability.result import NewRemote, NewSwitch, Reliability
from gridq.studies.reliability.statement import fault_rows, indices_of, load_rows, protection_warnings
from gridq.studies.reliability.transfers import Transfers, check_transfers
from gridq.studies.restore.request import table_request
from gridq.support.clock import Deadline
from gridq.switching.action import bare_action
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
    studies = 1 + bool(request.add_switches) + bool(request.add_remote)
    found = _assessed(opened, request, deadline.share(1 if studies == 1 else 0.8 / studies))
    exposure, grid = found.exposure, opened.grid
    loads = load_rows(exposure, found.transfers)
    warnings = _warnings(found)
    added: dict[str, Any] = {"new_switches": (), "new_switches_proved": None, "with_new_switches": None}
    for kind in _ADDITIONS:
        if most := getattr(request, f"add_{kind.key}"):
            own = deadline.share(1 / (studies := studies - 1))
            log.info("placing %s", kind.words)
            proposal = kind.propose(exposure, most, own.share(1 if request.no_limits else 0.3))
            rows, after = kind.rows(exposure, proposal), found
            if rows:
                net = copy.deepcopy(opened.net)
                kind.build(net, rows)
                same_mode = replace(request, switchable=exposure.gear.mode)
                after = _assessed(open_net(net, grid.origin, opened.physics), same_mode, own)
                warnings += _unchecked(after.transfers, f"With the {kind.words}, the")
            if len(rows) < most and not own.cut:
                warnings.append(f"Of {most} {kind.words}, {len(rows)} would save any energy.")
            added[f"new_{kind.key}"], added[f"new_{kind.key}_proved"] = rows, proposal.proved
            added[f"with_new_{kind.key}"] = indices_of(load_rows(after.exposure, after.transfers))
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
        remote_hours=float(request.assumptions.remote_hours),
        remote_only=request.remote_only,
        **added,
        seed=int(request.seed),
        cut_short=deadline.cut,
        warnings=tuple(map(str, warnings)),
        caveats=briefs(warnings),
        model=grid.model,
        _grid=grid,
    )


def _assessed(opened: Opened, request: Request, deadline: Deadline) -> _Assessed:
    study = Study(opened, table_request(request))
    data = read_data(opened.net, study.grid, request.assumptions, request.remote_only)
    exposure = Exposure(study.gear, data, study.grid.devices.closed)
    return _Assessed(study, exposure, None if request.no_limits else check_transfers(study, exposure, deadline))


def _new_switches(exposure: Exposure, proposal: Proposal) -> tuple[NewSwitch, ...]:
    buses, branches = exposure.gear.grid.buses, exposure.gear.grid.branches
    return tuple(
        NewSwitch(
            *(str(branches.table[edge // 2]), int(branches.index[edge // 2]), branches.name[edge // 2]),
            *(int(buses.index[bus]), buses.name[bus], saved_mwh),
        )
        for edge, saved_mwh in zip(proposal.places, proposal.saved_mwh, strict=True)
        for bus in [branches.ends.ravel()[edge]]
    )


def _build_switches(net: pp.pandapowerNet, switches: tuple[NewSwitch, ...]) -> None:
    for each in switches:
        pp.create_switch(net, each.bus, each.index, _SWITCH_KINDS[each.element], type="LBS")


def _new_remote(exposure: Exposure, proposal: Proposal) -> tuple[NewRemote, ...]:
    return tuple(
        NewRemote(each.element, each.index, each.name, each.type, each.station, saved_mwh)
        for device, saved_mwh in zip(proposal.places, proposal.saved_mwh, strict=True)
        for each in [bare_action(exposure.gear.grid, device, False, "")]
    )


def _build_remote(net: pp.pandapowerNet, sites: tuple[NewRemote, ...]) -> None:
    for each in sites:
        given = net[each.element].reindex(columns=["remote"])["remote"].astype(object)
        net[each.element]["remote"] = given.mask(given.index == each.index, True)


class _Addition(NamedTuple):
    key: str  # in the names of its option and its results
    words: str
    propose: Callable[[Exposure, int, Deadline], Proposal]
    rows: Callable[[Exposure, Proposal], tuple[Any, ...]]
    build: Callable[[pp.pandapowerNet, Any], None]


_ADDITIONS = (
    _Addition("switches", "new switches", propose_switches, _new_switches, _build_switches),
    _Addition("remote", "new remote switches", propose_remote, _new_remote, _build_remote),
)


def _warnings(found: _Assessed) -> list[str]:
    exposure, grid = found.exposure, found.study.grid
    # What the file says of power flows matters only where one is run.
    warnings = list(grid.notes if found.transfers is None else grid.warnings)
    warnings += [*exposure.data.warnings, *exposure.gear.warnings, *protection_warnings(exposure)]
    if len(dark := np.flatnonzero(~exposure.served)):
        warnings.append(
            f"Without supply as given, and left out: {grid.injections.labels(exposure.data.injection[dark])}."
        )
    if exposure.data.remote_only and not grid.devices.remote.any():
        warnings.append("No switch is marked as remote; --data can give the column switch.remote.")
    if found.study.on_emergency_ratings:
        warnings.append(EMERGENCY)
    if found.transfers and found.transfers.violated_as_given:
        warnings.append("The grid breaks limits as given. A transfer may leave those as they are, but not worsen them.")
    if found.transfers and any(map(len, found.transfers.left_dark.values())):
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
