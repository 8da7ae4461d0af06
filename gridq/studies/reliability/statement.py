"""The last stage: a row for each load and each fault, and the grid's indices."""

from __future__ import annotations

import numpy as np

from gridq.grid.model import LEVEL_RATIO
from gridq.studies.reliability.exposure import Exposure, less
from gridq.studies.reliability.result import FaultRow, Indices, LoadRow
from gridq.studies.reliability.transfers import Transfers
from gridq.support.arrays import Floats, Ints
from gridq.support.results import known

MOMENTARY_HOURS = 5 / 60  # IEEE 1366 counts only longer interruptions in SAIFI and SAIDI


def _counted(exposure: Exposure) -> Floats:
    """[figure, wait, fault]: what a load suffers in a year if it waits for remote control, a crew or the repair.

    The figures are sustained interruptions, their hours, momentary interruptions, and the hours of both.
    """
    data = exposure.data
    hours = np.array([data.remote_hours, data.switching_hours, data.repair_hours])
    sustained = hours > MOMENTARY_HOURS
    return np.array([sustained, sustained * hours, ~sustained, hours]) * exposure.per_year


def _by_load(exposure: Exposure, transfers: Transfers | None, by_wait: Floats) -> Floats:
    """The sum over the faults, of one figure of `_counted`."""
    section = exposure.sections.part[exposure.fault_node]

    def limited(loads_of: dict[int, Ints], by_fault: Floats) -> Floats:
        found, by_section = np.zeros(len(exposure.load_node)), np.bincount(section, by_fault)
        for each, loads in loads_of.items():
            found[loads] += by_section[each]
        return found

    def remote(by_fault: Floats) -> Floats:
        return less(exposure.spared(by_fault), limited(transfers.not_remote if transfers else {}, by_fault))

    def waiting(by_fault: Floats) -> Floats:
        return exposure.suffered(exposure.sections, by_fault) + limited(
            transfers.left_dark if transfers else {}, by_fault
        )

    at_once, by_crew, at_repair = by_wait
    switched = less(exposure.suffered(exposure.zones, by_crew), remote(by_crew) + waiting(by_crew))
    return remote(at_once) + switched + waiting(at_repair)


def load_rows(exposure: Exposure, transfers: Transfers | None) -> tuple[LoadRow, ...]:
    """The longest without supply first."""
    data, grid, loads = exposure.data, exposure.gear.grid, exposure.gear.grid.injections
    interruptions, hours, momentary, all_hours = (_by_load(exposure, transfers, each) for each in _counted(exposure))
    figures = data.customers, data.load_mw, interruptions, hours, all_hours * data.load_mw, momentary
    rows = [
        LoadRow(str(loads.table[load]), int(loads.index[load]), loads.name[load], int(grid.buses.index[bus]), *own)
        for load, bus, own, served in zip(
            data.injection, exposure.load_node - 1, np.column_stack(figures).tolist(), exposure.served, strict=True
        )
        if served
    ]
    return tuple(sorted(rows, key=lambda row: -round(row.outage_hours, 12)))


def indices_of(loads: tuple[LoadRow, ...]) -> Indices:
    customers, ens_mwh = sum(row.customers for row in loads), float(sum(row.ens_mwh for row in loads))
    if not customers:
        return Indices(None, None, None, ens_mwh)
    saifi = sum(row.customers * row.interruptions for row in loads) / customers
    saidi_hours = sum(row.customers * row.outage_hours for row in loads) / customers
    maifi = sum(row.customers * row.momentary_interruptions for row in loads) / customers
    return Indices(saifi, saidi_hours, saidi_hours / saifi if saifi else None, ens_mwh, maifi)


def _by_fault(exposure: Exposure, transfers: Transfers | None, by_load: Floats) -> tuple[Floats, Floats]:
    """[wait, fault]: the sum over the loads that wait so long. And that over those which wait only for the limits."""

    def limited(loads_of: dict[int, Ints]) -> Floats:
        by_section = np.zeros(len(exposure.sections.above))
        for each, loads in loads_of.items():
            by_section[each] = by_load[loads].sum()
        return by_section[exposure.sections.part[exposure.fault_node]]

    not_remote, left_dark = map(limited, (transfers.not_remote, transfers.left_dark) if transfers else ({}, {}))
    tripped = exposure.lost(exposure.zones, by_load)
    remote = less(exposure.regained(exposure.reaches, by_load), not_remote)
    if exposure.data.remote_only:
        return np.array([remote, 0 * remote, less(tripped, remote)]), not_remote
    waiting = exposure.lost(exposure.sections, by_load) + left_dark
    return np.array([remote, less(tripped, remote + waiting), waiting]), left_dark


def fault_rows(exposure: Exposure, transfers: Transfers | None) -> tuple[FaultRow, ...]:
    """The most energy first, for all that is energised and can fail."""
    data, gear, branches = exposure.data, exposure.gear, exposure.gear.grid.branches
    (customers, _), (load_mw, limited_mw) = (
        _by_fault(exposure, transfers, each) for each in (data.customers, data.load_mw)
    )
    counted, everyone = _counted(exposure), data.customers @ exposure.served
    saifi, saidi_hours, maifi = (counted[:3] * customers).sum(axis=1) / (everyone or np.nan)
    ens_mwh, section = (counted[3] * load_mw).sum(axis=0), exposure.sections.part[exposure.fault_node]
    checked = ~np.isin(section, transfers.unchecked) if transfers else np.zeros(len(section), bool)
    return tuple(
        FaultRow(
            element=str(branches.table[branch]),
            index=int(branches.index[branch]),
            name=branches.name[branch],
            failures_per_year=float(exposure.per_year[fault]),
            repair_hours=float(data.repair_hours[fault]),
            cleared_by=tuple(map(gear.label, gear.tripping(branch[None]))),
            interrupted_customers=float(customers[:, fault].sum()),
            interrupted_mw=float(load_mw[:, fault].sum()),
            waiting_customers=float(customers[-1, fault]),
            waiting_mw=float(load_mw[-1, fault]),
            limited_mw=float(limited_mw[fault]) if checked[fault] else None,
            saifi=known(saifi[fault]),
            saidi_hours=known(saidi_hours[fault]),
            ens_mwh=float(ens_mwh[fault]),
            maifi=known(maifi[fault]),
            remote_customers=float(customers[0, fault]),
            remote_mw=float(load_mw[0, fault]),
        )
        for fault in np.argsort(-ens_mwh.round(12), kind="stable")
        for branch in [data.branch[fault]]
        if exposure.per_year[fault]
    )


def protection_warnings(exposure: Exposure) -> list[str]:
    """Faults that trip more than a real grid would let them, which mostly means that the file omits a breaker."""
    grid, zone = exposure.gear.grid, exposure.zones.part
    branches, lines = grid.branches, exposure.data.branch[exposure.per_year > 0]
    lines = lines[branches.table[lines] == "line"]
    of_line, highest_kv = zone[exposure.gear.node_of(lines)], np.zeros(zone.max() + 1)
    np.maximum.at(highest_kv, zone[1 : 1 + len(grid.buses)], grid.buses.vn_kv)
    at_source = np.isin(of_line, zone[1 + grid.sources.bus])
    upwards = ~at_source & (highest_kv[of_line] > LEVEL_RATIO * grid.buses.vn_kv[branches.ends[lines, 0]])
    return [
        f"No switch of type CB or fuse clears a fault on {branches.labels(lines[chosen], 4)}: it trips {what}."
        for chosen, what in ((at_source, "the source"), (upwards, "the voltage level above"))
        if chosen.any()
    ]
