"""Values that are possible, but more likely in the wrong unit. The net may have any other fault too."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandapower as pp
import pandas as pd

from gridq.grid.check import BUS_COLUMNS, listed


def _column(net: pp.pandapowerNet, table: str, column: str) -> pd.Series:
    rows = net.get(table)
    if not isinstance(rows, pd.DataFrame) or rows.index.has_duplicates or rows.columns.has_duplicates:
        return pd.Series(dtype=float)
    return pd.to_numeric(rows.get(column, pd.Series(np.nan, rows.index)), errors="coerce").astype(float)


def _strength_mva(net: pp.pandapowerNet, line_kv: pd.Series) -> pd.Series:
    """V² over the impedance of each bus's branches. They cannot deliver more than about a third of it."""
    line, trafo = partial(_column, net, "line"), partial(_column, net, "trafo")
    known = {
        "line": line("parallel")
        * line_kv**2
        / np.hypot(line("r_ohm_per_km"), line("x_ohm_per_km"))
        / line("length_km"),
        "trafo": 100 * trafo("parallel") * trafo("sn_mva") / trafo("vk_percent"),
    }
    switch = net.get("switch")
    if isinstance(switch, pd.DataFrame) and "et" in switch and len(switch) == len(_column(net, "switch", "bus")):
        known["switch"] = pd.Series(np.where(switch.et == "b", np.inf, 0), switch.index)
    feeders = ("line", "trafo", "trafo3w", "impedance", "ext_grid", "gen", "switch")
    ends = [(table, column) for table in feeders for column in BUS_COLUMNS[table]] + [("switch", "element")]
    parts = [
        pd.DataFrame({"bus": _column(net, table, column), "mva": abs(known.get(table, np.inf))})
        for table, column in ends
    ]
    return pd.concat(parts).groupby("bus").mva.sum()


def _suspects(net: pp.pandapowerNet) -> Iterator[tuple[str, str, pd.Series, str]]:
    def values(table: str, column: str) -> pd.Series:
        return _column(net, table, column)

    def kv_at(table: str, column: str) -> pd.Series:
        return values(table, column).map(kv)

    kv, length, rating = values("bus", "vn_kv"), values("line", "length_km"), values("line", "max_i_ka")
    line_kv, x_ohm = kv_at("line", "from_bus"), values("line", "x_ohm_per_km")
    yield "bus", "vn_kv", kv > 1200, "volts"
    yield "line", "length_km", length > np.select([line_kv < 1, line_kv < 40], [5, 100], 1500), "metres"
    yield "line", "max_i_ka", rating.between(20, 5000) & (rating % 1 == 0), "amperes"
    yield "line", "x_ohm_per_km", (x_ohm > 0) & (x_ohm < 0.002) & (length != 1), "ohms a metre"
    yield "line", "c_nf_per_km", values("line", "c_nf_per_km").between(1e-9, 1) & (length != 1), "microfarads"
    yield (
        "trafo",
        "sn_mva",
        values("trafo", "sn_mva").between(25, 5000)
        & (values("trafo", "vn_lv_kv") < 1)
        & (values("trafo", "vn_hv_kv") < 40),
        "kVA",
    )
    for side in ("hv", "lv"):
        ratio = values("trafo", f"vn_{side}_kv") / kv_at("trafo", f"{side}_bus")
        yield "trafo", f"vn_{side}_kv", (ratio > 1.9) | (ratio < 0.52), "another unit or side than its bus"
    for table, column in (("ext_grid", "vm_pu"), ("gen", "vm_pu"), ("bus", "min_vm_pu"), ("bus", "max_vm_pu")):
        yield table, column, values(table, column) > (1.5 if column == "vm_pu" else 5), "kV or percent"
    for table in ("line", "trafo"):
        yield table, "max_loading_percent", values(table, "max_loading_percent").between(1e-9, 2), "a fraction"

    bus_mva = _strength_mva(net, line_kv)
    for table in ("load", "sgen"):
        yield table, "scaling", values(table, "scaling") > 20, "percent"
        too_much = values(table, "p_mw").abs() > 0.3 * values(table, "bus").map(bus_mva)
        yield table, "p_mw", too_much & (kv_at(table, "bus") < 60), "kW"


def unit_hints(net: pp.pandapowerNet) -> list[str]:
    hints = []
    for table, column, wrong, unit in _suspects(net):
        if wrong.any():
            first = _column(net, table, column)[wrong].iloc[0]
            named = listed(table, wrong.index[wrong].tolist())
            hints.append(f"Check the unit in table '{table}': {column} of {named} is {first:g}, which suggests {unit}.")
    ends_kv = [_column(net, "line", end).map(_column(net, "bus", "vn_kv")) for end in ("from_bus", "to_bus")]
    if (stepped := (ends_kv[0] / ends_kv[1] - 1).abs() > 1e-3).any():
        hints.append(
            f"Check table 'line': the buses of {listed('line', stepped.index[stepped].tolist())} differ in vn_kv. "
            "As in pandapower, such a line acts as a transformer of that ratio."
        )
    return hints
