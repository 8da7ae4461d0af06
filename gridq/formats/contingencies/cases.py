"""A case of a list, and the elements of a net by what other programs call them."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import NamedTuple

import pandapower as pp

from gridq.formats.matpower.read import ROW
from gridq.formats.transmission.psse.buses import NUMBER
from gridq.grid.caveats import column

BRANCHES = ("line", "trafo", "trafo3w", "switch")
MACHINES = ("ext_grid", "gen", "sgen")
_ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "switch": ("bus", "element"),
}
_RAW_BRANCH = re.compile(r"(?:L|T|Sw)-(\d+)-(\d+)(?:-(\d+))?-(.+)")
_RAW_AT_BUS = re.compile(r"B(\d+)-(G|L|SH|SwSH)(.+)")


class NotModelledError(Exception):
    """Why a case cannot be run."""


class ListedCase(NamedTuple):
    name: str
    labels: tuple[str, ...]  # as in line:3
    reason: str | None = None  # why it cannot be run

    @classmethod
    def of(cls, name: str, actions: Iterable[Callable[[], list[str]]]) -> ListedCase:
        """Each action gives the labels of what it takes out."""
        try:
            return cls(name, tuple(dict.fromkeys(label for action in actions for label in action())))
        except NotModelledError as error:
            return cls(name, (), str(error))


class Lookup:
    """Each method gives the labels of one element at least, or raises NotModelledError."""

    def __init__(self, net: pp.pandapowerNet) -> None:
        self._net = net

    def _cells(self, table: str, name: str) -> Iterable[tuple[str, object]]:
        cells = self._net[table].reindex(columns=[name])[name].dropna()
        return ((f"{table}:{index}", cell) for index, cell in cells.items())

    @cached_property
    def _by_text(self) -> dict[tuple[str, str], list[str]]:
        found = defaultdict(list)
        for table in (*BRANCHES, *MACHINES, "bus", "load", "shunt", "dcline"):
            for key in ("origin_id", "name"):
                for label, cell in self._cells(table, key):
                    found[key, str(cell).strip()].append(label)
        return found

    def identified(self, identifier: str, tables: tuple[str, ...]) -> list[str]:
        """By the identifier that its file gave it, or else by a name that no other has."""
        for key in ("origin_id", "name"):
            found = [each for each in self._by_text.get((key, identifier.strip()), ()) if each.split(":")[0] in tables]
            if len(found) > 1 and key == "name":
                raise NotModelledError(f"{' and '.join(found[:3])} are all named {identifier[:60]!r}")
            if found:
                return found
        raise NotModelledError(f"the grid has no such element as {identifier[:60]!r}")

    @cached_property
    def has_rows(self) -> bool:
        return ROW in self._net.bus

    @cached_property
    def _by_row(self) -> dict[tuple[str, object], str]:
        return {
            (table, row): label for table in (*BRANCHES, *MACHINES, "bus") for label, row in self._cells(table, ROW)
        }

    def in_row(self, row: int, tables: tuple[str, ...]) -> list[str]:
        """Of a MATPOWER case's table, from 1."""
        if not (found := [self._by_row[table, row] for table in tables if (table, row) in self._by_row]):
            raise NotModelledError(f"the case has no row {row} in that table")
        return found

    @cached_property
    def _numbered(self) -> dict[int, list[int]]:
        """A RAW bus that a substation details is several of the net's."""
        found, buses = defaultdict(list), self._net.bus
        for index, number in column(buses, NUMBER).fillna(buses.index.to_series()).items():
            found[int(number)].append(index)
        return found

    def bus_number(self, text: str) -> int:
        """From a number, or from a name that may end in the bus's kV."""
        if re.fullmatch(r"-?[0-9]{1,9}", text):
            if abs(int(text)) not in self._numbered:
                raise NotModelledError(f"the grid has no bus {text}")
            return abs(int(text))
        named = re.fullmatch(r"(.*?)\s*(\d+\.\d*|(?<=\s)\d+)", text.strip())
        if len(found := self._bus_names.get(text.strip().upper(), [])) != 1 and named:
            alike = self._bus_names.get(named[1].upper(), [])
            found = [bus for bus in alike if abs(self._net.bus.vn_kv[bus] - float(named[2])) < 0.051]
        if len(found) != 1:
            raise NotModelledError(f"the grid has {len(found) or 'no'} buses named {text[:40]!r}")
        return found[0]

    @cached_property
    def _bus_names(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for index, name in self._net.bus.name.dropna().items():
            found[str(name).strip().upper()].append(index)
        return found

    def bus(self, number: int) -> list[str]:
        return [f"bus:{index}" for index in self._numbered[number]]

    @cached_property
    def _placed(self) -> dict[tuple[str, frozenset[int]], list[tuple[str | None, str]]]:
        """By kind and buses: each element's circuit or identifier, if its file gave one, and its label."""
        found = defaultdict(list)
        kinds = {**dict.fromkeys(BRANCHES, "branch"), **dict.fromkeys(MACHINES, "G"), "load": "L", "shunt": "SH"}
        for table, kind in kinds.items():
            rows = self._net[table][self._net.switch.et == "b"] if table == "switch" else self._net[table]
            ends = rows[list(_ENDS.get(table, ("bus",)))].to_numpy().tolist()
            origins, order = rows.reindex(columns=["origin_id"]).origin_id, column(rows, ROW).fillna(0)
            for index, buses, origin, row in zip(rows.index, ends, map(str, origins), order, strict=True):
                own, key = None, (kind, frozenset(buses))
                if kind == "branch" and (raw := _RAW_BRANCH.fullmatch(origin)):
                    own, key = raw[4], (kind, frozenset(int(each) for each in raw.groups()[:3] if each))
                elif raw := _RAW_AT_BUS.fullmatch(origin):
                    own, key = raw[3], (raw[2], frozenset([int(raw[1])]))
                found[key].append((row, own and own.strip().upper(), f"{table}:{index}"))
        return {key: [each[1:] for each in sorted(rows, key=lambda each: each[0])] for key, rows in found.items()}

    def at(self, kind: str, buses: Iterable[int], identifier: str | None) -> list[str]:
        """`kind` is "branch", or a RAW name's letters. Without an identifier, all that are there.

        In a grid whose file has no identifiers, 1 is the first element there, and 2 the second.
        """
        there = self._placed.get((kind, frozenset(buses := list(buses))), [])
        found = [
            label
            for place, (own, label) in enumerate(there, 1)
            if identifier is None or identifier.strip().upper() == (own or str(place))
        ]
        if not found:
            what = {"G": "machine", "L": "load", "SH": "shunt", "SwSH": "switched shunt"}.get(kind, "circuit")
            which = f" {identifier.strip()[:10]!r}" if identifier else ""
            raise NotModelledError(f"the grid has no {what}{which} at bus {' to '.join(map(str, buses))}")
        return found
