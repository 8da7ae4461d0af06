"""SimBench marks a transformer that regulates a voltage by `autoTap`, where pandapower would have a controller."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import DiscreteTapControl

from gridq.grid.caveats import column
from gridq.grid.check import BUS_COLUMNS, listed
from gridq.grid.model import TRANSFORMERS
from gridq.support.graphs import components

_BAND_STEPS = 0.75  # to each side of the setpoint. At half a step, a tap far from neutral would hunt.


class AutoTap(NamedTuple):
    table: str
    row: int
    side: str
    bus: int


def busbars(net: pp.pandapowerNet) -> pd.Series:
    """By bus: a number that it shares with those to which closed switches join it."""
    joined = net.switch[(net.switch.et == "b") & (column(net.switch, "closed") == 1)]
    ends = np.column_stack([net.bus.index.get_indexer(joined[end]) for end in ("bus", "element")])
    return pd.Series(components(len(net.bus), ends), net.bus.index)


def auto_taps(net: pp.pandapowerNet) -> list[AutoTap]:
    """Those that can move, have no controller, and would not contend with a source or a generator for their busbar."""
    controlled = {
        (each.element, index)
        for each in net.controller.object
        if getattr(each, "element", None) in TRANSFORMERS
        for index in np.ravel(getattr(each, "element_index", ())).tolist()
    }
    found = []
    for table in TRANSFORMERS:
        rows = net[table]
        moves = (column(rows, "tap_min") < column(rows, "tap_max")) & (column(rows, "tap_step_percent").abs() > 0)
        for index, row in rows[(column(rows, "autoTap") == 1) & (column(rows, "in_service") == 1) & moves].iterrows():
            side = str(row.get("autoTapSide")).lower()
            side = side if f"{side}_bus" in BUS_COLUMNS[table] else "lv"
            if (table, index) not in controlled and f"{row.get('tap_side')}_bus" in BUS_COLUMNS[table]:
                found.append(AutoTap(table, int(index), side, int(row[f"{side}_bus"])))
    if not found:
        return []
    busbar = busbars(net)
    held = {each for rows in (net.ext_grid, net.gen) for each in busbar[rows.bus[column(rows, "in_service") == 1]]}
    return [each for each in found if busbar[each.bus] not in held]


def named(taps: list[AutoTap]) -> str:
    by_table = {table: [each.row for each in taps if each.table == table] for table in TRANSFORMERS}
    return ", ".join(listed(table, rows) for table, rows in by_table.items() if rows)


def add_controllers(net: pp.pandapowerNet, taps: list[AutoTap]) -> list[str]:
    """In place. Returns what it had to assume."""
    middle_pu = ((column(net.bus, "min_vm_pu") + column(net.bus, "max_vm_pu")) / 2).fillna(1)
    assumed = []
    for tap in taps:
        set_pu = column(net[tap.table], "autoTapSetp")[tap.row]
        if not set_pu > 0:
            set_pu = middle_pu[tap.bus]
            assumed.append(tap)
        band_pu = _BAND_STEPS * abs(net[tap.table].tap_step_percent[tap.row]) / 100
        DiscreteTapControl(net, tap.row, set_pu - band_pu, set_pu + band_pu, tap.side, tap.table)
    text = f"No autoTapSetp for {named(assumed)}: the tap holds the middle of its bus's voltage limits, or else 1 pu."
    return [text] * bool(assumed)
