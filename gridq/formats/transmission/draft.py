"""A pandapower net in the making: rows of tables, and remarks on them."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pandapower as pp
import pandas as pd

from gridq.grid.caveats import Caveat
from gridq.grid.check import listed

AS_SAVED, CONSTANT_POWER = "with taps as saved", "with loads at constant power"
LEFT_OUT = "with part of the file left out"
TAPS_STAY = Caveat("The taps of {} regulate in the file, but stay as saved.", AS_SAVED)
STEPS_STAY = Caveat("The steps of {} regulate in the file, but stay as saved.", "with shunts as saved")
_SCALED = {"scaling": 1.0}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "bus": {"type": "b"},
    "line": {"df": 1.0, "parallel": 1},
    "trafo": {"parallel": 1, "tap_dependency_table": False},
    "trafo3w": {"tap_at_star_point": False, "tap_dependency_table": False},
    "switch": {"z_ohm": 0.0},
    "load": _SCALED | {f"const_{kind}_{power}_percent": 0.0 for kind in "zi" for power in "pq"},
    "gen": _SCALED | {"slack": False, "slack_weight": 0.0},
    "sgen": _SCALED | {"current_source": True},
    "ext_grid": {"va_degree": 0.0, "slack_weight": 1.0},
    "shunt": {"step": 1, "max_step": 1, "step_dependency_table": False},
    "ward": {"pz_mw": 0.0, "qz_mvar": 0.0},
}


class Draft:
    def __init__(self) -> None:
        self.rows: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
        self._next: dict[str, int] = defaultdict(int)
        self._remarks: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))

    def add(self, table: str, index: int | None = None, /, **columns: Any) -> int:
        index = self._next[table] if index is None else index
        self._next[table] = max(self._next[table], index + 1)
        self.rows[table][index] = _DEFAULTS.get(table, {}) | {"in_service": True} | columns
        return index

    def kv(self, bus: int) -> float:
        return float(self.rows["bus"][bus]["vn_kv"])

    def add_shunt(self, bus: int, siemens: complex, **columns: Any) -> int:
        drawn = siemens.conjugate() * self.kv(bus) ** 2
        return self.add("shunt", bus=bus, p_mw=drawn.real, q_mvar=drawn.imag, vn_kv=self.kv(bus), **columns)

    def remark(self, text: str, table: str, index: int) -> None:
        """`text` has a place for all the elements of which it is said. It is a `Caveat` if a flow may differ."""
        if index not in (indices := self._remarks[text][table])[-1:]:
            indices.append(index)

    def notes(self) -> list[str]:
        notes = []
        for text, tables in self._remarks.items():
            note = text.format(", ".join(listed(table, indices) for table, indices in tables.items()))
            notes.append(Caveat(note, text.brief) if isinstance(text, Caveat) else note)
        return notes

    def net(self) -> pp.pandapowerNet:
        net = pp.create_empty_network(sn_mva=100, add_stdtypes=False)
        for table, rows in self.rows.items():
            if not rows:
                continue
            frame = pd.DataFrame(list(rows.values()), index=list(rows)).sort_index()
            if table == "switch":
                del frame["in_service"]
            for column, kind in net[table].dtypes.items():
                if column not in frame:
                    frame[column] = False if pd.api.types.is_bool_dtype(kind) else None
                frame[column] = frame[column].astype(kind)
            own = list(net[table].columns)
            net[table] = frame[own + [column for column in frame if column not in own and frame[column].notna().any()]]
        return net
