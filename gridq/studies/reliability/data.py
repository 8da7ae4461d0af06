"""Failure rates, repair times and customers: from the file's columns, else as assumed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.errors import InputError
from gridq.grid.caveats import Caveat, column
from gridq.grid.check import listed
from gridq.grid.failures import Assumptions
from gridq.grid.model import CONSUMERS, Grid
from gridq.support.arrays import Floats, Ints
from gridq.support.options import flag

_FAILING = ("line", "trafo", "trafo3w")


@dataclass(frozen=True, eq=False)
class Data:
    branch: Ints  # by fault; of a three-winding transformer, the first
    per_year: Floats
    repair_hours: Floats
    switching_hours: Floats  # no longer than the repair
    remote_hours: Floats  # no longer than that
    remote_only: bool  # no crew switches, so switching takes as long as the repair
    injection: Ints  # by load
    load_mw: Floats
    customers: Floats
    warnings: tuple[str, ...]


def read_data(net: pp.pandapowerNet, grid: Grid, assumed: Assumptions, remote_only: bool = False) -> Data:
    branches, injections = grid.branches, grid.injections
    warnings: list[str] = []

    def values(table: str, index: Ints, name: str, option: str) -> Floats:
        rows, default = net[table].loc[index], float(getattr(assumed, option))
        found, cells = column(rows, name), rows.get(name, pd.Series(np.nan, rows.index))
        gaps = cells.isna() | (cells.astype(str).str.strip() == "")
        if (wrong := ~gaps & ~found.between(0, np.inf, inclusive="left")).any():
            raise InputError(
                f"{grid.origin}: table {table!r}: {name} must be a number from 0 up, "
                f"but is {cells[wrong].iloc[0]!s:.40} at {listed(table, rows.index[wrong].tolist())}"
            )
        if (gaps := gaps & (column(rows, "in_service") != 0)).any():
            where = f"any {table}" if found.isna().all() else listed(table, rows.index[gaps].tolist())
            text = f"No {name} for {where}: {default:g} is assumed ({flag(option)})."
            warnings.append(Caveat(text, "with assumed " + ("customers" if option == "customers" else "failure data")))
        return np.asarray(found.fillna(default))

    branch, per_year, repair_hours = [], [], []
    for table in _FAILING:
        rows = np.flatnonzero(branches.table == table)[: len(net[table])]
        index, kind = branches.index[rows], table.removesuffix("3w")
        name, km = ("failures_per_year", 1.0)
        if table == "line":
            name, km = "failures_per_km_year", column(net.line.loc[index], "length_km").to_numpy()
        branch.append(rows)
        per_year.append(values(table, index, name, f"{kind}_failures") * km)
        repair_hours.append(values(table, index, "repair_hours", f"{kind}_repair_hours"))
    if warnings and len(net.line) > 1 and (net.line.length_km == 1).all():
        warnings.append("Every line is 1 km long, as when a file has no lengths, so all fail equally often.")
    faults, repair = np.concatenate(branch), np.concatenate(repair_hours)
    if len(doubled := faults[branches.units[faults] > 1]):
        warnings.append(f"The parallel units of {branches.labels(doubled)} share their switches, so they fail as one.")

    load_mw = np.maximum(injections.demand_mva.real, 0)
    loads = np.flatnonzero(injections.in_service & np.isin(injections.table, CONSUMERS))
    customers = np.zeros(len(loads))
    for table in CONSUMERS:
        own = injections.table[loads] == table
        customers[own] = values(table, injections.index[loads[own]], "customers", "customers")
    switching_hours = repair if remote_only else np.minimum(repair, assumed.switching_hours)
    return Data(
        branch=faults,
        per_year=np.concatenate(per_year),
        repair_hours=repair,
        switching_hours=switching_hours,
        remote_hours=np.minimum(switching_hours, assumed.remote_hours),
        remote_only=remote_only,
        injection=loads,
        load_mw=load_mw[loads],
        customers=customers,
        warnings=tuple(warnings),
    )
