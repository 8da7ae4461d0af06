"""A bus's figures as the result states them."""

from __future__ import annotations

import math
from dataclasses import replace

from gridq.grid.model import Grid
from gridq.studies.capacity.baseline import Baseline
from gridq.studies.capacity.by_bus import Capacities
from gridq.studies.capacity.firm import Firm
from gridq.studies.capacity.result import BusCapacity
from gridq.support.clock import Deadline, OutOfTimeError
from gridq.support.results import known


def plain_row(grid: Grid, bus: int, mw: float | None, binding: str) -> BusCapacity:
    """With no period."""
    return BusCapacity(int(grid.buses.index[bus]), grid.buses.name[bus], mw, binding)


def row_of(baseline: Baseline, bus: int, found: Capacities, site: int) -> BusCapacity:
    study, mw, period = baseline.study, float(found.mw[site]), int(found.period[site])
    binding = "time_limit" if math.isnan(mw) else baseline.name(int(found.limit[site]))
    row = plain_row(study.grid, bus, known(mw), binding)
    if not study.profile or row.capacity_mw is None:
        return row
    time = study.profile.label(period) if study.profile.times else None
    return replace(row, period=int(study.profile.rows[period]), time=time)


def made_firm(
    row: BusCapacity, baseline: Baseline, bus: int, firm: Firm | None, to_beat_mw: float, deadline: Deadline
) -> BusCapacity:
    """New generation may trip after a fault, so it need not be restored: only the state itself must be secure."""
    if firm is None or row.capacity_mw is None:
        return row
    grid, state = baseline.study.grid, baseline.state
    mw: float | None = row.capacity_mw
    try:
        if baseline.demand_mva.real > 0:
            mw, binding = firm.at_bus(state, bus, baseline.demand_mva, (to_beat_mw, row.capacity_mw), deadline)
        elif (state != grid.devices.closed).any() and len(lost := firm.lost(state, deadline)):
            mw, binding = 0.0, f"fault of {grid.devices.mention(lost[0])}"
        else:
            binding = None
    except OutOfTimeError:
        mw, binding = None, "time_limit"
    return replace(plain_row(grid, bus, mw, binding) if binding else row, intact_capacity_mw=row.capacity_mw)
