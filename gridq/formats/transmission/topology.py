"""The buses and switches of a PowSyBl network, down to its single nodes."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import networkx as nx
import pandas as pd

from gridq.formats.transmission.draft import Draft

Row = dict[str, Any]
_SIDES = {"lines": "12", "2_windings_transformers": "12", "3_windings_transformers": "123"}
_INJECTIONS = (
    *("busbar_sections", "generators", "loads", "batteries", "shunt_compensators", "static_var_compensators"),
    *("boundary_lines", "vsc_converter_stations", "lcc_converter_stations"),
)


@dataclass
class Hints:
    """What a reader knows of its file and PowSyBl does not pass on. Keys are PowSyBl's identifiers."""

    order: dict[str, Any] = field(default_factory=dict)  # of elements within their table
    bus_index: dict[str, int] = field(default_factory=dict)
    bus_name: dict[str, str] = field(default_factory=dict)
    node_of: dict[tuple[str, str], str] = field(default_factory=dict)  # by element and side
    disconnected: set[tuple[str, str]] = field(default_factory=set)  # likewise
    stand_ins: set[str] = field(default_factory=set)  # the open switches that PowSyBl invents for those terminals
    km: dict[str, float] = field(default_factory=dict)
    slack_buses: list[str] = field(default_factory=list)
    even_boundaries: bool = False  # PowSyBl puts all of a boundary line's charging at its near end
    geo: dict[str, str] = field(default_factory=dict)  # by substation


def labels(row: Row) -> dict[str, str]:
    return {"name": row["name"].strip() or row["id"], "origin_id": row["id"]}


class Topology:
    def __init__(self, network: Any, hints: Hints, draft: Draft) -> None:
        self.network, self.hints, self.draft = network, hints, draft
        self.rows = cache(self._rows)
        self.levels = {row["id"]: row for row in self.rows("voltage_levels")}
        self.index: dict[Hashable, int] = {}
        self.electrical: dict[int, str] = {}  # PowSyBl's bus, which joins all that closed switches join
        self._joined: dict[tuple[str, int], tuple[str, int]] = {}
        self._add_buses()
        for row in self.rows("switches"):
            one, other = (self.index[self._key(row, side)] for side in "12")
            if one != other:
                closed = not row["open"] and not {(row["id"], side) for side in "12"} & hints.disconnected
                kind = {"BREAKER": "CB", "DISCONNECTOR": "DS"}.get(row["kind"], "LBS")
                draft.add("switch", bus=one, element=other, et="b", type=kind, closed=closed, **labels(row))

    def _rows(self, table: str) -> list[Row]:
        frame: pd.DataFrame = getattr(self.network, f"get_{table}")(all_attributes=True)
        return self.in_order(frame.reset_index().to_dict("records"))

    def in_order(self, rows: list[Row]) -> list[Row]:
        order = self.hints.order
        return sorted(rows, key=lambda row: (0, order[row["id"]]) if row.get("id") in order else (1,))

    def bus(self, row: Row, side: str = "") -> int:
        return self.index[self._key(row, side)]

    def connected(self, row: Row, side: str = "") -> bool:
        """Among nodes, the switches tell."""
        if (row["id"], side or "1") in self.hints.disconnected:
            return False
        return bool(row[f"connected{side}"]) or isinstance(self._key(row, side), tuple)

    def boundary(self, row: Row) -> Hashable:
        """The far end of a boundary line, which the two halves of a tie share."""
        return "boundary", row["tie_line_id"] or row["id"], ""

    def _key(self, row: Row, side: str) -> Hashable:
        level = row.get(f"voltage_level{side}_id") or row["voltage_level_id"]
        if self.levels[level]["topology_kind"] == "NODE_BREAKER":
            node = level, row[f"node{side}"]
            return self._joined.get(node, node)
        return str(row[f"bus_breaker_bus{side}_id"])

    def _terminals(self) -> Iterator[tuple[Row, str]]:
        for table, sides in (dict.fromkeys(_INJECTIONS, ("",)) | _SIDES | {"switches": "12"}).items():
            yield from ((row, side) for row in self.rows(table) for side in sides)

    def _add_buses(self) -> None:
        for level, row in self.levels.items():
            if row["topology_kind"] == "NODE_BREAKER":
                nodes = self.network.get_node_breaker_topology(level)
                tables = nodes.internal_connections, nodes.switches.filter(self.hints.stand_ins, axis=0)
                wires = [pair for table in tables for pair in zip(table.node1, table.node2, strict=True)]
                for group in nx.connected_components(nx.Graph(wires)):
                    self._joined |= dict.fromkeys(((level, node) for node in group), (level, min(group)))
        found: dict[Hashable, Row] = {
            row["id"]: dict(row)
            for row in self.rows("bus_breaker_view_buses")
            if self.levels[row["voltage_level_id"]]["topology_kind"] != "NODE_BREAKER"
        }
        busbars = {row["id"] for row in self.rows("busbar_sections")}
        for row, side in self._terminals():
            if isinstance(key := self._key(row, side), tuple):
                name = row["name"] or row["id"] if row["id"] in busbars else ""
                node = found.setdefault(key, {"id": "{}_{}".format(*key), "name": name, "voltage_level_id": key[0]})
                node["id"] = self.hints.node_of.get((row["id"], side or "1"), node["id"])
                if (row["id"], side or "1") not in self.hints.disconnected:
                    node["bus_id"] = row.get(f"bus{side}_id") or node.get("bus_id")
        for row in self.rows("boundary_lines"):
            given = (row.get(f"CGMES.{kind}Node_Boundary") for kind in ("Connectivity", "Topological"))
            name = next((each for each in given if each in self.hints.bus_index), f"{row['id']} (boundary)")
            node = {"id": name, "name": row["pairing_key"], "voltage_level_id": row["voltage_level_id"], "far": True}
            found.setdefault(self.boundary(row), node)

        numbers = dict(self.hints.bus_index)
        numbered = {key: numbers.pop(row["id"]) for key, row in found.items() if row["id"] in numbers}
        for key in sorted(found, key=lambda key: key not in numbered):
            row = found[key]
            level = self.levels[row["voltage_level_id"]]
            kv, name = level["nominal_v"], self.hints.bus_name.get(row["id"]) or row["name"]
            band = {
                column: level[limit] / kv if 0 < level[limit] < 2 * kv and "far" not in row else math.nan
                for column, limit in (("min_vm_pu", "low_voltage_limit"), ("max_vm_pu", "high_voltage_limit"))
            }
            geo = None if "far" in row else self.hints.geo.get(level["substation_id"])
            index = self.draft.add("bus", numbered.get(key), vn_kv=kv, geo=geo, **labels(row | {"name": name}), **band)
            self.index[key] = index
            if row.get("bus_id"):
                self.electrical[index] = row["bus_id"]
