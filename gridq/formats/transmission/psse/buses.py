"""The buses of a RAW file, and the nodes and switches of those that a substation details."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from gridq.formats.transmission.branches import ROOT3
from gridq.formats.transmission.draft import Draft
from gridq.formats.transmission.psse.records import RawFile, Record

LOAD_BUS, SWING_BUS, DISCONNECTED = 1, 3, 4
NUMBER = "bus_number"  # the column of `bus` that has a node's bus
_LIMITS = {"max_vm_pu": "NVHI", "min_vm_pu": "NVLO", "max_vm_nminus1_pu": "EVHI", "min_vm_nminus1_pu": "EVLO"}
_SWITCH_TYPES = {2: "CB", 3: "DS"}
# The letter by which a terminal names each kind, in the order in which their nodes are numbered.
_LETTERS = {
    "generator": "M",
    "load": "L",
    "fixed shunt": "F",
    "switched shunt": "S",
    "FACTS device": "A",
    "VSC line": "V",
    "DC line": "D",
    "branch": "B",
    "transformer": "2",
    "switching device": "B",
}
_Terminal = tuple[int, str, tuple[int, ...], str]  # its bus, its letter, the element's other buses and its identifier
_Node = tuple[int, int]  # the line of its substation, and its number there


class Place(NamedTuple):
    """Where an element is connected."""

    row: int  # its index in `bus`
    number: int
    kv: float
    kind: int
    saved_pu: float  # 1 in a file without a solution

    @property
    def live(self) -> bool:
        return self.kind != DISCONNECTED


def labels(name: str, identifier: str) -> dict[str, Any]:
    return {"name": name.strip() or identifier, "origin_id": identifier}


def add_switch(draft: Draft, record: Record, buses: tuple[int, int], identifier: str) -> None:
    mva, kind = record.number("RATE1"), _SWITCH_TYPES.get(record.whole("STYPE", 1), "LBS")
    columns = {"type": kind, "in_ka": mva / ROOT3 / draft.kv(buses[0]) if mva > 0 else math.nan}
    closed = record.on and all(draft.rows["bus"][bus]["in_service"] for bus in buses)
    names = labels(record.text("NAME"), identifier)
    draft.add("switch", bus=buses[0], element=buses[1], et="b", closed=closed, **columns, **names)


class Buses:
    def __init__(self, file: RawFile, draft: Draft) -> None:
        self._file, self._draft = file, draft
        self.records: dict[int, Record] = {}
        for record in file.records["bus"]:
            if self.records.setdefault(number := record.whole("I", None, range(1, 10**9)), record) is not record:
                raise record.error(f"bus {number} is also in line {self.records[number].line}")
        if not self.records:
            raise file.case.error("the file has no buses")
        self.solved = any(record.number("VA") for record in self.records.values())  # a flat start is no solution
        self.places: list[Place] = []
        self._nodes = {
            (station.line, node.whole("NI", None)): node
            for station in file.records["substation"]
            for node in station.parts
            if node.kind == "node"
        }
        detailed = {self.number(node, "I") for node in self._nodes.values()}
        self._of_bus = {
            number: self._add(number, number, labels(record.text("NAME"), f"B{number}"))
            for number, record in self.records.items()
            if number not in detailed
        }
        self._of_terminal: dict[_Terminal, Place] = {}
        self._add_substations()

    def number(self, record: Record, field: str) -> int:
        """A minus sign marks the metered end, or the side of a controlled bus."""
        if (number := abs(record.whole(field, None))) not in self.records:
            raise record.error(f"{field} is {number}, but there is no such bus")
        return number

    def of(self, record: Record) -> list[Place]:
        """The ends of an element."""
        return [self._of_terminal.get(each) or self._of_bus[each[0]] for each in self._terminals(record)]

    def regulated(self, record: Record, own: Place) -> Place:
        """The format falls back on the own bus where the one named cannot be regulated."""
        other = self._of_bus.get(abs(record.whole("IREG")), own)
        return other if other.kind < SWING_BUS and own.kind != SWING_BUS and other.number != own.number else own

    def _terminals(self, record: Record) -> list[_Terminal]:
        letter = _LETTERS[record.kind]
        if letter in "DV":
            return [(self.number(end, "I"), letter, (), record.text("NAME").strip()) for end in record.parts]
        if letter not in "B2":
            return [(self.number(record, "I"), letter, (), record.text("NAME" if letter == "A" else "ID", "1").strip())]
        numbers = [self.number(record, field) for field in ("IJK" if record.whole("K") else "IJ")]
        if len(set(numbers)) < len(numbers):
            raise record.error(f"it has bus {max(numbers, key=numbers.count)} at two ends")
        circuit = record.text("CKT", "1").strip()
        return [(number, "B", tuple(sorted({*numbers} - {number})), circuit) for number in numbers]

    def _add(self, index: int | None, number: int, names: dict[str, str], node: Record | None = None) -> Place:
        record = self.records[number]
        kind = record.whole("IDE", LOAD_BUS, range(1, 5)) if node is None or node.on else DISCONNECTED
        kv = record.positive("BASKV") if record.number("BASKV") else 1.0
        limits = {column: limit for column, name in _LIMITS.items() if (limit := record.number(name)) > 0}
        columns = {"min_vm_pu": math.nan, "max_vm_pu": math.nan, NUMBER: number if self._nodes else None} | limits
        index = self._draft.add("bus", index, vn_kv=kv, in_service=kind != DISCONNECTED, **names, **columns)
        if not record.number("BASKV"):
            self._draft.remark("The file gives no base voltage for {}, so 1 kV stands in for it.", "bus", index)
        saved_pu = record.number("VM", 1)
        self.places.append(Place(index, number, kv, kind, saved_pu if self.solved and saved_pu > 0 else 1.0))
        return self.places[-1]

    def _add_substations(self) -> None:
        if not self._nodes:
            return
        node_of = dict(self._node_terminals())
        ends = (end for kind in _LETTERS for record in self._file.records[kind] for end in self._terminals(record))
        used = dict.fromkeys(node_of[end] for end in ends if end in node_of)
        numbers = {key: self.number(node, "I") for key, node in self._nodes.items()}
        levels = {key: (key[0], self.records[number].number("BASKV")) for key, number in numbers.items()}
        lowest = {levels[key]: numbers[key] for key in sorted(numbers, key=lambda key: -numbers[key])}
        place: dict[_Node, Place] = {}
        for key in [*(key for key in self._nodes if key not in used), *used]:  # busbars first
            node = self._nodes[key]
            names = labels("" if key in used else node.text("NAME"), f"VL{lowest[levels[key]]}_{key[1]}")
            place[key] = self._add(None, numbers[key], names, node)
        for key in sorted(place, key=lambda key: not place[key].live):
            self._of_bus.setdefault(numbers[key], place[key])
        self._of_terminal = {terminal: place[key] for terminal, key in node_of.items()}
        switches = [
            (self._node(station, part, "NI"), self._node(station, part, "NJ"), part)
            for station in self._file.records["substation"]
            for part in station.parts
            if part.kind == "substation switch"
        ]
        for one, other, part in sorted(
            switches, key=lambda each: (lowest[levels[each[0]]], f"{each[0][1]}-{each[1][1]}-")
        ):
            identifier = f"VL{lowest[levels[one]]}-Sw-{one[1]}-{other[1]}-{part.text('CKT', '1')}"
            add_switch(self._draft, part, (place[one].row, place[other].row), identifier)

    def _node(self, station: Record, record: Record, field: str) -> _Node:
        if (key := (station.line, record.whole(field, None))) not in self._nodes:
            raise record.error(f"{field} is {key[1]}, but the substation has no such node")
        return key

    def _node_terminals(self) -> Iterator[tuple[_Terminal, _Node]]:
        for station in self._file.records["substation"]:
            for part in (each for each in station.parts if each.kind == "terminal" and each.whole("NI")):
                letter = part.text("TYPE").strip().upper()
                count = {"B": 1, "2": 1, "3": 2}.get(letter, 0)
                others = sorted(int(part.parse(cell, "a bus")) for cell in part.cells[3 : 3 + count])
                identifier = "".join(part.cells[3 + count : 4 + count]).strip() or "1"
                terminal = self.number(part, "I"), "B" if count else letter, tuple(others), identifier
                yield terminal, self._node(station, part, "NI")
