"""The last stage: a row for each load and each fault, and the grid's indices."""

from __future__ import annotations

import numpy as np

from gridq.grid.model import LEVEL_RATIO
from gridq.studies.reliability.exposure import Exposure
from gridq.studies.reliability.result import FaultRow, Indices, LoadRow
from gridq.studies.reliability.transfers import Transfers
from gridq.support.arrays import Floats


def load_rows(exposure: Exposure, transfers: Transfers | None) -> tuple[LoadRow, ...]:
    """The longest without supply first."""
    data, grid, zones, sections = exposure.data, exposure.gear.grid, exposure.zones, exposure.sections
    interruptions = exposure.suffered(zones, exposure.per_year)
    hours = exposure.suffered(zones, exposure.switching_hours) + exposure.suffered(sections, exposure.waiting_hours)
    section_hours = np.bincount(sections.part, exposure.at_faults(exposure.waiting_hours))
    for section, dark in transfers.left_dark.items() if transfers else ():
        hours[dark] += section_hours[section]
    loads, figures = grid.injections, (data.customers, data.load_mw, interruptions, hours, hours * data.load_mw)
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
    return Indices(saifi, saidi_hours, saidi_hours / saifi if saifi else None, ens_mwh)


def fault_rows(exposure: Exposure, transfers: Transfers | None) -> tuple[FaultRow, ...]:
    """The most energy first, for all that is energised and can fail."""
    data, branches, zones, sections = exposure.data, exposure.gear.grid.branches, exposure.zones, exposure.sections
    section = sections.part[exposure.fault_node]

    def limited(by_load: Floats) -> Floats:
        by_section = np.zeros(len(sections.above))
        for each, dark in transfers.left_dark.items() if transfers else ():
            by_section[each] = by_load[dark].sum()
        return by_section[section]

    tripped, tripped_mw = (exposure.lost(zones, each) for each in (data.customers, data.load_mw))
    waiting, waiting_mw = (exposure.lost(sections, each) + limited(each) for each in (data.customers, data.load_mw))
    customer_hours = exposure.switching_hours * tripped + exposure.waiting_hours * waiting
    ens_mwh = exposure.switching_hours * tripped_mw + exposure.waiting_hours * waiting_mw
    everyone, limited_mw, gear = data.customers @ exposure.served, limited(data.load_mw), exposure.gear
    checked = ~np.isin(section, transfers.unchecked) if transfers else np.zeros(len(section), bool)
    return tuple(
        FaultRow(
            element=str(branches.table[branch]),
            index=int(branches.index[branch]),
            name=branches.name[branch],
            failures_per_year=float(exposure.per_year[fault]),
            repair_hours=float(data.repair_hours[fault]),
            cleared_by=tuple(map(gear.label, gear.tripping(branch[None]))),
            interrupted_customers=float(tripped[fault]),
            interrupted_mw=float(tripped_mw[fault]),
            waiting_customers=float(waiting[fault]),
            waiting_mw=float(waiting_mw[fault]),
            limited_mw=float(limited_mw[fault]) if checked[fault] else None,
            saifi=float(exposure.per_year[fault] * tripped[fault] / everyone) if everyone else None,
            saidi_hours=float(customer_hours[fault] / everyone) if everyone else None,
            ens_mwh=float(ens_mwh[fault]),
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
