"""What a feeder knows of its switches and its protection, in the tables of its balanced net."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandapower as pp

from gridq.formats.opendss.elements import Series
from gridq.formats.opendss.feeder import series_of
from gridq.formats.opendss.layout import Layout
from gridq.grid.build import HELD_OUT, TIE
from gridq.grid.check import BUS_COLUMNS
from gridq.grid.feeder import Feeder
from gridq.support.arrays import Bools
from gridq.support.grouping import by_key


class BranchRows:
    """Finds a feeder's branches in a balanced net, by their names."""

    def __init__(self, grid: Feeder, net: pp.pandapowerNet) -> None:
        self._branches, tables = grid.branches, ("switch", "line", "trafo")
        self._rows = by_key(((table, name), index) for table in tables for index, name in net[table].name.items())

    def of(self, branch: int) -> dict[str, list[int]]:
        """By table, with the one that holds its state first. A tie that the conversion left out has none."""
        tables = ("trafo",) if self._branches.table[branch] == "trafo" else ("switch", "line")
        return {table: rows for table in tables if (rows := self._rows.get((table, self._branches.name[branch])))}


def set_flag(net: pp.pandapowerNet, table: str, rows: list[int], name: str, value: bool) -> None:
    """The column stays one of booleans, and is made only to hold a true one."""
    if value or name in net[table]:
        given = net[table].reindex(columns=[name])[name].isin([True])
        net[table][name] = given.mask(net[table].index.isin(rows), value)


def hold_out(net: pp.pandapowerNet, grid: Feeder, held: Bools) -> None:
    """Marks the rows of these devices, and no others of the feeder's."""
    found, is_held = BranchRows(grid, net), _by_branch(grid, held)
    for branch in np.flatnonzero(is_held | _by_branch(grid, grid.devices.held_out)).tolist():
        for table, rows in found.of(branch).items():
            set_flag(net, table, rows, HELD_OUT, bool(is_held[branch]))


def _by_branch(grid: Feeder, devices: Bools) -> Bools:
    device, branch, _ = grid.devices.cuts.T
    return np.isin(np.arange(len(grid.branches)), branch[devices[device]])


def add_switchgear(net: pp.pandapowerNet, layout: Layout, grid: Feeder) -> None:
    """For a net that has the script's switches. It gains one for each fuse, relay or recloser on another element."""
    devices, series, found = grid.devices, series_of(layout), BranchRows(grid, net)
    told = (devices.kind != "") | devices.remote | np.isfinite(devices.rating_ka)
    for device, branch in np.unique(devices.cuts[told[devices.cuts[:, 0]], :2], axis=0).tolist():
        rows, kind, rating_ka = found.of(branch), devices.kind[device], devices.rating_ka[device]
        if rows and "switch" not in rows and (kind or rating_ka < np.inf):
            ((table, indices),) = rows.items()
            rows = {
                "switch": [each for row in indices for each in _switches_on(net, table, row, layout, series[device])]
            }
        if kind and rows:
            net.switch.loc[rows["switch"], "type"] = kind
        if rating_ka < np.inf and rows:
            net.switch.loc[rows["switch"], "in_ka"] = rating_ka
        if devices.remote[device] and rows:
            set_flag(net, *next(iter(rows.items())), "remote", True)
    lines = [row for branch in grid.branch_of[devices.tie].tolist() for row in found.of(branch).get("line", ())]
    set_flag(net, "line", lines, TIE, bool(lines))
    hold_out(net, grid, devices.held_out)


def _switches_on(net: pp.pandapowerNet, table: str, row: int, layout: Layout, series: Series) -> Iterator[int]:
    """Where its protection is, or else at its first terminal. The members of a bank share them."""
    ends = net[table].loc[row, list(BUS_COLUMNS[table])].tolist()
    for terminal, name in ({each.terminal: each.name for each in series.protection} or {0: series.element}).items():
        if (bus := layout.bus_of.get(series.terminals[terminal].bus)) in ends:
            there = net.switch.index[
                (net.switch.et == table[0]) & (net.switch.element == row) & (net.switch.bus == bus)
            ]
            yield there[0] if len(there) else pp.create_switch(net, bus, row, table[0], name=name)
